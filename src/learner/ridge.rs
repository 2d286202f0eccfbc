//! Online ridge regression of one cell: w = (λI + Σxx′)⁻¹(λw₀ + Σyx).
//!
//! Each x is held as the experts' mean m plus a deviation d. An expert who has not joined then has
//! sums of zero, which say that it stood at the mean, as a missing expert does.

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::batch::cholesky::{factorise, solve};

// The rows of a cell's sums, which have a column per expert.
const OUTCOME_BY_DEVIATION: usize = 0;
const MEAN_BY_DEVIATION: usize = 1;
/// These two use only their first column.
const OUTCOME_BY_MEAN: usize = 2;
const MEAN_BY_MEAN: usize = 3;
/// The first of the rows of Σdd′.
const DEVIATIONS: usize = crate::plan::RIDGE_SUMS;

pub fn observe(
    mut sums: ArrayViewMut2<f64>,
    (mean, deviations): (f64, &[f64]),
    outcome: f64,
    importance: f64,
) {
    sums[(OUTCOME_BY_MEAN, 0)] += importance * outcome * mean;
    sums[(MEAN_BY_MEAN, 0)] += importance * mean * mean;
    for (k, deviation) in deviations.iter().enumerate() {
        let weighted = importance * deviation;
        sums[(OUTCOME_BY_DEVIATION, k)] += weighted * outcome;
        sums[(MEAN_BY_DEVIATION, k)] += weighted * mean;
        for (j, other) in deviations.iter().enumerate() {
            sums[(DEVIATIONS + j, k)] += weighted * other;
        }
    }
}

/// Moves the `members`' weights from their prior to the regression's.
pub fn regress(sums: ArrayView2<f64>, penalty: f64, members: &[usize], weights: &mut [f64]) {
    let size = members.len();
    let (mut matrix, mut change) = (vec![0.0; size * size], vec![0.0; size]);
    for (row, &j) in members.iter().enumerate() {
        change[row] = sums[(OUTCOME_BY_MEAN, 0)] + sums[(OUTCOME_BY_DEVIATION, j)];
        for (column, &k) in members.iter().enumerate() {
            let crossed = sums[(MEAN_BY_DEVIATION, j)] + sums[(MEAN_BY_DEVIATION, k)];
            let product = sums[(MEAN_BY_MEAN, 0)] + crossed + sums[(DEVIATIONS + j, k)];
            matrix[row * size + column] = product + penalty * f64::from(row == column);
            change[row] -= product * weights[k];
        }
    }
    factorise(&mut matrix, size);
    solve(&matrix, &mut change);
    for (&k, change) in members.iter().zip(change) {
        weights[k] += change;
    }
}
