//! From scores to coefficients: the prior, the thresholds and the fixed share.

use super::{Band, Rule, Tuning};
use crate::simd::Vector;

#[inline(always)]
pub fn normalise_and_shrink<V: Vector>(tuning: &Tuning, cells: &mut Band<V>) {
    let (isa, experts) = (cells.isa, cells.experts);
    let members = cells.priors.members as f64;
    let own_share = V::splat(isa, 1.0 - tuning.fixed_share);
    let thresholded = tuning.has_threshold();
    let zero = V::splat(isa, 0.0);
    // These rules' coefficients sum to 1. The others multiply a softmax by K·β0.
    let convex = tuning.rule == Rule::MlPoly || tuning.is_opera();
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
            let mut highest = zero;
            for k in 0..experts {
                highest = highest.max(work[k] * priors[k]);
            }
            let mut threshold = Threshold::new(isa, tuning, scale, highest);
            for k in 0..experts {
                work[k] = threshold.next(work[k] * priors[k]).mul_add(own_share, fixed_share[k]);
            }
        } else {
            let scale = scale * own_share;
            for k in 0..experts {
                work[k] = work[k].mul_add(scale * priors[k], fixed_share[k]);
            }
        }
    }
}

/// The soft threshold and then the hard one, for the experts of one cell in turn. Where nothing is
/// left, the first leader gets 1.
pub struct Threshold<V: Vector> {
    isa: V::Isa,
    scale: V,
    minus_soft: V,
    hard: V,
    /// The leader's value in the lanes that still wait for it, and out of reach in the others.
    rescued: V,
}

impl<V: Vector> Threshold<V> {
    /// The coefficients are `scale` times the values to come, of which `highest` is the largest.
    #[inline(always)]
    pub fn new(isa: V::Isa, tuning: &Tuning, scale: V, highest: V) -> Self {
        let (minus_soft, hard) =
            (V::splat(isa, -tuning.soft_threshold), V::splat(isa, tuning.hard_threshold));
        let emptied = highest.mul_add(scale, minus_soft).at_most(hard);
        let rescued = highest.when(emptied, V::splat(isa, V::GUARDS.huge));
        Self { isa, scale, minus_soft, hard, rescued }
    }

    #[inline(always)]
    pub fn next(&mut self, value: V) -> V {
        let (leads, reduced) =
            (self.rescued.at_most(value), value.mul_add(self.scale, self.minus_soft));
        self.rescued = V::splat(self.isa, V::GUARDS.huge).when(leads, self.rescued);
        V::splat(self.isa, 1.0).when(leads, reduced.only(self.hard.below(reduced)))
    }
}
