//! Pulls outlying experts towards the others.

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, Bounds, Stage, Stretch};
use crate::error::Result;
use crate::parallel;
use crate::quantiles::median;

#[derive(Deserialize)]
pub struct Fence {
    /// How many median absolute deviations an expert may lie from the experts' median.
    width: f64,
    /// The least deviation, as a share of the median forecast's range over the levels.
    floor: f64,
    /// An expert this many times as far as the fence is left out, as is a failed one outside it.
    gross: Option<f64>,
}

/// A normal forecast's deciles span about this many times its typical loss.
const RANGE_OVER_LOSS: f64 = 10.0;

/// Before any outcome, points have no floor, and two of three may agree by chance. So the fence
/// then stands this many times as far out.
const UNSCALED: f64 = 10.0;

impl Stage for Fence {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, levels), (values, experts)) =
            (stretch.shape(), stretch.expert_values()?);
        let (line, size) = (levels * experts, marginals * levels * experts);
        let rows = izip!(
            values.chunks_exact(size),
            arrays.take("experts", &[values.len()])?.chunks_exact_mut(size),
            arrays.take("typical", &[rounds])?.iter(),
            arrays.take("failed", &[rounds, experts])?.chunks_exact(experts),
            arrays.take("pulled", &[rounds, experts])?.chunks_exact_mut(experts),
            arrays.take("dropped", &[rounds, experts])?.chunks_exact_mut(experts),
        );
        let scratch = || (Vec::new(), vec![Place::Inside; experts]);
        parallel::each_with(rows.enumerate(), scratch, |(sound, places), (round, row)| {
            let (given, fenced, &typical, failed, pulled, dropped) = row;
            fenced.copy_from_slice(given);
            for line in fenced.chunks_exact_mut(line) {
                if !self.pull_in(line, failed, typical, sound, places) {
                    continue;
                }
                for cell in line.chunks_exact_mut(experts) {
                    // An expert is left out only of the cells that another has filled.
                    let mut others = cell.iter().zip(&*places).filter(|it| *it.1 != Place::LeftOut);
                    if others.any(|it| !it.0.is_nan()) {
                        let left_out =
                            cell.iter_mut().zip(&*places).filter(|it| *it.1 == Place::LeftOut);
                        left_out.for_each(|it| *it.0 = f64::NAN);
                    }
                }
                for (expert, &place) in places.iter().enumerate().filter(|_| round >= stretch.held)
                {
                    pulled[expert] += f64::from(place == Place::PulledIn);
                    dropped[expert] += f64::from(place == Place::LeftOut);
                }
                places.fill(Place::Inside);
            }
            Ok(())
        })
    }
}

/// What becomes of one expert's forecast of one marginal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Inside,
    PulledIn,
    LeftOut,
}

fn sound_values<'a>(cell: &'a [f64], failed: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    cell.iter().zip(failed).filter(|(value, flag)| !value.is_nan() && **flag == 0.0).map(|it| *it.0)
}

impl Fence {
    /// Fences one marginal's cells. Marks the experts' `places`, and says if any lay outside.
    fn pull_in(
        &self,
        line: &mut [f64],
        failed: &[f64],
        typical: f64,
        sound: &mut Vec<f64>,
        places: &mut [Place],
    ) -> bool {
        let experts = failed.len();
        let centre_of = |cell: &[f64], sound: &mut Vec<f64>| {
            sound.clear();
            sound.extend(sound_values(cell, failed));
            Some(median(sound)).filter(|centre| !centre.is_nan())
        };
        let low = line.chunks_exact(experts).find_map(|cell| centre_of(cell, sound));
        let high = line.chunks_exact(experts).rev().find_map(|cell| centre_of(cell, sound));
        let range = low.zip(high).map_or(0.0, |(low, high)| (high - low).abs());
        let least = self.floor * if range > 0.0 { range } else { RANGE_OVER_LOSS * typical };
        let width =
            if self.floor > 0.0 && least == 0.0 { UNSCALED * self.width } else { self.width };
        let mut any = false;
        for cell in line.chunks_exact_mut(experts) {
            let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
            for &value in &*cell {
                lowest = if value < lowest { value } else { lowest };
                highest = if value > highest { value } else { highest };
            }
            if highest - lowest <= self.width * least {
                continue;
            }
            let Some(centre) = centre_of(cell, sound) else { continue };
            sound.iter_mut().for_each(|value| *value = (*value - centre).abs());
            let reach = width * median(sound).max(least);
            let gross = self.gross.map_or(f64::INFINITY, |times| times * reach);
            for ((value, place), &failed) in cell.iter_mut().zip(&mut *places).zip(failed) {
                let fenced = Bounds(centre - reach, centre + reach).clip(*value);
                // What rounding alone sets apart is not worth a note.
                if (fenced - *value).abs() > 1e-12 * fenced.abs() {
                    let is_out = failed > 0.0 || (*value - centre).abs() > gross;
                    *place = (*place).max(if is_out { Place::LeftOut } else { Place::PulledIn });
                    any = true;
                }
                *value = fenced;
            }
        }
        any
    }
}
