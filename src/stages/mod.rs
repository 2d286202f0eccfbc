//! The arithmetic of the stages, each beside a Python file of the same name in `_stages`.
//!
//! A stage's settings are a struct that Python writes as JSON. It reads a [`Stretch`], and writes
//! its state and its output into [`Arrays`] that Python owns.

mod average;
mod blend;
mod calibrate;
mod correct;
mod fence;
mod range;
mod regression;
mod score;
mod spread;

use std::collections::HashMap;

use ndarray::ArrayView4;
use serde::Deserialize;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::control::Control;
use crate::error::{Error, Result, expect_length};
use crate::loss::Loss;
use crate::parallel;
use crate::timeline::{Schedule, Timeline};

/// A normal distribution's standard deviation over its mean absolute value.
const DEVIATION_OVER_ERROR: f64 = 1.253_314_137_315_500_3;
/// One error counts in a running error for at most this many units.
const LARGEST_ERROR: f64 = 10.0;

pub fn normal_score(level: f64) -> f64 {
    Normal::standard().inverse_cdf(level)
}

/// Zero where the two differ by rounding alone.
fn absolute_error(forecast: f64, outcome: f64) -> f64 {
    Some((outcome - forecast).abs()).filter(|&it| it > 1e-12 * forecast.abs()).unwrap_or(0.0)
}

/// Adds an error to a discounted sum and count. A first error has no unit to be held to, so it only
/// limits the second, and waits for that as a negative sum.
#[inline(always)]
fn add_error(running: &mut [f64], error: f64, unit: f64, keep: f64) {
    let (sum, count) = (running[0], keep * running[1] + 1.0);
    if sum <= 0.0 && error == 0.0 {
        running[1] = count;
    } else if sum == 0.0 {
        running[0] = -error;
    } else {
        let unit = if unit > 0.0 {
            unit
        } else if sum < 0.0 {
            -sum
        } else {
            sum / running[1]
        };
        running[0] = keep * sum.max(0.0) + error.min(LARGEST_ERROR * unit);
        running[1] = count;
    }
}

pub trait Stage {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()>;
}

/// The stage of that kind, with its settings read from `settings`.
pub fn read<'de, D: serde::Deserializer<'de>>(
    kind: &str,
    settings: D,
) -> std::result::Result<Box<dyn Stage + Sync>, D::Error> {
    Ok(match kind {
        "average" => Box::new(average::Average::deserialize(settings)?),
        "blend" => Box::new(blend::Blend::deserialize(settings)?),
        "calibrate" => Box::new(calibrate::Calibrate::deserialize(settings)?),
        "correct" => Box::new(correct::Correct::deserialize(settings)?),
        "fence" => Box::new(fence::Fence::deserialize(settings)?),
        "range" => Box::new(range::Range::deserialize(settings)?),
        "score" => Box::new(score::Score::deserialize(settings)?),
        "spread" => Box::new(spread::Spread::deserialize(settings)?),
        _ => return Err(serde::de::Error::custom(format!("there is no stage {kind:?}"))),
    })
}

/// Some steps of a call. Arrays by round are row-major, and start with the held rounds.
pub struct Stretch<'a> {
    pub levels: &'a [f64],
    pub loss: Loss,
    pub bounds: Bounds,
    /// Whether crossing quantiles are put in order.
    pub sort: bool,
    /// By round, marginal, level and expert.
    pub experts: ArrayView4<'a, f64>,
    /// The forecasts made so far, each by round, marginal and level.
    pub rivals: Vec<&'a [f64]>,
    /// Each round's series, and how many series the model has.
    pub series: &'a [i64],
    pub series_count: usize,
    /// How many rounds were issued before this stretch.
    pub held: usize,
    pub timeline: Timeline<'a>,
    pub control: &'a Control,
}

impl<'a> Stretch<'a> {
    /// The numbers of rounds, marginals and levels.
    pub fn shape(&self) -> (usize, usize, usize) {
        (self.timeline.rounds(), self.timeline.due.ncols(), self.levels.len())
    }

    /// The forecasts made so far: at least one, and all of the stretch's shape.
    pub fn rivals(&self) -> Result<&[&'a [f64]]> {
        let (rounds, marginals, levels) = self.shape();
        if self.rivals.is_empty() {
            return Err(Error::Parameter("this stage needs one before it that forecasts".into()));
        }
        for rival in &self.rivals {
            expect_length("a forecast", rival.len(), rounds * marginals * levels)?;
        }
        Ok(&self.rivals)
    }

