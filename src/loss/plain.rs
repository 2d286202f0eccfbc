//! Any loss at any power, with a confidence for each expert, on row-major numbers.

use super::{Feedback, Loss};
use crate::simd::Guards;

/// What a rule wants to know of each expert.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    /// g·(f − x).
    LinearRegret,
    /// loss(f) − loss(x).
    Regret,
    /// g·x, the loss's slope in the expert's weight.
    WeightSlope,
}

#[derive(Debug, Clone, Copy)]
pub struct PlainLoss<'a> {
    pub loss: Loss,
    /// profoc's `loss_parameter`.
    pub power: f64,
    /// Whether a forecast that equals the outcome counts as above it, as in profoc, or as below
    /// it, as in opera.
    pub tie_is_above: bool,
    pub signal: Signal,
    pub levels: &'a [f64],
    /// Those of the precision that the signals will be held in.
    pub guards: Guards,
}

impl PlainLoss<'_> {
    /// sign(v)·|v|^power.
    fn raised(&self, value: f64) -> f64 {
        value.abs().powf(self.power).copysign(value)
    }

    /// The slope of [`Self::raised`]. Below a power of 1 it has none at zero, which teaches nothing.
    fn steepness(&self, value: f64) -> f64 {
        match self.power {
            1.0 => 1.0,
            _ if value == 0.0 => 0.0,
            power => power * value.abs().powf(power - 1.0),
        }
    }

    pub fn value(&self, forecast: f64, outcome: f64, level: f64) -> f64 {
        if self.power == 1.0 {
            return self.loss.of(forecast, outcome, level);
        }
        match self.loss {
            Loss::Expectile => {
                let next = self.power + 1.0;
                let tangent =
                    forecast.abs().powf(next) + next * self.raised(forecast) * (outcome - forecast);
                let side = f64::from(forecast >= outcome) - level;
                2.0 * side.abs() * (outcome.abs().powf(next) - tangent)
            }
            Loss::Percentage => (1.0 - self.raised(forecast / outcome)).abs(),
            loss => loss.of(self.raised(forecast), self.raised(outcome), level),
        }
    }

    pub fn slope(&self, forecast: f64, outcome: f64, level: f64) -> f64 {
        let miss = forecast - outcome;
        let tied = miss.abs() <= self.guards.rounding * forecast.abs();
        let side = f64::from(if tied { self.tie_is_above } else { miss > 0.0 }) - level;
        let sign = if tied { 0.0 } else { miss.signum() };
        match self.loss {
            Loss::Quantile => side * self.steepness(forecast),
            Loss::Expectile => {
                2.0 * side.abs() * (self.power + 1.0) * self.steepness(forecast) * miss
            }
            Loss::Square => 2.0 * miss,
            Loss::Absolute => sign,
            Loss::Percentage => sign * self.steepness(forecast / outcome) / outcome.abs(),
        }
    }

    /// Adds each expert's signal to `signals`, and returns the forecast's total loss.
    pub fn add_signals(&self, feedback: &Feedback<f64>, signals: &mut [f64]) -> f64 {
        let count = feedback.experts.len() / feedback.forecast.len();
        // A rule squares the signals and sums the squares.
        let limit = self.guards.huge.powf(0.45);
        let mut total = 0.0;
        for (cell, outcome, level) in self.scored_cells(feedback) {
            let forecast = feedback.forecast[cell];
            let (lost, slope) =
                (self.value(forecast, outcome, level), self.slope(forecast, outcome, level));
            total += lost;
            for k in 0..count {
                let expert = feedback.experts[cell * count + k];
                let awake = feedback.awake.get(k).unwrap_or(&1.0);
                let differs = (forecast - expert).abs() > self.guards.rounding * forecast.abs();
                let regret = match self.signal {
                    _ if !differs => 0.0,
                    Signal::Regret => awake * (lost - self.value(expert, outcome, level)),
                    _ => awake * slope * (forecast - expert),
                };
                let signal = match self.signal {
                    Signal::WeightSlope => slope * forecast - regret,
                    _ if expert.is_nan() => continue,
                    _ => regret,
                };
                signals[cell * count + k] +=
                    (feedback.importance * signal).clamp(-limit, limit) + self.guards.trace;
            }
        }
        total
    }

    /// Each cell that has both a forecast and an outcome, with that outcome and its level.
    pub fn scored_cells<'b>(
        &'b self,
        feedback: &'b Feedback<f64>,
    ) -> impl Iterator<Item = (usize, f64, f64)> + 'b {
        let accepted = feedback.outcomes.iter().filter(|pair| self.loss.accepts(pair.1));
        let cells = accepted.flat_map(|&(marginal, outcome)| {
            let cells = (marginal * self.levels.len()..).zip(self.levels);
            cells.map(move |(cell, &level)| (cell, outcome, level))
        });
        cells.filter(|scored| !feedback.forecast[scored.0].is_nan())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Doubles, Vector};

    #[test]
    fn slopes_are_the_derivatives_of_the_losses_on_either_side_of_zero() {
        let with_power = [Loss::Quantile, Loss::Expectile, Loss::Percentage];
        let cases = with_power.into_iter().flat_map(|loss| [0.5, 1.0, 2.0].map(|a| (loss, a)));
        for (loss, power) in cases.chain([(Loss::Square, 1.0), (Loss::Absolute, 1.0)]) {
            let plain = PlainLoss {
                loss,
                power,
                tie_is_above: true,
                signal: Signal::Regret,
                levels: &[],
                guards: Doubles::<pulp::Scalar>::GUARDS,
            };
            for (f, y) in [(3.0, 2.0), (1.0, 2.0), (-1.5, 2.0), (1.5, -2.0), (-3.0, -2.0)] {
                let rise = plain.value(f + 1e-6, y, 0.3) - plain.value(f - 1e-6, y, 0.3);
                let error = rise / 2e-6 - plain.slope(f, y, 0.3);
                assert!(error.abs() < 1e-7, "{loss:?} {power} at {f}, {y}: {error}");
            }
        }
    }
}
