//! Between row-major arrays and their packed form.

use std::ops::Range;

use super::{Layout, bands};
use crate::simd::{Isa, MAX_LANES, Vector};
use crate::vectorized;

/// Rows that are packed together, a block at a time.
const PACKED_ROWS: usize = 16;

impl Layout {
    /// How far apart rows and lanes are in the plain array.
    fn strides(&self) -> (usize, usize) {
        self.orient(self.levels * self.experts, self.experts)
    }

    /// Where each lane of a block starts in the plain array. Spare lanes repeat the last in use.
    #[inline(always)]
    fn lane_starts<V: Vector>(&self, block: usize) -> [usize; MAX_LANES] {
        let mut starts = [0; MAX_LANES];
        for lane in 0..V::LANES {
            starts[lane] = (block * V::LANES + lane).min(self.columns - 1) * self.strides().1;
        }
        starts
    }

    /// Fills `packed` from a row-major array. Spare lanes repeat the last lane in use.
    pub fn pack<V: Vector>(&self, isa: V::Isa, plain: &[f64], packed: &mut [V]) {
        let (count, width, (row_stride, lane_stride)) =
            (self.experts, self.row_vectors(), self.strides());
        vectorized!(isa, {
            for rows in bands(0..self.rows, PACKED_ROWS) {
                for block in 0..self.blocks {
                    let starts = self.lane_starts::<V>(block);
                    if lane_stride == 1 && (block + 1) * V::LANES <= self.columns {
                        for row in rows.clone() {
                            packed[row * width + block] =
                                V::load(isa, &plain[row * row_stride + starts[0]..]);
                        }
                        continue;
                    }
                    for first in (0..count).step_by(V::LANES) {
                        for row in rows.clone() {
                            let source = &plain[row * row_stride + first..];
                            let mut square = [V::splat(isa, 0.0); MAX_LANES];
                            for lane in 0..V::LANES {
                                square[lane] = V::load(isa, &source[starts[lane]..]);
                            }
                            V::transpose(&mut square);
                            let cell = &mut packed[row * width + block * count..][first..count];
                            for expert in 0..V::LANES {
                                if let Some(target) = cell.get_mut(expert) {
                                    *target = square[expert];
                                }
                            }
                        }
                    }
                }
            }
        })
    }

    pub fn packed<V: Vector>(&self, isa: V::Isa, plain: &[f64]) -> Vec<V> {
        let mut packed = vectorized!(isa, vec![V::splat(isa, 0.0); self.vectors()]);
        self.pack(isa, plain, &mut packed);
        packed
    }

    /// The reverse of [`Self::pack`].
    pub fn unpack<V: Vector>(&self, isa: V::Isa, packed: &[V], plain: &mut [f64]) {
        if self.experts == 1 {
            return self.unpack_flat(isa, packed, plain);
        }
        for rows in bands(0..self.rows, PACKED_ROWS).rev() {
            self.unpack_rows(isa, rows.clone(), &packed[rows.start * self.row_vectors()..], plain);
        }
    }

    fn unpack_flat<V: Vector>(&self, isa: V::Isa, packed: &[V], plain: &mut [f64]) {
        let (row_stride, lane_stride) = self.strides();
        vectorized!(isa, {
            for (row, vectors) in packed[..self.cells()].chunks_exact(self.blocks).enumerate() {
                for column in 0..self.columns {
                    plain[row * row_stride + column * lane_stride] =
                        vectors[column / V::LANES].lane(column % V::LANES);
                }
            }
        })
    }

    /// Unpacks a band, with which `packed` starts, to its place in `plain`. Bands come last first,
    /// so meanwhile it fetches the place of the one before.
    pub fn unpack_rows<V: Vector>(
        &self,
        isa: V::Isa,
        rows: Range<usize>,
        packed: &[V],
        plain: &mut [f64],
    ) {
        let (count, width, row_stride) = (self.experts, self.row_vectors(), self.strides().0);
        let band_stride = rows.len().min(rows.start) * row_stride;
        let packed = &packed[..rows.len() * width];
        vectorized!(isa, {
            for block in 0..self.blocks {
                let starts = self.lane_starts::<V>(block);
                for first in (0..count).step_by(V::LANES) {
                    for (row, vectors) in rows.clone().zip(packed.chunks_exact(width)) {
                        let cell = &vectors[block * count..][first..count];
                        let soon = &mut plain[row * row_stride + first - band_stride..];
                        // Lengths that the compiler knows make for far simpler code.
                        match cell.len() {
                            length if length >= V::LANES => {
                                write_square(isa, &cell[..V::LANES], &starts, soon, band_stride)
                            }
                            length if length == V::LANES / 2 => {
                                write_square(isa, &cell[..V::LANES / 2], &starts, soon, band_stride)
                            }
                            _ => write_square(isa, cell, &starts, soon, band_stride),
                        }
                    }
                }
            }
        })
    }
}

/// Writes up to a vector's worth of experts to `offset` past each lane's start, and fetches that start.
#[inline(always)]
fn write_square<V: Vector>(
    isa: V::Isa,
    cell: &[V],
    starts: &[usize; MAX_LANES],
    plain: &mut [f64],
    offset: usize,
) {
    let mut square = [cell[0]; MAX_LANES];
    for expert in 1..V::LANES {
        square[expert] = cell[expert.min(cell.len() - 1)];
    }
    V::transpose(&mut square);
    // Spare lanes go first, so that the last lane in use overwrites them.
    for lane in (0..V::LANES).rev() {
        let line = &mut plain[starts[lane]..][..offset + cell.len()];
        isa.prefetch(&line[0]);
        square[lane].store(&mut line[offset..]);
    }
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
            for (d, p, k) in [
                (1, 1, 1),
                (24, 9, 8),
                (1, 19, 3),
                (17, 1, 1),
                (4, 23, 19),
                (9, 40, 4),
                (35, 34, 16),
            ] {
                set.dispatch(Precision::Double, RoundTrip(d, p, k));
                set.dispatch(Precision::Single, RoundTrip(d, p, k));
            }
        }
    }
}
