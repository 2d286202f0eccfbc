//! Lines across the lanes: one for each row and expert, with a vector in each block.
//!
//! As many lines as there are lanes make a *square* in each block. Transposed, a square has one
//! vector for each point of the axis, which is what a sweep along it needs.

use crate::simd::{MAX_LANES, Vector};

/// Where the lines of a square start.
pub type Starts = [usize; MAX_LANES];

/// Walks through the lines of a packed array.
pub struct Lines {
    start: usize,
    expert: usize,
    experts: usize,
    /// From the end of a row's first cell to the start of the next row.
    skip: usize,
    last: usize,
}

impl Lines {
    #[inline(always)]
    pub fn new(vectors: usize, blocks: usize, experts: usize) -> Self {
        let skip = (blocks - 1) * experts;
        Self { start: 0, expert: 0, experts, skip, last: vectors - skip - 1 }
    }

    /// Fills `squares` with the next lines, and returns how many of them that took. The last line
    /// repeats to fill its square.
    #[inline(always)]
    pub fn next_squares<V: Vector>(&mut self, squares: &mut [Starts]) -> usize {
        for (count, starts) in squares.iter_mut().enumerate() {
            if self.start > self.last {
                return count;
            }
            for start in &mut starts[..V::LANES] {
                *start = self.start.min(self.last);
                (self.start, self.expert) = match self.expert + 1 {
                    next if next < self.experts => (self.start + 1, next),
                    _ => (self.start + 1 + self.skip, 0),
                };
            }
        }
        squares.len()
    }
}

/// Reads a square and transposes it.
#[inline(always)]
pub fn gather<V: Vector>(isa: V::Isa, data: &[V], starts: &Starts) -> [V; MAX_LANES] {
    let mut square = [V::splat(isa, 0.0); MAX_LANES];
    for lane in 0..V::LANES {
        square[lane] = data[starts[lane]];
    }
    V::transpose(&mut square);
    square
}

/// The reverse of [`gather`].
#[inline(always)]
pub fn scatter<V: Vector>(mut square: [V; MAX_LANES], data: &mut [V], starts: &Starts) {
    V::transpose(&mut square);
    for lane in 0..V::LANES {
        data[starts[lane]] = square[lane];
    }
}
