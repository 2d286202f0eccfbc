//! One candidate: it issues forecasts, and learns from them once their outcomes are known.

mod forecast;
mod update;

use serde::Deserialize;

use crate::axis::{Blockwise, Sweeper};
use crate::layout::Layout;
use crate::loss::{Judge, Loss};
use crate::plan::Candidate;
use crate::prior::{Priors, among_members};
use crate::rule::{Memory, single_pass};
use crate::simd::Vector;
use crate::spline::{Chain, Operator};
use crate::vectorized;

/// The settings that all candidates share.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Options {
    pub loss: Loss,
    pub gradient: bool,
    pub sort: bool,
    pub forget_loss: f64,
}

/// How the smoother across the lanes is applied.
enum Across<'a, V: Vector> {
    Blockwise(Blockwise<V>),
    Tiled(&'a Operator),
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
    /// Whether `weights` still lack `across` and the backward sweep of `down`. Those wait for the
    /// forecast, so that one pass over the weights does all three.
    unfinished: bool,
    across: Option<Across<'a, V>>,
    /// The smoother down the rows, where its forward sweep can follow right behind the rule.
    down: Option<&'a Chain>,
    /// Whether every expert has a history in every cell.
    seasoned: bool,
    suits_single_pass: bool,
    /// Whether there has been an update. Until then the weights are the prior.
    started: bool,
    sweeper: Sweeper<V>,
    band_rows: usize,
    /// Room for a vector for each cell of a band.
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
        let (zero, band_rows) = (V::splat(isa, 0.0), full.band_rows());
        let (rows, columns) = full.orient(&candidate.marginals, &candidate.levels);
        let across = |operator: &'a Operator| {
            let solver = operator.as_chain().and_then(|chain| Blockwise::new(isa, chain));
            solver.map_or(Across::Tiled(operator), Across::Blockwise)
        };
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
            unfinished: false,
            across: columns.smoother.as_deref().map(across),
            down: rows
                .smoother
                .as_deref()
                .and_then(Operator::as_chain)
                .filter(|_| rows.reduction.is_none()),
            seasoned: false,
            suits_single_pass: single_pass::suits(&candidate.tuning, &full),
            started: false,
            sweeper: Sweeper::new(isa),
            band_rows,
            scales: vec![zero; band_rows * full.blocks.max(reduced.blocks)],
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
        let isa = self.isa;
        self.seasoned = vectorized!(isa, {
            let mut least_variance = V::splat(isa, 1.0);
            for memory in &self.memory {
                least_variance = least_variance.min(memory.variance);
            }
            !V::any(isa, least_variance.at_most(V::splat(isa, 0.0)))
        });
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
}
