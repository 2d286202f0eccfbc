//! Bernstein online aggregation: `bewa`, and `boa`, which also weighs by the learning rate.

use std::f64::consts::LOG2_E;

use super::{Band, Memory, Tuning};
use crate::simd::{Root, Vector};

/// The arithmetic of one weight, in the order in which it runs. Constants are held as whole
/// vectors, which an AVX2 instruction can read from memory in passing.
#[derive(Clone, Copy)]
pub struct Bernstein<V: Vector> {
    pub isa: V::Isa,
    /// 1 − θ.
    keep: V,
    keep_squared: V,
    /// 2γ, in base 2.
    gain: V,
    /// These two stop an absent expert's memory from decaying into denormals, or to "no history".
    least_square: V,
    least_regret: V,
    floor: V,
    half: V,
}

impl<V: Vector> Bernstein<V> {
    #[inline(always)]
    pub fn new(isa: V::Isa, tuning: &Tuning) -> Self {
        let keep = V::splat(isa, 1.0 - tuning.forget);
        let gain = V::splat(isa, 2.0 * tuning.gamma * LOG2_E);
        Self {
            isa,
            keep,
            keep_squared: keep * keep,
            gain,
            least_square: V::splat(isa, V::GUARDS.trace * V::GUARDS.trace),
            least_regret: V::splat(isa, V::GUARDS.tiny),
            floor: V::splat(isa, V::GUARDS.floor),
            half: V::splat(isa, 0.5),
        }
    }

    /// V ← keep·V + r² and E ← max(keep·E, |r|). `NO_NEWCOMERS` promises that V is not zero.
    #[inline(always)]
    pub fn update_spread<const NO_NEWCOMERS: bool>(&self, memory: &mut Memory<V>, regret: V) {
        let least = self.least_square;
        let square =
            regret.mul_add(regret, if NO_NEWCOMERS { least } else { memory.variance.min(least) });
        memory.variance = self.keep.mul_add(memory.variance, square);
        memory.peak = self.keep_squared.mul_add(memory.peak, least).max(square);
    }

    /// 1/(2η)² for η = min(1/(2E), √(−ln β0 / V)), so that η takes a single root.
    #[inline(always)]
    pub fn bound(&self, memory: &Memory<V>, variance_factor: V) -> V {
        memory.peak.max(memory.variance.mul_add(variance_factor, self.floor))
    }

    /// η/2.
    #[inline(always)]
    pub fn half_rate(&self, root_of_bound: Root<V>) -> V {
        root_of_bound.divide(0.25)
    }

    /// R ← keep·R + r(1 − ηr)/2.
    #[inline(always)]
    pub fn update_regret(&self, memory: &mut Memory<V>, regret: V, half_rate: V) {
        let damping = half_rate.negated_mul_add(regret, self.half);
        memory.regret =
            regret.mul_add(damping, self.keep.mul_add(memory.regret, self.least_regret));
    }

    /// γηR, in base 2.
    #[inline(always)]
    pub fn score(&self, memory: &Memory<V>, half_rate: V) -> V {
        self.gain * half_rate * memory.regret
    }

    /// Reads the scores off the memory as it is, and returns the least variance.
    #[inline(always)]
    pub fn scores(&self, cells: &mut Band<V>) -> V {
        let mut least_variance = V::splat(self.isa, 1.0);
        let (count, priors) = (cells.experts, cells.priors);
        let states = cells.memory.chunks_exact(count).zip(cells.work.chunks_exact_mut(count));
        for (cell, (memory, scores)) in states.enumerate() {
            for (k, &variance_factor) in priors.variance_factor(cell, count).iter().enumerate() {
                let half_rate =
                    self.half_rate(Root::begin(self.bound(&memory[k], variance_factor)));
                scores[k] = self.score(&memory[k], half_rate);
                least_variance = least_variance.min(memory[k].variance);
            }
        }
        least_variance
    }

    /// The ln η of `boa`'s softmax, applied after the exponential so that no logarithm is needed.
    #[inline(always)]
    pub fn weigh_by_rate(&self, cells: &mut Band<V>) {
        let (count, priors) = (cells.experts, cells.priors);
        let states = cells.memory.chunks_exact(count).zip(cells.work.chunks_exact_mut(count));
        for (cell, (memory, powers)) in states.enumerate() {
            for (k, &variance_factor) in priors.variance_factor(cell, count).iter().enumerate() {
                powers[k] = powers[k]
                    * self.half_rate(Root::begin(self.bound(&memory[k], variance_factor)));
            }
        }
    }
}
