//! The exponential half of a softmax.

use super::Cells;
use crate::simd::{Power, Vector};

/// Whether any score is further than `reach` from zero.
#[inline(always)]
pub fn any_beyond<V: Vector>(cells: &Cells<V>, reach: V) -> bool {
    let zero = V::splat(cells.isa, 0.0);
    let mut widest = zero;
    for cell in cells.work.chunks_exact(cells.experts) {
        let mut own = zero;
        for &score in cell {
            own = own.widest(score);
        }
        widest = widest.max(own);
    }
    V::any(cells.isa, reach.below(widest))
}

/// Replaces base-2 scores by their powers.
#[inline(always)]
pub fn exponentiate<V: Vector>(cells: &mut Cells<V>) {
    let isa = cells.isa;
    let mut power = Power::begin(isa, cells.work[0]);
    for index in 1..cells.work.len() {
        cells.work[index - 1] = power.finish();
        power = Power::begin(isa, cells.work[index]);
    }
    cells.work[cells.work.len() - 1] = power.finish();
}

/// Makes each cell's highest score zero, and raises those that fall below the least weight.
#[inline(always)]
pub fn subtract_highest<V: Vector>(cells: &mut Cells<V>) {
    let lowest = V::splat(cells.isa, V::GUARDS.tiny.log2());
    for scores in cells.work.chunks_exact_mut(cells.experts) {
        let mut highest = scores[0];
        for &score in &scores[1..] {
            highest = highest.max(score);
        }
        for score in scores {
            *score = (*score - highest).max(lowest);
        }
    }
}
