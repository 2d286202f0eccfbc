//! A Cholesky factorisation that passes over dependent columns, as collinear experts make them.
//! Library routines stop at such a pivot, and their overhead dwarfs a 16 × 16 system.

use crate::simd::dot;

/// A pivot that has shrunk to this share of its diagonal entry is rounding noise.
const DEPENDENT: f64 = 1e-15;

/// Overwrites a row-major lower triangle with L, its diagonal inverted; 0 marks a dependent column.
#[inline(always)]
pub fn factorise(matrix: &mut [f64], size: usize) {
    for i in 0..size {
        let (done, rest) = matrix.split_at_mut(i * size);
        let row = &mut rest[..=i];
        for (j, earlier) in done.chunks_exact(size).enumerate() {
            row[j] = (row[j] - dot(&row[..j], &earlier[..j])) * earlier[j];
        }
        let pivot = row[i] - dot(&row[..i], &row[..i]);
        row[i] = if pivot > DEPENDENT * size as f64 * row[i] { pivot.sqrt().recip() } else { 0.0 };
    }
}

/// Solves L·L′·x = `vector` in place, with zero for the dependent columns.
#[inline(always)]
pub fn solve(factor: &[f64], vector: &mut [f64]) {
    let size = vector.len();
    for (i, row) in factor.chunks_exact(size).enumerate() {
        vector[i] = (vector[i] - dot(&row[..i], &vector[..i])) * row[i];
    }
    for (i, row) in factor.chunks_exact(size).enumerate().rev() {
        vector[i] *= row[i];
        let solved = vector[i];
        for (value, entry) in vector[..i].iter_mut().zip(row) {
            *value -= solved * entry;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_column_gets_zero() {
        let mut matrix = [4.0, 0.0, 0.0, 4.0, 4.0, 0.0, 2.0, 2.0, 2.0];
        factorise(&mut matrix, 3);
        let mut vector = [8.0, 8.0, 6.0];
        solve(&matrix, &mut vector);
        assert_eq!(vector, [1.0, 0.0, 2.0]);
    }
}
