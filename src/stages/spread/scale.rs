//! How large a point forecast's error is likely to be.

use bytemuck::{Pod, Zeroable};

use crate::stages::{Bounds, DEVIATION_OVER_ERROR, LARGEST_ERROR, absolute_error};

pub const FEATURES: usize = 8;
pub const LINE: usize = size_of::<Line>() / size_of::<f64>();
pub const PAST: usize = size_of::<Past>() / size_of::<f64>();

/// The shares kept at each outcome by the quick, the running and the slow error.
const KEEP: [f64; 3] = [0.8, 0.95, 0.995];
/// A marginal's running error includes this many outcomes' worth of all marginals'.
const BORROWED: f64 = 1.0;
/// A scale that rests on this many outcomes teaches half as much as a settled one.
const SETTLING: f64 = 5.0;
/// A line teaches less once the running error is this many times what it was issued with.
const LEAP: f64 = 1.5;

/// What is remembered of one marginal's forecast. The order of the fields is the saved order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Line {
    pub centre: f64,
    /// The absolute error to expect, and the logarithm of its ratio to the running error.
    pub scale: f64,
    log_factor: f64,
    /// From 0, where the scale is a mere fallback, to 1.
    pub trust: f64,
    disagreement: f64,
    pub features: [f64; FEATURES],
}

/// What is remembered of one marginal's outcomes. The order of the fields is the saved order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Past {
    /// The steps that the last outcome took to arrive, and its absolute error over the running one.
    age: f64,
    surprise: f64,
    errors: [Mean; 3],
    disagreement: Mean,
    centre: Mean,
    /// The centre's absolute distance from its own mean.
    distance: Mean,
    /// The lowest and the highest outcome, which fade as the slow error does.
    range: [f64; 2],
    /// The first error. It has no scale to be held to, so it only limits the second.
    first: f64,
}

/// A discounted sum and count.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Mean(f64, f64);

impl Mean {
    fn add(&mut self, value: f64, keep: f64) {
        *self = Self(keep * self.0 + value, keep * self.1 + 1.0);
    }

    /// NaN before the first value.
    fn value(self) -> f64 {
        self.0 / self.1
    }
}

impl Line {
    /// What one step of Fisher scoring would regress on the features, were errors Laplacian.
    pub fn working_response(&self, scaled_error: f64) -> f64 {
        self.log_factor + scaled_error.abs().min(LARGEST_ERROR) - 1.0
    }

    fn running_error(&self) -> f64 {
        self.scale / self.log_factor.exp()
    }

    pub fn rescale(&mut self, log_factor: f64) {
        self.log_factor = if self.trust > 0.0 { log_factor.clamp(-3.0, 3.0) } else { 0.0 };
        self.scale *= self.log_factor.exp();
    }
}

impl Past {
    /// Where errors are rare and large, as in sparse sales, the scale and the shape may both be
    /// high at once. So a quantile passes the outcomes so far, and the centre, by no more than a
    /// normal one with the running error would. One deviation is always allowed, for a bias.
    pub fn limit(&self, line: &Line, quantile: f64, normal_score: f64) -> f64 {
        if line.trust == 0.0 {
            return quantile;
        }
        let deviation = DEVIATION_OVER_ERROR * line.running_error();
        let low = self.range[0].min(line.centre) + deviation * normal_score.min(-1.0);
        let high = self.range[1].max(line.centre) + deviation * normal_score.max(1.0);
        Bounds(low, high).clip(quantile)
    }

    /// Below 1 if the running error has leapt since the line was issued, as after a change of units.
    pub fn relevance(&self, line: &Line) -> f64 {
        (LEAP * line.running_error() / self.errors[1].value()).min(1.0).powi(2)
    }

    pub fn remember(&mut self, line: &Line, outcome: f64, age: usize) {
        if line.centre.is_nan() {
            return;
        }
        let mut error = absolute_error(line.centre, outcome);
        let running = self.errors[1];
        if running.0 > 0.0 {
            let scale = if line.trust > 0.0 { line.scale } else { 0.0 };
            error = error.min(LARGEST_ERROR * scale.max(running.value()));
        } else if self.first > 0.0 {
            error = error.min(LARGEST_ERROR * self.first);
        } else if error > 0.0 {
            self.first = error;
            return;
        }
        let faded = |end: f64| outcome + KEEP[2] * (end - outcome);
        let [low, high] = if self.errors[1].1 > 0.0 { self.range.map(faded) } else { [outcome; 2] };
        self.range = [low.min(outcome), high.max(outcome)];
        (self.age, self.surprise) = (age as f64, ratio(error, self.errors[1].value()));
        self.errors.iter_mut().zip(KEEP).for_each(|(mean, keep)| mean.add(error, keep));
        self.disagreement.add(line.disagreement, KEEP[1]);
        self.centre.add(line.centre, KEEP[1]);
        self.distance.add((line.centre - self.centre.value()).abs(), KEEP[1]);
    }
}

