//! The Bernstein update as an assembly line.
//!
//! From a regret to the power of its score is a chain of some thirty dependent operations, too long
//! for the processor to overlap with the next. So the chain is cut into stages, and each turn moves
//! a different weight through each of them.

use std::cell::Cell;

use super::bernstein::Bernstein;
use super::{Band, Memory, ScoredRows};
use crate::simd::{Exp2, Isa, Power, Root, Vector};

/// How many turns after a regret goes in, its V and E are updated.
pub const SPREAD_LAG: usize = 1;
/// The same for its R.
pub const REGRET_LAG: usize = 3;
/// How many turns after a regret goes in, its power comes out.
pub const DEPTH: usize = 6;

/// What an update met on its way.
#[derive(Clone, Copy)]
pub struct Extremes<V> {
    pub least_variance: V,
    /// The largest absolute score. If it is too large, the powers are wrong.
    pub widest_score: V,
}

/// What each stage left for the next. `NO_NEWCOMERS` promises that there are no newcomers.
#[derive(Clone, Copy)]
pub struct Pipeline<V: Vector, const NO_NEWCOMERS: bool> {
    rule: Bernstein<V>,
    exp2: Exp2<V>,
    regret: V,
    variance_factor: V,
    /// These two hand on the regret as well.
    bound: (V, V),
    root: (Root<V>, V),
    score: V,
    begun: Power<V>,
    halfway: Power<V>,
    pub extremes: Extremes<V>,
}

impl<V: Vector, const NO_NEWCOMERS: bool> Pipeline<V, NO_NEWCOMERS> {
    #[inline(always)]
    pub fn new(rule: Bernstein<V>) -> Self {
        let (zero, one) = (V::splat(rule.isa, 0.0), V::splat(rule.isa, 1.0));
        let exp2 = Exp2::new(rule.isa);
        let power = exp2.begin(zero);
        Self {
            rule,
            exp2,
            regret: zero,
            variance_factor: one,
            bound: (one, zero),
            root: (Root::begin(one), zero),
            score: zero,
            begun: power,
            halfway: power,
            extremes: Extremes { least_variance: one, widest_score: zero },
        }
    }

    /// Takes in a regret and gives out a power. `newer` and `older` are the memories that lag by
    /// [`SPREAD_LAG`] and [`REGRET_LAG`]; their stages idle while the pipeline fills or drains.
    /// The stages run last to first, so that each takes what the turn before left.
    #[inline(always)]
    pub fn turn(
        &mut self,
        regret: V,
        variance_factor: V,
        newer: Option<&Cell<Memory<V>>>,
        older: Option<&Cell<Memory<V>>>,
    ) -> V {
        let (rule, extremes) = (&self.rule, &mut self.extremes);
        let power = self.exp2.finish(self.halfway);
        self.halfway = self.exp2.proceed(self.begun);
        self.begun = self.exp2.begin(self.score);
        if let Some(place) = older {
            let mut memory = place.get();
            let (half_rate, regret) = (rule.half_rate(self.root.0), self.root.1);
            rule.update_regret(&mut memory, regret, half_rate);
            place.set(memory);
            self.score = rule.score(&memory, half_rate);
            extremes.widest_score = extremes.widest_score.widest(self.score);
        }
        self.root = (Root::begin(self.bound.0), self.bound.1);
        if let Some(place) = newer {
            let mut memory = place.get();
            rule.update_spread::<NO_NEWCOMERS>(&mut memory, self.regret);
            place.set(memory);
            self.bound = (rule.bound(&memory, variance_factor), self.regret);
            if !NO_NEWCOMERS {
                extremes.least_variance = extremes.least_variance.min(memory.variance);
            }
        }
        self.regret = regret;
        power
    }

    /// The turn that takes in the regret at `index`, which may be near an end of the arrays.
    #[inline(always)]
    pub fn push(
        &mut self,
        input: (V, V),
        index: usize,
        memory: &mut [Memory<V>],
        powers: &mut [V],
    ) {
        let memory = Cell::from_mut(memory).as_slice_of_cells();
        let (newer, older) = (index.wrapping_sub(SPREAD_LAG), index.wrapping_sub(REGRET_LAG));
        let variance_factor = std::mem::replace(&mut self.variance_factor, input.1);
        let power = self.turn(input.0, variance_factor, memory.get(newer), memory.get(older));
        if let Some(place) = powers.get_mut(index.wrapping_sub(DEPTH)) {
            *place = power;
        }
    }

    /// Takes in the regrets of the first cells, as many as have been scored.
    #[inline(always)]
    pub fn push_scored(&mut self, scored: &ScoredRows<V>, cells: &mut Band<V>) {
        let (isa, count, priors) = (cells.isa, cells.experts, cells.priors);
        let (memory, powers) = (&mut *cells.memory, &mut *cells.work);
        let parts = scored.experts.chunks_exact(count).zip(scored.upcoming.chunks_exact(count));
        for (cell, ((experts, upcoming), &tangent)) in parts.zip(scored.tangents).enumerate() {
            let variance_factor = priors.variance_factor(cell, count);
            for k in 0..count {
                isa.prefetch(&upcoming[k]);
                self.push(
                    (tangent.regret(isa, experts[k]), variance_factor[k]),
                    cell * count + k,
                    memory,
                    powers,
                );
            }
        }
    }

    /// Takes in the regrets that are stored where their powers will go.
    #[inline(always)]
    pub fn push_stored(&mut self, cells: &mut Band<V>) {
        let (count, priors) = (cells.experts, cells.priors);
        let (memory, work) = (&mut *cells.memory, &mut *cells.work);
        for cell in 0..memory.len() / count {
            for (index, &variance_factor) in
                (cell * count..).zip(priors.variance_factor(cell, count))
            {
                self.push((work[index], variance_factor), index, memory, work);
            }
        }
    }

    /// Gives out the last powers, once all regrets have gone in.
    #[inline(always)]
    pub fn drain(mut self, cells: &mut Band<V>) -> Extremes<V> {
        let (idle, end) = ((self.regret, self.variance_factor), cells.memory.len());
        for index in end..end + DEPTH {
            self.push(idle, index, cells.memory, cells.work);
        }
        self.extremes
    }
}
