//! B-spline design matrices, and their use to learn fewer weights than there are cells.

use ndarray::Array2;
use serde::Deserialize;

use super::sparse::{Row, Sparse, dense, merged, transposed};
use super::svd::Svd;
use super::{Knots, Operator};
use crate::error::Result;

/// A reduction basis. Degree 0 with no inner knots is the constant basis.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Basis {
    pub knots: usize,
    #[serde(flatten)]
    pub placement: Knots,
}

/// A point this near a knot is on it, as far as the beta CDF that placed the knot can tell.
const SAME_PLACE: f64 = 1e-12;
/// A spline this low at a point does not touch it. The rules are scale-free, so any entry at all
/// would give that spline's weight a history.
const LEAST_ENTRY: f64 = 1e-13;

/// The B-splines on `knots` at the points i/(N+1), and how many there are.
pub fn design(knots: &[f64], placement: &Knots, points: usize) -> (Vec<Row>, usize) {
    let degree = placement.degree;
    let columns = knots.len() - degree - 1 - if placement.periodic { degree } else { 0 };
    let row = |point: usize| {
        let x = point as f64 / (points + 1) as f64;
        let span = knots.partition_point(|&knot| knot <= x + SAME_PLACE) - 1;
        let x = if x - knots[span] <= SAME_PLACE { knots[span] } else { x };
        // Cox and de Boor's recursion, raising the degree of the splines that cover x.
        let mut values = vec![1.0];
        for order in 1..=degree {
            let mut raised = vec![0.0; order + 1];
            for (i, value) in values.iter().enumerate() {
                let (left, right) = (knots[span + 1 + i - order], knots[span + 1 + i]);
                raised[i] += value * (right - x) / (right - left);
                raised[i + 1] += value * (x - left) / (right - left);
            }
            values = raised;
        }
        // A periodic spline's column is the knot at which it starts, counted from 0.
        let shift = if placement.periodic { columns - degree % columns } else { 0 };
        let first = span - degree + shift;
        let touched = values.iter().enumerate().filter(|entry| *entry.1 > LEAST_ENTRY);
        merged(touched.map(|(i, &value)| ((first + i) % columns, value)).collect())
    };
    ((1..=points).map(row).collect(), columns)
}

impl Basis {
    /// The design matrix without the columns that no point touches, and its width.
    pub fn matrix(&self, points: usize) -> Result<(Vec<Row>, usize)> {
        if points == 1 {
            return Ok((vec![vec![(0, 1.0)]], 1));
        }
        let (rows, width) = design(&self.placement.place(self.knots)?, &self.placement, points);
        let mut columns = transposed(&rows, width);
        columns.retain(|column| column.iter().map(|entry| entry.1).sum::<f64>() >= 1e-6);
        Ok((transposed(&columns, points), columns.len()))
    }

    /// `None` on an axis of one point, where a basis does nothing.
    pub fn reduction(&self, points: usize) -> Result<Option<Reduction>> {
        if points == 1 {
            return Ok(None);
        }
        let (rows, width) = self.matrix(points)?;
        let scale = width as f64 / points as f64;
        Ok(Some(Reduction {
            reduce: Operator::multiply(Sparse::new(&transposed(&rows, width), points, scale)),
            expand: Operator::multiply(Sparse::new(&rows, width, 1.0)),
            inverse: Svd::of(dense(&rows, width).view())?.pseudo_inverse(),
        }))
    }
}

/// A basis B on an axis of known length.
#[derive(Debug, Clone)]
pub struct Reduction {
    /// B′, scaled by its share of the axis: takes regrets to the basis.
    pub reduce: Operator,
    /// B: takes coefficients back to the axis.
    pub expand: Operator,
    /// pinv(B): takes the prior to the basis.
    pub inverse: Array2<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splines_sum_to_one_even_where_knots_coincide() {
        for (degree, periodic) in [(0, false), (1, false), (3, false), (1, true), (3, true)] {
            let placement =
                Knots { degree, periodic, mu: 0.97, noncentrality: -27.0, ..Knots::default() };
            let (rows, columns) = design(&placement.place(30).unwrap(), &placement, 17);
            assert_eq!(columns, if periodic { 31 } else { 31 + degree });
            for row in rows {
                assert!((row.iter().map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-14);
            }
        }
    }
}