/// Steps on which a series never erred, such as zeros before a launch, say nothing of the size of
/// its errors. Counted, they would make a scale that is far too small look settled.
pub fn restart_at_first_error(past: &mut [Past], lines: &[Line], outcomes: &[(usize, f64)]) {
    let errs = |&(d, outcome): &(usize, f64)| absolute_error(lines[d].centre, outcome) > 0.0;
    if past.iter().all(|it| it.errors[1].0 == 0.0) && outcomes.iter().any(errs) {
        past.iter_mut().for_each(|it| *it = Past { first: it.first, ..Past::zeroed() });
    }
}

/// A ratio of sizes, at most 20, and 1 where it has no meaning.
fn ratio(size: f64, usual: f64) -> f64 {
    if usual > 0.0 { (size / usual).min(20.0) } else { 1.0 }
}

/// Zero for a ratio of 1. The constant keeps a size near zero from ruling the fit.
fn log_ratio(ratio: f64) -> f64 {
    (0.2 + 0.8 * ratio).ln()
}

/// The experts' mean absolute distance from their mean.
fn disagreement(experts: &[f64]) -> f64 {
    let present = || experts.iter().filter(|value| !value.is_nan());
    let count = present().count().max(1) as f64;
    let mean = present().sum::<f64>() / count;
    let distance = present().map(|value| (value - mean).abs()).sum::<f64>() / count;
    if distance > 1e-12 * mean.abs() { distance } else { 0.0 }
}

/// Fills in the lines of one round, with the running error as their scale.
pub fn describe(centres: &[f64], experts: &[f64], past: &[Past], lines: &mut [Line]) {
    // A marginal that has never erred, such as the sun at night, says nothing of the others.
    let erring = || past.iter().filter(|it| it.errors[1].0 > 0.0);
    let overall = erring()
        .fold(Mean(0.0, 0.0), |sum, it| Mean(sum.0 + it.errors[1].0, sum.1 + it.errors[1].1));
    // The marginals whose outcomes come soonest have the freshest news.
    let age = erring().map(|it| it.age).fold(f64::MAX, f64::min);
    let soonest = || erring().filter(|it| it.age == age);
    let surprise = ratio(soonest().map(|it| it.surprise).sum(), soonest().count() as f64);
    let cells = centres.iter().zip(experts.chunks(experts.len() / centres.len()));
    let mut all_disagreement = (0.0, 0.0);
    for ((line, own), (&centre, experts)) in lines.iter_mut().zip(past).zip(cells) {
        let [quick, running, slow] = own.errors;
        let scale = (running.0 + BORROWED * overall.value()) / (running.1 + BORROWED);
        let (disagreement, distance) = (disagreement(experts), centre - own.centre.value());
        let usual_distance =
            Some(own.distance.value()).filter(|&it| it > 1e-9 * centre.abs()).unwrap_or(0.0);
        let unusual = ratio(distance.abs(), usual_distance);
        let is_learned = scale > 1e-9 * centre.abs() && (running.0 > 0.0 || running.1 == 0.0);
        *line = Line {
            centre,
            scale: if is_learned { scale } else { DEVIATION_OVER_ERROR * disagreement },
            log_factor: 0.0,
            trust: if is_learned && running.0 > 0.0 { slow.1 / (slow.1 + SETTLING) } else { 0.0 },
            disagreement,
            features: [
                1.0,
                log_ratio(ratio(quick.value(), running.value())),
                log_ratio(ratio(slow.value(), running.value())),
                log_ratio(surprise),
                log_ratio(ratio(disagreement, own.disagreement.value())),
                0.0,
                log_ratio(unusual),
                if usual_distance > 0.0 { (unusual / 2.0).ln_1p().copysign(distance) } else { 0.0 },
            ],
        };
        if own.age > 0.0 && !centre.is_nan() {
            all_disagreement.0 += disagreement;
            all_disagreement.1 += own.disagreement.value();
        }
    }
    let all_disagreement = log_ratio(ratio(all_disagreement.0, all_disagreement.1));
    lines.iter_mut().for_each(|line| line.features[5] = all_disagreement);
}
