//! One candidate: it issues forecasts, and learns from them once their outcomes are known.

use serde::Deserialize;

use crate::axis::{Sweeper, chain};
use crate::layout::Layout;
use crate::loss::{Judge, Lesson, Loss, LossTotal};
use crate::plan::Candidate;
use crate::prior::{Priors, among_members};
use crate::rule::{Cells, Hearing, Memory, Regrets};
use crate::simd::Vector;
use crate::sort::sort;
use crate::spline::Chain;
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
    /// The smoother down the rows, if `weights` still lack its backward sweep. That waits for the
    /// forecast, so that one pass over the weights does both.
    unswept: Option<&'a Chain>,
    /// Whether there has been an update. Until then the weights are the prior.
    started: bool,
    sweeper: Sweeper<V>,
    band_rows: usize,
    scales: Vec<V>,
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
            unswept: None,
            started: false,
            sweeper: Sweeper::new(isa),
            band_rows: reduced.band_rows(),
            scales: vec![zero; reduced.band_rows() * reduced.blocks],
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
        let (isa, count, unswept) = (self.isa, self.full.experts, self.unswept.take());
        let (width, blocks) = (self.full.row_vectors(), self.full.blocks);
        let weights = &mut self.weights[..];
        vectorized!(isa, {
            let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
            for row in (0..self.full.rows).rev() {
                if let Some(chain) = unswept {
                    chain::backward_row(isa, chain, weights, width, row);
                }
                for cell in (row * blocks..(row + 1) * blocks).rev() {
                    let (mut total, mut mass) = (zero, zero);
                    for (&weight, &expert) in weights[cell * count..][..count]
                        .iter()
                        .zip(&experts[cell * count..][..count])
                    {
                        let weight = weight.max(tiny);
                        total = weight.mul_add(expert, total).when(expert.known(), total);
                        mass = (mass + weight).when(expert.known(), mass);
                    }
                    forecast[cell] = total / mass;
                }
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
        let direct = self.judge.gradient
            && self.candidate.tuning.takes_lessons()
            && !self.candidate.has_basis();
        if let ([lesson], true) = (lessons, direct) {
            losses[0] = self.derive_weights(true, Some(lesson), upcoming);
        } else {
            vectorized!(isa, {
                self.weights.fill(zero);
                for (lesson, loss) in lessons.iter().zip(losses) {
                    *loss = self.judge.add_regrets(lesson, &mut self.weights);
                }
            });
            self.reduce();
            self.derive_weights(true, None, &[]);
        }
        (self.started, self.stale) = (true, false);
    }

    /// Writes the weights in force, row-major. `scratch` is working memory.
    pub fn write_weights(&mut self, plain: &mut [f64], scratch: &mut Vec<V>) {
        self.refresh();
        let (isa, count) = (self.isa, self.full.experts);
        scratch.resize(self.full.vectors(), V::splat(isa, 0.0));
        vectorized!(isa, {
            if let Some(chain) = self.unswept.take() {
                for row in (0..self.full.rows).rev() {
                    chain::backward_row(
                        isa,
                        chain,
                        &mut self.weights,
                        self.full.row_vectors(),
                        row,
                    );
                }
            }
            let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
            let member = &self.priors.of_band(0).member[..count];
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
            self.derive_weights(false, None, &[]);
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

    /// Steps 4 to 6, a band of rows at a time. Given a lesson it does step 2 on the way, and
    /// returns the total loss.
    fn derive_weights(&mut self, learn: bool, lesson: Option<&Lesson<V>>, upcoming: &[V]) -> f64 {
        let (isa, experts, candidate) = (self.isa, self.full.experts, self.candidate);
        let (rows, columns) = self.full.orient(&candidate.marginals, &candidate.levels);
        let by_band = !candidate.has_basis();
        let across = columns.smoother.as_deref().filter(|_| by_band);
        self.unswept =
            rows.smoother.as_deref().and_then(|down| down.as_chain()).filter(|_| by_band);
        let (width, mut total) = (self.reduced.row_vectors(), LossTotal::default());
        if let Some(lesson) = lesson {
            vectorized!(isa, self.judge.hear(lesson));
        }
        for first_row in (0..self.reduced.rows).step_by(self.band_rows) {
            let end_row = self.reduced.rows.min(first_row + self.band_rows);
            let band = first_row * width..end_row * width;
            let regrets = match lesson {
                Some(lesson) => Regrets::Of(Hearing {
                    judge: &self.judge,
                    lesson,
                    first_row,
                    experts: &lesson.experts[band.clone()],
                    upcoming: upcoming.get(band.clone()).unwrap_or(&lesson.experts[band.clone()]),
                    total: &mut total,
                }),
                None if learn => Regrets::Stored,
                None => Regrets::None,
            };
            let mut cells = Cells {
                isa,
                experts,
                priors: self.priors.of_band(band.start),
                memory: &mut self.memory[band.clone()],
                work: &mut self.weights[band.clone()],
                scales: &mut self.scales,
            };
            candidate.tuning.coefficients(&mut cells, regrets);
            if let Some(smoother) = across {
                self.sweeper.smooth_across(smoother, &mut self.weights[band], experts);
            }
            if let Some(chain) = self.unswept {
                let weights = &mut self.weights[..];
                vectorized!(
                    isa,
                    for row in first_row..end_row {
                        chain::forward_row(isa, chain, weights, width, row);
                    }
                );
            }
        }
        if !by_band {
            // The axes commute, so the lanes go first, while there are fewer rows.
            for operator in columns.expansion() {
                self.sweeper.across(operator, &mut self.weights, self.reduced.rows, experts);
            }
        }
        if self.unswept.is_none() {
            for operator in rows.expansion() {
                self.sweeper.down(operator, &mut self.weights, self.full.row_vectors());
            }
        }
        total.iter().sum()
    }
}
