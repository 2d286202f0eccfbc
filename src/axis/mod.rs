//! Applies an [`Operator`] along either axis of a packed array.
//!
//! A banded solve is sequential along its axis, so it works on many lines at once. The tridiagonal
//! one of a default smoother has a quick form for each axis: `rowwise` and `blockwise`. All other
//! operators work on tiles, for which the axis in the lanes is transposed on the way in and out.

mod blockwise;
mod lines;
mod rowwise;
mod tile;

pub use blockwise::Blockwise;
pub use rowwise::{backward_row, forward_row};

use crate::simd::{MAX_LANES, Vector};
use crate::spline::{Operator, Stage};
use crate::vectorized;
use lines::{Lines, gather, scatter};
use tile::{Strip, WIDTH};

/// Working memory for operators.
pub struct Sweeper<V: Vector> {
    isa: V::Isa,
    tile: Vec<Strip<V>>,
    spare_tile: Vec<Strip<V>>,
    spare: Vec<V>,
}

impl<V: Vector> Sweeper<V> {
    pub fn new(isa: V::Isa) -> Self {
        Self { isa, tile: Vec::new(), spare_tile: Vec::new(), spare: Vec::new() }
    }

    /// Applies `operator` down the rows of `data`, each of which is `width` vectors long.
    pub fn down(&mut self, operator: &Operator, data: &mut Vec<V>, width: usize) {
        let isa = self.isa;
        if let Some(chain) = operator.as_chain() {
            return vectorized!(isa, {
                for row in 0..chain.links.len() {
                    forward_row(isa, chain, data, width, row);
                }
                for row in (0..chain.links.len()).rev() {
                    backward_row(isa, chain, data, width, row);
                }
            });
        }
        self.reserve(operator);
        let in_place = operator.inputs == operator.outputs;
        if !in_place {
            self.spare.resize(operator.outputs * width, V::splat(isa, 0.0));
        }
        vectorized!(isa, {
            for first in (0..width).step_by(WIDTH) {
                // A spline smoother's two products can read and write the rows themselves.
                if let [Stage::Multiply(project), solve @ .., Stage::Multiply(expand)] =
                    &operator.stages[..]
                    && in_place
                    && first + WIDTH <= width
                {
                    tile::multiply(
                        isa,
                        project,
                        (&data[first..], width),
                        (self.tile.as_flattened_mut(), WIDTH),
                    );
                    tile::apply(isa, solve, &mut self.tile, &mut self.spare_tile);
                    tile::multiply(
                        isa,
                        expand,
                        (self.tile.as_flattened(), WIDTH),
                        (&mut data[first..], width),
                    );
                    continue;
                }
                for (strip, row) in self.tile.iter_mut().zip(data.chunks_exact(width)) {
                    for (i, vector) in strip.iter_mut().enumerate() {
                        *vector = row[(first + i).min(width - 1)];
                    }
                }
                tile::apply(isa, &operator.stages, &mut self.tile, &mut self.spare_tile);
                let target = if in_place { &mut *data } else { &mut self.spare };
                for (strip, row) in self.tile.iter().zip(target.chunks_exact_mut(width)) {
                    for (i, &vector) in strip.iter().enumerate() {
                        row[(first + i).min(width - 1)] = vector;
                    }
                }
            }
        });
        if !in_place {
            std::mem::swap(data, &mut self.spare);
        }
    }

    /// Applies `operator` across the lanes of `data`, which has `rows` rows of `experts`.
    pub fn across(&mut self, operator: &Operator, data: &mut Vec<V>, rows: usize, experts: usize) {
        let mut target = std::mem::take(&mut self.spare);
        let vectors = rows * operator.outputs.div_ceil(V::LANES) * experts;
        target.resize(vectors, V::splat(self.isa, 0.0));
        self.across_tiles(operator, data, Some(&mut target), experts);
        self.spare = std::mem::replace(data, target);
    }

