//! Aggregation rules: from regrets to the coefficients β (steps 4 and 5 of the method).
//!
//! Every function works in place on a run of cells short enough for the first-level cache.
//! `work` holds regrets on the way in, then scores, and coefficients on the way out.

mod bernstein;
mod ewa;
mod ml_poly;
mod newcomer;
mod shrink;
mod softmax;

use serde::Deserialize;

use crate::prior::RunPriors;
use crate::simd::Vector;

#[derive(Debug, Clone, Copy, PartialEq, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    #[default]
    Bewa,
    Boa,
    MlPoly,
    Ewa,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(default)]
pub struct Tuning {
    pub rule: Rule,
    /// θ.
    pub forget: f64,
    /// φ.
    pub fixed_share: f64,
    /// ν.
    pub soft_threshold: f64,
    /// κ.
    pub hard_threshold: f64,
    /// γ.
    pub gamma: f64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            rule: Rule::Bewa,
            forget: 0.0,
            fixed_share: 0.0,
            soft_threshold: 0.0,
            hard_threshold: 0.0,
            gamma: 1.0,
        }
    }
}

/// All that a rule remembers of one expert in one cell.
#[derive(Clone, Copy)]
pub struct Memory<V> {
    /// R.
    pub regret: V,
    /// V. Exactly zero only for an expert with no history.
    pub variance: V,
    /// E², the squared peak of recent regrets.
    pub peak: V,
}

/// How many vectors go through a rule together: whole cells, few enough for the first-level cache.
pub fn run_length(experts: usize) -> usize {
    (64 / experts).max(1) * experts
}

/// A run of cells on its way through a rule.
pub struct Cells<'a, V: Vector> {
    pub isa: V::Isa,
    pub experts: usize,
    pub priors: RunPriors<'a, V>,
    pub memory: &'a mut [Memory<V>],
    pub work: &'a mut [V],
    /// Room for the learning rates.
    pub rates: &'a mut [V],
    /// This run's experts in the next step, to fetch from memory behind the arithmetic.
    pub upcoming: &'a [V],
}

impl Tuning {
    /// Turns regrets into coefficients. Without `LEARN` it reads them off the memory as it is.
    #[inline(always)]
    pub fn coefficients<V: Vector, const LEARN: bool>(&self, cells: &mut Cells<V>) {
        let least_variance = match self.rule {
            Rule::Bewa | Rule::Boa => bernstein::scores::<V, LEARN>(self, cells),
            Rule::MlPoly => ml_poly::scores::<V, LEARN>(self, cells),
            Rule::Ewa => ewa::scores::<V, LEARN>(self, cells),
        };
        // Two rules divide by the variance, so one that is next to nothing is no history to them.
        let no_history = match self.rule {
            Rule::Boa | Rule::MlPoly => V::splat(cells.isa, V::GUARDS.floor),
            Rule::Bewa | Rule::Ewa => V::splat(cells.isa, 0.0),
        };
        let any_newcomer = V::any(cells.isa, least_variance.at_most(no_history));

        if self.rule != Rule::MlPoly {
            if any_newcomer {
                newcomer::withhold(cells, no_history);
            }
            softmax::exponentiate(cells);
        }
        if self.rule == Rule::Boa {
            bernstein::weigh_by_rate(cells);
        }
        if any_newcomer {
            newcomer::give_prior_share(cells, no_history);
        }
        shrink::normalise_and_shrink(self, cells);
    }
}

/// R ← keep·R + r and V ← V + r², which `ewa` and `ml_poly` share.
#[inline(always)]
fn accumulate<V: Vector>(isa: V::Isa, memory: &mut Memory<V>, keep: V, regret: V) {
    // `tiny` stops an absent expert's regret from decaying into denormals.
    memory.regret = keep.mul_add(memory.regret, regret + V::splat(isa, V::GUARDS.tiny));
    memory.variance = regret.mul_add(regret, memory.variance);
}
