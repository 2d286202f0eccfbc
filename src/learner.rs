//! One candidate: it issues forecasts, and learns from them once their outcomes are known.

use serde::Deserialize;

use crate::axis::Sweeper;
use crate::layout::Layout;
use crate::loss::{Judge, Lesson, Loss, LossTotal};
use crate::plan::Candidate;
use crate::prior::{Priors, among_members};
use crate::rule::{Cells, Memory, run_length};
use crate::simd::Vector;
use crate::sort::sort;
use crate::vectorized;

/// The settings that all candidates share.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Options {
    pub loss: Loss,
    pub gradient: bool,
    pub sort: bool,
    pub forget_loss: f64,
}

pub struct Learner<'a, V: Vector> {
    isa: V::Isa,
    candidate: &'a Candidate,
    full: Layout,
    reduced: Layout,
    sorted: bool,
    judge: Judge<V>,
    prior: &'a [f64],
    members: Vec<bool>,
    priors: Priors<V>,
    memory: Vec<Memory<V>>,
    /// The weights, before their floor and normalisation. During an update: the regrets.
    weights: Vec<V>,
    /// Whether `weights` still have to be derived from `memory`.
    stale: bool,
    /// Whether there has been an update. Until then the weights are the prior.
    started: bool,
    sweeper: Sweeper<V>,
    rates: Vec<V>,
    line: Vec<f64>,
}

impl<'a, V: Vector> Learner<'a, V> {
    /// A learner with no history. `prior` holds one weight per expert, or per cell and expert.
    pub fn new(
        isa: V::Isa,
        candidate: &'a Candidate,
        full: Layout,
        levels: &[f64],
        options: &Options,
        prior: &'a [f64],
        members: &[bool],
    ) -> Self {
        let reduced =
            full.resized(candidate.reduced_shape.0, candidate.reduced_shape.1, full.experts);
        let zero = V::splat(isa, 0.0);
        Self {
            isa,
            candidate,
            full,
            reduced,
            sorted: options.sort,
            judge: Judge::new(isa, full, levels, options.loss, options.gradient),
            prior,
            members: members.to_vec(),
            priors: Priors::new(
                isa,
                candidate,
                &full,
                &reduced,
                &among_members(prior, members),
                members,
            ),
            memory: vec![Memory { regret: zero, variance: zero, peak: zero }; reduced.vectors()],
            weights: vec![zero; full.vectors()],
            stale: true,
            started: false,
            sweeper: Sweeper::new(isa),
            rates: vec![zero; run_length(full.experts)],
            line: Vec::new(),
        }
    }

    /// Sets which experts have joined. The others play no part, not even in the K of the method.
    pub fn admit(&mut self, members: &[bool]) {
        let weights = among_members(self.prior, members);
        self.priors =
            Priors::new(self.isa, self.candidate, &self.full, &self.reduced, &weights, members);
        self.members.copy_from_slice(members);
        self.stale = true;
    }

    /// Resumes from the arrays R, V and E² that [`Self::export`] wrote.
    pub fn import(&mut self, state: &[f64]) {
        for (field, plain) in state.chunks_exact(self.reduced.numbers()).enumerate() {
            self.weights.resize(self.reduced.vectors(), V::splat(self.isa, 0.0));
            self.reduced.pack(self.isa, plain, &mut self.weights);
            for (memory, &vector) in self.memory.iter_mut().zip(&self.weights) {
                *[&mut memory.regret, &mut memory.variance, &mut memory.peak][field] = vector;
            }
        }
        (self.started, self.stale) = (true, true);
    }

    /// Writes R, V and E², each row-major, so that the state suits any machine.
    pub fn export(&self, state: &mut [f64], scratch: &mut Vec<V>) {
        for (field, plain) in state.chunks_exact_mut(self.reduced.numbers()).enumerate() {
            scratch.clear();
            scratch.extend(self.memory.iter().map(|m| *[&m.regret, &m.variance, &m.peak][field]));
            self.reduced.unpack(self.isa, scratch, plain);
        }
    }

    /// Step 1: the weighted mean of the experts who are present, sorted.
    pub fn forecast(&mut self, experts: &[V], forecast: &mut [V], crossed: &mut [bool]) {
        self.refresh();
        let (isa, count) = (self.isa, self.full.experts);
        vectorized!(isa, {
            let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
            let cells = self.weights.chunks_exact(count).zip(experts.chunks_exact(count));
            for ((weights, experts), forecast) in cells.zip(forecast.iter_mut()) {
                let (mut total, mut mass) = (zero, zero);
                for (&weight, &expert) in weights.iter().zip(experts) {
                    let weight = weight.max(tiny);
                    total = weight.mul_add(expert, total).when(expert.known(), total);
                    mass = (mass + weight).when(expert.known(), mass);
                }
                *forecast = total / mass;
            }
            if self.sorted {
                sort(isa, &self.full, forecast, crossed, &mut self.line);
            } else {
                sort(isa, &self.full, &mut forecast.to_vec(), crossed, &mut self.line);
            }
        })
    }

