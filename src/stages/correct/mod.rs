//! Shifts a forecast by an online ridge regression of its error on what is known when it is issued.
//!
//! Errors are in units of the forecast's own spread. Each is weighted by the inverse of its
//! residual, which aims the fit at the median and bounds what one outcome can do.

mod features;

use itertools::izip;
use serde::Deserialize;

use super::regression::{self, Regression};
use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::parallel;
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
        let groups = stretch.timeline.groups;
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
            let mut regression = Regression::new(&self.regression, sums, marginals);
            let mut features = Features::new(stretch, &scores, values, places, self);
            let rows = |round: usize| {
                let start = stretch.series_in_group(round) * marginals * PAST;
                start..start + marginals * PAST
            };
            crate::simd::with_best_instructions(
                #[inline(always)]
                || {
                    for step in schedule.lasting_steps() {
                        stretch.control.check()?;
                        if !step.arrivals.is_empty() {
                            regression.begin(&step.arrivals, features.used());
                        }
                        for arrival in &step.arrivals {
                            let round = schedule.rounds[arrival.round];
                            let (own, past) = (&*lines[arrival.round], &mut past[rows(round)]);
                            for &(d, outcome) in &arrival.outcomes {
                                let line = features::line(own, d);
                                features::remember(past, d, line, outcome, arrival.age);
                                if let Some(error) = line.error(outcome) {
                                    let residual = (error - line.shift).abs().max(LEAST_RESIDUAL);
                                    let weight = arrival.importance / residual;
                                    regression.add(d, features.of(round, d, line), error, weight);
                                }
                            }
                        }
                        step.issues.iter().for_each(|&it| features.meet(schedule.rounds[it]));
                        regression.fit(features.used());
                        for &position in &step.issues {
                            let round = schedule.rounds[position];
                            let forecast =
                                &forecasts[round * marginals * levels..][..marginals * levels];
                            features.describe(forecast, &past[rows(round)], lines[position]);
                            for d in 0..marginals {
                                let line = features::line_mut(lines[position], d);
                                if line.unit > 0.0 {
                                    line.shift = regression.predict(d, features.of(round, d, line));
                                }
                            }
                        }
                    }
                    Ok(())
                },
            )
        })?;

        for (index, strength) in self.strengths.iter().enumerate() {
            let issued = arrays.take(&format!("issued{index}"), &[rounds, marginals, levels])?;
            let cells =
                izip!(issued.chunks_mut(levels), forecasts.chunks(levels), lines.chunks(LINE));
            for (issued, forecast, line) in cells.skip(stretch.held * marginals) {
                let line = features::line(line, 0);
                let shift = strength * line.shift * line.unit;
                issued.iter_mut().zip(forecast).for_each(|(issued, value)| *issued = value + shift);
            }
        }
        Ok(())
    }
}
