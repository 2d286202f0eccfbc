//! What the correction knows of a forecast when it is issued.

use bytemuck::{Pod, Zeroable};

use super::Correct;
use crate::stages::{DEVIATION_OVER_ERROR, Stretch, absolute_error, add_error};

/// How many features there are besides the experts' deviations.
pub const FEATURES: usize = 10;
pub const LINE: usize = size_of::<Line>() / size_of::<f64>();
pub const PAST: usize = size_of::<Past>() / size_of::<f64>();

/// No feature is larger than this, in units of spread.
const LIMIT: f64 = 3.0;
/// The share kept at each outcome, and the outcomes' worth of doubt, of the two mean errors.
const MEMORIES: [(f64, f64); 2] = [(0.8, 0.5), (0.97, 3.0)];
const KEEP_SIZE: f64 = 0.95;

/// What is remembered of one marginal's forecast. The order of the fields is the saved order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    pub centre: f64,
    /// Zero where there is none.
    pub unit: f64,
    /// In units.
    pub shift: f64,
    features: [f64; FEATURES],
}

/// What is remembered of one marginal's outcomes. The order of the fields is the saved order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Past {
    /// The steps that the last outcome took to arrive; zero before there is one.
    age: f64,
    outcome: f64,
    error: f64,
    /// Discounted sums and counts: of errors in units, and of absolute errors.
    errors: [[f64; 2]; 2],
    size: [f64; 2],
}

impl Line {
    pub fn error(&self, outcome: f64) -> Option<f64> {
        (self.unit > 0.0).then(|| (outcome - self.centre) / self.unit)
    }
}

impl Past {
    fn mean_error(&self, memory: usize) -> f64 {
        self.errors[memory][0] / (self.errors[memory][1] + MEMORIES[memory].1)
    }
}

pub fn line(lines: &[f64], marginal: usize) -> &Line {
    &bytemuck::cast_slice(lines)[marginal]
}

pub fn line_mut(lines: &mut [f64], marginal: usize) -> &mut Line {
    &mut bytemuck::cast_slice_mut(lines)[marginal]
}

#[inline(always)]
pub fn remember(past: &mut [f64], marginal: usize, line: &Line, outcome: f64, age: usize) {
    let past: &mut Past = &mut bytemuck::cast_slice_mut(past)[marginal];
    (past.age, past.outcome) = (age as f64, outcome);
    if line.centre.is_nan() {
        return;
    }
    past.error = 0.0;
    if let Some(error) = line.error(outcome) {
        past.error = error.clamp(-LIMIT, LIMIT);
        for (sums, (keep, _)) in past.errors.iter_mut().zip(MEMORIES) {
            *sums = [keep * sums[0] + past.error, keep * sums[1] + 1.0];
        }
    }
    add_error(&mut past.size, absolute_error(line.centre, outcome), line.unit, KEEP_SIZE);
}

pub struct Features<'a, 's> {
    stretch: &'a Stretch<'s>,
    scores: &'a [f64],
    values: &'a [f64],
    /// Each expert's place among the features, counted from one; zero until it has appeared.
    places: &'a mut [f64],
    appeared: usize,
    settings: &'a Correct,
    /// The level nearest to one half.
    middle: usize,
}

impl<'a, 's> Features<'a, 's> {
    pub fn new(
        stretch: &'a Stretch<'s>,
        scores: &'a [f64],
        values: &'a [f64],
        places: &'a mut [f64],
        settings: &'a Correct,
    ) -> Self {
        let appeared = places.iter().fold(0.0, |a: f64, &b| a.max(b)) as usize;
        let distance = |p: usize| (stretch.levels[p] - 0.5).abs();
        let middle = (0..scores.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        Self { stretch, scores, values, places, appeared, settings, middle: middle.unwrap_or(0) }
    }

    pub fn used(&self) -> usize {
        FEATURES + if self.appeared <= self.settings.most_experts { self.appeared } else { 0 }
    }

    fn centres(&self, round: usize, marginal: usize) -> &'a [f64] {
        let ((_, marginals, levels), experts) = (self.stretch.shape(), self.places.len());
        &self.values[((round * marginals + marginal) * levels + self.middle) * experts..][..experts]
    }

