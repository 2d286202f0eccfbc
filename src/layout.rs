//! How a (marginal, level, expert) array is laid out in vectors.
//!
//! One of the first two axes runs across the lanes, cut into blocks; the other gives the rows.
//! A *cell* is one block of one row, and holds one vector per expert: `[row][block][expert]`.
//! The axis that wastes fewer lanes gets them, so D = 1 and P = 1 both fill their vectors.

use std::ops::Range;

use crate::simd::{Isa, MAX_LANES, Vector};
use crate::vectorized;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layout {
    pub marginals: usize,
    pub levels: usize,
    pub experts: usize,
    pub levels_in_lanes: bool,
    pub rows: usize,
    /// The length of the axis in the lanes.
    pub columns: usize,
    pub blocks: usize,
    lanes: usize,
}

impl Layout {
    pub fn new<V: Vector>(marginals: usize, levels: usize, experts: usize) -> Self {
        let [by_marginals, by_levels] = [false, true].map(|levels_in_lanes| {
            Self::oriented(marginals, levels, experts, levels_in_lanes, V::LANES)
        });
        // A large array is worked on by runs of whole marginals, which is worth a few spare lanes.
        let allowance = if by_levels.is_large::<V>() { by_marginals.cells() / 8 } else { 0 };
        if by_levels.cells() < by_marginals.cells() + allowance { by_levels } else { by_marginals }
    }

    /// Whether a learner's arrays overflow the second-level cache several times over.
    pub fn is_large<V>(&self) -> bool {
        self.vectors() * size_of::<V>() > 1 << 19
    }

    fn oriented(
        marginals: usize,
        levels: usize,
        experts: usize,
        levels_in_lanes: bool,
        lanes: usize,
    ) -> Self {
        let (rows, columns) =
            if levels_in_lanes { (marginals, levels) } else { (levels, marginals) };
        let blocks = columns.div_ceil(lanes);
        Self { marginals, levels, experts, levels_in_lanes, rows, columns, blocks, lanes }
    }

    /// The same orientation for axes of other lengths.
    pub fn resized(&self, marginals: usize, levels: usize, experts: usize) -> Self {
        Self::oriented(marginals, levels, experts, self.levels_in_lanes, self.lanes)
    }

    /// The layout of one number per marginal and level, such as a forecast.
    pub fn flat(&self) -> Self {
        Self { experts: 1, ..*self }
    }

    pub fn cells(&self) -> usize {
        self.rows * self.blocks
    }

    pub fn vectors(&self) -> usize {
        self.cells() * self.experts
    }

    pub fn row_vectors(&self) -> usize {
        self.blocks * self.experts
    }

    /// How many rows go through a step together: enough to keep its loops busy and to fill the
    /// squares that smoothing transposes, and no more, so that they stay in the nearest cache.
    pub fn band_rows(&self) -> usize {
        const LEAST_VECTORS: usize = 128;
        let suits = |&rows: &usize| {
            let lines = rows * self.experts;
            rows * self.row_vectors() >= LEAST_VECTORS
                && lines.next_multiple_of(2 * self.lanes) - lines <= lines / 8
        };
        (1..self.rows).find(suits).unwrap_or(self.rows)
    }

    /// How many numbers the plain array holds.
    pub fn numbers(&self) -> usize {
        self.marginals * self.levels * self.experts
    }

    /// Sorts a (marginals, levels) pair into (rows, columns).
    pub fn orient<T>(&self, marginals: T, levels: T) -> (T, T) {
        if self.levels_in_lanes { (marginals, levels) } else { (levels, marginals) }
    }

    /// The row and block of each cell.
    #[inline(always)]
    fn places(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize)> + use<> {
        let blocks = self.blocks;
        rows.flat_map(move |row| (0..blocks).map(move |block| (row, block)))
    }

    /// Where a cell's first lane starts in the plain array, the distance to its next lane, and
    /// how many of its lanes are in use.
    #[inline(always)]
    fn locate(&self, row: usize, block: usize) -> (usize, usize, usize) {
        let (row_stride, lane_stride) = self.orient(self.levels * self.experts, self.experts);
        let column = block * self.lanes;
        (
            row * row_stride + column * lane_stride,
            lane_stride,
            self.lanes.min(self.columns - column),
        )
    }

