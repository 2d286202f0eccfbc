//! The rules whose weights may be negative and need not sum to 1: ridge regression, and gradient
//! descent off the simplex. Each cell learns on its own.
//!
//! Such weights cannot be rescaled over the experts who are present. So a missing expert stands at
//! the mean of the others, and a confidence below 1 draws an expert towards that mean.

use ndarray::{Array3, Axis};

use super::plain::{PlainRound, weighted_mean};
use super::{Learner, Problem, ridge};
use crate::loss::{Feedback, PlainLoss};
use crate::plan::Candidate;
use crate::prior::among_members;
use crate::rule::opera::Members;
use crate::rule::{Memory, Rule, Tuning};
use crate::simd::{Doubles, Vector, dot};

pub struct Unconstrained<'a, V: Vector> {
    round: PlainRound<V>,
    cells: Regressions<'a>,
}

/// All that does not depend on the kind of vector.
struct Regressions<'a> {
    tuning: &'a Tuning,
    problem: Problem<'a>,
    loss: PlainLoss<'a>,
    members: Vec<usize>,
    /// One per expert, or per cell and expert.
    priors: Vec<f64>,
    /// By field, cell and expert.
    state: Array3<f64>,
    /// By cell and expert. Empty until they are read off the state.
    weights: Vec<f64>,
}

impl<'a, V: Vector> Unconstrained<'a, V> {
    pub fn new(
        isa: V::Isa,
        candidate: &'a Candidate,
        problem: Problem<'a>,
        members: &[bool],
    ) -> Self {
        let (fields, marginals, levels, experts) = candidate.state_shape(members.len());
        let cells = Regressions {
            tuning: &candidate.tuning,
            problem,
            loss: problem.plain_loss(&candidate.tuning, Doubles::<pulp::Scalar>::GUARDS),
            members: Vec::new(),
            priors: Vec::new(),
            state: Array3::zeros((fields, marginals * levels, experts)),
            weights: Vec::new(),
        };
        let mut learner = Self { round: PlainRound::new(isa, problem.layout), cells };
        learner.admit(members);
        learner
    }
}

impl<V: Vector> Learner<V> for Unconstrained<'_, V> {
    fn forecast(&mut self, experts: &[V], awake: &[f64], forecast: &mut [V], crossed: &mut [bool]) {
        let sort = self.cells.problem.options.sort;
        let weights = self.cells.weights();
        let combine = |cell: usize, experts: &[f64]| {
            let (mean, deviations) = centred(experts, awake);
            let own = &weights[cell * experts.len()..][..experts.len()];
            mean * own.iter().sum::<f64>() + dot(own, &deviations)
        };
        self.round.forecast(experts, &combine, sort, (forecast, crossed));
    }

    fn learn(&mut self, feedbacks: &[Feedback<V>], losses: &mut [f64], _: Option<&[V]>) {
        let mut slopes = self.cells.begin_update();
        for (feedback, loss) in feedbacks.iter().zip(losses) {
            *loss = self.cells.observe(&self.round.feedback(feedback), &mut slopes);
        }
        self.cells.finish_update(&slopes);
    }

    fn write_weights(&mut self, plain: &mut [f64]) {
        plain.copy_from_slice(self.cells.weights());
    }

    fn admit(&mut self, members: &[bool]) {
        self.cells.members = (0..members.len()).filter(|&k| members[k]).collect();
        self.cells.priors = among_members(self.cells.problem.prior, members);
        self.cells.weights.clear();
    }

    fn import(&mut self, state: &[f64]) {
        self.cells.state.iter_mut().zip(state).for_each(|(own, saved)| *own = *saved);
        self.cells.weights.clear();
    }

    fn export(&mut self, state: &mut [f64]) {
        self.cells.state.iter().zip(state).for_each(|(own, saved)| *saved = *own);
    }
}

/// The mean of the experts who are present, and each one's deviation from it.
fn centred(experts: &[f64], awake: &[f64]) -> (f64, Vec<f64>) {
    let mean = weighted_mean(experts, awake, |_| 1.0);
    let deviation = |(k, expert): (usize, &f64)| match expert.is_nan() {
        true => 0.0,
        false => awake.get(k).unwrap_or(&1.0) * (expert - mean),
    };
    (mean, experts.iter().enumerate().map(deviation).collect())
}

impl Regressions<'_> {
    fn is_ridge(&self) -> bool {
        self.tuning.rule == Rule::Ridge
    }

    /// Returns room for the loss's slope in each weight.
    fn begin_update(&mut self) -> Vec<f64> {
        self.weights.clear();
        if self.is_ridge() {
            self.state *= 1.0 - self.tuning.forget;
        }
        vec![0.0; self.problem.layout.numbers()]
    }

    /// Returns the forecast's total loss.
    fn observe(&mut self, feedback: &Feedback<f64>, slopes: &mut [f64]) -> f64 {
        let (count, importance, mut total) = (self.state.dim().2, feedback.importance, 0.0);
        for (cell, outcome, level) in self.loss.scored_cells(feedback) {
            let forecast = feedback.forecast[cell];
            total += self.loss.value(forecast, outcome, level);
            let (mean, deviations) =
                centred(&feedback.experts[cell * count..][..count], feedback.awake);
            if self.tuning.rule == Rule::Ridge {
                let sums = self.state.index_axis_mut(Axis(1), cell);
                ridge::observe(sums, (mean, &deviations), outcome, importance);
                continue;
            }
            let slope = importance * self.loss.slope(forecast, outcome, level);
            for (own, deviation) in slopes[cell * count..].iter_mut().zip(deviations) {
                *own += slope * (mean + deviation) + self.loss.guards.trace;
            }
        }
        total
    }

    fn finish_update(&mut self, slopes: &[f64]) {
        if self.is_ridge() {
            return;
        }
        let mut members = Members::new(self.loss.guards);
        for (cell, slopes) in slopes.chunks_exact(self.state.dim().2).enumerate() {
            self.gather(cell, slopes, &mut members);
            members.learn(self.tuning);
            for (&k, memory) in self.members.iter().zip(&members.memory) {
                for (field, value) in
                    [memory.regret, memory.variance, memory.peak].iter().enumerate()
                {
                    self.state[(field, cell, k)] = *value;
                }
            }
        }
    }

    fn gather(&self, cell: usize, slopes: &[f64], members: &mut Members) {
        members.fill(self.members.iter().map(|&k| {
            let [regret, variance, peak] = [0, 1, 2].map(|field| self.state[(field, cell, k)]);
            let prior = self.priors[(cell * slopes.len() + k) % self.priors.len()];
            (Memory { regret, variance, peak }, prior, slopes[k])
        }));
    }

    fn weights(&mut self) -> &[f64] {
        if !self.weights.is_empty() {
            return &self.weights;
        }
        let (_, cells, count) = self.state.dim();
        let mut weights: Vec<f64> =
            self.priors.iter().copied().cycle().take(cells * count).collect();
        let mut members = Members::new(self.loss.guards);
        for (cell, weights) in weights.chunks_exact_mut(count).enumerate() {
            if self.is_ridge() {
                let (sums, penalty) = (self.state.index_axis(Axis(1), cell), self.tuning.lambda);
                ridge::regress(sums, penalty.unwrap_or(1.0), &self.members, weights);
                continue;
            }
            self.gather(cell, weights, &mut members);
            members.weigh(self.tuning);
            self.members.iter().zip(&members.work).for_each(|(&k, &weight)| weights[k] = weight);
        }
        self.weights = weights;
        &self.weights
    }
}
