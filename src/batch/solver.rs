//! Quantile regression by a primal-dual interior-point method with Mehrotra's corrector.
//!
//! The residual y − Xβ is split into `above` − `below`, both positive. The dual variable `side`
//! lies in (0, 1) and ends at 1 where the outcome is above the fit and at 0 where it is below.
//! Bounds on β have a `slack` and a dual `pressure`. Each iteration drives the products
//! (1 − side)·above, side·below and pressure·slack towards zero; their sum bounds the error.

use super::cholesky::{factorise, solve};
use super::design::Design;
use crate::control::Control;
use crate::error::{Error, Result};
use crate::simd::dot;

const TOLERANCE: f64 = 1e-9;

/// How boldly to step.
#[derive(Clone, Copy)]
struct Pace {
    iterations: usize,
    /// How far a step goes towards the boundary.
    reach: f64,
    /// The least share of the gap that a step aims to keep.
    centring: f64,
    /// The weight of Mehrotra's second-order term.
    trust: f64,
}

/// Bold steps are several times faster, but on rare problems they circle instead of converging.
const PACES: [Pace; 2] = [
    Pace { iterations: 60, reach: 0.9995, centring: 0.0, trust: 1.0 },
    Pace { iterations: 1000, reach: 0.9, centring: 0.2, trust: 0.0 },
];

/// A point of the method, or a direction to move it in.
#[derive(Clone)]
struct Point {
    coefficients: Vec<f64>,
    above: Vec<f64>,
    below: Vec<f64>,
    side: Vec<f64>,
    slack: Vec<f64>,
    pressure: Vec<f64>,
}

/// The coefficients that minimise the design's pinball loss, from a `start` inside its bounds.
pub fn minimise(design: &Design, start: Vec<f64>, control: &Control) -> Result<Vec<f64>> {
    for pace in PACES {
        let found = crate::simd::with_best_instructions(
            #[inline(always)]
            || iterate(design, start.clone(), pace, control),
        );
        if let Some(coefficients) = found? {
            return Ok(coefficients);
        }
    }
    Err(Error::Data("a quantile regression did not converge".into()))
}

#[inline(always)]
fn iterate(
    design: &Design,
    start: Vec<f64>,
    pace: Pace,
    control: &Control,
) -> Result<Option<Vec<f64>>> {
    let (rows, size) = (design.outcomes.len(), start.len());
    let mut residual = vec![0.0; rows];
    design.multiply(&start, &mut residual);
    residual.iter_mut().zip(&design.outcomes).for_each(|(fit, y)| *fit = y - *fit);
    let scale = residual.iter().map(|r| r.abs()).sum::<f64>() / rows as f64;
    if rows == 0 || size == 0 || scale == 0.0 {
        return Ok(Some(start));
    }
    let slack = design.slacks(&start, 1.0);
    let mut point = Point {
        coefficients: start,
        above: residual.iter().map(|r| r.max(0.0) + scale).collect(),
        below: residual.iter().map(|r| (-r).max(0.0) + scale).collect(),
        side: design.levels.iter().map(|level| 1.0 - level).collect(),
        pressure: slack.iter().map(|slack| scale / slack).collect(),
        slack,
    };
    let mut newton = Newton::new(rows, size);
    let (mut predictor, mut step) = (point.clone(), point.clone());
    // The share that is left of the start's dual infeasibility, which only bounds cause.
    let mut infeasibility = f64::from(!point.slack.is_empty());
    let pairs = (2 * rows + point.slack.len()) as f64;

    for _ in 0..pace.iterations {
        control.check()?;
        let gap = point.gap_after(&step, 0.0, 0.0, &mut residual);
        let loss = dot(&design.levels, &point.above) - dot(&design.levels, &point.below)
            + point.below.iter().sum::<f64>();
        if gap <= TOLERANCE * loss.max(1e-4 * scale * rows as f64) && infeasibility <= TOLERANCE {
            return Ok(Some(point.coefficients));
        }
        newton.prepare(design, &point);
        newton.direction(design, &point, None, &mut predictor);
        let (primal, dual) = point.step_lengths(&predictor, pace.reach, &mut residual);
        let progress = point.gap_after(&predictor, primal, dual, &mut residual) / gap;
        let target = progress.powi(3).clamp(pace.centring, 1.0) * gap / pairs;
        newton.direction(design, &point, Some((target, &predictor, pace.trust)), &mut step);
        let (primal, dual) = point.step_lengths(&step, pace.reach, &mut residual);
        point.advance(&step, primal, dual);
        infeasibility *= 1.0 - dual;
    }
    Ok(None)
}

/// The largest of some numbers and zero, in a form that vectorises.
#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    let (whole, rest) = values.as_chunks::<8>();
    let mut lanes = [0.0; 8];
    for part in whole {
        for lane in 0..8 {
            lanes[lane] = if part[lane] > lanes[lane] { part[lane] } else { lanes[lane] };
        }
    }
    lanes.iter().chain(rest).fold(0.0, |a, &b| a.max(b))
}

impl Point {
    /// The longest primal and dual steps, up to 1, that keep every pair positive.
    #[inline(always)]
    fn step_lengths(&self, step: &Self, reach: f64, scratch: &mut [f64]) -> (f64, f64) {
        let rows = scratch.len();
        let (above, below, side) = (&self.above[..rows], &self.below[..rows], &self.side[..rows]);
        let (up, down, turn) = (&step.above[..rows], &step.below[..rows], &step.side[..rows]);
        for i in 0..rows {
            scratch[i] = -(up[i] * below[i]).min(down[i] * above[i]) / (above[i] * below[i]);
        }
        let mut primal = largest(scratch);
        for i in 0..rows {
            scratch[i] = turn[i] / if turn[i] > 0.0 { 1.0 - side[i] } else { -side[i] };
        }
        let mut dual = largest(scratch);
        for i in 0..self.slack.len() {
            primal = primal.max(-step.slack[i] / self.slack[i]);
            dual = dual.max(-step.pressure[i] / self.pressure[i]);
        }
        ((reach / primal).min(1.0), (reach / dual).min(1.0))
    }

