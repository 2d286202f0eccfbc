//! Blends whole forecasts by their past losses, as a soft form of following the leader.
//!
//! Only ratios of losses matter, so the data's units do not.

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::parallel;
use crate::simd::with_best_instructions;
use crate::timeline::{Arrival, Schedule};

#[derive(Deserialize)]
pub struct Blend {
    /// The share of past losses dropped at each update.
    forget: f64,
    /// The first rivals' shares, relative to the others', where losses are equal.
    start: Vec<f64>,
    /// If given, a rival of the first forecast has no share until it leads that one by this many
    /// standard errors.
    evidence: Option<f64>,
    /// Whether the rivals are bounded before they are scored and blended.
    bounded: bool,
    /// Whether the leader takes all. Otherwise a share shrinks by a factor of e for each mean
    /// step's loss by which it trails.
    select: bool,
    /// If given, no update counts for more than [`LARGEST_STEP`] mean ones, and no rival leads or
    /// trails the first in one update by more than this share of a mean one.
    cap: Option<f64>,
    /// Whether the standard errors allow for forecasts whose horizons overlap.
    overlap: bool,
}

const LARGEST_STEP: f64 = 10.0;

/// A group's scores, each with an entry for every rival: the discounted sums of losses, of squared
/// leads over the first rival, and of updates.
struct Scores<'a> {
    loss: &'a mut [f64],
    squared_lead: &'a mut [f64],
    updates: &'a mut [f64],
}

impl<'a> Scores<'a> {
    fn of(row: &'a mut [f64]) -> Self {
        let (loss, rest) = row.split_at_mut(row.len() / 3);
        let (squared_lead, updates) = rest.split_at_mut(loss.len());
        Self { loss, squared_lead, updates }
    }
}

impl Stage for Blend {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, levels), rivals) = (stretch.shape(), stretch.rivals()?);
        let (groups, count) = (stretch.timeline.groups, rivals.len());
        let scores = arrays.take("scores", &[groups, 3, count])?;
        let issued = arrays.take("issued", &[rounds, marginals, levels])?;
        let shares = arrays.take("shares", &[rounds, count])?;
        let losses = arrays.take("losses", &[rounds, count])?;
        let final_shares = arrays.take("final_shares", &[groups, count])?;

        let (table, schedules) = (self.loss_table(stretch)?, stretch.schedules()?);
        let rows = (stretch.rows_by_group(shares), stretch.rows_by_group(losses));
        let ends = (scores.chunks_exact_mut(3 * count), final_shares.chunks_mut(count));
        parallel::each(
            izip!(&schedules, rows.0, rows.1, ends.0, ends.1),
            |(schedule, mut shares, mut losses, scores, last)| {
                let mut learn = |arrivals: &[Arrival], scores: &mut [f64], shares: &mut [f64]| {
                    let mut scores = Scores::of(scores);
                    if !arrivals.is_empty() {
                        let news = step_losses(stretch, &table, schedule, arrivals, &mut losses);
                        self.update(
                            &mut scores,
                            news,
                            if self.overlap { mean_age(arrivals) } else { 1.0 },
                        );
                    }
                    self.write_shares(&scores, shares);
                };
                for step in schedule.lasting_steps() {
                    stretch.control.check()?;
                    learn(&step.arrivals, scores, last);
                    step.issues.iter().for_each(|&position| shares[position].copy_from_slice(last));
                }
                learn(&schedule.final_step().arrivals, &mut scores.to_vec(), last);
                Ok(())
            },
        )?;

        let (size, bounds) = (marginals * levels, self.bounds(stretch));
        let change = arrays.take("change", &[rounds, 2])?.chunks_exact_mut(2);
        let rows = izip!(issued.chunks_exact_mut(size), shares.chunks_exact(count), change);
        parallel::each(rows.enumerate().skip(stretch.held), |(round, row)| {
            let (forecast, shares, change) = row;
            with_best_instructions(
                #[inline(always)]
                || {
                    for (rival, &share) in rivals.iter().zip(shares).filter(|pair| *pair.1 > 0.0) {
                        for (sum, &value) in forecast.iter_mut().zip(&rival[round * size..]) {
                            *sum += share * bounds.clip(value);
                        }
                    }
                    let lines =
                        rivals[0][round * size..].chunks(levels).zip(forecast.chunks(levels));
                    let outcomes = stretch.timeline.outcomes.row(round);
                    for ((first, own), &outcome) in
                        lines.zip(outcomes).filter(|_| self.evidence.is_some())
                    {
                        let before = stretch.line_loss(first, outcome, bounds);
                        change[0] += before;
                        change[1] += if shares[0] < 1.0 {
                            stretch.line_loss(own, outcome, bounds)
                        } else {
                            before
                        };
                    }
                },
            );
            Ok(())
        })
    }
}

