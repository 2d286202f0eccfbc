//! The tridiagonal solve down the rows, which is all that a smoother with default knots needs.
//!
//! It is two sweeps: forward, u[i] += previous[i]·u[i − 1], and then back,
//! w[i] = inverse_pivot[i]·u[i] + next[i]·w[i + 1].

use crate::simd::Vector;
use crate::spline::Chain;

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
