//! Bernstein online aggregation: `bewa`, and `boa`, which also weighs by the learning rate.

use std::f64::consts::LOG2_E;

use super::{Cells, Tuning};
use crate::simd::Vector;

/// Writes γηR in base 2, and returns the least variance.
#[inline(always)]
pub fn scores<V: Vector, const LEARN: bool>(tuning: &Tuning, cells: &mut Cells<V>) -> V {
    let (isa, experts) = (cells.isa, cells.experts);
    let keep = V::splat(isa, 1.0 - tuning.forget);
    let keep_squared = keep * keep;
    let gain = V::splat(isa, tuning.gamma * LOG2_E / 2.0);
    let (floor, tiny) = (V::splat(isa, V::GUARDS.floor), V::splat(isa, V::GUARDS.tiny));
    let (half, minus_quarter) = (V::splat(isa, 0.5), V::splat(isa, -0.25));
    let mut least_variance = V::splat(isa, 1.0);

    for cell in 0..cells.work.len() / experts {
        let priors = &cells.priors.of_cell(cells.first + cell)[..experts];
        let memory = &mut cells.memory[cell * experts..][..experts];
        let work = &mut cells.work[cell * experts..][..experts];
        let rates = &mut cells.rates[cell * experts..][..experts];
        for k in 0..experts {
            let (r, mut now) = (work[k], memory[k]);
            if LEARN {
                // The floors and `tiny` stop an absent expert from decaying into denormals.
                now.variance = keep.mul_add(now.variance, r * r).max(now.variance.min(floor));
                now.peak = (keep_squared * now.peak).max((r * r).max(floor));
            }
            // 2η = min(1/E, 2√(−ln β0 / V)), from a single inverse square root.
            let peak = if LEARN { now.peak } else { now.peak.max(floor) };
            let twice_rate = peak.max(now.variance * priors[k].caution).inverse_sqrt();
            if LEARN {
                let damping = (twice_rate * r).mul_add(minus_quarter, half);
                now.regret = r.mul_add(damping, keep.mul_add(now.regret, tiny));
                memory[k] = now;
            }
            work[k] = gain * twice_rate * now.regret;
            rates[k] = twice_rate;
            least_variance = least_variance.min(now.variance);
        }
    }
    least_variance
}

/// The ln η of `boa`'s softmax, applied after the exponential so that no logarithm is needed.
#[inline(always)]
pub fn weigh_by_rate<V: Vector>(cells: &mut Cells<V>) {
    for (score, &rate) in cells.work.iter_mut().zip(&*cells.rates) {
        *score = *score * rate;
    }
}
