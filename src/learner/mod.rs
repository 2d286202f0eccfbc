//! One candidate: it issues forecasts, and learns from them once their outcomes are known.

mod convex;
mod plain;
mod ridge;
mod unconstrained;

use serde::Deserialize;

use crate::layout::Layout;
use crate::loss::{Feedback, Loss, PlainLoss, Signal};
use crate::plan::Candidate;
use crate::rule::{Memory, Rule, Tuning};
use crate::simd::{Guards, Vector};
use convex::Convex;
use unconstrained::Unconstrained;

/// The settings that all candidates share.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default)]
pub struct Options {
    pub loss: Loss,
    pub loss_parameter: f64,
    pub gradient: bool,
    pub sort: bool,
    pub forget_loss: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            loss: Loss::Quantile,
            loss_parameter: 1.0,
            gradient: true,
            sort: true,
            forget_loss: 0.0,
        }
    }
}

/// What all of a job's learners have in common.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub layout: Layout,
    pub levels: &'a [f64],
    pub options: Options,
    /// One weight per expert, or per cell and expert.
    pub prior: &'a [f64],
    /// The regret to start from, per cell and expert. Empty for none.
    pub starting_regret: &'a [f64],
}

impl<'a> Problem<'a> {
    fn plain_loss(&self, tuning: &Tuning, guards: Guards) -> PlainLoss<'a> {
        PlainLoss {
            loss: self.options.loss,
            power: self.options.loss_parameter,
            tie_is_above: !tuning.is_opera(),
            signal: match tuning.rule {
                Rule::Ogd => Signal::WeightSlope,
                _ if self.options.gradient => Signal::LinearRegret,
                _ => Signal::Regret,
            },
            levels: self.levels,
            guards,
        }
    }
}

/// The large arrays of a learner. Fresh pages are slow, so the next learner takes them over.
pub struct Buffers<V> {
    memory: Vec<Memory<V>>,
    weights: Vec<V>,
}

impl<V> Default for Buffers<V> {
    fn default() -> Self {
        Self { memory: Vec::new(), weights: Vec::new() }
    }
}

/// Experts and forecasts are packed as [`Problem::layout`] says. `awake` is each expert's
/// confidence, or empty where all are 1.
pub trait Learner<V: Vector>: Send {
    /// Step 1: combines the experts who are present, and notes where the quantiles crossed.
    fn forecast(&mut self, experts: &[V], awake: &[f64], forecast: &mut [V], crossed: &mut [bool]);

    /// One update on all of `feedbacks`. Writes each one's total loss. `upcoming` are the experts
    /// of the next forecast, if they are at hand.
    fn learn(&mut self, feedbacks: &[Feedback<V>], losses: &mut [f64], upcoming: Option<&[V]>);

    /// Whether [`Self::forecast_and_learn`] is faster than its two parts, and may be called.
    fn learns_by_section(&self) -> bool {
        false
    }

    /// Exactly [`Self::forecast`] and then [`Self::learn`] from that forecast, with every expert
    /// awake. Returns the total loss.
    fn forecast_and_learn(
        &mut self,
        experts: &[V],
        forecast: &mut [V],
        crossed: &mut [bool],
        outcomes: &[(usize, f64)],
        importance: f64,
    ) -> f64 {
        self.forecast(experts, &[], forecast, crossed);
        let mut loss = [0.0];
        let feedback = Feedback { experts, awake: &[], forecast, outcomes, importance };
        self.learn(&[feedback], &mut loss, None);
        loss[0]
    }

    /// Writes the weights in force, row-major.
    fn write_weights(&mut self, plain: &mut [f64]);

    /// Sets which experts have joined. The others play no part, not even in the K of the method.
    fn admit(&mut self, members: &[bool]);

    /// Resumes from what [`Self::export`] wrote.
    fn import(&mut self, state: &[f64]);

    /// Writes row-major arrays of [`Candidate::state_shape`], so that the state suits any machine.
    fn export(&mut self, state: &mut [f64]);

    fn into_buffers(self: Box<Self>) -> Buffers<V> {
        Buffers::default()
    }
}

/// A learner with no history.
pub fn new_learner<'a, V: Vector>(
    isa: V::Isa,
    candidate: &'a Candidate,
    problem: Problem<'a>,
    members: &[bool],
    buffers: Buffers<V>,
) -> Box<dyn Learner<V> + 'a> {
    match candidate.tuning.is_convex() {
        true => Box::new(Convex::new(isa, candidate, problem, members, buffers)),
        false => Box::new(Unconstrained::new(isa, candidate, problem, members)),
    }
}

#[cfg(test)]
mod tests;