    /// Fills `packed` from a row-major array. Spare lanes repeat the last lane in use.
    pub fn pack<V: Vector>(&self, isa: V::Isa, plain: &[f64], packed: &mut [V]) {
        vectorized!(isa, {
            let cells = packed[..self.vectors()].chunks_exact_mut(self.experts);
            for ((row, block), cell) in self.places(0..self.rows).zip(cells) {
                let (start, stride, used) = self.locate(row, block);
                if stride == 1 && used == V::LANES {
                    cell[0] = V::load(isa, &plain[start..]);
                    continue;
                }
                for (part, experts) in cell.chunks_mut(V::LANES).enumerate() {
                    let mut square = [V::splat(isa, 0.0); MAX_LANES];
                    for (lane, vector) in square[..V::LANES].iter_mut().enumerate() {
                        let from = start + lane.min(used - 1) * stride + part * V::LANES;
                        *vector = V::load(isa, &plain[from..]);
                    }
                    V::transpose(&mut square);
                    for (expert, &vector) in square[..V::LANES].iter().enumerate() {
                        if let Some(target) = experts.get_mut(expert) {
                            *target = vector;
                        }
                    }
                }
            }
        })
    }

    pub fn packed<V: Vector>(&self, isa: V::Isa, plain: &[f64]) -> Vec<V> {
        let mut packed = vec![V::splat(isa, 0.0); self.vectors()];
        self.pack(isa, plain, &mut packed);
        packed
    }

    /// The reverse of [`Self::pack`].
    pub fn unpack<V: Vector>(&self, isa: V::Isa, packed: &[V], plain: &mut [f64]) {
        self.unpack_rows(isa, 0..self.rows, packed, plain);
    }

    /// Unpacks some rows, with which `packed` starts, to their places in `plain`.
    pub fn unpack_rows<V: Vector>(
        &self,
        isa: V::Isa,
        rows: Range<usize>,
        packed: &[V],
        plain: &mut [f64],
    ) {
        vectorized!(isa, {
            // Bands come last first, so the one before this is written next.
            let band = self.locate(rows.len(), 0).0;
            for ((row, block), cell) in self.places(rows).zip(packed.chunks_exact(self.experts)) {
                let (start, stride, used) = self.locate(row, block);
                if self.experts == 1 {
                    for lane in 0..used {
                        plain[start + lane * stride] = cell[0].lane(lane);
                    }
                    continue;
                }
                for (part, experts) in cell.chunks(V::LANES).enumerate() {
                    let mut square = [experts[0]; MAX_LANES];
                    for (expert, vector) in square[..V::LANES].iter_mut().enumerate() {
                        *vector = experts[expert.min(experts.len() - 1)];
                    }
                    V::transpose(&mut square);
                    for (lane, vector) in square[..V::LANES].iter().enumerate() {
                        if lane < used {
                            let from = start + lane * stride + part * V::LANES;
                            vector.store(&mut plain[from..from + experts.len()]);
                            if let Some(soon) = plain.get(from.wrapping_sub(band)) {
                                isa.prefetch(soon);
                            }
                        }
                    }
                }
            }
        })
    }
}

/// Cuts `rows` into runs of `size`.
pub fn bands(rows: Range<usize>, size: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let count = rows.len().div_ceil(size);
    (0..count)
        .map(move |band| rows.start + band * size..rows.end.min(rows.start + (band + 1) * size))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{InstructionSet, Kernel, Precision};

    struct RoundTrip(usize, usize, usize);

    impl Kernel for RoundTrip {
        type Output = ();

        fn run<V: Vector>(self, isa: V::Isa) {
            let layout = Layout::new::<V>(self.0, self.1, self.2);
            let plain: Vec<f64> = (0..layout.numbers()).map(|i| i as f64).collect();
            let mut back = vec![-1.0; plain.len()];
            layout.unpack(isa, &layout.packed::<V>(isa, &plain), &mut back);
            assert_eq!(plain, back);
        }
    }

    #[test]
    fn unpacking_undoes_packing() {
        for set in InstructionSet::available() {
            for (d, p, k) in [(1, 1, 1), (24, 9, 8), (1, 19, 3), (17, 1, 1), (4, 23, 19)] {
                set.dispatch(Precision::Double, RoundTrip(d, p, k));
                set.dispatch(Precision::Single, RoundTrip(d, p, k));
            }
        }
    }
}
