//! The paper's learner, whose weights are never negative and sum to 1.

mod seams;
mod update;
mod weights;

use std::ops::Range;

use super::plain::{PlainRound, weighted_mean};
use super::{Buffers, Learner, Problem};
use crate::layout::Layout;
use crate::loss::{Feedback, Loss, Scorer};
use crate::plan::Candidate;
use crate::prior::{Priors, among_members};
use crate::rule::{Memory, single_pass};
use crate::simd::Vector;
use crate::sort::sort;
use crate::vectorized;
use weights::Weights;

/// The bytes of weights in a section of a large array.
const SECTION: usize = 1 << 16;

pub struct Convex<'a, V: Vector> {
    isa: V::Isa,
    candidate: &'a Candidate,
    problem: Problem<'a>,
    /// The layout of the cells on which the rule learns.
    reduced: Layout,
    band_rows: usize,
    scorer: Scorer<V>,
    members: Vec<bool>,
    priors: Priors<V>,
    memory: Vec<Memory<V>>,
    weights: Weights<'a, V>,
    /// Whether `weights` still have to be derived from `memory`.
    stale: bool,
    /// Whether there has been an update. Until then the weights are the prior.
    started: bool,
    /// Whether every expert has a history in every cell.
    no_newcomers: bool,
    /// Whether `scorer` knows this loss and this rule's regret. Otherwise they go through `round`.
    has_kernel: bool,
    /// Whether regrets can go straight from the scorer into the rule.
    direct: bool,
    suits_single_pass: bool,
    /// Whether the weights are read in several sections.
    sectioned: bool,
    /// Working memory: a vector for each cell of a band.
    scales: Vec<V>,
    line: Vec<f64>,
    scratch: Vec<V>,
    round: PlainRound<V>,
    /// Working memory: a row-major number for each weight.
    plain: Vec<f64>,
}

impl<'a, V: Vector> Convex<'a, V> {
    pub fn new(
        isa: V::Isa,
        candidate: &'a Candidate,
        problem: Problem<'a>,
        members: &[bool],
        Buffers { mut memory, weights }: Buffers<V>,
    ) -> Self {
        let Problem { layout, levels, options, prior, .. } = problem;
        let (marginals, basis_levels) = candidate.reduced_shape;
        let reduced = layout.resized(marginals, basis_levels, layout.experts);
        let (zero, band_rows) = (V::splat(isa, 0.0), reduced.band_rows());
        memory.clear();
        memory.resize(reduced.vectors(), Memory { regret: zero, variance: zero, peak: zero });

        let has_kernel = matches!(options.loss, Loss::Quantile | Loss::Expectile)
            && options.loss_parameter == 1.0
            && !candidate.tuning.is_opera();
        let direct = has_kernel
            && options.gradient
            && candidate.tuning.is_bernstein()
            && !candidate.has_basis();
        let suits_single_pass = direct && single_pass::suits(&candidate.tuning, &layout);
        let sectioned = suits_single_pass && layout.levels_in_lanes && layout.is_large::<V>();
        let section_rows = match sectioned {
            true => (SECTION / size_of::<V>() / layout.row_vectors())
                .max(single_pass::head_rows(&layout)),
            false => layout.rows,
        };
        let shares = among_members(prior, members);
        let mut learner = Self {
            isa,
            candidate,
            problem,
            reduced,
            band_rows,
            scorer: Scorer::new(isa, layout, levels, options.loss, options.gradient),
            members: members.to_vec(),
            priors: Priors::new(isa, candidate, &layout, &reduced, &shares, members),
            memory,
            weights: Weights::new(isa, candidate, layout, section_rows, weights),
            stale: true,
            started: false,
            no_newcomers: false,
            has_kernel,
            direct,
            suits_single_pass,
            sectioned,
            scales: vec![zero; band_rows * reduced.blocks],
            line: Vec::new(),
            scratch: Vec::new(),
            round: PlainRound::new(isa, layout),
            plain: Vec::new(),
        };
        if !problem.starting_regret.is_empty() {
            learner.set_starting_regret();
        }
        learner
    }

    /// R = Bm′·R0·Bp, without the factor D̃P̃/(DP) that regrets get.
    fn set_starting_regret(&mut self) {
        let layout = self.problem.layout;
        let factor = layout.numbers() as f64 / self.reduced.numbers() as f64;
        let scaled: Vec<f64> = self.problem.starting_regret.iter().map(|r| factor * r).collect();
        self.weights.release(&layout);
        layout.pack(self.isa, &scaled, &mut self.weights.values);
        self.weights.reduce(&self.reduced);
        for (memory, &regret) in self.memory.iter_mut().zip(&self.weights.values) {
            memory.regret = regret;
        }
    }

