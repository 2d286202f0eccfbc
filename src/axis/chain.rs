//! The tridiagonal solve, which is all that a smoother with default knots needs.
//!
//! It is two sweeps: forward, u[i] += link[i − 1]·u[i − 1], and then back,
//! w[i] = pivot[i]·u[i] + link[i]·w[i + 1].

use super::lines::Lines;
use crate::simd::{MAX_LANES, Vector};
use crate::spline::Chain;

/// Squares that are swept side by side: enough to hide the latency of a multiply-add.
pub const ABREAST: usize = 2;

/// The forward sweep's step into row `index` of `data`, whose rows are `width` vectors long.
#[inline(always)]
pub fn forward_row<V: Vector>(
    isa: V::Isa,
    chain: &Chain,
    data: &mut [V],
    width: usize,
    index: usize,
) {
    if index > 0 {
        let link = V::coefficient(isa, chain.links[index].previous);
        let (previous, row) = data[(index - 1) * width..][..2 * width].split_at_mut(width);
        for (own, &previous) in row.iter_mut().zip(&*previous) {
            *own = previous.mul_add(link, *own);
        }
    }
}

/// The backward sweep's step into row `index`.
#[inline(always)]
pub fn backward_row<V: Vector>(
    isa: V::Isa,
    chain: &Chain,
    data: &mut [V],
    width: usize,
    index: usize,
) {
    let link = V::coefficient(isa, chain.links[index].next);
    let pivot = V::coefficient(isa, chain.links[index].inverse_pivot);
    let (row, later) = data[index * width..].split_at_mut(width);
    if later.is_empty() {
        for own in row {
            *own = *own * pivot;
        }
    } else {
        for (own, &next) in row.iter_mut().zip(&*later) {
            *own = next.mul_add(link, *own * pivot);
        }
    }
}

/// Both sweeps across the lanes. Each square is swept while it is transposed in registers.
#[inline(always)]
pub fn across<V: Vector>(
    isa: V::Isa,
    chain: &Chain,
    data: &mut [V],
    experts: usize,
    tile: &mut [V],
) {
    let blocks = chain.points.div_ceil(V::LANES);
    let links = &chain.links[..blocks * V::LANES];
    let zero = V::splat(isa, 0.0);
    let mut lines = Lines::new(data.len(), blocks, experts);
    let mut starts = [[0; MAX_LANES]; ABREAST];
    while let squares @ 1.. = lines.next_squares::<V>(&mut starts) {
        let mut carried = [zero; ABREAST];
        for (block, links) in links.chunks_exact(V::LANES).enumerate() {
            for place in 0..squares {
                let square = super::lines::gather(isa, &data[block * experts..], &starts[place]);
                let swept = &mut tile[(place * blocks + block) * V::LANES..][..V::LANES];
                let mut own = carried[place];
                for lane in 0..V::LANES {
                    own = own.mul_add(V::coefficient(isa, links[lane].previous), square[lane]);
                    swept[lane] = own;
                }
                carried[place] = own;
            }
        }
        // Spare lanes repeat the last one in use, as they do after packing.
        for line in tile.chunks_exact_mut(links.len()).take(squares) {
            let last = line[chain.points - 1];
            line[chain.points..].fill(last);
        }
        for (block, links) in links.chunks_exact(V::LANES).enumerate().rev() {
            for place in 0..squares {
                let swept = &tile[(place * blocks + block) * V::LANES..][..V::LANES];
                let (mut square, mut own) = ([zero; MAX_LANES], carried[place]);
                for lane in (0..V::LANES).rev() {
                    let scaled = swept[lane] * V::coefficient(isa, links[lane].inverse_pivot);
                    own = own.mul_add(V::coefficient(isa, links[lane].next), scaled);
                    square[lane] = own;
                }
                carried[place] = own;
                super::lines::scatter(square, &mut data[block * experts..], &starts[place]);
            }
        }
    }
}
