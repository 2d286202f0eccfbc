//! Experts with no history in a cell, who get exactly their prior share under every rule.

use super::Band;
use crate::simd::Vector;

/// Keeps newcomers from setting the scale of the softmax.
#[inline(always)]
pub fn withhold<V: Vector>(cells: &mut Band<V>, no_history: V) {
    let lowest = V::splat(cells.isa, -V::GUARDS.huge);
    for (score, memory) in cells.work.iter_mut().zip(&*cells.memory) {
        *score = lowest.when(memory.variance.at_most(no_history), *score);
    }
}

/// Scores each newcomer at the prior-weighted mean of the others. Experts who have not joined
/// yet score nothing.
#[inline(always)]
pub fn give_prior_share<V: Vector>(cells: &mut Band<V>, no_history: V) {
    let (isa, experts) = (cells.isa, cells.experts);
    let (zero, one) = (V::splat(isa, 0.0), V::splat(isa, 1.0));
    for (cell, scores) in cells.work.chunks_exact_mut(experts).enumerate() {
        let priors = cells.priors.weight(cell, experts);
        let memory = &cells.memory[cell * experts..][..experts];
        let (mut total, mut mass) = (zero, zero);
        for k in 0..experts {
            let prior = priors[k].only(no_history.below(memory[k].variance));
            (total, mass) = (prior.mul_add(scores[k], total), mass + prior);
        }
        let mean = (total / mass).when(zero.below(total), one);
        for k in 0..experts {
            scores[k] =
                scores[k].when(no_history.below(memory[k].variance), mean * cells.priors.member[k]);
        }
    }
}
