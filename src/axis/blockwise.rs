//! The tridiagonal solve across the lanes, without transposing them.
//!
//! Within a block both sweeps together are one small matrix. Between blocks they hand on a single
//! number: forward the last lane, and backward the first.

use crate::simd::{Coefficient, Isa, MAX_LANES, Vector};
use crate::spline::{Chain, Link};
use crate::vectorized;

/// An inverse pivot is about one over the penalty.
const LEAST_INVERSE_PIVOT: f64 = 1e-9;

/// What each number that a block depends on adds to its lanes.
struct Block<V> {
    own_lanes: [V; MAX_LANES],
    last_of_previous: V,
    first_of_next: V,
}

pub struct Blockwise<V: Vector> {
    isa: V::Isa,
    blocks: Vec<Block<V>>,
}

impl<V: Vector> Blockwise<V> {
    /// Nothing if the penalty is so great that a block's matrix would underflow.
    pub fn new(isa: V::Isa, chain: &Chain) -> Option<Self> {
        let links = &chain.links;
        if links.iter().any(|link| link.inverse_pivot.get() < LEAST_INVERSE_PIVOT) {
            return None;
        }
        let block = |(index, own): (usize, &[Link])| {
            // What a block hands on has already been multiplied by its inverse pivot.
            let previous = links[..index * V::LANES].last();
            let handed_on = previous.map_or(0.0, |link| link.next.get() / link.inverse_pivot.get());
            Block {
                own_lanes: std::array::from_fn(|lane| response(isa, own, lane, 1.0, 0.0)),
                last_of_previous: response(isa, own, 0, handed_on, 0.0),
                first_of_next: response(isa, own, 0, 0.0, 1.0),
            }
        };
        Some(Self { isa, blocks: links.chunks(V::LANES).enumerate().map(block).collect() })
    }

    /// Smooths some whole rows in place. It needs little from memory, so it also fetches as many
    /// vectors of `wanted`.
    pub fn apply(&self, band: &mut [V], experts: usize, wanted: &[V]) {
        vectorized!(self.isa, {
            // Copies, which the compiler knows that no store in the loops can change.
            let (band, experts) = (band, experts);
            let width = self.blocks.len() * experts;
            let mut wanted = Fetcher(self.isa, wanted);
            for row in band.chunks_exact_mut(width) {
                self.blocks[0].forward(&mut row[..experts], None, &mut wanted);
            }
            for (index, block) in self.blocks[1..].iter().enumerate() {
                for row in band.chunks_exact_mut(width) {
                    let (previous, cell) =
                        row[index * experts..][..2 * experts].split_at_mut(experts);
                    block.forward(cell, Some(previous), &mut wanted);
                }
            }
            for (index, block) in self.blocks[..self.blocks.len() - 1].iter().enumerate().rev() {
                let first_of_next = block.first_of_next;
                for row in band.chunks_exact_mut(width) {
                    let (cell, after) = row[index * experts..].split_at_mut(experts);
                    for (own, next) in cell.iter_mut().zip(&*after) {
                        *own = next.spread_lane(0).mul_add(first_of_next, *own);
                    }
                }
            }
        })
    }
}

/// Vectors that are still to be fetched.
struct Fetcher<'a, V: Vector>(V::Isa, &'a [V]);

impl<V: Vector> Fetcher<'_, V> {
    #[inline(always)]
    fn fetch<const N: usize>(&mut self) {
        if let Some((next, rest)) = self.1.split_first_chunk::<N>() {
            for vector in next {
                self.0.prefetch_near(vector);
            }
            self.1 = rest;
        }
    }
}

impl<V: Vector> Block<V> {
    /// Takes as many experts side by side as it can, since each is a chain of multiply-adds.
    #[inline(always)]
    fn forward(&self, cell: &mut [V], previous: Option<&[V]>, wanted: &mut Fetcher<V>) {
        let done = self.abreast::<8>(cell, previous, wanted, 0);
        let done = self.abreast::<4>(cell, previous, wanted, done);
        self.abreast::<1>(cell, previous, wanted, done);
    }

