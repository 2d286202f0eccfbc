//! Batch CRPS learning: weights by quantile regression on a window of past rounds.
//!
//! A missing expert is replaced by the mean of those present, in training and in forecasting
//! alike. That keeps the problem linear under every constraint.

pub mod cholesky;
pub mod conformal;
mod design;
pub mod shifting;
mod solver;

use ndarray::{Array2, Array3, ArrayView1, ArrayView3, ArrayView4, Axis, s};
use serde::Deserialize;

use crate::control::Control;
use crate::error::{Error, Result};
use crate::parallel;
use crate::sort::sort_line;
use crate::spline::{Basis, Row};
use crate::timeline::Timeline;
use design::{Cell, Design};

/// The normal equations are dense in the coefficients.
const MOST_COEFFICIENTS: usize = 2500;
/// An observation that is forgotten down to this weight is left out.
const LEAST_WEIGHT: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Constraint {
    Free,
    Affine,
    Positive,
    Convex,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Settings {
    pub constraint: Constraint,
    pub intercept: bool,
    /// How many of the latest steps with a known outcome to fit on; all by default.
    pub window: Option<i64>,
    /// Each step back multiplies an observation's weight by one minus this.
    pub forget: f64,
    /// Whether to fit even on fewer observations than coefficients.
    pub hindsight: bool,
    pub basis_marginals: Option<Basis>,
    pub basis_levels: Option<Basis>,
}

pub struct Batch<'a> {
    pub settings: Settings,
    pub experts: ArrayView4<'a, f64>,
    pub levels: &'a [f64],
    pub timeline: Timeline<'a>,
    pub control: &'a Control,
}

/// Points of one axis that share coefficients, each with its basis values.
struct Part {
    points: Vec<(usize, Row)>,
    functions: usize,
}

/// With a basis the whole axis is one part. Without, each point is its own.
fn parts(basis: Option<Basis>, points: usize) -> Result<Vec<Part>> {
    let Some(basis) = basis else {
        return Ok((0..points)
            .map(|i| Part { points: vec![(i, vec![(0, 1.0)])], functions: 1 })
            .collect());
    };
    let (rows, functions) = basis.matrix(points)?;
    Ok(vec![Part { points: rows.into_iter().enumerate().collect(), functions }])
}

fn mean_of_present(cell: ArrayView1<f64>) -> f64 {
    let present = cell.iter().filter(|value| !value.is_nan());
    present.clone().sum::<f64>() / present.count() as f64
}

