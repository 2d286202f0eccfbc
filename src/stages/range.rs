//! Widens the range of each cell's experts to that of the outcomes so far.

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::parallel;

#[derive(Deserialize)]
pub struct Range {
    /// The share of the way by which the lowest and highest outcome move towards each new one.
    forget: f64,
}

impl Stage for Range {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let (rounds, marginals, _) = stretch.shape();
        let groups = izip!(
            stretch.schedules()?,
            stretch.series_by_group(arrays.take("past", &[stretch.series_count, marginals, 3])?),
            stretch.rows_by_group(arrays.take("ends", &[rounds, marginals, 2])?),
        );
        parallel::each(groups, |(schedule, past, mut ends)| {
            // By series and marginal: the lowest outcome, the highest, and whether there is any.
            let past: &mut [[f64; 3]] = bytemuck::cast_slice_mut(past);
            let first_of =
                |position| stretch.series_in_group(schedule.rounds[position]) * marginals;
            for step in schedule.lasting_steps() {
                stretch.control.check()?;
                for arrival in &step.arrivals {
                    for &(d, outcome) in &arrival.outcomes {
                        let [low, high, any] = &mut past[first_of(arrival.round) + d];
                        let keep = *any * (1.0 - self.forget);
                        *low = outcome + keep * (*low - outcome).min(0.0);
                        *high = outcome + keep * (*high - outcome).max(0.0);
                        *any = 1.0;
                    }
                }
                for &position in &step.issues {
                    let past = &past[first_of(position)..];
                    for (ends, &[low, high, any]) in ends[position].chunks_mut(2).zip(past) {
                        let widened = [ends[0].min(low), ends[1].max(high)];
                        ends.copy_from_slice(if any > 0.0 { &widened } else { &[f64::NAN; 2] });
                    }
                }
            }
            Ok(())
        })
    }
}
