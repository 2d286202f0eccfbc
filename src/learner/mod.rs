//! One candidate: it issues forecasts, and learns from them once their outcomes are known.

mod seams;
mod update;
mod weights;

use std::ops::Range;

use serde::Deserialize;

use crate::layout::Layout;
use crate::loss::{Judge, Loss};
use crate::plan::Candidate;
use crate::prior::{Priors, among_members};
use crate::rule::{Memory, single_pass};
use crate::simd::Vector;
use crate::sort::sort;
use crate::vectorized;
use weights::Weights;

/// The bytes of weights in a section of a large array.
const SECTION: usize = 1 << 16;

/// The settings that all candidates share.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Options {
    pub loss: Loss,
    pub gradient: bool,
    pub sort: bool,
    pub forget_loss: f64,
}

/// The large arrays of a learner. Fresh pages are slow, so the next learner takes them over.
pub struct Room<V> {
    memory: Vec<Memory<V>>,
    weights: Vec<V>,
}

impl<V> Default for Room<V> {
    fn default() -> Self {
        Self { memory: Vec::new(), weights: Vec::new() }
    }
}

/// What all of a job's learners have in common.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub layout: Layout,
    pub levels: &'a [f64],
    pub options: Options,
    /// One weight per expert, or per cell and expert.
    pub prior: &'a [f64],
}

pub struct Learner<'a, V: Vector> {
    isa: V::Isa,
    candidate: &'a Candidate,
    problem: Problem<'a>,
    /// The layout of the cells on which the rule learns.
    reduced: Layout,
    band_rows: usize,
    judge: Judge<V>,
    members: Vec<bool>,
    priors: Priors<V>,
    memory: Vec<Memory<V>>,
    weights: Weights<'a, V>,
    /// Whether `weights` still have to be derived from `memory`.
    stale: bool,
    /// Whether there has been an update. Until then the weights are the prior.
    started: bool,
    /// Whether every expert has a history in every cell.
    seasoned: bool,
    /// Whether regrets can go straight from the judge into the rule.
    direct: bool,
    suits_single_pass: bool,
    /// Whether the weights are read in several sections.
    sectioned: bool,
    /// Room for a vector for each cell of a band.
    scales: Vec<V>,
    line: Vec<f64>,
}

impl<'a, V: Vector> Learner<'a, V> {
    /// A learner with no history.
    pub fn new(
        isa: V::Isa,
        candidate: &'a Candidate,
        problem: Problem<'a>,
        members: &[bool],
        Room { mut memory, weights }: Room<V>,
    ) -> Self {
        let Problem { layout, levels, options, prior } = problem;
        let (marginals, basis_levels) = candidate.reduced_shape;
        let reduced = layout.resized(marginals, basis_levels, layout.experts);
        let (zero, band_rows) = (V::splat(isa, 0.0), reduced.band_rows());
        memory.clear();
        memory.resize(reduced.vectors(), Memory { regret: zero, variance: zero, peak: zero });

        let direct = options.gradient && candidate.tuning.is_bernstein() && !candidate.has_basis();
        let suits_single_pass = direct && single_pass::suits(&candidate.tuning, &layout);
        let sectioned = suits_single_pass && layout.levels_in_lanes && layout.is_large::<V>();
        let section_rows = match sectioned {
            true => (SECTION / size_of::<V>() / layout.row_vectors())
                .max(single_pass::head_rows(&layout)),
            false => layout.rows,
        };
        let shares = among_members(prior, members);
        Self {
            isa,
            candidate,
            problem,
            reduced,
            band_rows,
            judge: Judge::new(isa, layout, levels, options.loss, options.gradient),
            members: members.to_vec(),
            priors: Priors::new(isa, candidate, &layout, &reduced, &shares, members),
            memory,
            weights: Weights::new(isa, candidate, layout, section_rows, weights),
            stale: true,
            started: false,
            seasoned: false,
            direct,
            suits_single_pass,
            sectioned,
            scales: vec![zero; band_rows * reduced.blocks],
            line: Vec::new(),
        }
    }

    pub fn vacate(self) -> Room<V> {
        Room { memory: self.memory, weights: self.weights.values }
    }

    /// Step 1: the weighted mean of the experts who are present, sorted.
    pub fn forecast(&mut self, experts: &[V], forecast: &mut [V], crossed: &mut [bool]) {
        self.refresh();
        for section in self.weights.sections() {
            self.weights.weigh(&section, experts, forecast);
            self.sort(section.rows, forecast, crossed);
        }
    }

    /// Writes the weights in force, row-major. `scratch` is working memory.
    pub fn write_weights(&mut self, plain: &mut [f64], scratch: &mut Vec<V>) {
        self.refresh();
        self.weights.write(self.priors.of_band(0).member, plain, scratch);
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

    /// Sets which experts have joined. The others play no part, not even in the K of the method.
    pub fn admit(&mut self, members: &[bool]) {
        let (layout, shares) = (&self.problem.layout, among_members(self.problem.prior, members));
        self.priors =
            Priors::new(self.isa, self.candidate, layout, &self.reduced, &shares, members);
        self.members.copy_from_slice(members);
        self.stale = true;
    }

    /// Resumes from the arrays R, V and E² that [`Self::export`] wrote.
    pub fn import(&mut self, state: &[f64]) {
        for (field, plain) in state.chunks_exact(self.reduced.numbers()).enumerate() {
            self.weights.release(&self.reduced);
            self.reduced.pack(self.isa, plain, &mut self.weights.values);
            for (memory, &vector) in self.memory.iter_mut().zip(&self.weights.values) {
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
