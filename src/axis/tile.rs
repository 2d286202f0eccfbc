//! Any banded operator, on a tile: a few lines side by side that fit the first-level cache.

use crate::simd::{Coefficient, Vector};
use crate::spline::{Factor, Sparse, Stage};

/// Vectors per tile row: enough independent chains to hide the latency of a multiply-add.
pub const WIDTH: usize = 4;

pub type Strip<V> = [V; WIDTH];

/// Replaces `tile` by its image under `stages`. `spare` is working memory.
#[inline(always)]
pub fn apply<V: Vector>(
    isa: V::Isa,
    stages: &[Stage],
    tile: &mut Vec<Strip<V>>,
    spare: &mut Vec<Strip<V>>,
) {
    for stage in stages {
        match stage {
            Stage::Multiply(matrix) => {
                multiply(
                    isa,
                    matrix,
                    (tile.as_flattened(), WIDTH),
                    (spare.as_flattened_mut(), WIDTH),
                );
                std::mem::swap(tile, spare);
            }
            Stage::Solve(factor) => solve(isa, factor, &mut tile[..factor.size()]),
        }
    }
}

/// `sum + factor * strip`.
#[inline(always)]
fn add_scaled<V: Vector>(mut sum: Strip<V>, factor: V, strip: &[V]) -> Strip<V> {
    for i in 0..WIDTH {
        sum[i] = strip[i].mul_add(factor, sum[i]);
    }
    sum
}

#[inline(always)]
fn scaled<V: Vector>(mut strip: Strip<V>, factor: V) -> Strip<V> {
    for vector in &mut strip {
        *vector = *vector * factor;
    }
    strip
}

/// `sum` plus one entry of a sparse row times its strip.
#[inline(always)]
fn add_entry<V: Vector>(
    isa: V::Isa,
    sum: Strip<V>,
    (column, value): (usize, Coefficient),
    strips: &[V],
    stride: usize,
) -> Strip<V> {
    add_scaled(sum, V::coefficient(isa, value), &strips[column * stride..column * stride + WIDTH])
}

/// `sum` plus a sparse row's product with `tile`.
#[inline(always)]
fn add_row<V: Vector>(
    isa: V::Isa,
    mut sum: Strip<V>,
    row: &[(usize, Coefficient)],
    tile: &[Strip<V>],
) -> Strip<V> {
    for &entry in row {
        sum = add_entry(isa, sum, entry, tile.as_flattened(), WIDTH);
    }
    sum
}

/// Each side is some vectors and the distance between their strips, so it need not be a tile.
#[inline(always)]
pub fn multiply<V: Vector>(
    isa: V::Isa,
    matrix: &Sparse,
    (input, input_stride): (&[V], usize),
    (output, output_stride): (&mut [V], usize),
) {
    let zero = [V::splat(isa, 0.0); WIDTH];
    for (index, row) in matrix.each_row().enumerate() {
        let mut sum = zero;
        // Degree 1 gives most rows two entries, and a loop over so few is mostly overhead.
        if let &[first, second] = row {
            sum = add_entry(
                isa,
                add_entry(isa, sum, first, input, input_stride),
                second,
                input,
                input_stride,
            );
        } else {
            for &entry in row {
                sum = add_entry(isa, sum, entry, input, input_stride);
            }
        }
        output[index * output_stride..][..WIDTH].copy_from_slice(&sum);
    }
}

#[inline(always)]
fn solve<V: Vector>(isa: V::Isa, factor: &Factor, tile: &mut [Strip<V>]) {
    if let Some(chain) = &factor.chain {
        let mut carried = [V::splat(isa, 0.0); WIDTH];
        for (strip, link) in tile.iter_mut().zip(&chain.links) {
            carried = add_scaled(*strip, V::coefficient(isa, link.previous), &carried);
            *strip = carried;
        }
        for (strip, link) in tile.iter_mut().zip(&chain.links).rev() {
            let own = scaled(*strip, V::coefficient(isa, link.inverse_pivot));
            carried = add_scaled(own, V::coefficient(isa, link.next), &carried);
            *strip = carried;
        }
        return;
    }
    for index in 0..tile.len() {
        tile[index] = add_row(isa, tile[index], factor.lower.row(index), tile);
    }
    for index in (0..tile.len()).rev() {
        let own = scaled(tile[index], V::coefficient(isa, factor.inverse_pivots[index]));
        tile[index] = add_row(isa, own, factor.upper.row(index), tile);
    }
}
