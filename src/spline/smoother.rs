//! Penalised smoothers: H = B (B′B + λS)⁺ B′, and (I + λL)⁻¹ on a graph.

use serde::Deserialize;

use super::basis::design;
use super::penalty::differences;
use super::sparse::{Row, Sparse, combine, dense, merged, transposed};
use super::svd::Svd;
use super::{Factor, Knots, Operator, Stage};
use crate::error::{Error, Result};

/// Below this a penalty is too weak to make B′B + λS invertible in floating point.
const LEAST_PENALTY: f64 = 1e-10;

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct Smooth {
    /// λ.
    pub penalty: f64,
    /// Inner knots; by default, enough to put one on each point.
    pub knots: Option<usize>,
    /// α, the share of first differences in the penalty.
    pub alpha: f64,
    #[serde(flatten)]
    pub placement: Knots,
    /// Weighted pairs of neighbours. When given, they take the place of the spline.
    pub edges: Option<Vec<(usize, usize, f64)>>,
}

impl Smooth {
    pub fn new(penalty: f64) -> Self {
        Self { penalty, knots: None, alpha: 0.5, placement: Knots::default(), edges: None }
    }

    /// H on an axis of `points`, or `None` where it is the identity.
    pub fn operator(&self, points: usize) -> Result<Option<Operator>> {
        if points == 1 {
            return Ok(None);
        }
        let Knots { degree, periodic, .. } = self.placement;
        let inner = self.knots.unwrap_or((points + 1).saturating_sub(degree));
        let stages = if let Some(edges) = &self.edges {
            self.on_graph(edges, points)?
        } else if degree == 1 && inner == points && self.placement.is_even() && !periodic {
            let path: Vec<_> = (1..points).map(|i| (i - 1, i, 1.0)).collect();
            self.on_graph(&path, points)?
        } else {
            self.on_spline(inner, points)?
        };
        Ok((!stages.is_empty()).then_some(Operator { inputs: points, outputs: points, stages }))
    }

    fn on_graph(&self, edges: &[(usize, usize, f64)], points: usize) -> Result<Vec<Stage>> {
        if self.penalty == 0.0 {
            return Ok(Vec::new());
        }
        let mut rows: Vec<Row> = (0..points).map(|i| vec![(i, 1.0)]).collect();
        for &(from, to, weight) in edges {
            if from.max(to) >= points {
                return Err(Error::Parameter(format!(
                    "the graph joins points {from} and {to} on an axis of {points}"
                )));
            }
            let root = (self.penalty * weight).sqrt();
            rows.push(merged(vec![(from, root), (to, -root)]));
        }
        Ok(vec![Stage::Solve(Factor::of_gram(rows, points)?)])
    }

    fn on_spline(&self, inner: usize, points: usize) -> Result<Vec<Stage>> {
        if self.placement.degree == 0 {
            return Err(Error::Parameter("a smoother needs a degree of at least 1".into()));
        }
        let knots = self.placement.place(inner)?;
        let (basis, columns) = design(&knots, &self.placement, points);
        if self.penalty < LEAST_PENALTY {
            return Ok(vec![Stage::Multiply(projection(&basis, columns)?)]);
        }
        let first_share = if self.placement.degree == 1 { 1.0 } else { self.alpha };
        let mut rows = basis.clone();
        for (order, share) in [(1, first_share), (2, 1.0 - first_share)] {
            if share > 0.0 {
                let root = (self.penalty * share).sqrt();
                let penalty = differences(&knots, &self.placement, columns, order);
                rows.extend(penalty.iter().map(|row| combine(root, row, 0.0, &[])));
            }
        }
        Ok(vec![
            Stage::Multiply(Sparse::new(&transposed(&basis, columns), points, 1.0)),
            Stage::Solve(Factor::of_gram(rows, columns)?),
            Stage::Multiply(Sparse::new(&basis, columns, 1.0)),
        ])
    }
}

/// B·pinv(B), which is H without a penalty.
fn projection(basis: &[Row], columns: usize) -> Result<Sparse> {
    let hat = Svd::of(dense(basis, columns).view())?.projection();
    let row = |i: usize| {
        (0..basis.len()).map(|j| (j, hat[(i, j)])).filter(|entry| entry.1.abs() > 1e-14).collect()
    };
    Ok(Sparse::new(&(0..basis.len()).map(row).collect::<Vec<Row>>(), basis.len(), 1.0))
}
