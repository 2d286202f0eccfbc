//! The exponentially weighted average.

use std::f64::consts::LOG2_E;

use super::{Band, Tuning, accumulate};
use crate::simd::Vector;

/// Writes γR in base 2, and returns the least variance.
#[inline(always)]
pub fn scores<V: Vector>(tuning: &Tuning, cells: &mut Band<V>, learn: bool) -> V {
    let isa = cells.isa;
    let (keep, gain) = (V::splat(isa, 1.0 - tuning.forget), V::splat(isa, tuning.gamma * LOG2_E));
    let mut least_variance = V::splat(isa, 1.0);
    for (memory, work) in cells.memory.iter_mut().zip(cells.work.iter_mut()) {
        if learn {
            accumulate(isa, memory, keep, *work);
        }
        *work = gain * memory.regret;
        least_variance = least_variance.min(memory.variance);
    }
    least_variance
}
