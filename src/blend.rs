//! Blends whole forecasts by their past losses, as a soft form of following the leader.
//!
//! Only ratios of losses matter, so the data's units do not, and one wild forecast removes its
//! maker at once.

use ndarray::{Array2, Array3, ArrayView3, ArrayViewMut2, ArrayViewMut3, Axis, aview1};
use serde::Deserialize;

use crate::control::Control;
use crate::error::{Result, expect_length};
use crate::loss::Loss;
use crate::schedule::{Arrival, Timeline};

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Settings {
    pub loss: Loss,
    /// The share of past losses dropped at each update.
    pub forget: f64,
    /// A share shrinks by e to this power for each mean step's loss by which it trails the leader.
    pub keenness: f64,
    /// The first forecast's share, relative to each rival's, where their losses are equal.
    pub head_start: f64,
    /// If given, a rival of the first forecast has no share until it leads that one by this many
    /// standard errors.
    pub evidence: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

/// The rows of a group's record, which has a column for each forecast.
const LOSS: usize = 0;
const SQUARED_LEAD: usize = 1;
const UPDATES: usize = 2;

pub struct Blend<'a> {
    pub settings: Settings,
    pub levels: &'a [f64],
    pub timeline: Timeline<'a>,
    /// Each rival's forecasts of the held and the new rounds.
    pub rivals: Vec<ArrayView3<'a, f64>>,
}

impl Blend<'_> {
    /// The new rounds' blended forecasts, and the shares in each of them and at each group's end.
    pub fn run(
        &self,
        mut records: ArrayViewMut3<f64>,
        control: &Control,
    ) -> Result<(Array3<f64>, Array2<f64>)> {
        expect_length(
            "the blend's record",
            records.len(),
            self.timeline.groups * 3 * self.rivals.len(),
        )?;
        let (rounds, marginals) = self.timeline.due.dim();
        for rival in &self.rivals {
            expect_length(
                "a rival's forecasts",
                rival.len(),
                rounds * marginals * self.levels.len(),
            )?;
        }
        let held = self.timeline.step.iter().filter(|&&step| step < 0).count();
        let mut blended = Array3::zeros((rounds - held, marginals, self.levels.len()));
        let mut all_shares =
            Array2::zeros((rounds - held + self.timeline.groups, self.rivals.len()));

        for (group, members) in self.timeline.by_group(marginals)?.into_iter().enumerate() {
            let schedule = self.timeline.schedule(members)?;
            let mut record = records.index_axis_mut(Axis(0), group);
            for step in schedule.lasting_steps() {
                control.check()?;
                let shares = self.shares_after(&step.arrivals, &schedule.rounds, record.view_mut());
                for round in step.issues.iter().map(|&position| schedule.rounds[position]) {
                    all_shares.row_mut(round - held).assign(&aview1(&shares));
                    let mut forecast = blended.index_axis_mut(Axis(0), round - held);
                    for (rival, &share) in
                        self.rivals.iter().zip(&shares).filter(|pair| *pair.1 > 0.0)
                    {
                        forecast.zip_mut_with(&rival.index_axis(Axis(0), round), |sum, &value| {
                            *sum += share * self.bounded(value)
                        });
                    }
                    forecast.mapv_inplace(|value| self.bounded(value));
                }
            }
            let closing = &schedule.steps[schedule.steps.len() - 1];
            let shares = self.shares_after(
                &closing.arrivals,
                &schedule.rounds,
                record.to_owned().view_mut(),
            );
            all_shares.row_mut(rounds - held + group).assign(&aview1(&shares));
        }
        Ok((blended, all_shares))
    }

    /// Unlike `max` and `min`, `clamp` keeps a NaN.
    fn bounded(&self, value: f64) -> f64 {
        let lower = self.settings.lower.unwrap_or(f64::MIN);
        value.clamp(lower, self.settings.upper.unwrap_or(f64::MAX).max(lower))
    }

    fn loss_of(&self, rival: &ArrayView3<f64>, arrivals: &[Arrival], rounds: &[usize]) -> f64 {
        let mut total = 0.0;
        for arrival in arrivals {
            for &(d, outcome) in &arrival.outcomes {
                for (p, &level) in self.levels.iter().enumerate() {
                    let forecast = self.bounded(rival[(rounds[arrival.round], d, p)]);
                    if !forecast.is_nan() {
                        total +=
                            arrival.importance * self.settings.loss.of(forecast, outcome, level);
                    }
                }
            }
        }
        total
    }

    fn shares_after(
        &self,
        arrivals: &[Arrival],
        rounds: &[usize],
        mut record: ArrayViewMut2<f64>,
    ) -> Vec<f64> {
        let Settings { forget, keenness, evidence, .. } = self.settings;
        if !arrivals.is_empty() {
            let keep = 1.0 - forget;
            let losses: Vec<f64> =
                self.rivals.iter().map(|rival| self.loss_of(rival, arrivals, rounds)).collect();
            for (mut column, loss) in record.columns_mut().into_iter().zip(&losses) {
                column[LOSS] = keep * column[LOSS] + loss;
                column[SQUARED_LEAD] =
                    keep * keep * column[SQUARED_LEAD] + (losses[0] - loss).powi(2);
                column[UPDATES] = keep * column[UPDATES] + 1.0;
            }
        }
        let losses = record.row(LOSS);
        let eligible = |rival: usize| {
            // The margin keeps a lead of mere rounding from counting as evidence.
            let needed =
                |errors: f64| errors * record[(SQUARED_LEAD, rival)].sqrt() + 1e-9 * losses[0];
            rival == 0 || evidence.is_none_or(|errors| losses[0] - losses[rival] > needed(errors))
        };
        let least = (0..losses.len())
            .filter(|&rival| eligible(rival))
            .map(|rival| losses[rival])
            .fold(f64::MAX, f64::min);
        let share = |rival: usize| match losses[rival] - least {
            _ if !eligible(rival) => 0.0,
            0.0 => 1.0,
            lag => {
                (-keenness * record[(UPDATES, rival)] * lag / least.max(f64::MIN_POSITIVE)).exp()
            }
        };
        let mut shares: Vec<f64> = (0..losses.len()).map(share).collect();
        shares[0] *= self.settings.head_start;
        let total: f64 = shares.iter().sum();
        shares.into_iter().map(|share| share / total).collect()
    }
}
