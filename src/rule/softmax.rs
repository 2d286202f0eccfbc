//! The exponential half of a softmax.

use super::Band;
use crate::simd::{Exp2, Vector};

/// The largest absolute score.
#[inline(always)]
pub fn widest<V: Vector>(cells: &Band<V>) -> V {
    let zero = V::splat(cells.isa, 0.0);
    let mut widest = zero;
    for cell in cells.work.chunks_exact(cells.experts) {
        let mut own = zero;
        for &score in cell {
            own = own.widest(score);
        }
        widest = widest.max(own);
    }
    widest
}

/// Replaces base-2 scores by their powers.
#[inline(always)]
pub fn exponentiate<V: Vector>(cells: &mut Band<V>) {
    let (isa, work) = (cells.isa, &mut *cells.work);
    let exp2 = Exp2::new(isa);
    let mut begun = exp2.begin(V::splat(isa, 0.0));
    let mut halfway = begun;
    for index in 0..work.len() + 2 {
        if let Some(power) = work.get_mut(index.wrapping_sub(2)) {
            *power = exp2.finish(halfway);
        }
        halfway = exp2.proceed(begun);
        if let Some(&score) = work.get(index) {
            begun = exp2.begin(score);
        }
    }
}

/// Makes each cell's highest score zero, and raises those that fall below the least weight.
#[inline(always)]
pub fn subtract_highest<V: Vector>(cells: &mut Band<V>) {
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
