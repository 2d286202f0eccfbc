//! Shifts a forecast by an online ridge regression of its error on what is known when it is issued.
//!
//! Errors are in units of the forecast's own spread. Each is weighted by the inverse of its
//! residual, which aims the fit at the median and bounds what one outcome can do.

mod features;

use std::ops::Range;

use itertools::izip;
use serde::Deserialize;

use super::regression::{self, Regression};
use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::parallel;
use crate::simd::with_best_instructions;
use crate::timeline::{Schedule, Step};
use features::{FEATURES, Features, LINE, PAST};

#[derive(Deserialize)]
pub struct Correct {
    #[serde(flatten)]
    regression: regression::Settings,
    /// The experts' own deviations are features as long as no more than this many have appeared.
    most_experts: usize,
    /// What those deviations are multiplied by. They are many and alike, so they need more shrinking.
    expert_scale: f64,
    /// A rival is issued for each of these shares of the shift.
    strengths: Vec<f64>,
}

/// A residual counts as at least this large, in units of spread.
const LEAST_RESIDUAL: f64 = 0.4;

impl Stage for Correct {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, levels), (values, experts)) =
            (stretch.shape(), stretch.expert_values()?);
        let (groups, size) = (stretch.timeline.groups, marginals * levels);
        let (forecasts, scores) = (stretch.rivals()?[0], stretch.normal_scores());
        let lines = arrays.take("lines", &[rounds, marginals, LINE])?;
        // The sums stay as long as they were when experts are retired.
        let least = regression::sums_length(FEATURES + experts.min(self.most_experts));
        let sums = least.max(arrays.length("sums") / (groups * marginals));
        let by_group = izip!(
            stretch.schedules()?,
            arrays.take("sums", &[groups, marginals, sums])?.chunks_mut(marginals * sums),
            arrays.take("places", &[groups, experts])?.chunks_mut(experts),
            stretch.series_by_group(arrays.take("past", &[stretch.series_count, marginals, PAST])?),
            stretch.rows_by_group(lines),
        );
        parallel::each(by_group, |(schedule, sums, places, past, mut lines)| {
            let regression = Regression::new(&self.regression, sums, marginals);
            let features = Features::new(stretch, &scores, values, places, self);
            let mut group = Group { stretch, schedule: &schedule, regression, features, past };
            let mut row = Vec::new();
            for step in schedule.lasting_steps() {
                stretch.control.check()?;
                with_best_instructions(
                    #[inline(always)]
                    || group.learn(step, &lines, &mut row),
                );
                parallel::each_at(&mut lines, &step.issues, &mut row, |row, position, lines| {
                    with_best_instructions(
                        #[inline(always)]
                        || group.issue(position, forecasts, lines, row),
                    );
                })?;
            }
            Ok(())
        })?;

        for (index, &strength) in self.strengths.iter().enumerate() {
            let issued = arrays.take(&format!("issued{index}"), &[rounds, marginals, levels])?;
            let lines = lines.chunks(marginals * LINE);
            let rows = izip!(issued.chunks_mut(size), forecasts.chunks(size), lines);
            parallel::each(rows.skip(stretch.held), |(issued, forecast, lines)| {
                let cells = izip!(issued.chunks_mut(levels), forecast.chunks(levels), 0..);
                for (issued, forecast, d) in cells {
                    let line = features::line(lines, d);
                    let shift = strength * line.shift * line.unit;
                    izip!(issued, forecast).for_each(|(issued, value)| *issued = value + shift);
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

struct Group<'a, 's> {
    stretch: &'a Stretch<'s>,
    schedule: &'a Schedule,
    regression: Regression<'a>,
    features: Features<'a, 's>,
    /// By series and marginal.
    past: &'a mut [f64],
}

impl Group<'_, '_> {
    fn past_of(&self, round: usize) -> Range<usize> {
        let length = self.stretch.shape().1 * PAST;
        let start = self.stretch.series_in_group(round) * length;
        start..start + length
    }

    /// Fits the regression for the step's forecasts. `row` is room for one outcome's features.
    #[inline(always)]
    fn learn(&mut self, step: &Step, lines: &[&mut [f64]], row: &mut Vec<f64>) {
        if !step.arrivals.is_empty() {
            self.regression.begin(&step.arrivals, self.features.used());
        }
        for arrival in &step.arrivals {
            let round = self.schedule.rounds[arrival.round];
            let place = self.past_of(round);
            let past = &mut self.past[place];
            for &(d, outcome) in &arrival.outcomes {
                let line = features::line(lines[arrival.round], d);
                features::remember(past, d, line, outcome, arrival.age);
                if let Some(error) = line.error(outcome) {
                    let residual = (error - line.shift).abs().max(LEAST_RESIDUAL);
                    let features = self.features.of(round, d, line, row);
                    self.regression.add(d, features, error, arrival.importance / residual);
                }
            }
        }
        step.issues.iter().for_each(|&it| self.features.meet(self.schedule.rounds[it]));
        self.regression.fit(self.features.used());
    }

    /// Fills in one round's lines, with their shifts.
    #[inline(always)]
    fn issue(&self, position: usize, forecasts: &[f64], lines: &mut [f64], row: &mut Vec<f64>) {
        let ((_, marginals, levels), round) =
            (self.stretch.shape(), self.schedule.rounds[position]);
        let forecast = &forecasts[round * marginals * levels..][..marginals * levels];
        self.features.describe(forecast, &self.past[self.past_of(round)], lines);
        for d in 0..marginals {
            let line = features::line_mut(lines, d);
            if line.unit > 0.0 {
                line.shift = self.regression.predict(d, self.features.of(round, d, line, row));
            }
        }
    }
}
