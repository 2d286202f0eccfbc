//! From scores to coefficients: the prior, the thresholds and the fixed share.

use super::{Cells, Rule, Tuning};
use crate::simd::Vector;

#[inline(always)]
pub fn normalise_and_shrink<V: Vector>(tuning: &Tuning, cells: &mut Cells<V>) {
    let (isa, experts) = (cells.isa, cells.experts);
    let members = cells.priors.members as f64;
    let own_share = V::splat(isa, 1.0 - tuning.fixed_share);
    let thresholded = tuning.has_threshold();
    let zero = V::splat(isa, 0.0);
    // ml_poly's coefficients sum to 1. The other rules multiply a softmax by K·β0.
    let convex = tuning.rule == Rule::MlPoly;
    let target = V::splat(isa, if convex { 1.0 } else { members });

    let fixed_share = &cells.priors.fixed_share[..experts];

    // The divisions get a loop of their own, so that nothing waits for them.
    let priors = cells.priors;
    for (cell, (work, scale)) in
        cells.work.chunks_exact(experts).zip(&mut *cells.scales).enumerate()
    {
        let priors = priors.weight(cell, experts);
        let mut total = zero;
        for k in 0..experts {
            total = if convex { work[k].mul_add(priors[k], total) } else { total + work[k] };
        }
        *scale = target / total;
    }
    for (cell, (work, &scale)) in
        cells.work.chunks_exact_mut(experts).zip(&*cells.scales).enumerate()
    {
        let priors = priors.weight(cell, experts);
        if thresholded {
            for k in 0..experts {
                work[k] = work[k] * priors[k] * scale;
            }
            threshold(isa, tuning, work);
            for k in 0..experts {
                work[k] = work[k].mul_add(own_share, fixed_share[k]);
            }
        } else {
            let scale = scale * own_share;
            for k in 0..experts {
                work[k] = work[k].mul_add(scale * priors[k], fixed_share[k]);
            }
        }
    }
}

/// The soft threshold and then the hard one. Where nothing is left, the first leader gets 1.
#[inline(always)]
fn threshold<V: Vector>(isa: V::Isa, tuning: &Tuning, coefficients: &mut [V]) {
    let (soft, hard) = (V::splat(isa, tuning.soft_threshold), V::splat(isa, tuning.hard_threshold));
    let (zero, one, never) =
        (V::splat(isa, 0.0), V::splat(isa, 1.0), V::splat(isa, V::GUARDS.huge));
    let mut highest = zero;
    for &coefficient in &*coefficients {
        highest = highest.max(coefficient);
    }
    let mut rescued = never.when(hard.below(highest - soft), highest);
    for coefficient in coefficients {
        let leads = rescued.at_most(*coefficient);
        let reduced = *coefficient - soft;
        *coefficient = one.when(leads, reduced.when(hard.below(reduced), zero));
        rescued = never.when(leads, rescued);
    }
}
