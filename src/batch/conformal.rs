//! Conformal quantiles: a point forecast plus the quantiles of its own recent errors.

use ndarray::{Array3, ArrayView2};

use crate::control::Control;
use crate::error::{Result, expect_length};
use crate::parallel;
use crate::timeline::Timeline;

pub struct Conformal<'a> {
    /// The point forecasts, by round and marginal.
    pub centres: ArrayView2<'a, f64>,
    pub levels: &'a [f64],
    /// How many of the latest steps with a known outcome to take errors from.
    pub window: i64,
    pub timeline: Timeline<'a>,
    pub control: &'a Control,
}

impl Conformal<'_> {
    /// The forecasts, by round, marginal and level.
    pub fn forecasts(&self) -> Result<Array3<f64>> {
        let (rounds, marginals) = self.centres.dim();
        expect_length("centres", rounds, self.timeline.rounds())?;
        let mut groups = self.timeline.by_group(marginals)?;
        groups.iter_mut().for_each(|own| own.sort_by_key(|&round| self.timeline.step[round]));
        let parts: Vec<_> =
            groups.iter().flat_map(|own| (0..marginals).map(move |d| (own, d))).collect();
        let found = parallel::map(&parts, |&(own, d)| self.of_marginal(own, d))?;
        let mut forecasts = Array3::zeros((rounds, marginals, self.levels.len()));
        for ((own, d), values) in parts.into_iter().zip(found) {
            let places = own.iter().flat_map(|&t| (0..self.levels.len()).map(move |p| (t, d, p)));
            places.zip(values).for_each(|(place, value)| forecasts[place] = value);
        }
        Ok(forecasts)
    }

    /// One group's forecasts of one marginal. `rounds` are in order of their steps.
    fn of_marginal(&self, rounds: &[usize], marginal: usize) -> Result<Vec<f64>> {
        self.control.check()?;
        let Timeline { step, due, outcomes, .. } = self.timeline;
        let error = |round: usize| outcomes[(round, marginal)] - self.centres[(round, marginal)];
        let mut awaited = rounds.to_vec();
        awaited.retain(|&round| due[(round, marginal)] >= 0 && !error(round).is_nan());
        awaited.sort_by_key(|&round| due[(round, marginal)]);
        let mut awaited = awaited.into_iter().peekable();

        // (error, step), in order of the errors.
        let (mut recent, mut latest) = (Vec::<(f64, i64)>::new(), 0);
        let mut forecasts = Vec::with_capacity(rounds.len() * self.levels.len());
        for together in rounds.chunk_by(|&a, &b| step[a] == step[b]) {
            let now = step[together[0]];
            while let Some(known) = awaited.next_if(|&round| due[(round, marginal)] <= now) {
                let place = recent.partition_point(|other| other.0 < error(known));
                recent.insert(place, (error(known), step[known]));
                latest = latest.max(step[known]);
            }
            recent.retain(|entry| latest - entry.1 < self.window);
            for &round in together {
                let centre = self.centres[(round, marginal)];
                forecasts
                    .extend(self.levels.iter().map(|&level| centre + quantile(&recent, level)));
            }
        }
        Ok(forecasts)
    }
}

/// The next error falls below the i-th of n with probability i/(n + 1). Between those levels the
/// quantile is linear, and beyond them it is the outermost error.
fn quantile(errors: &[(f64, i64)], level: f64) -> f64 {
    let Some(last) = errors.len().checked_sub(1) else { return 0.0 };
    let position = (level * (last + 2) as f64 - 1.0).clamp(0.0, last as f64);
    let (below, above) = (errors[position as usize].0, errors[position.ceil() as usize].0);
    below + position.fract() * (above - below)
}
