//! Scores the experts, and sets each outcome against its series' typical loss.
//!
//! An outcome's *size* is the loss of the median expert. A series' *typical* size is a running
//! geometric mean, which one huge outcome hardly moves.

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::loss::Loss;
use crate::parallel;
use crate::quantiles::{lower_median, median};
use crate::simd::with_best_instructions;
use crate::timeline::{Arrival, Schedule};

#[derive(Deserialize)]
pub struct Score {
    /// No outcome counts for more than this many typical ones of its series.
    outcome_cap: f64,
    /// No series counts for more than this many median series.
    series_cap: Option<f64>,
    /// An expert has failed while its latest loss is this many times the size.
    failure: f64,
    /// The share of the typical size dropped for each new one.
    forget: f64,
}

impl Stage for Score {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, _), experts) = (stretch.shape(), stretch.expert_values()?.1);
        let losses = arrays.take("losses", &[rounds, marginals, experts])?;
        let sizes = arrays.take("sizes", &[rounds, marginals])?;
        score_experts(stretch, losses, sizes)?;

        let by_series = izip!(
            stretch.series_by_group(arrays.take("log_sizes", &[stretch.series_count, 2])?),
            stretch.series_by_group(arrays.take("failing", &[stretch.series_count, experts])?),
        );
        let by_round = izip!(
            stretch.rows_by_group(arrays.take("typical", &[rounds])?),
            stretch.rows_by_group(arrays.take("failed", &[rounds, experts])?),
            stretch.rows_by_group(arrays.take("importance", &[rounds, marginals])?),
        );
        let (losses, sizes) = (&*losses, &*sizes);
        let groups = izip!(stretch.schedules()?, by_series, by_round);
        parallel::each(groups, |(schedule, (log_sizes, failing), by_round)| {
            let (mut typical, mut failed, mut importance) = by_round;
            let group = Group { settings: self, stretch, schedule: &schedule, losses, sizes };
            for step in schedule.lasting_steps() {
                stretch.control.check()?;
                group.learn(&step.arrivals, log_sizes, failing, &mut importance);
                for &position in &step.issues {
                    let series = stretch.series_in_group(schedule.rounds[position]);
                    typical[position][0] = typical_size(&log_sizes[2 * series..]).unwrap_or(0.0);
                    failed[position].copy_from_slice(&failing[series * experts..][..experts]);
                }
            }
            let (last, mut copies) =
                (schedule.final_step(), (log_sizes.to_vec(), failing.to_vec()));
            group.learn(&last.arrivals, &mut copies.0, &mut copies.1, &mut importance);
            Ok(())
        })
    }
}

/// Each expert's mean loss over the levels that it has, or NaN, and the size of each outcome.
fn score_experts(stretch: &Stretch, losses: &mut [f64], sizes: &mut [f64]) -> Result<()> {
    let ((_, marginals, levels), (values, experts)) = (stretch.shape(), stretch.expert_values()?);
    let rows = losses.chunks_mut(marginals * experts).zip(sizes.chunks_mut(marginals));
    let flat_levels: Vec<f64> = stretch.levels.iter().flat_map(|&it| vec![it; experts]).collect();
    let scratch = || (vec![0.0; levels * experts], Vec::new());
    parallel::each_with(rows.enumerate(), scratch, |(cells, present), (round, (losses, sizes))| {
        with_best_instructions(
            #[inline(always)]
            || {
                for (d, (losses, size)) in losses.chunks_mut(experts).zip(sizes).enumerate() {
                    if stretch.timeline.due[(round, d)] < 0 {
                        continue;
                    }
                    let outcome = stretch.timeline.outcomes[(round, d)];
                    let line = &values[(round * marginals + d) * cells.len()..][..cells.len()];
                    let inputs = line.iter().map(|&it| stretch.bounds.clip(it)).zip(&flat_levels);
                    // A loop of its own for the usual loss keeps the choice of loss out of it.
                    match stretch.loss {
                        Loss::Quantile => cells.iter_mut().zip(inputs).for_each(|(cell, it)| {
                            *cell = Loss::Quantile.of(it.0, outcome, *it.1);
                        }),
                        loss => cells.iter_mut().zip(inputs).for_each(|(cell, it)| {
                            *cell = loss.of(it.0, outcome, *it.1);
                        }),
                    }
                    present.clear();
                    for (expert, loss) in losses.iter_mut().enumerate() {
                        let own = || (0..levels).map(|p| cells[p * experts + expert]);
                        *loss = own().sum::<f64>() / levels as f64;
                        if loss.is_nan() {
                            let known = || own().filter(|it| !it.is_nan());
                            *loss = known().sum::<f64>() / known().count() as f64;
                        }
                        present.extend((!loss.is_nan()).then_some(*loss));
                    }
                    *size = lower_median(present).unwrap_or(0.0);
                }
            },
        );
        Ok(())
    })
}