    /// Gives a place to the experts that appear in this round for the first time.
    pub fn meet(&mut self, round: usize) {
        for expert in 0..self.places.len() {
            let mut marginals = 0..self.stretch.shape().1;
            if self.places[expert] == 0.0
                && self.appeared <= self.settings.most_experts
                && marginals.any(|d| !self.centres(round, d)[expert].is_nan())
            {
                self.appeared += 1;
                self.places[expert] = self.appeared as f64;
            }
        }
    }

    #[inline(always)]
    pub fn of<'r>(
        &self,
        round: usize,
        marginal: usize,
        line: &Line,
        row: &'r mut Vec<f64>,
    ) -> &'r [f64] {
        let (used, centres) = (self.used(), self.centres(round, marginal));
        row.clear();
        row.extend(line.features);
        row.resize(used, 0.0);
        let scale = line.unit.recip();
        for (&place, &centre) in self.places.iter().zip(centres).filter(|_| used > FEATURES) {
            if place > 0.0 {
                row[FEATURES + place as usize - 1] =
                    self.settings.expert_scale * limited((centre - line.centre) * scale);
            }
        }
        row
    }

    /// Fills in the lines of one round, but for their shifts.
    #[inline(always)]
    pub fn describe(&self, forecast: &[f64], past: &[f64], lines: &mut [f64]) {
        let (past, lines): (&[Past], &mut [Line]) =
            (bytemuck::cast_slice(past), bytemuck::cast_slice_mut(lines));
        // A marginal that has never erred, such as the sun at night, says nothing of the others.
        let erring = || past.iter().filter(|it| it.size[0] > 0.0);
        let sizes = erring().fold([0.0; 2], |sum, it| [sum[0] + it.size[0], sum[1] + it.size[1]]);
        for ((line, quantiles), own) in
            lines.iter_mut().zip(forecast.chunks(self.scores.len())).zip(past)
        {
            line.centre = quantiles[self.middle];
            let (mut product, mut square) = (0.0, 0.0);
            for (value, score) in quantiles.iter().zip(self.scores).filter(|it| !it.0.is_nan()) {
                let score = score - self.scores[self.middle];
                (product, square) =
                    (product + (value - line.centre) * score, square + score * score);
            }
            // Without a spread the running error serves, with three outcomes' worth of the others'.
            let running = (own.size[0] + 3.0 * sizes[0] / sizes[1]) / (own.size[1] + 3.0);
            let running = if own.size[0] > 0.0 { running } else { 0.0 };
            let units = [product / square, DEVIATION_OVER_ERROR * running];
            line.unit = units.into_iter().find(|&it| it > 1e-9 * line.centre.abs()).unwrap_or(0.0);
        }

        // The marginals whose outcomes come soonest have the freshest news.
        let age = erring().map(|it| it.age).fold(f64::MAX, f64::min);
        let soonest = || erring().filter(|it| it.age == age);
        let mean =
            |of: fn(&Past) -> f64| soonest().map(of).sum::<f64>() / soonest().count().max(1) as f64;
        let (mean_error, mean_lately) = (mean(|it| it.error), mean(|it| it.mean_error(0)));
        let latest = soonest().next_back();
        for (d, own) in past.iter().enumerate() {
            let (centre, scale) = (lines[d].centre, lines[d].unit.recip());
            let gap = |value: f64| {
                if scale.is_finite() { limited((value - centre) * scale) } else { 0.0 }
            };
            let outcome =
                if own.age == age { Some(own) } else { latest }.map_or(f64::NAN, |it| it.outcome);
            let others = f64::from(past.len() > 1);
            lines[d].features = [
                1.0,
                own.error,
                own.mean_error(0),
                own.mean_error(1),
                gap(outcome),
                others * mean_error,
                others * mean_lately,
                others * latest.map_or(0.0, |it| it.error),
                gap(lines[d.saturating_sub(1)].centre),
                gap(lines[(d + 1).min(past.len() - 1)].centre),
            ];
        }
    }
}

#[inline(always)]
fn limited(feature: f64) -> f64 {
    if feature.is_nan() { 0.0 } else { feature.clamp(-LIMIT, LIMIT) }
}