    /// Step 1 where some expert's confidence is below 1.
    fn forecast_with_confidence(
        &mut self,
        experts: &[V],
        awake: &[f64],
        output: (&mut [V], &mut [bool]),
    ) {
        let mut weights = std::mem::take(&mut self.plain);
        weights.resize(self.problem.layout.numbers(), 0.0);
        self.write_weights(&mut weights);
        let combine = |cell: usize, experts: &[f64]| {
            weighted_mean(experts, awake, |k| weights[cell * experts.len() + k])
        };
        self.round.forecast(experts, &combine, self.problem.options.sort, output);
        self.plain = weights;
    }

    /// `rows` must be all of them, unless each is one marginal.
    fn sort(&mut self, rows: Range<usize>, forecast: &mut [V], crossed: &mut [bool]) {
        let (isa, layout, mut copy) = (self.isa, &self.problem.layout, Vec::new());
        let mut forecast = &mut forecast[rows.start * layout.blocks..rows.end * layout.blocks];
        if !self.problem.options.sort {
            copy.extend_from_slice(forecast);
            forecast = &mut copy;
        }
        vectorized!(isa, sort(isa, layout, forecast, &mut crossed[rows.start..], &mut self.line))
    }
}

impl<V: Vector> Learner<V> for Convex<'_, V> {
    fn forecast(&mut self, experts: &[V], awake: &[f64], forecast: &mut [V], crossed: &mut [bool]) {
        if !awake.is_empty() {
            return self.forecast_with_confidence(experts, awake, (forecast, crossed));
        }
        self.refresh();
        for section in self.weights.sections() {
            self.weights.weigh(&section, experts, forecast);
            self.sort(section.rows, forecast, crossed);
        }
    }

    fn learn(&mut self, feedbacks: &[Feedback<V>], losses: &mut [f64], upcoming: Option<&[V]>) {
        self.weights.release(&self.problem.layout);
        let all_awake = feedbacks.iter().all(|feedback| feedback.awake.is_empty());
        match feedbacks {
            [only] if self.direct && all_awake => losses[0] = self.learn_directly(only, upcoming),
            _ if self.has_kernel && all_awake => self.learn_from_sum(feedbacks, losses),
            _ => self.learn_plainly(feedbacks, losses),
        }
        (self.started, self.stale) = (true, false);
    }

    fn learns_by_section(&self) -> bool {
        self.sectioned && self.takes_single_pass()
    }

    fn forecast_and_learn(
        &mut self,
        experts: &[V],
        forecast: &mut [V],
        crossed: &mut [bool],
        outcomes: &[(usize, f64)],
        importance: f64,
    ) -> f64 {
        self.learn_by_section(experts, forecast, crossed, outcomes, importance)
    }

    fn write_weights(&mut self, plain: &mut [f64]) {
        self.refresh();
        self.weights.write(self.priors.of_band(0).member, plain, &mut self.scratch);
    }

    fn admit(&mut self, members: &[bool]) {
        let (layout, shares) = (&self.problem.layout, among_members(self.problem.prior, members));
        self.priors =
            Priors::new(self.isa, self.candidate, layout, &self.reduced, &shares, members);
        self.members.copy_from_slice(members);
        self.stale = true;
    }

    fn import(&mut self, state: &[f64]) {
        for (field, plain) in state.chunks_exact(self.reduced.numbers()).enumerate() {
            self.weights.release(&self.reduced);
            self.reduced.pack(self.isa, plain, &mut self.weights.values);
            for (memory, &vector) in self.memory.iter_mut().zip(&self.weights.values) {
                *[&mut memory.regret, &mut memory.variance, &mut memory.peak][field] = vector;
            }
        }
        let isa = self.isa;
        self.no_newcomers = vectorized!(isa, {
            let mut least_variance = V::splat(isa, 1.0);
            for memory in &self.memory {
                least_variance = least_variance.min(memory.variance);
            }
            !V::any(isa, least_variance.at_most(V::splat(isa, 0.0)))
        });
        (self.started, self.stale) = (true, true);
    }

    fn export(&mut self, state: &mut [f64]) {
        let scratch = &mut self.scratch;
        for (field, plain) in state.chunks_exact_mut(self.reduced.numbers()).enumerate() {
            scratch.clear();
            scratch.extend(self.memory.iter().map(|m| *[&m.regret, &m.variance, &m.peak][field]));
            self.reduced.unpack(self.isa, scratch, plain);
        }
    }

    fn into_buffers(self: Box<Self>) -> Buffers<V> {
        Buffers { memory: self.memory, weights: self.weights.values }
    }
}