    /// Steps 2 to 6: one update on the summed regret of `lessons`. Writes each one's total loss.
    pub fn learn(&mut self, lessons: &[Lesson<V>], losses: &mut [f64], upcoming: &[V]) {
        let (isa, zero) = (self.isa, V::splat(self.isa, 0.0));
        self.weights.resize(self.full.vectors(), zero);
        if let ([lesson], false) = (lessons, self.candidate.has_basis()) {
            losses[0] = self.apply_rule::<true>(Some(lesson), upcoming);
        } else {
            vectorized!(isa, {
                self.weights.fill(zero);
                for (lesson, loss) in lessons.iter().zip(losses) {
                    let mut total = LossTotal::default();
                    self.judge.hear(lesson);
                    self.judge.regrets::<true>(
                        lesson,
                        0..self.full.cells(),
                        &mut self.weights,
                        &mut total,
                    );
                    *loss = total.iter().sum();
                }
            });
            self.reduce();
            self.apply_rule::<true>(None, upcoming);
        }
        self.expand_and_smooth();
        (self.started, self.stale) = (true, false);
    }

    /// Writes the weights in force, row-major. `scratch` is working memory.
    pub fn write_weights(&mut self, plain: &mut [f64], scratch: &mut Vec<V>) {
        self.refresh();
        let (isa, count) = (self.isa, self.full.experts);
        scratch.resize(self.full.vectors(), V::splat(isa, 0.0));
        vectorized!(isa, {
            let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
            let member = &self.priors.of_run(0).member[..count];
            for (weights, shares) in
                self.weights.chunks_exact(count).zip(scratch.chunks_exact_mut(count))
            {
                let mut mass = zero;
                for k in 0..count {
                    shares[k] = weights[k].max(tiny) * member[k];
                    mass = mass + shares[k];
                }
                let scale = V::splat(isa, 1.0) / mass;
                for share in shares {
                    *share = *share * scale;
                }
            }
        });
        self.full.unpack(isa, scratch, plain);
    }

    fn refresh(&mut self) {
        if !std::mem::take(&mut self.stale) {
            return;
        }
        let zero = V::splat(self.isa, 0.0);
        if self.started {
            self.weights.resize(self.reduced.vectors(), zero);
            self.apply_rule::<false>(None, &[]);
            self.expand_and_smooth();
        } else {
            let prior = among_members(self.prior, &self.members);
            self.weights =
                self.full.packed(self.isa, &prior.repeat(self.full.numbers() / prior.len()));
        }
    }

    /// Step 3.
    fn reduce(&mut self) {
        let (rows, columns) = self.full.orient(&self.candidate.marginals, &self.candidate.levels);
        if let Some(basis) = &rows.reduction {
            self.sweeper.down(
                &basis.reduce,
                &mut self.weights,
                self.full.blocks * self.full.experts,
            );
        }
        if let Some(basis) = &columns.reduction {
            self.sweeper.across(
                &basis.reduce,
                &mut self.weights,
                self.reduced.rows,
                self.full.experts,
            );
        }
    }

    /// Steps 4 and 5. Given a lesson it does step 2 on the way, and returns the total loss.
    fn apply_rule<const LEARN: bool>(&mut self, lesson: Option<&Lesson<V>>, upcoming: &[V]) -> f64 {
        let (isa, experts) = (self.isa, self.full.experts);
        let length = run_length(experts);
        let cells_per_run = length / experts;
        vectorized!(isa, {
            let mut total = LossTotal::default();
            if let Some(lesson) = lesson {
                self.judge.hear(lesson);
            }
            let runs = self.memory.chunks_mut(length).zip(self.weights.chunks_mut(length));
            for (index, (memory, work)) in runs.enumerate() {
                let first = index * cells_per_run;
                if let Some(lesson) = lesson {
                    self.judge.regrets::<false>(
                        lesson,
                        first..first + cells_per_run,
                        work,
                        &mut total,
                    );
                }
                self.candidate.tuning.coefficients::<V, LEARN>(&mut Cells {
                    isa,
                    experts,
                    priors: self.priors.of_run(index * length),
                    memory,
                    work,
                    rates: &mut self.rates,
                    upcoming: upcoming.get(index * length..).unwrap_or_default(),
                });
            }
            total.iter().sum()
        })
    }

    /// Step 6. The axes commute, so the lanes go first, while there are fewer rows.
    fn expand_and_smooth(&mut self) {
        let (rows, columns) = self.full.orient(&self.candidate.marginals, &self.candidate.levels);
        let experts = self.full.experts;
        for operator in columns.expansion() {
            self.sweeper.across(operator, &mut self.weights, self.reduced.rows, experts);
        }
        for operator in rows.expansion() {
            self.sweeper.down(operator, &mut self.weights, self.full.blocks * experts);
        }
    }
}
