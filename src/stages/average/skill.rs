//! The experts' weights in an ensemble, from their recent losses relative to the median expert's.
//!
//! Each expert is compared only on the cells that it filled, so absence neither helps nor hurts.

use itertools::izip;

use super::Ensemble;
use crate::error::Result;
use crate::parallel;
use crate::stages::{Arrays, Stretch};
use crate::timeline::{Arrival, Schedule};

/// A loss counts for at most this many times the median expert's.
const WORST: f64 = 5.0;
/// Every expert starts with one step's record at this relative loss, so a newcomer must earn trust.
const NEWCOMER: f64 = 1.1;

/// Fills "weights", by round, ensemble and expert, and "final_weights", by group.
pub fn weights<'a>(
    ensembles: &[Ensemble],
    stretch: &Stretch,
    arrays: &mut Arrays<'a>,
) -> Result<&'a [f64]> {
    let ((rounds, marginals, levels), (values, experts)) =
        (stretch.shape(), stretch.expert_values()?);
    let (groups, count) = (stretch.timeline.groups, ensembles.len());
    let weights = arrays.take("weights", &[rounds, count, experts])?;
    let prior = &*arrays.take("prior", &[experts])?;
    let scored = match ensembles.iter().any(|it| it.skill > 0.0 || it.best.is_some()) {
        true => Some((
            &*arrays.take("losses", &[rounds, marginals, experts])?,
            &*arrays.take("sizes", &[rounds, marginals])?,
        )),
        false => None,
    };
    let has = |round: usize, expert: usize| {
        let size = marginals * levels * experts;
        values[round * size..][expert..size].iter().step_by(experts).any(|value| !value.is_nan())
    };
    let by_group = izip!(
        arrays.take("records", &[groups, count, 2, experts])?.chunks_mut(count * 2 * experts),
        arrays.take("totals", &[groups, count, 2])?.chunks_mut(count * 2),
        arrays.take("members", &[groups, experts])?.chunks_mut(experts),
        arrays.take("final_weights", &[groups, count, experts])?.chunks_mut(count * experts),
    );
    let parts = izip!(stretch.schedules()?, by_group, stretch.rows_by_group(weights));
    parallel::each(parts, |(schedule, (records, totals, members, last), mut rows)| {
        let group = Group { ensembles, prior, marginals, scored, schedule: &schedule };
        let (mut relative, mut present) = (vec![0.0; count * experts], vec![0.0; experts]);
        for step in schedule.lasting_steps() {
            stretch.control.check()?;
            group.learn(&step.arrivals, records, totals, &mut relative);
            for &position in &step.issues {
                for expert in 0..experts {
                    present[expert] = f64::from(has(schedule.rounds[position], expert));
                    members[expert] = members[expert].max(present[expert]);
                }
            }
            group.write(&relative, members, members, last);
            for &position in &step.issues {
                if ensembles.iter().all(|it| it.best.is_none()) {
                    rows[position].copy_from_slice(last);
                    continue;
                }
                for (expert, present) in present.iter_mut().enumerate() {
                    *present = f64::from(has(schedule.rounds[position], expert));
                }
                group.write(&relative, members, &present, rows[position]);
            }
        }
        let (arrivals, mut copies) =
            (&schedule.final_step().arrivals, (records.to_vec(), totals.to_vec()));
        group.learn(arrivals, &mut copies.0, &mut copies.1, &mut relative);
        group.write(&relative, members, members, last);
        Ok(())
    })?;
    Ok(weights)
}

struct Group<'a> {
    ensembles: &'a [Ensemble],
    prior: &'a [f64],
    marginals: usize,
    /// The experts' losses and the outcomes' sizes, where any ensemble needs them.
    scored: Option<(&'a [f64], &'a [f64])>,
    schedule: &'a Schedule,
}

impl Group<'_> {
    /// `records` holds the discounted sums of each expert's loss and of the median expert's on the
    /// same cells. `totals` holds the latter on all cells, and the count of updates.
    fn learn(
        &self,
        arrivals: &[Arrival],
        records: &mut [f64],
        totals: &mut [f64],
        relative: &mut [f64],
    ) {
        let experts = self.prior.len();
        let (mut news, mut total) = (vec![0.0; 2 * experts], 0.0);
        for (arrival, (losses, sizes)) in arrivals.iter().filter_map(|it| Some(it).zip(self.scored))
        {
            for &(d, _) in &arrival.outcomes {
                let cell = self.schedule.rounds[arrival.round] * self.marginals + d;
                // The root is halfway between absolute and relative losses.
                let size = sizes[cell];
                let scale = if size > 0.0 { arrival.importance / size.sqrt() } else { 0.0 };
                total += scale * size;
                for (expert, loss) in losses[cell * experts..][..experts].iter().enumerate() {
                    if !loss.is_nan() {
                        news[expert] += scale * loss.min(WORST * size);
                        news[experts + expert] += scale * size;
                    }
                }
            }
        }
        let rows = records.chunks_mut(2 * experts).zip(totals.chunks_mut(2));
        for ((ensemble, (record, totals)), relative) in
            self.ensembles.iter().zip(rows).zip(relative.chunks_mut(experts))
        {
            if total > 0.0 {
                let keep = 1.0 - ensemble.forget;
                record.iter_mut().zip(&news).for_each(|(sum, new)| *sum = keep * *sum + new);
                (totals[0], totals[1]) = (keep * totals[0] + total, keep * totals[1] + 1.0);
            }
            let step = if totals[1] > 0.0 { totals[0] / totals[1] } else { 1.0 };
            for (expert, relative) in relative.iter_mut().enumerate() {
                *relative = (record[expert] + NEWCOMER * step) / (record[experts + expert] + step);
            }
        }
    }

    /// Weights over the `members`, or over all before there is one. The best are among `present`.
    fn write(&self, relative: &[f64], members: &[f64], present: &[f64], weights: &mut [f64]) {
        let experts = self.prior.len();
        let nobody = members.iter().all(|&member| member == 0.0);
        let rows = relative.chunks(experts).zip(weights.chunks_mut(experts));
        for (ensemble, (relative, weights)) in self.ensembles.iter().zip(rows) {
            let worst = ensemble.best.map_or(f64::INFINITY, |best| {
                let mut order: Vec<f64> =
                    (0..experts).filter(|&it| present[it] > 0.0).map(|it| relative[it]).collect();
                order.sort_unstable_by(f64::total_cmp);
                order.get(best - 1).map_or(f64::INFINITY, |last| last * (1.0 + 1e-12))
            });
            let counts = |it: usize| (nobody || members[it] > 0.0) && relative[it] <= worst;
            let least = (0..experts)
                .filter(|&it| counts(it))
                .map(|it| relative[it])
                .fold(f64::MAX, f64::min);
            for (expert, weight) in weights.iter_mut().enumerate() {
                let trust = (least / relative[expert]).powf(ensemble.skill);
                *weight = if counts(expert) { self.prior[expert] * trust } else { 0.0 };
            }
            if weights.iter().all(|&weight| weight == 0.0) {
                (0..experts).for_each(|expert| weights[expert] = f64::from(counts(expert)));
            }
            let total: f64 = weights.iter().sum();
            weights.iter_mut().for_each(|weight| *weight /= total);
        }
    }
}