    #[inline(always)]
    fn gap_after(&self, step: &Self, primal: f64, dual: f64, scratch: &mut [f64]) -> f64 {
        let rows = scratch.len();
        let (above, below, side) = (&self.above[..rows], &self.below[..rows], &self.side[..rows]);
        let (up, down, turn) = (&step.above[..rows], &step.below[..rows], &step.side[..rows]);
        for i in 0..rows {
            let side = side[i] + dual * turn[i];
            scratch[i] =
                (1.0 - side) * (above[i] + primal * up[i]) + side * (below[i] + primal * down[i]);
        }
        let bound = |i: usize| {
            (self.slack[i] + primal * step.slack[i]) * (self.pressure[i] + dual * step.pressure[i])
        };
        scratch.iter().sum::<f64>() + (0..self.slack.len()).map(bound).sum::<f64>()
    }

    #[inline(always)]
    fn advance(&mut self, step: &Self, primal: f64, dual: f64) {
        for (values, change, length) in [
            (&mut self.coefficients, &step.coefficients, primal),
            (&mut self.above, &step.above, primal),
            (&mut self.below, &step.below, primal),
            (&mut self.slack, &step.slack, primal),
            (&mut self.side, &step.side, dual),
            (&mut self.pressure, &step.pressure, dual),
        ] {
            for (value, change) in values.iter_mut().zip(change) {
                *value += length * change;
            }
        }
        // Rounding must not put a side on its boundary.
        for side in &mut self.side {
            *side = side.min(1.0 - f64::EPSILON);
        }
    }
}

/// The Newton system, reduced to normal equations in β.
struct Newton {
    inverse_side: Vec<f64>,
    inverse_other_side: Vec<f64>,
    weight: Vec<f64>,
    factor: Vec<f64>,
    scratch: Vec<f64>,
}

impl Newton {
    fn new(rows: usize, size: usize) -> Self {
        let zeros = vec![0.0; rows];
        Self {
            inverse_side: zeros.clone(),
            inverse_other_side: zeros.clone(),
            weight: zeros.clone(),
            factor: vec![0.0; size * size],
            scratch: zeros,
        }
    }

    #[inline(always)]
    fn prepare(&mut self, design: &Design, point: &Point) {
        let rows = self.weight.len();
        let (above, below, side) =
            (&point.above[..rows], &point.below[..rows], &point.side[..rows]);
        let (inverse, other) =
            (&mut self.inverse_side[..rows], &mut self.inverse_other_side[..rows]);
        for (i, weight) in self.weight.iter_mut().enumerate() {
            (inverse[i], other[i]) = (1.0 / side[i], 1.0 / (1.0 - side[i]));
            *weight = 1.0 / (above[i] * other[i] + below[i] * inverse[i]);
        }
        let stiffness: Vec<f64> =
            point.pressure.iter().zip(&point.slack).map(|(p, s)| p / s).collect();
        design.gram(&self.weight, &stiffness, &mut self.factor, &mut self.scratch);
        factorise(&mut self.factor, point.coefficients.len());
    }

    /// The step that takes every product to zero or, given a predictor, to its target.
    #[inline(always)]
    fn direction(
        &mut self,
        design: &Design,
        point: &Point,
        corrected: Option<(f64, &Point, f64)>,
        step: &mut Point,
    ) {
        let rows = self.weight.len();
        let (target, guess, trust) = corrected.unwrap_or((0.0, point, 0.0));
        let (above, below, side) =
            (&point.above[..rows], &point.below[..rows], &point.side[..rows]);
        let (inverse, other) = (&self.inverse_side[..rows], &self.inverse_other_side[..rows]);
        let (weight, levels, scratch) =
            (&self.weight[..rows], &design.levels[..rows], &mut self.scratch[..rows]);
        let (up, down, turn) =
            (&mut step.above[..rows], &mut step.below[..rows], &mut step.side[..rows]);
        let (guess_up, guess_down, guess_turn) =
            (&guess.above[..rows], &guess.below[..rows], &guess.side[..rows]);

        for i in 0..rows {
            up[i] = (target + trust * guess_turn[i] * guess_up[i]) * other[i] - above[i];
        }
        for i in 0..rows {
            down[i] = (target - trust * guess_turn[i] * guess_down[i]) * inverse[i] - below[i];
        }
        for i in 0..rows {
            scratch[i] = weight[i] * (down[i] - up[i]) + side[i] + levels[i] - 1.0;
        }
        for i in 0..point.slack.len() {
            step.pressure[i] =
                (target - trust * guess.pressure[i] * guess.slack[i]) / point.slack[i];
        }
        design.multiply_transposed(scratch, &step.pressure, &mut step.coefficients);
        solve(&self.factor, &mut step.coefficients);

        design.multiply(&step.coefficients, scratch);
        for i in 0..rows {
            turn[i] = weight[i] * (down[i] - up[i] - scratch[i]);
        }
        for i in 0..rows {
            up[i] += above[i] * other[i] * turn[i];
        }
        for i in 0..rows {
            down[i] -= below[i] * inverse[i] * turn[i];
        }
        step.slack = design.slacks(&step.coefficients, 0.0);
        for i in 0..point.slack.len() {
            step.pressure[i] -= point.pressure[i] * (1.0 + step.slack[i] / point.slack[i]);
        }
    }
}