    /// Goes on from expert `first` while `N` are left, and returns where it stopped.
    #[inline(always)]
    fn abreast<const N: usize>(
        &self,
        cell: &mut [V],
        previous: Option<&[V]>,
        wanted: &mut Fetcher<V>,
        mut first: usize,
    ) -> usize {
        while let Some(own) = cell[first..].first_chunk_mut::<N>() {
            wanted.fetch::<N>();
            let mut sums = [self.last_of_previous; N];
            for i in 0..N {
                sums[i] = own[i].spread_lane(0) * self.own_lanes[0];
            }
            if let Some(previous) = previous {
                let previous = &previous[first..first + N];
                for i in 0..N {
                    let handed_on = previous[i].spread_lane(V::LANES - 1);
                    sums[i] = handed_on.mul_add(self.last_of_previous, sums[i]);
                }
            }
            for lane in 1..V::LANES {
                for i in 0..N {
                    sums[i] = own[i].spread_lane(lane).mul_add(self.own_lanes[lane], sums[i]);
                }
            }
            own[..N].copy_from_slice(&sums);
            first += N;
        }
        first
    }
}

/// Both sweeps within one block, for `input` in one lane and `next` in the block after.
fn response<V: Vector>(isa: V::Isa, links: &[Link], lane: usize, input: f64, next: f64) -> V {
    let mut values = [0.0; MAX_LANES];
    let mut carried = 0.0;
    for (index, link) in links.iter().enumerate() {
        carried = link.previous.get() * carried + if index == lane { input } else { 0.0 };
        values[index] = carried;
    }
    carried = next;
    for (index, link) in links.iter().enumerate().rev() {
        carried = link.inverse_pivot.get() * values[index] + link.next.get() * carried;
        values[index] = carried;
    }
    // Drops what is too small for the precision, since it would only make denormals.
    for value in &mut values {
        *value = V::coefficient(isa, Coefficient::from(*value)).lane(0);
    }
    // Spare lanes repeat the last one in use, as they do after packing.
    let last = values[links.len() - 1];
    values[links.len()..].fill(last);
    V::load(isa, &values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::axis::to_matrix;
    use crate::layout::Layout;
    use crate::simd::{InstructionSet, Kernel, Precision};
    use crate::spline::Smooth;

    /// The largest difference from the smoother's matrix, for some points, experts and penalty.
    struct Miss(usize, usize, f64);

    impl Kernel for Miss {
        type Output = f64;

        fn run<V: Vector>(self, isa: V::Isa) -> f64 {
            let Self(points, experts, penalty) = self;
            let operator = Smooth::new(penalty).operator(points).unwrap().unwrap();
            let solver = Blockwise::<V>::new(isa, operator.as_chain().unwrap()).unwrap();
            // Marginals go in the lanes when there is one level.
            let layout = Layout::new::<V>(points, 1, experts);
            let plain: Vec<f64> = (0..layout.numbers()).map(|i| (i as f64).sin().abs()).collect();
            let (mut packed, mut found) = (layout.packed::<V>(isa, &plain), plain.clone());
            solver.apply(&mut packed, experts, &[]);
            layout.unpack(isa, &packed, &mut found);

            let matrix = to_matrix(&operator);
            let miss = |(index, found): (usize, &f64)| {
                let (row, column) =
                    (&matrix[index / experts * points..][..points], &plain[index % experts..]);
                let terms = row.iter().zip(column.iter().step_by(experts));
                (terms.map(|(a, b)| a * b).sum::<f64>() - found).abs()
            };
            found.iter().enumerate().map(miss).max_by(f64::total_cmp).unwrap()
        }
    }

    #[test]
    fn blocks_give_the_smoother_itself() {
        for set in InstructionSet::available() {
            for (points, experts) in [(2, 1), (8, 8), (17, 13), (99, 3)] {
                for penalty in [1e-6, 0.1, 30.0, 1e8] {
                    for (precision, limit) in
                        [(Precision::Double, 1e-13), (Precision::Single, 1e-5)]
                    {
                        let miss = set.dispatch(precision, Miss(points, experts, penalty));
                        assert!(miss < limit, "{} {points} {penalty}: {miss}", set.name());
                    }
                }
            }
        }
    }
}
