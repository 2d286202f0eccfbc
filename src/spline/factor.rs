//! The factorisation behind every smoother.
//!
//! B′B + λS is never formed: where knots nearly coincide, S is so large that the sum rounds B′B
//! away, and the smoother would no longer keep constants. Givens rotations of the stacked rows of
//! B and √(λS) reach the same triangular factor without that sum, and keep its band.

use super::sparse::{Row, Sparse, combine, transposed};
use crate::error::{Error, Result};
use crate::simd::Coefficient;

/// A′A = L·diag(pivots)·L′ for a unit lower triangular L, held as what a solve adds and multiplies.
#[derive(Debug, Clone)]
pub struct Factor {
    /// −L below the diagonal.
    pub lower: Sparse,
    /// −L′ above the diagonal.
    pub upper: Sparse,
    pub inverse_pivots: Vec<Coefficient>,
    /// The same again, if the system is tridiagonal.
    pub chain: Option<Chain>,
}

/// A tridiagonal factor.
#[derive(Debug, Clone)]
pub struct Chain {
    pub links: Vec<Link>,
}

/// A point's entries in `lower`, `inverse_pivots` and `upper`.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    pub previous: Coefficient,
    pub inverse_pivot: Coefficient,
    pub next: Coefficient,
}

impl Chain {
    fn new(upper: &[Row], inverse_pivots: &[Coefficient]) -> Option<Self> {
        let none = Coefficient::from(0.0);
        let (mut links, mut previous) = (Vec::new(), none);
        for (point, (row, &inverse_pivot)) in upper.iter().zip(inverse_pivots).enumerate() {
            let next = match row[..] {
                [] => none,
                [(column, value)] if column == point + 1 => Coefficient::from(value),
                _ => return None,
            };
            links.push(Link { previous, inverse_pivot, next });
            previous = next;
        }
        Some(Self { links })
    }
}

impl Factor {
    /// Factorises A′A, given the rows of A.
    pub fn of_gram(mut rows: Vec<Row>, size: usize) -> Result<Self> {
        rows.sort_by_key(|row| row.first().map(|entry| entry.0));
        let mut triangle = vec![Row::new(); size];
        for mut row in rows {
            while let Some(&(column, value)) = row.first() {
                let Some(&(_, pivot)) = triangle[column].first() else {
                    triangle[column] = row;
                    break;
                };
                let length = pivot.hypot(value);
                let (cos, sin) = (pivot / length, value / length);
                let rest = combine(cos, &row[1..], -sin, &triangle[column][1..]);
                triangle[column] = combine(cos, &triangle[column], sin, &row);
                row = rest;
            }
        }
        let (mut upper, mut inverse_pivots) = (Vec::new(), Vec::new());
        for row in &triangle {
            let Some((&(_, pivot), rest)) = row.split_first() else {
                return Err(Error::Parameter("a smoother's penalty leaves it singular".into()));
            };
            upper.push(combine(-1.0 / pivot, rest, 0.0, &[]));
            inverse_pivots.push(Coefficient::from(1.0 / (pivot * pivot)));
        }
        Ok(Self {
            lower: Sparse::new(&transposed(&upper, size), size, 1.0),
            upper: Sparse::new(&upper, size, 1.0),
            chain: Chain::new(&upper, &inverse_pivots),
            inverse_pivots,
        })
    }

    pub fn size(&self) -> usize {
        self.inverse_pivots.len()
    }
}
