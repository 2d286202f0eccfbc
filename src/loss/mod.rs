//! Losses, and the regret they give each expert (step 2 of the method).
//!
//! [`Scorer`] does the common cases on vectors. [`PlainLoss`] does all cases, a number at a time.

mod plain;
mod scorer;

use serde::Deserialize;

pub use plain::{PlainLoss, Signal};
pub use scorer::{ScoredRows, Scorer};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Loss {
    Quantile,
    Expectile,
    Square,
    Absolute,
    Percentage,
}

impl Loss {
    /// The loss of one forecast. An outcome of zero has no percentage loss, and gives NaN.
    #[inline(always)]
    pub fn of(self, forecast: f64, outcome: f64, level: f64) -> f64 {
        let miss = forecast - outcome;
        let side = f64::from(miss >= 0.0) - level;
        match self {
            Self::Quantile => side * miss,
            Self::Expectile => 2.0 * side.abs() * miss * miss,
            Self::Square => miss * miss,
            Self::Absolute => miss.abs(),
            Self::Percentage if outcome == 0.0 => f64::NAN,
            Self::Percentage => (miss / outcome).abs(),
        }
    }

    /// Whether an outcome can be scored. One that cannot is treated as missing.
    pub fn accepts(self, outcome: f64) -> bool {
        self != Self::Percentage || outcome != 0.0
    }
}

/// A forecast as it was issued, now that some of its outcomes are known.
pub struct Feedback<'a, V> {
    pub experts: &'a [V],
    /// Each expert's confidence, from 0 to 1. Empty where all are 1.
    pub awake: &'a [f64],
    pub forecast: &'a [V],
    /// (marginal, outcome) pairs.
    pub outcomes: &'a [(usize, f64)],
    /// This forecast's share of a pooled update.
    pub importance: f64,
}
