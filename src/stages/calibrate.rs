//! Online calibration by multi-level quantile tracking (arXiv:2512.23671).
//!
//! Each marginal and level has an offset, in units of the forecast's own spread. The issued
//! forecast is the isotonic projection of forecast plus offsets, and each offset moves against
//! 1{y ≤ issued} − τ.

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, DEVIATION_OVER_ERROR, Stage, Stretch, add_error};
use crate::error::Result;
use crate::parallel;
use crate::simd::with_best_instructions;
use crate::timeline::{Arrival, Schedule};

#[derive(Deserialize)]
pub struct Calibrate {
    /// The step of the lasting offset, which makes coverage right in the long run.
    rate: f64,
    /// The step of a second offset, which follows runs of errors and then fades by `decay`.
    quick_rate: f64,
    decay: f64,
    /// How much of a marginal's step is the mean step of all marginals.
    shared: f64,
    /// How much of the running error is dropped for each new one.
    error_decay: f64,
    /// Whether a forecast without spread takes the running error as its unit, and teaches nothing
    /// if that is zero too; and whether one error's effect on the running error is limited.
    guarded: bool,
}

impl Stage for Calibrate {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let (rounds, marginals, levels) = stretch.shape();
        let offsets = arrays.take("offsets", &[stretch.timeline.groups, 2, marginals, levels])?;
        let errors = arrays.take("errors", &[stretch.series_count, marginals, 2])?;
        let issued = arrays.take("issued", &[rounds, marginals, levels])?;
        let (forecasts, scores) = (stretch.rivals()?[0], stretch.normal_scores());
        let groups = izip!(
            stretch.schedules()?,
            offsets.chunks_exact_mut(2 * marginals * levels),
            stretch.series_by_group(errors),
            stretch.rows_by_group(issued),
            stretch.rows_by_group(arrays.take("units", &[rounds, marginals])?),
        );
        parallel::each(groups, |(schedule, offsets, errors, issued, units)| {
            let (schedule, scores) = (&schedule, &scores[..]);
            let mut group = Group { settings: self, stretch, schedule, scores, offsets, errors };
            let mut rows: Vec<_> =
                izip!(issued, units).map(|(issued, units)| Row { issued, units }).collect();
            let (mut scratch, mut pools) = (vec![0.0; (marginals + 1) * levels], Vec::new());
            for step in schedule.lasting_steps() {
                stretch.control.check()?;
                if !step.arrivals.is_empty() {
                    with_best_instructions(
                        #[inline(always)]
                        || group.learn(&step.arrivals, &rows, &mut scratch),
                    );
                }
                parallel::each_at(&mut rows, &step.issues, &mut pools, |pools, position, row| {
                    with_best_instructions(
                        #[inline(always)]
                        || group.issue(position, forecasts, row, pools),
                    );
                })?;
            }
            Ok(())
        })
    }
}

struct Group<'a, 's> {
    settings: &'a Calibrate,
    stretch: &'a Stretch<'s>,
    schedule: &'a Schedule,
    /// The levels' standard normal quantiles.
    scores: &'a [f64],
    /// The lasting offsets, and then the quick ones.
    offsets: &'a mut [f64],
    /// By series and marginal: the discounted sum and count of absolute errors. Their ratio is
    /// the spread of a point forecast, which has none of its own.
    errors: &'a mut [f64],
}

/// One round's calibrated forecast, and the unit of each of its marginals.
struct Row<'a> {
    issued: &'a mut [f64],
    units: &'a mut [f64],
}

impl Group<'_, '_> {
    #[inline(always)]
    fn error_place(&self, position: usize, marginal: usize) -> usize {
        let series = self.stretch.series_in_group(self.schedule.rounds[position]);
        (series * self.stretch.shape().1 + marginal) * 2
    }