    /// The experts' values in row-major order, and how many experts there are.
    pub fn expert_values(&self) -> Result<(&'a [f64], usize)> {
        let ((rounds, marginals, levels), experts) = (self.shape(), self.experts.dim().3.max(1));
        let values = self.experts.to_slice().unwrap_or_default();
        expect_length("the experts", values.len(), rounds * marginals * levels * experts)?;
        Ok((values, experts))
    }

    /// The loss of one marginal's forecast, summed over the levels that it has.
    #[inline(always)]
    pub fn line_loss(&self, line: &[f64], outcome: f64, bounds: Bounds) -> f64 {
        // A closure of its own for the usual loss keeps the choice of loss out of the loop.
        match self.loss {
            Loss::Quantile => sum_over(line, self.levels, |value, level| {
                Loss::Quantile.of(bounds.clip(value), outcome, level)
            }),
            loss => sum_over(line, self.levels, |value, level| {
                loss.of(bounds.clip(value), outcome, level)
            }),
        }
    }

    /// The levels' standard normal quantiles.
    pub fn normal_scores(&self) -> Vec<f64> {
        self.levels.iter().map(|&level| normal_score(level)).collect()
    }

    pub fn schedules(&self) -> Result<Vec<Schedule>> {
        let groups = self.timeline.by_group(self.shape().1)?;
        parallel::map(&groups, |rounds| self.timeline.schedule(rounds.clone()))
    }

    /// Cuts an array by round into rows, and hands each group its own, in its schedule's order.
    pub fn rows_by_group<'b>(&self, array: &'b mut [f64]) -> Vec<Vec<&'b mut [f64]>> {
        let width = (array.len() / self.timeline.rounds().max(1)).max(1);
        let mut groups: Vec<Vec<_>> = (0..self.timeline.groups).map(|_| Vec::new()).collect();
        for (row, &group) in array.chunks_exact_mut(width).zip(self.timeline.group) {
            groups[group as usize].push(row);
        }
        groups
    }

    /// The same for an array by series: a pool gets all of it, and a series on its own its row.
    pub fn series_by_group<'b>(&self, array: &'b mut [f64]) -> Vec<&'b mut [f64]> {
        array.chunks_exact_mut((array.len() / self.timeline.groups).max(1)).collect()
    }

    /// The place of a round's series in its group's part of [`Self::series_by_group`].
    pub fn series_in_group(&self, round: usize) -> usize {
        if self.timeline.groups == 1 { self.series[round] as usize } else { 0 }
    }
}

/// The NaN of a gap counts as 0. Four sums at once let the loop be vectorised.
#[inline(always)]
fn sum_over(line: &[f64], levels: &[f64], loss: impl Fn(f64, f64) -> f64) -> f64 {
    let known = |loss: f64| if loss > 0.0 { loss } else { 0.0 };
    let ((values, last_values), (levels, last_levels)) =
        (line.as_chunks::<4>(), levels.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (values, levels) in values.iter().zip(levels) {
        for lane in 0..4 {
            sums[lane] += known(loss(values[lane], levels[lane]));
        }
    }
    let mut total = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (&value, &level) in last_values.iter().zip(last_levels) {
        total += known(loss(value, level));
    }
    total
}

/// The least and the greatest value that a forecast may take.
#[derive(Debug, Clone, Copy)]
pub struct Bounds(pub f64, pub f64);

impl Bounds {
    /// Unlike `max` and `min`, this keeps a NaN.
    #[inline(always)]
    pub fn clip(self, value: f64) -> f64 {
        let value = if value < self.0 { self.0 } else { value };
        if value > self.1 { self.1 } else { value }
    }
}

/// A stage's state and outputs, by name.
pub struct Arrays<'a>(pub HashMap<&'a str, &'a mut [f64]>);

impl<'a> Arrays<'a> {
    pub fn length(&self, name: &str) -> usize {
        self.0.get(name).map_or(0, |array| array.len())
    }

    pub fn take(&mut self, name: &str, shape: &[usize]) -> Result<&'a mut [f64]> {
        let array = self.0.remove(name);
        let array = array.ok_or_else(|| Error::Data(format!("the stage has no array {name:?}")))?;
        expect_length(name, array.len(), shape.iter().product())?;
        Ok(array)
    }
}
