//! Bernstein online aggregation: `bewa`, and `boa`, which also weighs by the learning rate.

use std::f64::consts::LOG2_E;

use super::{Cells, Memory, Tuning};
use crate::simd::Vector;

/// Writes γηR in base 2, and returns the least variance.
#[inline(always)]
pub fn scores<V: Vector, const LEARN: bool>(tuning: &Tuning, cells: &mut Cells<V>) -> V {
    let (isa, count) = (cells.isa, cells.work.len());
    let (memory, work) = (&mut cells.memory[..count], &mut cells.work[..count]);
    let (rates, caution) = (&mut cells.rates[..count], &cells.priors.caution[..count]);
    let keep = V::splat(isa, 1.0 - tuning.forget);
    let keep_squared = keep * keep;
    // These stop an absent expert's memory from decaying into denormals.
    let (floor, tiny) = (V::splat(isa, V::GUARDS.floor), V::splat(isa, V::GUARDS.tiny));

    // Two loops, since one would be a chain too long for the processor to overlap with the next.
    let mut least_variance = V::splat(isa, 1.0);
    for i in 0..count {
        let Memory { mut variance, mut peak, .. } = memory[i];
        if LEARN {
            let square = work[i] * work[i];
            variance = keep.mul_add(variance, square).max(variance.min(floor));
            peak = (keep_squared * peak).max(square.max(floor));
            (memory[i].variance, memory[i].peak) = (variance, peak);
        } else {
            peak = peak.max(floor);
        }
        // 2η = min(1/E, 2√(−ln β0 / V)), from a single inverse square root.
        rates[i] = peak.max(variance * caution[i]).inverse_sqrt();
        least_variance = least_variance.min(variance);
    }

    let gain = V::splat(isa, tuning.gamma * LOG2_E / 2.0);
    let (half, minus_quarter) = (V::splat(isa, 0.5), V::splat(isa, -0.25));
    for i in 0..count {
        let (r, twice_rate, mut regret) = (work[i], rates[i], memory[i].regret);
        if LEARN {
            let damping = (twice_rate * r).mul_add(minus_quarter, half);
            regret = r.mul_add(damping, keep.mul_add(regret, tiny));
            memory[i].regret = regret;
        }
        work[i] = gain * twice_rate * regret;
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
