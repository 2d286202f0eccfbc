//! The singular value decomposition of a spline basis.
//!
//! One-sided Jacobi rotations turn the columns of A into the orthogonal columns of A·V. Their
//! lengths are the singular values, and the small ones come out to full accuracy, which is what
//! tells a singular basis from a nearly singular one.

use ndarray::{Array2, ArrayView2, aview1};

use crate::error::{Error, Result};
use crate::simd::{dot, with_best_instructions};

/// Knots come from a beta CDF, whose own error would make a singular basis look regular.
const KNOT_ERROR: f64 = 1e-13;
/// Convergence is quadratic, and takes about ten sweeps.
const MOST_SWEEPS: usize = 100;

/// A = U·diag(`values`)·V′, without the singular values that are mere error.
pub struct Svd {
    /// U′.
    left: Array2<f64>,
    values: Vec<f64>,
    /// V′.
    right: Array2<f64>,
}

impl Svd {
    pub fn of(matrix: ArrayView2<f64>) -> Result<Self> {
        let (rows, columns) = matrix.dim();
        if columns > rows {
            let Self { left, values, right } = Self::of(matrix.t())?;
            return Ok(Self { left: right, values, right: left });
        }
        // Line j holds column j of A·V and then column j of V, so one rotation turns both.
        let line = |j: usize| {
            let unit = (0..columns).map(move |i| f64::from(i == j));
            matrix.column(j).iter().copied().chain(unit).collect()
        };
        let mut lines: Vec<Vec<f64>> = (0..columns).map(line).collect();
        let converged = (0..MOST_SWEEPS).any(|_| {
            with_best_instructions(
                #[inline(always)]
                || !sweep(&mut lines, rows),
            )
        });
        if !converged {
            return Err(Error::Parameter("a spline basis has no usable decomposition".into()));
        }
        let mut values: Vec<f64> =
            lines.iter().map(|line| dot(&line[..rows], line).sqrt()).collect();
        let cutoff = values[0] * (f64::EPSILON * rows as f64).max(KNOT_ERROR);
        values.retain(|&value| value > cutoff);
        Ok(Self {
            left: Array2::from_shape_fn((values.len(), rows), |(j, i)| lines[j][i] / values[j]),
            right: Array2::from_shape_fn((values.len(), columns), |(j, i)| lines[j][rows + i]),
            values,
        })
    }

    /// The Moore-Penrose inverse.
    pub fn pseudo_inverse(&self) -> Array2<f64> {
        (&self.right.t() / &aview1(&self.values)).dot(&self.left)
    }

    /// A·pinv(A), without the division that would magnify rounding.
    pub fn projection(&self) -> Array2<f64> {
        self.left.t().dot(&self.left)
    }
}

/// Orders the lines by the length of their first `head` entries, longest first, and rotates each
/// pair to make those orthogonal. Returns whether any pair needed it.
#[inline(always)]
fn sweep(lines: &mut [Vec<f64>], head: usize) -> bool {
    // The bits of numbers that are not negative rise with them.
    lines.sort_by_cached_key(|line| !dot(&line[..head], line).to_bits());
    let mut squares: Vec<f64> = lines.iter().map(|line| dot(&line[..head], line)).collect();
    let tolerance = f64::EPSILON * (head as f64).sqrt();
    // A line this short is rounding error, whose direction would never stop changing.
    let noise = squares[0] * f64::EPSILON.powi(3);
    let mut rotated = false;
    for i in 0..lines.len() {
        let (done, later) = lines.split_at_mut(i + 1);
        let a = &mut done[i];
        for (j, b) in (i + 1..).zip(later) {
            let product = dot(&a[..head], b);
            if squares[i].min(squares[j]) <= noise
                || product.abs() <= tolerance * (squares[i] * squares[j]).sqrt()
            {
                continue;
            }
            let cot = (squares[j] - squares[i]) / (2.0 * product);
            let tan = cot.signum() / (cot.abs() + (1.0 + cot * cot).sqrt());
            let cos = 1.0 / (1.0 + tan * tan).sqrt();
            let sin = cos * tan;
            for (a, b) in a.iter_mut().zip(b) {
                (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
            }
            squares[i] -= tan * product;
            squares[j] += tan * product;
            rotated = true;
        }
    }
    rotated
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::super::sparse::dense;
    use super::super::{Basis, Knots};
    use super::*;

    fn pseudo_inverse(matrix: ArrayView2<f64>) -> Result<Array2<f64>> {
        Ok(Svd::of(matrix)?.pseudo_inverse())
    }

    fn largest(matrix: &Array2<f64>) -> f64 {
        matrix.fold(0.0, |most, value| value.abs().max(most))
    }

    #[test]
    fn penrose_conditions_hold_for_tall_wide_and_singular_bases() {
        for (knots, points) in [(0, 2), (3, 24), (24, 24), (40, 9), (30, 40)] {
            for (degree, mu, periodic) in [(1, 0.5, false), (3, 0.9, false), (2, 0.3, true)] {
                let placement = Knots { degree, mu, periodic, ..Knots::default() };
                let (rows, width) = Basis { knots, placement }.matrix(points).unwrap();
                let a = dense(&rows, width);
                let x = pseudo_inverse(a.view()).unwrap();
                let (ax, xa, size) = (a.dot(&x), x.dot(&a), largest(&x));
                assert!(largest(&(ax.dot(&a) - &a)) < 1e-13 * size);
                assert!(largest(&(xa.dot(&x) - &x)) < 1e-13 * size * size);
                assert!(largest(&(&ax - &ax.t())) < 1e-13 * size);
                assert!(largest(&(&xa - &xa.t())) < 1e-13 * size);
            }
        }
    }

    #[test]
    fn a_tiny_singular_value_is_inverted_and_rounding_error_is_not() {
        let nearly = pseudo_inverse(array![[1.0, 1.0], [0.0, 1e-10]].view()).unwrap();
        assert!(largest(&(nearly - array![[1.0, -1e10], [0.0, 1e10]])) < 1e-5);
        let singular = pseudo_inverse(array![[1.0, 1.0], [0.0, 1e-15]].view()).unwrap();
        assert!(largest(&(singular - array![[0.5, 0.0], [0.5, 0.0]])) < 1e-14);
    }
}
