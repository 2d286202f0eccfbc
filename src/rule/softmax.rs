//! The exponential half of a softmax.

use super::Cells;
use crate::simd::{Isa, Vector};

/// Vectors that are worked on side by side, since each is a long chain of dependent operations.
const BATCH: usize = 4;

/// Replaces base-2 scores by their powers, up to a factor for each cell.
#[inline(always)]
pub fn exponentiate<V: Vector>(cells: &mut Cells<V>) {
    let isa = cells.isa;
    let lowest = V::GUARDS.tiny.log2();
    let (batches, rest) = cells.work.as_chunks::<BATCH>();
    let mut widest = [V::splat(isa, 0.0); BATCH];
    for batch in batches {
        for i in 0..BATCH {
            widest[i] = widest[i].max(batch[i].abs());
        }
    }
    let mut overall = widest[0];
    for score in widest[1..].iter().chain(rest) {
        overall = overall.max(score.abs());
    }
    // Moderate scores, the usual case, can neither overflow nor fall below the least weight.
    if V::any(isa, V::splat(isa, -lowest / 2.0).below(overall)) {
        subtract_highest(cells, V::splat(isa, lowest));
    }

    let (batches, rest) = cells.work.as_chunks_mut::<BATCH>();
    let mut upcoming = cells.upcoming.as_chunks::<BATCH>().0.iter();
    for batch in batches {
        // This loop is all arithmetic, so it has time to fetch the next step's data.
        if let Some(vectors) = upcoming.next() {
            for vector in vectors {
                isa.prefetch(vector);
            }
        }
        *batch = V::exp2(*batch);
    }
    for score in rest {
        [*score] = V::exp2([*score]);
    }
}

#[inline(always)]
fn subtract_highest<V: Vector>(cells: &mut Cells<V>, lowest: V) {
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
