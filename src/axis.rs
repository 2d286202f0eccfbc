//! Applies an [`Operator`] along either axis of a packed array.
//!
//! A banded solve is sequential along its axis, so it works on many lines at once. A few lines
//! are gathered into a tile that fits the first-level cache; the axis that lies in the lanes is
//! transposed on the way in and out.

use crate::simd::{Coefficient, MAX_LANES, Vector};
use crate::spline::{Factor, Operator, Sparse, Stage};
use crate::vectorized;

/// Vectors per tile row: enough independent chains to hide the latency of a multiply-add.
const WIDTH: usize = 4;

type Strip<V> = [V; WIDTH];

/// Working memory for operators.
pub struct Sweeper<V: Vector> {
    isa: V::Isa,
    tile: Vec<Strip<V>>,
    spare_tile: Vec<Strip<V>>,
    spare: Vec<V>,
    /// The shape of the last sweep across the lanes, and where its lines start before and after.
    lines: [usize; 4],
    sources: Vec<usize>,
    targets: Vec<usize>,
}

impl<V: Vector> Sweeper<V> {
    pub fn new(isa: V::Isa) -> Self {
        Self {
            isa,
            tile: Vec::new(),
            spare_tile: Vec::new(),
            spare: Vec::new(),
            lines: [0; 4],
            sources: Vec::new(),
            targets: Vec::new(),
        }
    }

    /// Applies `operator` down the rows of `data`, each of which is `width` vectors long.
    pub fn down(&mut self, operator: &Operator, data: &mut Vec<V>, width: usize) {
        let isa = self.isa;
        if let [Stage::Solve(Factor { links: Some(links), inverse_pivots, .. })] =
            &operator.stages[..]
        {
            return vectorized!(isa, solve_rows(isa, links, inverse_pivots, data, width));
        }
        self.prepare(operator, operator.outputs * width);
        vectorized!(isa, {
            for first in (0..width).step_by(WIDTH) {
                for (strip, row) in self.tile.iter_mut().zip(data.chunks_exact(width)) {
                    for (i, vector) in strip.iter_mut().enumerate() {
                        *vector = row[(first + i).min(width - 1)];
                    }
                }
                apply(isa, operator, &mut self.tile, &mut self.spare_tile);
                let target = if in_place(operator) { &mut *data } else { &mut self.spare };
                for (strip, row) in self.tile.iter().zip(target.chunks_exact_mut(width)) {
                    for (i, &vector) in strip.iter().enumerate() {
                        row[(first + i).min(width - 1)] = vector;
                    }
                }
            }
        });
        self.finish(operator, data);
    }

    /// Applies `operator` across the lanes of `data`, which has `rows` rows of `experts`.
    pub fn across(&mut self, operator: &Operator, data: &mut Vec<V>, rows: usize, experts: usize) {
        let isa = self.isa;
        let blocks_in = operator.inputs.div_ceil(V::LANES);
        let blocks_out = operator.outputs.div_ceil(V::LANES);
        self.prepare(operator, rows * blocks_out * experts);
        if self.lines != [rows, experts, blocks_in, blocks_out] {
            self.lines = [rows, experts, blocks_in, blocks_out];
            self.sources = line_starts(rows, experts, blocks_in, V::LANES);
            self.targets = line_starts(rows, experts, blocks_out, V::LANES);
        }
        vectorized!(isa, {
            let sources = self.sources.chunks(WIDTH * V::LANES);
            for (sources, targets) in sources.zip(self.targets.chunks(WIDTH * V::LANES)) {
                for (place, sources) in sources.chunks_exact(V::LANES).take(WIDTH).enumerate() {
                    let strips = self.tile.chunks_exact_mut(V::LANES).take(blocks_in);
                    for (block, strips) in strips.enumerate() {
                        let mut square = [V::splat(isa, 0.0); MAX_LANES];
                        for lane in 0..V::LANES {
                            square[lane] = data[sources[lane] + block * experts];
                        }
                        V::transpose(&mut square);
                        for lane in 0..V::LANES {
                            strips[lane][place] = square[lane];
                        }
                    }
                }
                apply(isa, operator, &mut self.tile, &mut self.spare_tile);
                // Spare lanes repeat the last one in use, as they do after packing.
                let last = self.tile[operator.outputs - 1];
                self.tile[operator.outputs..blocks_out * V::LANES].fill(last);
                let target = if in_place(operator) { &mut data[..] } else { &mut self.spare[..] };
                for (place, targets) in targets.chunks_exact(V::LANES).take(WIDTH).enumerate() {
                    let strips = self.tile.chunks_exact(V::LANES).take(blocks_out);
                    for (block, strips) in strips.enumerate() {
                        let mut square = [V::splat(isa, 0.0); MAX_LANES];
                        for lane in 0..V::LANES {
                            square[lane] = strips[lane][place];
                        }
                        V::transpose(&mut square);
                        for lane in 0..V::LANES {
                            target[targets[lane] + block * experts] = square[lane];
                        }
                    }
                }
            }
        });
        self.finish(operator, data);
    }

