//! Learns a distribution around a point forecast, from its past errors.
//!
//! The scale is the running error, times a factor that an online regression learns from recent
//! errors, the experts' disagreement and how unusual the forecast is. The shape is the discounted
//! distribution of past errors in units of their scales.

mod scale;
mod shape;

use itertools::izip;
use serde::Deserialize;

use super::regression::{self, Regression};
use super::{Arrays, LARGEST_ERROR, Stage, Stretch, normal_score};
use crate::error::{Result, expect_length};
use crate::parallel;
use scale::{FEATURES, LINE, Line, PAST, Past};
use shape::{BINS, Shape};

#[derive(Deserialize)]
pub struct Spread {
    levels: Vec<f64>,
    #[serde(flatten)]
    regression: regression::Settings,
}

impl Stage for Spread {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, levels), (values, experts)) =
            (stretch.shape(), stretch.expert_values()?);
        expect_length("a point forecast's levels", levels, 1)?;
        let (groups, sums) = (stretch.timeline.groups, regression::sums_length(FEATURES));
        let (centres, levels) = (stretch.rivals()?[0], self.levels.len());
        let by_round = izip!(
            stretch.rows_by_group(arrays.take("lines", &[rounds, marginals, LINE])?),
            stretch.rows_by_group(arrays.take("issued", &[rounds, marginals, levels])?),
        );
        let by_group = izip!(
            stretch.schedules()?,
            arrays.take("sums", &[groups, marginals, sums])?.chunks_mut(marginals * sums),
            arrays.take("shape", &[groups, BINS])?.chunks_mut(BINS),
            stretch.series_by_group(arrays.take("past", &[stretch.series_count, marginals, PAST])?),
            by_round,
        );
        let normal = shape::normal();
        let scores: Vec<f64> = self.levels.iter().map(|&it| normal_score(it)).collect();
        parallel::each(by_group, |(schedule, sums, bins, past, (mut lines, mut issued))| {
            let mut regression = Regression::new(&self.regression, sums, marginals);
            let (mut shape, mut quantiles) = (Shape { bins, normal: &normal }, vec![0.0; levels]);
            let past: &mut [Past] = bytemuck::cast_slice_mut(past);
            let first_of =
                |position: usize| stretch.series_in_group(schedule.rounds[position]) * marginals;
            for step in schedule.lasting_steps() {
                stretch.control.check()?;
                if !step.arrivals.is_empty() {
                    regression.begin(&step.arrivals, FEATURES);
                    shape.discount(1.0 - self.regression.forget);
                }
                // One wild outcome cannot stretch the tails, but errors that recur can.
                let largest = LARGEST_ERROR.max(2.0 * shape.extent());
                for arrival in &step.arrivals {
                    let lines: &[Line] = bytemuck::cast_slice(lines[arrival.round]);
                    let own = &mut past[first_of(arrival.round)..][..marginals];
                    scale::restart_at_first_error(own, lines, &arrival.outcomes);
                    for &(d, outcome) in &arrival.outcomes {
                        let line = &lines[d];
                        let relevance = own[d].relevance(line);
                        own[d].remember(line, outcome, arrival.age);
                        if line.trust > 0.0 {
                            let (error, weight) = (
                                (outcome - line.centre) / line.scale,
                                line.trust * relevance * arrival.importance,
                            );
                            // A scale from a few errors can be far too small, and would stretch the tails.
                            shape.add(
                                error.clamp(-largest, largest),
                                line.trust * weight * step.arrivals.len() as f64,
                            );
                            regression.add(d, &line.features, line.working_response(error), weight);
                        }
                    }
                }
                regression.fit(FEATURES);
                shape.write(&self.levels, &mut quantiles);
                for &position in &step.issues {
                    let cell = schedule.rounds[position] * marginals;
                    let lines: &mut [Line] = bytemuck::cast_slice_mut(lines[position]);
                    let (past, experts) = (
                        &past[first_of(position)..][..marginals],
                        &values[cell * experts..][..marginals * experts],
                    );
                    scale::describe(&centres[cell..][..marginals], experts, past, lines);
                    for (d, (line, issued)) in
                        lines.iter_mut().zip(issued[position].chunks_mut(levels)).enumerate()
                    {
                        line.rescale(regression.predict(d, &line.features));
                        for (issued, quantile, &score) in izip!(issued, &quantiles, &scores) {
                            *issued =
                                past[d].limit(line, line.centre + line.scale * quantile, score);
                        }
                    }
                }
            }
            Ok(())
        })
    }
}
