//! Difference penalties for uneven knots (the paper's equations 18 to 20).

use super::Knots;
use super::sparse::{Row, combine};

/// Knots closer than this share of the mean gap count as this close. The coefficients they join
/// are already tied to eight digits or more, and coincident knots would divide by zero. Second
/// differences divide by two gaps, so they need the larger limit.
const LEAST_GAP: [f64; 2] = [1e-6, 1e-4];

/// The rows of a matrix whose Gram matrix is the penalty Sq of the given order.
pub fn differences(knots: &[f64], placement: &Knots, columns: usize, order: usize) -> Vec<Row> {
    let mut rows: Vec<Row> = (0..columns).map(|i| vec![(i, 1.0)]).collect();
    let mut mean_gap = 1.0;
    for q in 1..=order {
        let gaps = spacings(knots, placement, columns, q);
        mean_gap = gaps.iter().sum::<f64>() / gaps.len() as f64;
        let difference = |(i, gap): (usize, &f64)| {
            let (later, earlier) = match placement.periodic {
                true => (i, (i + columns - 1) % columns),
                false => (i + 1, i),
            };
            let weight = 1.0 / gap.max(LEAST_GAP[order - 1] * mean_gap);
            combine(weight, &rows[later], -weight, &rows[earlier])
        };
        rows = gaps.iter().enumerate().map(difference).collect();
    }
    rows.iter().map(|row| combine(mean_gap.powi(order as i32), row, 0.0, &[])).collect()
}

/// The spacings hq.
fn spacings(knots: &[f64], placement: &Knots, columns: usize, q: usize) -> Vec<f64> {
    let degree = placement.degree;
    let (first, lag, count) = match placement.periodic {
        true => (degree, degree, columns),
        false => (q, degree + 1 - q, columns - q),
    };
    (first..first + count).map(|i| (knots[i + lag] - knots[i]) / lag as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_knots_give_plain_second_differences() {
        let placement = Knots { degree: 3, ..Knots::default() };
        let rows = differences(&placement.place(4).unwrap(), &placement, 8, 2);
        assert_eq!(rows.len(), 6);
        for (i, row) in rows.iter().enumerate() {
            for (found, expected) in row.iter().zip([(i, 1.0), (i + 1, -2.0), (i + 2, 1.0)]) {
                assert_eq!(found.0, expected.0);
                assert!((found.1 - expected.1).abs() < 1e-12);
            }
        }
    }
}