    fn prepare(&mut self, operator: &Operator, vectors_out: usize) {
        let zero = V::splat(self.isa, 0.0);
        let length = operator.widest().next_multiple_of(V::LANES);
        if self.tile.len() < length {
            self.tile.resize(length, [zero; WIDTH]);
            self.spare_tile.resize(length, [zero; WIDTH]);
        }
        if !in_place(operator) {
            self.spare.resize(vectors_out, zero);
        }
    }

    fn finish(&mut self, operator: &Operator, data: &mut Vec<V>) {
        if !in_place(operator) {
            std::mem::swap(data, &mut self.spare);
        }
    }
}

#[inline(always)]
fn apply<V: Vector>(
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

fn in_place(operator: &Operator) -> bool {
    operator.inputs == operator.outputs
}

/// Where each (row, expert) line across the lanes starts. The last repeats to fill a square.
fn line_starts(rows: usize, experts: usize, blocks: usize, lanes: usize) -> Vec<usize> {
    let mut starts = Vec::new();
    for row in 0..rows {
        starts.extend((0..experts).map(|expert| row * blocks * experts + expert));
    }
    starts.resize(starts.len().next_multiple_of(lanes), starts[starts.len() - 1]);
    starts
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
    if let Some(links) = &factor.links {
        let mut carried = tile[0];
        for (strip, &link) in tile[1..].iter_mut().zip(links) {
            carried = add_scaled(*strip, V::coefficient(isa, link), &carried);
            *strip = carried;
        }
        for ((strip, &link), &pivot) in tile.iter_mut().zip(links).zip(&factor.inverse_pivots).rev()
        {
            let own = scaled(*strip, V::coefficient(isa, pivot));
            carried = add_scaled(own, V::coefficient(isa, link), &carried);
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

/// The tridiagonal solve on whole rows, which needs no tile.
#[inline(always)]
fn solve_rows<V: Vector>(
    isa: V::Isa,
    links: &[Coefficient],
    inverse_pivots: &[Coefficient],
    data: &mut [V],
    width: usize,
) {
    let last = links.len() - 1;
    for index in 0..last {
        let link = V::coefficient(isa, links[index]);
        let (row, next) = data[index * width..][..2 * width].split_at_mut(width);
        for (next, &row) in next.iter_mut().zip(&*row) {
            *next = row.mul_add(link, *next);
        }
    }
    for vector in &mut data[last * width..][..width] {
        *vector = *vector * V::coefficient(isa, inverse_pivots[last]);
    }
    for index in (0..last).rev() {
        let link = V::coefficient(isa, links[index]);
        let pivot = V::coefficient(isa, inverse_pivots[index]);
        let (row, next) = data[index * width..][..2 * width].split_at_mut(width);
        for (row, &next) in row.iter_mut().zip(&*next) {
            *row = next.mul_add(link, *row * pivot);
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
