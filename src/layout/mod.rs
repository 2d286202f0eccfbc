//! How a (marginal, level, expert) array is laid out in vectors.
//!
//! One of the first two axes runs across the lanes, cut into blocks; the other gives the rows.
//! A *cell* is one block of one row, and holds one vector per expert: `[row][block][expert]`.
//! The axis that wastes fewer lanes gets them, so D = 1 and P = 1 both fill their vectors.
//! A *band* is a few rows that go through a step together.

mod packing;

use std::ops::Range;

use crate::simd::Vector;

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
}

/// Cuts `rows` into runs of `size`.
pub fn bands(rows: Range<usize>, size: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let count = rows.len().div_ceil(size);
    (0..count)
        .map(move |band| rows.start + band * size..rows.end.min(rows.start + (band + 1) * size))
}
