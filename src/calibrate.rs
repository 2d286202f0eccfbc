//! Online calibration by multi-level quantile tracking (arXiv:2512.23671).
//!
//! Each marginal and level has an offset, in units of the forecast's own spread. The issued
//! forecast is the isotonic projection of forecast plus offsets, and each offset moves against
//! 1{y ≤ issued} − τ.

use ndarray::{Array2, ArrayView1, ArrayView3, ArrayViewMut3, ArrayViewMut4, Axis, s};
use serde::Deserialize;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::control::Control;
use crate::error::{Result, expect_length};
use crate::schedule::{Arrival, Timeline};

/// How much of a marginal's step is the mean step of all marginals.
const SHARED: f64 = 0.7;
/// How much of the running error is dropped for each new one.
const ERROR_DECAY: f64 = 0.1;

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Tracker {
    /// The step of the lasting offset, which makes coverage right in the long run.
    pub rate: f64,
    /// The step of a second offset, which follows runs of errors and then fades by `decay`.
    pub quick_rate: f64,
    pub decay: f64,
}

pub struct Calibration<'a> {
    pub tracker: Tracker,
    pub levels: &'a [f64],
    pub timeline: Timeline<'a>,
    /// Each round's series.
    pub series: ArrayView1<'a, i64>,
    /// The new rounds' forecasts before calibration.
    pub forecasts: ArrayView3<'a, f64>,
    /// By group: the lasting and the quick offsets.
    pub offsets: ArrayViewMut4<'a, f64>,
    /// By series and marginal: the discounted sum and count of absolute errors. Their ratio is
    /// the spread of a point forecast, which has none of its own.
    pub errors: ArrayViewMut3<'a, f64>,
    /// All rounds' calibrated forecasts: the held ones are read, and the new ones written.
    pub issued: ArrayViewMut3<'a, f64>,
}

impl Calibration<'_> {
    pub fn run(mut self, control: &Control) -> Result<()> {
        let (rounds, marginals, levels) = self.issued.dim();
        expect_length("the calibrated rounds", rounds, self.timeline.rounds())?;
        expect_length("levels", self.levels.len(), levels)?;
        let scores: Vec<f64> =
            self.levels.iter().map(|&level| Normal::standard().inverse_cdf(level)).collect();
        for (group, members) in self.timeline.by_group(marginals)?.into_iter().enumerate() {
            let schedule = self.timeline.schedule(members)?;
            for step in schedule.lasting_steps() {
                control.check()?;
                if !step.arrivals.is_empty() {
                    self.learn(group, &step.arrivals, &schedule.rounds);
                }
                for &position in &step.issues {
                    self.issue(group, schedule.rounds[position], &scores);
                }
            }
        }
        Ok(())
    }

    fn learn(&mut self, group: usize, arrivals: &[Arrival], rounds: &[usize]) {
        let (_, marginals, levels) = self.issued.dim();
        let mut excess = Array2::<f64>::zeros((marginals, levels));
        for arrival in arrivals {
            let round = rounds[arrival.round];
            for &(d, outcome) in &arrival.outcomes {
                let (mut error, mut count) = (0.0, 0.0);
                for (p, level) in self.levels.iter().enumerate() {
                    let issued = self.issued[(round, d, p)];
                    if !issued.is_nan() {
                        // Rounding must not decide a tie, which counts make common.
                        let covered = outcome <= issued + 1e-12 * issued.abs();
                        excess[(d, p)] += arrival.importance * (f64::from(covered) - level);
                        (error, count) = (error + (outcome - issued).abs(), count + 1.0);
                    }
                }
                if count > 0.0 {
                    for (part, news) in [error / count, 1.0].into_iter().enumerate() {
                        let running = &mut self.errors[(self.series[round] as usize, d, part)];
                        *running = (1.0 - ERROR_DECAY) * *running + news;
                    }
                }
            }
        }
        let Tracker { rate, quick_rate, decay } = self.tracker;
        let total = excess.sum_axis(Axis(0));
        for ((d, p), own) in excess.indexed_iter() {
            let step = SHARED * total[p] / marginals as f64 + (1.0 - SHARED) * own;
            self.offsets[(group, 0, d, p)] -= rate * step;
            let quick = &mut self.offsets[(group, 1, d, p)];
            *quick = (1.0 - decay) * *quick - quick_rate * step;
        }
    }

    /// `scores` are the levels' standard normal quantiles.
    fn issue(&mut self, group: usize, round: usize, scores: &[f64]) {
        let new = round + self.forecasts.dim().0 - self.issued.dim().0;
        let forecast = self.forecasts.index_axis(Axis(0), new);
        self.issued.slice_mut(s![round, .., ..]).assign(&forecast);
        if self.tracker.rate == 0.0 && self.tracker.quick_rate == 0.0 {
            return;
        }
        let (mut present, mut shifted, mut pools) = (Vec::new(), Vec::new(), Vec::new());
        for (d, line) in forecast.outer_iter().enumerate() {
            present.clear();
            present.extend((0..line.len()).filter(|&p| !line[p].is_nan()));
            // Both spreads estimate a standard deviation, as if errors were normal.
            let spread = match present[..] {
                [low, .., high] => (line[high] - line[low]).abs() / (scores[high] - scores[low]),
                _ => {
                    let running = |part: usize| self.errors[(self.series[round] as usize, d, part)];
                    std::f64::consts::FRAC_PI_2.sqrt() * running(0) / running(1).max(1.0)
                }
            };
            let offset = |p: usize| self.offsets[(group, 0, d, p)] + self.offsets[(group, 1, d, p)];
            shifted.clear();
            shifted.extend(present.iter().map(|&p| line[p] + spread * offset(p)));
            project_isotonic(&mut shifted, &mut pools);
            for (&p, &value) in present.iter().zip(&shifted) {
                self.issued[(round, d, p)] = value;
            }
        }
    }
}

/// The nearest non-decreasing sequence, by pooling adjacent violators. `pools` is working memory.
fn project_isotonic(values: &mut [f64], pools: &mut Vec<(f64, usize)>) {
    pools.clear();
    for &value in &*values {
        let (mut mean, mut count) = (value, 1);
        while let Some((earlier, size)) = pools.pop_if(|pool| pool.0 > mean) {
            mean = (earlier * size as f64 + mean * count as f64) / (size + count) as f64;
            count += size;
        }
        pools.push((mean, count));
    }
    let projected = pools.iter().flat_map(|&(mean, count)| std::iter::repeat_n(mean, count));
    values.iter_mut().zip(projected).for_each(|(value, mean)| *value = mean);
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