    /// Applies a square `operator` across the lanes of some whole rows.
    pub fn smooth_across(&mut self, operator: &Operator, band: &mut [V], experts: usize) {
        self.across_tiles(operator, band, None, experts);
    }

    /// Writes to `target`, or without one back to `source`.
    fn across_tiles(
        &mut self,
        operator: &Operator,
        source: &mut [V],
        mut target: Option<&mut [V]>,
        experts: usize,
    ) {
        self.reserve(operator);
        let isa = self.isa;
        let blocks_in = operator.inputs.div_ceil(V::LANES);
        let blocks_out = operator.outputs.div_ceil(V::LANES);
        let vectors_out = target.as_ref().map_or(source.len(), |target| target.len());
        let mut lines_in = Lines::new(source.len(), blocks_in, experts);
        let mut lines_out = Lines::new(vectors_out, blocks_out, experts);
        let mut starts = [[0; MAX_LANES]; WIDTH];
        vectorized!(isa, {
            while let squares @ 1.. = lines_in.next_squares::<V>(&mut starts) {
                for place in 0..squares {
                    let strips = self.tile.chunks_exact_mut(V::LANES).take(blocks_in);
                    for (block, strips) in strips.enumerate() {
                        let square = gather(isa, &source[block * experts..], &starts[place]);
                        for lane in 0..V::LANES {
                            strips[lane][place] = square[lane];
                        }
                    }
                }
                tile::apply(isa, &operator.stages, &mut self.tile, &mut self.spare_tile);
                // Spare lanes repeat the last one in use, as they do after packing.
                let last = self.tile[operator.outputs - 1];
                self.tile[operator.outputs..blocks_out * V::LANES].fill(last);
                let target = target.as_deref_mut().unwrap_or(source);
                for place in 0..lines_out.next_squares::<V>(&mut starts) {
                    let strips = self.tile.chunks_exact(V::LANES).take(blocks_out);
                    for (block, strips) in strips.enumerate() {
                        let mut square = [V::splat(isa, 0.0); MAX_LANES];
                        for lane in 0..V::LANES {
                            square[lane] = strips[lane][place];
                        }
                        scatter(square, &mut target[block * experts..], &starts[place]);
                    }
                }
            }
        })
    }

    fn reserve(&mut self, operator: &Operator) {
        let zero = V::splat(self.isa, 0.0);
        let length = operator.widest().next_multiple_of(V::LANES);
        if self.tile.len() < length {
            self.tile.resize(length, [zero; WIDTH]);
            self.spare_tile.resize(length, [zero; WIDTH]);
        }
    }
}

/// The operator as a row-major matrix, for plots and checks.
pub fn to_matrix(operator: &Operator) -> Vec<f64> {
    type Plain = crate::simd::Doubles<pulp::Scalar>;
    let (isa, size) = (pulp::Scalar, operator.inputs);
    let unit = |i: usize| Plain::splat(isa, if i / size == i % size { 1.0 } else { 0.0 });
    let mut matrix: Vec<Plain> = (0..size * size).map(unit).collect();
    Sweeper::new(isa).down(operator, &mut matrix, size);
    matrix.iter().map(|vector| vector.lane(0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spline::{Knots, Smooth};

    #[test]
    fn smoothers_keep_constants_at_the_corners_of_the_papers_ranges() {
        for corner in 0..64 {
            let pick =
                |bit: usize, low: f64, high: f64| if corner >> bit & 1 == 0 { low } else { high };
            let placement = Knots {
                degree: pick(0, 1.0, 3.0) as usize,
                mu: pick(1, 0.024, 0.976),
                sigma: pick(2, 0.091, 1.909),
                noncentrality: pick(3, -27.0, 27.0),
                tailweight: pick(4, 0.091, 1.909),
                periodic: false,
            };
            let smooth = Smooth { placement, ..Smooth::new(pick(5, 0.03125, 32768.0)) };
            for row in to_matrix(&smooth.operator(99).unwrap().unwrap()).chunks(99) {
                assert!((row.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{smooth:?}");
            }
        }
    }
}