impl Blend {
    fn bounds(&self, stretch: &Stretch) -> super::Bounds {
        if self.bounded { stretch.bounds } else { super::Bounds(f64::MIN, f64::MAX) }
    }

    /// Each rival's loss over all levels, by round, marginal and rival.
    fn loss_table(&self, stretch: &Stretch) -> Result<Vec<f64>> {
        let ((rounds, marginals, levels), bounds) = (stretch.shape(), self.bounds(stretch));
        let count = stretch.rivals.len();
        let mut table = vec![0.0; rounds * marginals * count];
        parallel::each(table.chunks_exact_mut(marginals * count).enumerate(), |(round, row)| {
            with_best_instructions(
                #[inline(always)]
                || {
                    for (d, losses) in row.chunks_exact_mut(count).enumerate() {
                        if stretch.timeline.due[(round, d)] < 0 {
                            continue;
                        }
                        let outcome = stretch.timeline.outcomes[(round, d)];
                        for (loss, rival) in losses.iter_mut().zip(&stretch.rivals) {
                            let line = &rival[(round * marginals + d) * levels..][..levels];
                            *loss = stretch.line_loss(line, outcome, bounds);
                        }
                    }
                },
            );
            Ok(())
        })?;
        Ok(table)
    }

    fn update(&self, scores: &mut Scores, mut news: Vec<f64>, overlap: f64) {
        let keep = 1.0 - self.forget;
        let usual = scores.loss[0] / scores.updates[0];
        if let Some(cap) = self.cap.filter(|_| usual > 0.0) {
            let least = news.iter().fold(f64::MAX, |a, &b| a.min(b));
            let (first, scale) = (news[0], (LARGEST_STEP * usual / least).min(1.0));
            let base = (scale * first).min(scale * least + cap * usual);
            for loss in &mut news {
                *loss = base + (scale * (*loss - first)).clamp(-cap * usual, cap * usual);
            }
        }
        for (rival, loss) in news.iter().enumerate() {
            scores.loss[rival] = keep * scores.loss[rival] + loss;
            scores.squared_lead[rival] =
                keep * keep * scores.squared_lead[rival] + overlap * (news[0] - loss).powi(2);
            scores.updates[rival] = keep * scores.updates[rival] + 1.0;
        }
    }

    fn write_shares(&self, scores: &Scores, shares: &mut [f64]) {
        let losses = &*scores.loss;
        let admitted = |rival: &usize| {
            // The margin keeps a lead of mere rounding from counting as evidence.
            let needed = |errors| errors * scores.squared_lead[*rival].sqrt() + 1e-9 * losses[0];
            *rival == 0 || self.evidence.is_none_or(|it| losses[0] - losses[*rival] > needed(it))
        };
        let rivals = || (0..losses.len()).filter(admitted);
        let leader = rivals().min_by(|&a, &b| losses[a].total_cmp(&losses[b])).unwrap_or(0);
        shares.fill(0.0);
        if self.select {
            shares[leader] = 1.0;
            return;
        }
        for rival in rivals() {
            let lag = (losses[rival] - losses[leader]) / losses[leader].max(f64::MIN_POSITIVE);
            shares[rival] =
                (-scores.updates[rival] * lag).exp() * self.start.get(rival).unwrap_or(&1.0);
        }
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
    }
}

fn mean_age(arrivals: &[Arrival]) -> f64 {
    let cells = |of: fn(&Arrival) -> usize| {
        arrivals.iter().map(|it| of(it) * it.outcomes.len()).sum::<usize>()
    };
    cells(|it| it.age) as f64 / cells(|_| 1) as f64
}

/// Each rival's loss in one update. Each round's own share of it is added to `by_round`.
fn step_losses(
    stretch: &Stretch,
    table: &[f64],
    schedule: &Schedule,
    arrivals: &[Arrival],
    by_round: &mut [&mut [f64]],
) -> Vec<f64> {
    let ((_, marginals, levels), count) = (stretch.shape(), stretch.rivals.len());
    let mut totals = vec![0.0; count];
    for arrival in arrivals {
        for &(d, _) in &arrival.outcomes {
            let losses = &table[(schedule.rounds[arrival.round] * marginals + d) * count..];
            for ((total, own), loss) in
                totals.iter_mut().zip(by_round[arrival.round].iter_mut()).zip(losses)
            {
                *total += arrival.importance * loss;
                *own += loss / (marginals * levels) as f64;
            }
        }
    }
    totals
}
