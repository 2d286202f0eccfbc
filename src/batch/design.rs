//! The design matrix of a joint quantile regression, which is never formed.
//!
//! A row is φ ⊗ z: a cell's basis values times one observation's features. The coefficients are
//! row-major by (basis function, feature). A pointwise regression is one cell with φ = [1].

use crate::simd::dot;
use crate::spline::Row;

pub struct Cell {
    pub basis: Row,
    /// The cell's first row, and how many it has.
    pub start: usize,
    pub rows: usize,
    /// Column-major by (feature, row).
    pub features: Vec<f64>,
}

pub struct Design {
    pub cells: Vec<Cell>,
    pub outcomes: Vec<f64>,
    pub levels: Vec<f64>,
    pub features: usize,
    /// For each basis function, this many leading coefficients must not be negative.
    pub positive: usize,
    /// Whether those must also sum to at most 1.
    pub capped: bool,
}

impl Design {
    fn bounds_per_function(&self) -> usize {
        self.positive + usize::from(self.capped)
    }

    /// Xβ.
    #[inline(always)]
    pub fn multiply(&self, coefficients: &[f64], fitted: &mut [f64]) {
        fitted.fill(0.0);
        for cell in &self.cells {
            for (feature, column) in cell.features.chunks_exact(cell.rows).enumerate() {
                let weight = self.weight_in(&cell.basis, feature, coefficients);
                for (fit, value) in fitted[cell.start..].iter_mut().zip(column) {
                    *fit += weight * value;
                }
            }
        }
    }

    #[inline(always)]
    pub fn weight_in(&self, basis: &Row, feature: usize, coefficients: &[f64]) -> f64 {
        basis.iter().map(|&(j, value)| value * coefficients[j * self.features + feature]).sum()
    }

    /// The room left by each bound, Cβ + `cap`; with no cap, how a step changes it.
    pub fn slacks(&self, coefficients: &[f64], cap: f64) -> Vec<f64> {
        let mut slacks = Vec::with_capacity(coefficients.len() + 1);
        for own in coefficients.chunks_exact(self.features) {
            slacks.extend(&own[..self.positive]);
            slacks.extend(self.capped.then(|| cap - own[..self.positive].iter().sum::<f64>()));
        }
        slacks
    }

    /// X′·`rows` + C′·`bounds`.
    #[inline(always)]
    pub fn multiply_transposed(&self, rows: &[f64], bounds: &[f64], result: &mut [f64]) {
        result.fill(0.0);
        for cell in &self.cells {
            for (feature, column) in cell.features.chunks_exact(cell.rows).enumerate() {
                let product = dot(column, &rows[cell.start..]);
                for &(j, value) in &cell.basis {
                    result[j * self.features + feature] += value * product;
                }
            }
        }
        for (j, bounds) in bounds.chunks(self.bounds_per_function().max(1)).enumerate() {
            for k in 0..self.positive {
                result[j * self.features + k] +=
                    bounds[k] - bounds.get(self.positive).unwrap_or(&0.0);
            }
        }
    }

    /// The lower triangle of X′·diag(`weights`)·X + C′·diag(`stiffness`)·C, row-major.
    #[inline(always)]
    pub fn gram(&self, weights: &[f64], stiffness: &[f64], gram: &mut [f64], scratch: &mut [f64]) {
        let (width, size) = (self.features, gram.len().isqrt());
        let mut own = vec![0.0; width * width];
        gram.fill(0.0);
        for cell in &self.cells {
            let weighted = &mut scratch[..cell.rows];
            for (a, column) in cell.features.chunks_exact(cell.rows).enumerate() {
                for ((product, value), weight) in
                    weighted.iter_mut().zip(column).zip(&weights[cell.start..])
                {
                    *product = value * weight;
                }
                for (b, other) in cell.features.chunks_exact(cell.rows).take(a + 1).enumerate() {
                    let product = dot(weighted, other);
                    (own[a * width + b], own[b * width + a]) = (product, product);
                }
            }
            for &(i, left) in &cell.basis {
                for &(j, right) in cell.basis.iter().filter(|entry| entry.0 <= i) {
                    for (a, own) in own.chunks_exact(width).enumerate() {
                        for (entry, own) in
                            gram[(i * width + a) * size + j * width..].iter_mut().zip(own)
                        {
                            *entry += left * right * own;
                        }
                    }
                }
            }
        }
        for (j, stiffness) in stiffness.chunks(self.bounds_per_function().max(1)).enumerate() {
            for a in 0..self.positive {
                let row = &mut gram[(j * width + a) * size + j * width..][..=a];
                row[a] += stiffness[a];
                row.iter_mut()
                    .for_each(|entry| *entry += stiffness.get(self.positive).unwrap_or(&0.0));
            }
        }
    }
}