impl Batch<'_> {
    /// For each (group, step): the weights that its known outcomes give, by (marginal, level,
    /// expert), with the intercept after the last expert.
    pub fn fit(&self, fits: &[(usize, i64)]) -> Result<Vec<Array3<f64>>> {
        let (_, marginals, levels, experts) = self.experts.dim();
        let groups = self.timeline.by_group(marginals)?;
        let across = parts(self.settings.basis_marginals, marginals)?;
        let along = parts(self.settings.basis_levels, levels)?;
        let coefficients = across[0].functions * along[0].functions * (experts + 1);
        if coefficients > MOST_COEFFICIENTS {
            return Err(Error::Parameter(format!(
                "a joint regression with these bases has {coefficients} coefficients, and the limit is {MOST_COEFFICIENTS}; use fewer knots"
            )));
        }
        let problems: Vec<_> =
            across.iter().flat_map(|a| along.iter().map(move |b| (a, b))).collect();
        let fit = |&(group, step): &(usize, i64)| {
            let training: Vec<_> =
                (0..marginals).map(|d| self.training(&groups[group], d, step)).collect();
            let solved = parallel::map(&problems, |(a, b)| self.regress(a, b, &training))?;
            let mut weights = Array3::zeros((marginals, levels, experts + 1));
            for ((d, p), cell) in solved.into_iter().flatten() {
                weights.slice_mut(s![d, p, ..]).assign(&ArrayView1::from(&cell));
            }
            self.control.advance(1);
            Ok(weights)
        };
        parallel::map(fits, fit)
    }

    /// The rounds whose outcome for `marginal` is known at `step`, and inside the window, each
    /// with its weight.
    fn training(&self, rounds: &[usize], marginal: usize, step: i64) -> Vec<(usize, f64)> {
        let (timeline, Settings { window, forget, .. }) = (&self.timeline, &self.settings);
        let is_known = |&&round: &&usize| (0..=step).contains(&timeline.due[(round, marginal)]);
        let known = rounds.iter().filter(is_known);
        let latest = known.clone().map(|&round| timeline.step[round]).max().unwrap_or(0);
        let weighted = |&round: &usize| {
            let age = latest - timeline.step[round];
            let weight = (1.0 - forget).powi(age as i32);
            (window.is_none_or(|window| age < window) && weight >= LEAST_WEIGHT)
                .then_some((round, weight))
        };
        known.filter_map(weighted).collect()
    }

    /// One regression, and the weights it gives each of its cells.
    #[allow(clippy::type_complexity)]
    fn regress(
        &self,
        across: &Part,
        along: &Part,
        training: &[Vec<(usize, f64)>],
    ) -> Result<Vec<((usize, usize), Vec<f64>)>> {
        let Settings { constraint, intercept, .. } = self.settings;
        let count = self.experts.dim().3;
        let mut cells: Vec<((usize, usize), Row)> = Vec::new();
        for (d, first) in &across.points {
            for (p, second) in &along.points {
                let products = first.iter().flat_map(|&(i, a)| {
                    second.iter().map(move |&(j, b)| (i * along.functions + j, a * b))
                });
                cells.push(((*d, *p), products.collect()));
            }
        }
        let seen = |&k: &usize| {
            cells.iter().any(|&((d, p), _)| {
                training[d].iter().any(|&(t, _)| !self.experts[(t, d, p, k)].is_nan())
            })
        };
        let used: Vec<usize> = (0..count).filter(seen).collect();
        let equal_weights = || {
            let mut weights = vec![1.0 / count as f64; count];
            weights.push(0.0);
            Ok(cells.iter().map(|cell| (cell.0, weights.clone())).collect())
        };
        let Some((&last, others)) = used.split_last() else { return equal_weights() };

        // The features are the others' gaps to the last expert, where the constraint allows it:
        // that builds in a sum of 1, and takes out what nearly collinear experts have in common.
        let sums_to_one = matches!(constraint, Constraint::Affine | Constraint::Convex);
        let as_gaps = constraint != Constraint::Positive;
        let slopes = used.len() - usize::from(sums_to_one);
        let bounded = matches!(constraint, Constraint::Positive | Constraint::Convex);
        // An intercept can carry the data's level, which would leave the features collinear with it.
        let known = cells.iter().find_map(|&((d, _), _)| training[d].first().map(|&(t, _)| (t, d)));
        let level = known.filter(|_| intercept).map_or(0.0, |place| self.timeline.outcomes[place]);
        let mut design = Design {
            cells: Vec::new(),
            outcomes: Vec::new(),
            levels: Vec::new(),
            features: slopes + usize::from(intercept),
            positive: if bounded { slopes } else { 0 },
            capped: constraint == Constraint::Convex && slopes > 0,
        };
        for ((d, p), basis) in &cells {
            let cell = |round: usize| {
                self.experts
                    .index_axis_move(Axis(0), round)
                    .index_axis_move(Axis(0), *d)
                    .index_axis_move(Axis(0), *p)
            };
            let rows: Vec<_> = training[*d]
                .iter()
                .map(|&(t, weight)| (t, cell(t), mean_of_present(cell(t)), weight))
                .filter(|row| !row.2.is_nan())
                .collect();
            let mut features = vec![0.0; design.features * rows.len()];
            let start = design.outcomes.len();
            // Scaling a row scales its pinball loss by the same factor.
            for (row, &(round, cell, mean, weight)) in rows.iter().enumerate() {
                let filled = |k: usize| if cell[k].is_nan() { mean } else { cell[k] };
                let base = filled(last);
                for (feature, &k) in used[..slopes].iter().enumerate() {
                    features[feature * rows.len() + row] =
                        weight * (filled(k) - if as_gaps && k != last { base } else { level });
                }
                if intercept {
                    features[slopes * rows.len() + row] = weight;
                }
                let outcome = self.timeline.outcomes[(round, *d)];
                design.outcomes.push(weight * (outcome - if as_gaps { base } else { level }));
                design.levels.push(self.levels[*p]);
            }
            if !rows.is_empty() {
                design.cells.push(Cell { basis: basis.clone(), start, rows: rows.len(), features });
            }
        }

        let functions = across.functions * along.functions;
        if !self.settings.hindsight && design.outcomes.len() <= functions * design.features {
            return equal_weights();
        }
        let equal = |feature: usize| {
            f64::from(feature < if as_gaps { others.len() } else { slopes }) / used.len() as f64
        };
        let start: Vec<f64> = (0..design.features).map(equal).collect();
        let coefficients = solver::minimise(&design, start.repeat(functions), self.control)?;
        let weights_of = |(place, basis): &((usize, usize), Row)| {
            let mut weights = vec![0.0; count + 1];
            for (feature, &k) in
                used[..slopes].iter().chain(intercept.then_some(&count)).enumerate()
            {
                weights[k] = design.weight_in(basis, feature, &coefficients);
            }
            if as_gaps {
                weights[last] += 1.0 - others.iter().map(|&k| weights[k]).sum::<f64>();
            }
            if bounded {
                weights[last] = weights[last].max(0.0);
            }
            weights[count] += level * (1.0 - weights[..count].iter().sum::<f64>());
            (*place, weights)
        };
        Ok(cells.iter().map(weights_of).collect())
    }
}

/// Forecasts from the weights that [`Batch::fit`] gave, and where their quantiles crossed.
pub fn apply(
    experts: ArrayView4<f64>,
    weights: &[ArrayView3<f64>],
    sorted: bool,
) -> (Array3<f64>, Array2<bool>) {
    let (rounds, marginals, levels, count) = experts.dim();
    let mut forecasts = Array3::zeros((rounds, marginals, levels));
    let crossed = Array2::from_shape_fn((rounds, marginals), |(round, d)| {
        let combine = |p: usize| {
            let (cell, weights) =
                (experts.slice(s![round, d, p, ..]), weights[round].slice(s![d, p, ..]));
            let mean = mean_of_present(cell);
            let terms =
                cell.iter().zip(weights).map(|(x, w)| w * if x.is_nan() { mean } else { *x });
            terms.sum::<f64>() + weights[count]
        };
        let as_combined: Vec<f64> = (0..levels).map(combine).collect();
        let mut ordered = as_combined.clone();
        let crossed = sort_line(&mut ordered, 8.0 * f64::EPSILON);
        forecasts.slice_mut(s![round, d, ..]).assign(&ArrayView1::from(if sorted {
            &ordered
        } else {
            &as_combined
        }));
        crossed
    });
    (forecasts, crossed)
}