/// From a discounted sum of logarithms and its count. None until there has been a loss.
fn typical_size(log_sizes: &[f64]) -> Option<f64> {
    (log_sizes[1] > 0.0).then(|| (log_sizes[0] / log_sizes[1]).exp())
}

struct Group<'a, 's> {
    settings: &'a Score,
    stretch: &'a Stretch<'s>,
    schedule: &'a Schedule,
    losses: &'a [f64],
    sizes: &'a [f64],
}

impl Group<'_, '_> {
    fn learn(
        &self,
        arrivals: &[Arrival],
        log_sizes: &mut [f64],
        failing: &mut [f64],
        importance: &mut [&mut [f64]],
    ) {
        let (marginals, experts) =
            (self.stretch.shape().1, self.losses.len() / self.sizes.len().max(1));
        let (settings, mut caps) = (self.settings, Vec::with_capacity(arrivals.len()));
        for arrival in arrivals {
            let round = self.schedule.rounds[arrival.round];
            let series = self.stretch.series_in_group(round);
            let cells = || arrival.outcomes.iter().map(|&(d, _)| round * marginals + d);
            let size = cells().map(|cell| self.sizes[cell]).sum::<f64>() / cells().len() as f64;
            let logs = &mut log_sizes[2 * series..][..2];
            let typical = typical_size(logs);
            for (expert, flag) in failing[series * experts..][..experts].iter_mut().enumerate() {
                let (mut own, mut usual, mut any) = (0.0, 0.0, false);
                for cell in cells().filter(|cell| !self.losses[cell * experts + expert].is_nan()) {
                    own += self.losses[cell * experts + expert];
                    (usual, any) = (usual + self.sizes[cell].max(typical.unwrap_or(0.0)), true);
                }
                if any {
                    *flag = f64::from(own > settings.failure * usual);
                }
            }
            let cap = typical.map_or(1.0, |it| (settings.outcome_cap * it / size).min(1.0));
            caps.push((series, cap));
            if size > 0.0 {
                logs[0] = (1.0 - settings.forget) * logs[0] + size.ln();
                logs[1] = (1.0 - settings.forget) * logs[1] + 1.0;
            }
        }
        let limit = settings.series_cap.filter(|_| log_sizes.len() > 2 && !arrivals.is_empty());
        let limit = limit.map_or(f64::NAN, |cap| {
            cap * median(&mut log_sizes.chunks(2).filter_map(typical_size).collect::<Vec<_>>())
        });
        for (arrival, (series, cap)) in arrivals.iter().zip(caps) {
            // `min` passes over the NaN of a missing limit.
            let share =
                typical_size(&log_sizes[2 * series..]).map_or(1.0, |it| (limit / it).min(1.0));
            let round = self.schedule.rounds[arrival.round];
            for &(d, _) in &arrival.outcomes {
                importance[arrival.round][d] =
                    cap * share * self.stretch.timeline.importance[(round, d)];
            }
        }
    }
}
