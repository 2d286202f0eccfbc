//! The exponential half of a softmax.

use super::Cells;
use crate::simd::{Isa, Vector};

/// Replaces base-2 scores by 2^(score − the cell's highest), which cannot overflow.
#[inline(always)]
pub fn exponentiate<V: Vector>(cells: &mut Cells<V>) {
    let isa = cells.isa;
    let lowest = V::splat(isa, V::GUARDS.tiny.log2());
    for scores in cells.work.chunks_exact_mut(cells.experts) {
        let mut highest = scores[0];
        for &score in &scores[1..] {
            highest = highest.max(score);
        }
        for score in scores {
            *score = (*score - highest).max(lowest);
        }
    }
    for (index, score) in cells.work.iter_mut().enumerate() {
        if let Some(vector) = cells.upcoming.get(index) {
            isa.prefetch(vector);
        }
        *score = score.exp2();
    }
}
