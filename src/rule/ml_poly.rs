//! Polynomially weighted averages with one learning rate per expert.

use super::{Band, Tuning, accumulate};
use crate::simd::Vector;

/// Writes a multiple of max(R, tiny)/V, and returns the least variance.
#[inline(always)]
pub fn scores<V: Vector>(tuning: &Tuning, cells: &mut Band<V>, learn: bool) -> V {
    let (isa, experts) = (cells.isa, cells.experts);
    let keep = V::splat(isa, 1.0 - tuning.forget);
    let (one, floor) = (V::splat(isa, 1.0), V::splat(isa, V::GUARDS.floor));
    // Above any sum of the traces that mark an expert as present.
    let positive = V::splat(isa, V::GUARDS.floor.sqrt());
    let negligible = V::splat(isa, V::GUARDS.tiny.sqrt());
    let mut least_variance = one;

    let memories = cells.memory.chunks_exact_mut(experts);
    for (memory, work) in memories.zip(cells.work.chunks_exact_mut(experts)) {
        let mut most_regret = positive;
        for (memory, &regret) in memory.iter_mut().zip(&*work) {
            if learn {
                accumulate(isa, memory, keep, regret);
            }
            most_regret = most_regret.max(memory.regret);
            least_variance = least_variance.min(memory.variance);
        }
        // Where no regret is positive the floor cancels, and the weights go by 1/V alone.
        let least = (most_regret * negligible).when(positive.below(most_regret), one);
        for (memory, score) in memory.iter().zip(work) {
            let regret = memory.regret.when(positive.below(memory.regret), least);
            *score = regret / memory.variance.max(floor);
        }
    }
    least_variance
}