    /// `scratch` has a number for each cell and each level.
    #[inline(always)]
    fn learn(&mut self, arrivals: &[Arrival], rows: &[Row], scratch: &mut [f64]) {
        let (_, marginals, levels) = self.stretch.shape();
        let &Calibrate { rate, quick_rate, decay, shared, error_decay, guarded } = self.settings;
        let (excess, totals) = scratch.split_at_mut(marginals * levels);
        excess.fill(0.0);
        // By marginal: the importance of the outcomes without a unit, and of all.
        let mut idle = vec![(0.0, 0.0); marginals];
        for arrival in arrivals {
            for &(d, outcome) in &arrival.outcomes {
                let unit = rows[arrival.round].units[d];
                let importance = if guarded && unit == 0.0 { 0.0 } else { arrival.importance };
                idle[d] =
                    (idle[d].0 + arrival.importance - importance, idle[d].1 + arrival.importance);
                let (line, mut sums) =
                    (&rows[arrival.round].issued[d * levels..][..levels], (0.0, 0.0));
                let cells = line.iter().zip(self.stretch.levels).zip(&mut excess[d * levels..]);
                for ((&issued, level), excess) in cells {
                    // Rounding must not decide a tie, which counts make common.
                    let covered = if outcome <= issued + 1e-12 * issued.abs() { 1.0 } else { 0.0 };
                    *excess += if issued.is_nan() { 0.0 } else { importance * (covered - level) };
                }
                for issued in line.iter().filter(|issued| !issued.is_nan()) {
                    sums = (sums.0 + (outcome - issued).abs(), sums.1 + 1.0);
                }
                let (error, count) = sums;
                if count > 0.0 {
                    let place = self.error_place(arrival.round, d);
                    let running = &mut self.errors[place..][..2];
                    if guarded {
                        add_error(running, error / count, unit, 1.0 - error_decay);
                    } else {
                        running[0] = (1.0 - error_decay) * running[0] + error / count;
                        running[1] = (1.0 - error_decay) * running[1] + 1.0;
                    }
                }
            }
        }
        let active = idle.iter().map(|&(idle, all)| if all > 0.0 { 1.0 - idle / all } else { 1.0 });
        let active = active.sum::<f64>().max(1.0);
        totals.fill(0.0);
        for line in excess.chunks_exact(levels) {
            totals.iter_mut().zip(line).for_each(|(total, excess)| *total += excess);
        }
        totals.iter_mut().for_each(|total| *total = shared * *total / active);
        for line in excess.chunks_exact_mut(levels) {
            line.iter_mut().zip(&*totals).for_each(|(own, all)| *own = all + (1.0 - shared) * *own);
        }
        let (lasting, quick) = self.offsets.split_at_mut(marginals * levels);
        for ((lasting, quick), step) in lasting.iter_mut().zip(quick).zip(&*excess) {
            *lasting -= rate * step;
            *quick = (1.0 - decay) * *quick - quick_rate * step;
        }
    }

    #[inline(always)]
    fn issue(
        &self,
        position: usize,
        forecasts: &[f64],
        row: &mut Row,
        pools: &mut Vec<(f64, usize)>,
    ) {
        let (_, marginals, levels) = self.stretch.shape();
        let size = marginals * levels;
        let forecast = &forecasts[self.schedule.rounds[position] * size..][..size];
        if self.settings.rate == 0.0 && self.settings.quick_rate == 0.0 {
            return row.issued.copy_from_slice(forecast);
        }
        for (d, line) in forecast.chunks_exact(levels).enumerate() {
            let unit = self.unit(position, d, line);
            row.units[d] = unit;
            let issued = &mut row.issued[d * levels..][..levels];
            let offsets = self.offsets[d * levels..].iter().zip(&self.offsets[size + d * levels..]);
            for ((issued, value), (lasting, quick)) in issued.iter_mut().zip(line).zip(offsets) {
                *issued = value + unit * (lasting + quick);
            }
            if !issued.iter().zip(&issued[1..]).fold(true, |all, (a, b)| all & (a <= b)) {
                project_isotonic(issued, pools);
            }
        }
    }

    /// The forecast's spread or the running error. Both estimate a normal standard deviation.
    #[inline(always)]
    fn unit(&self, position: usize, marginal: usize, line: &[f64]) -> f64 {
        let Some(low) = line.iter().position(|value| !value.is_nan()) else { return 0.0 };
        let high = line.iter().rposition(|value| !value.is_nan()).unwrap_or(low);
        let least = if self.settings.guarded { 1e-9 * line[low].abs() } else { -1.0 };
        // For a single level this is NaN, which fails the comparison.
        let spread = (line[high] - line[low]).abs() / (self.scores[high] - self.scores[low]);
        if spread > least {
            return spread;
        }
        let running = &self.errors[self.error_place(position, marginal)..][..2];
        Some(DEVIATION_OVER_ERROR * running[0] / running[1].max(1.0))
            .filter(|&it| it > least)
            .unwrap_or(0.0)
    }
}

/// The nearest non-decreasing sequence around any NaN, by pooling adjacent violators.
fn project_isotonic(values: &mut [f64], pools: &mut Vec<(f64, usize)>) {
    pools.clear();
    for &value in values.iter().filter(|value| !value.is_nan()) {
        let (mut mean, mut count) = (value, 1);
        while let Some((earlier, size)) = pools.pop_if(|pool| pool.0 > mean) {
            mean = (earlier * size as f64 + mean * count as f64) / (size + count) as f64;
            count += size;
        }
        pools.push((mean, count));
    }
    let projected = pools.iter().flat_map(|&(mean, count)| std::iter::repeat_n(mean, count));
    values
        .iter_mut()
        .filter(|value| !value.is_nan())
        .zip(projected)
        .for_each(|(value, mean)| *value = mean);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn violators_are_pooled_at_their_mean() {
        let mut values = [1.0, 4.0, 5.0, 0.0, 6.0];
        project_isotonic(&mut values, &mut Vec::new());
        assert_eq!(values, [1.0, 3.0, 3.0, 3.0, 6.0]);
    }
}
