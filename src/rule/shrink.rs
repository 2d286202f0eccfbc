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
            threshold(isa, tuning, work, priors, scale, fixed_share);
        } else {
            let scale = scale * own_share;
            for k in 0..experts {
                work[k] = work[k].mul_add(scale * priors[k], fixed_share[k]);
            }
        }
    }
}

/// Scales, applies the soft threshold and then the hard one, and adds the fixed share.
#[inline(always)]
fn threshold<V: Vector>(
    isa: V::Isa,
    tuning: &Tuning,
    work: &mut [V],
    priors: &[V],
    scale: V,
    fixed_share: &[V],
) {
    let (less, hard) =
        (V::splat(isa, -tuning.soft_threshold), V::splat(isa, tuning.hard_threshold));
    let own_share = V::splat(isa, 1.0 - tuning.fixed_share);
    let mut highest = V::splat(isa, 0.0);
    for k in 0..work.len() {
        highest = highest.max(work[k] * priors[k]);
    }
    let emptied = highest.mul_add(scale, less).at_most(hard);
    if !V::any(isa, emptied) {
        for k in 0..work.len() {
            let reduced = (work[k] * priors[k]).mul_add(scale, less);
            work[k] = reduced
                .mul_add(own_share, fixed_share[k])
                .when(hard.below(reduced), fixed_share[k]);
        }
        return;
    }
    // Where nothing is left, the first leader gets 1.
    let (zero, one, never) =
        (V::splat(isa, 0.0), V::splat(isa, 1.0), V::splat(isa, V::GUARDS.huge));
    let mut rescued = highest.when(emptied, never);
    for k in 0..work.len() {
        let leads = rescued.at_most(work[k] * priors[k]);
        let reduced = (work[k] * priors[k]).mul_add(scale, less);
        let kept = one.when(leads, reduced.when(hard.below(reduced), zero));
        work[k] = kept.mul_add(own_share, fixed_share[k]);
        rescued = never.when(leads, rescued);
    }
}
