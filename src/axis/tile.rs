//! Any banded operator, on a tile: a few lines side by side that fit the first-level cache.

use crate::simd::{Coefficient, Vector};
use crate::spline::{Factor, Operator, Sparse, Stage};

/// Vectors per tile row: enough independent chains to hide the latency of a multiply-add.
pub const WIDTH: usize = 4;

pub type Strip<V> = [V; WIDTH];

/// Replaces `tile` by its image under `operator`. `spare` is working memory.
#[inline(always)]
pub fn apply<V: Vector>(
    isa: V::Isa,
    operator: &Operator,
    tile: &mut Vec<Strip<V>>,
    spare: &mut Vec<Strip<V>>,
) {
    for stage in &operator.stages {
        match stage {
            Stage::Multiply(matrix) => {
                multiply(isa, matrix, tile, spare);
                std::mem::swap(tile, spare);
            }
            Stage::Solve(factor) => solve(isa, factor, &mut tile[..factor.size()]),
        }
    }
}

/// `sum + factor * strip`.
#[inline(always)]
fn add_scaled<V: Vector>(mut sum: Strip<V>, factor: V, strip: &Strip<V>) -> Strip<V> {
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

/// `sum` plus a sparse row's product with `tile`.
#[inline(always)]
fn add_row<V: Vector>(
    isa: V::Isa,
    mut sum: Strip<V>,
    row: &[(usize, Coefficient)],
    tile: &[Strip<V>],
) -> Strip<V> {
    for &(column, value) in row {
        sum = add_scaled(sum, V::coefficient(isa, value), &tile[column]);
    }
    sum
}

#[inline(always)]
fn multiply<V: Vector>(isa: V::Isa, matrix: &Sparse, input: &[Strip<V>], output: &mut [Strip<V>]) {
    for (index, strip) in output[..matrix.rows()].iter_mut().enumerate() {
        *strip = add_row(isa, [V::splat(isa, 0.0); WIDTH], matrix.row(index), input);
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
