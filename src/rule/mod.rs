//! Aggregation rules: from regrets to the coefficients β (steps 4 and 5 of the method).
//!
//! Every function works in place on a band of cells small enough for the first-level cache.
//! `work` holds regrets on the way in, then scores, and coefficients on the way out.

mod bernstein;
mod ewa;
mod ml_poly;
mod newcomer;
pub mod opera;
mod pipeline;
mod shrink;
pub mod single_pass;
mod softmax;

use serde::Deserialize;

use crate::loss::ScoredRows;
use crate::prior::BandPriors;
use crate::simd::Vector;
use crate::vectorized;
use bernstein::Bernstein;
use pipeline::Pipeline;

#[derive(Debug, Clone, Copy, PartialEq, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    #[default]
    Bewa,
    Boa,
    MlPoly,
    Ewa,
    OperaMlPoly,
    OperaBoa,
    MlProd,
    OperaFixedShare,
    Ogd,
    Ridge,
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
    /// The learning rate of opera's fixed share.
    pub eta: Option<f64>,
    /// What opera's fixed share mixes in, or how fast the steps of gradient descent shrink.
    pub alpha: Option<f64>,
    /// The ridge penalty.
    #[serde(rename = "lambda_")]
    pub lambda: Option<f64>,
    /// Whether gradient descent keeps its weights convex.
    pub simplex: bool,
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
            eta: None,
            alpha: None,
            lambda: None,
            simplex: true,
        }
    }
}

/// All that a rule remembers of one expert in one cell. [`opera`] says what its rules keep here.
#[derive(Clone, Copy)]
pub struct Memory<V> {
    /// R.
    pub regret: V,
    /// V. Exactly zero only for an expert with no history.
    pub variance: V,
    /// E², the squared peak of recent regrets.
    pub peak: V,
}

/// A band of cells on its way through a rule.
pub struct Band<'a, V: Vector> {
    pub isa: V::Isa,
    pub experts: usize,
    pub priors: BandPriors<'a, V>,
    pub memory: &'a mut [Memory<V>],
    pub work: &'a mut [V],
    /// Working memory: a vector a cell.
    pub scales: &'a mut [V],
}

/// What a rule learns from.
pub enum Regrets<'a, V: Vector> {
    /// Nothing: the coefficients are read off the memory as it is.
    None,
    /// Those in [`Band::work`].
    Stored,
    /// Those of one feedback, worked out on the way. Only where [`Tuning::is_bernstein`].
    Of(ScoredRows<'a, V>),
}

impl Tuning {
    pub fn is_bernstein(&self) -> bool {
        matches!(self.rule, Rule::Bewa | Rule::Boa)
    }

    pub fn is_opera(&self) -> bool {
        !matches!(self.rule, Rule::Bewa | Rule::Boa | Rule::MlPoly | Rule::Ewa)
    }

    /// Whether the weights are never negative and sum to 1.
    pub fn is_convex(&self) -> bool {
        self.rule != Rule::Ridge && (self.rule != Rule::Ogd || self.simplex)
    }

    fn has_threshold(&self) -> bool {
        self.soft_threshold > 0.0 || self.hard_threshold > 0.0
    }

    /// Updates the memory, and writes the coefficients to [`Band::work`]. Returns whether any
    /// expert is a newcomer in any cell.
    pub fn coefficients<V: Vector>(&self, cells: &mut Band<V>, regrets: Regrets<V>) -> bool {
        let (isa, learn) = (cells.isa, !matches!(regrets, Regrets::None));
        let piped = if self.is_bernstein() && learn { self.pipe(cells, regrets) } else { None };
        if self.is_opera() {
            opera::scores(self, cells, learn);
        }
        vectorized!(isa, {
            let least_variance = match piped {
                // opera's rules have their own ways with newcomers.
                _ if self.is_opera() => V::splat(isa, 1.0),
                Some(least_variance) => least_variance,
                None => self.powers(cells, learn),
            };
            if self.rule == Rule::Boa {
                Bernstein::new(isa, self).weigh_by_rate(cells);
            }
            let any_newcomer = V::any(isa, least_variance.at_most(self.no_history(isa)));
            if any_newcomer {
                newcomer::give_prior_share(cells, self.no_history(isa));
            }
            shrink::normalise_and_shrink(self, cells);
            any_newcomer
        })
    }

    /// A Bernstein update, which writes the powers of the scores and returns the least variance.
    /// Returns nothing if a score was too large for that, and then only the memory is right.
    fn pipe<V: Vector>(&self, cells: &mut Band<V>, regrets: Regrets<V>) -> Option<V> {
        let isa = cells.isa;
        vectorized!(isa, {
            let mut pipeline = Pipeline::<V, false>::new(Bernstein::new(isa, self));
            match regrets {
                Regrets::Of(scored) => pipeline.push_scored(&scored, cells),
                _ => pipeline.push_stored(cells),
            }
            let extremes = pipeline.drain(cells);
            self.within_reach(isa, extremes.widest_score).then_some(extremes.least_variance)
        })
    }

    /// Writes what each expert's share is in proportion to, and returns the least variance. With
    /// `learn`, a rule that has no pipeline first updates its memory.
    #[inline(always)]
    fn powers<V: Vector>(&self, cells: &mut Band<V>, learn: bool) -> V {
        let isa = cells.isa;
        let least_variance = match self.rule {
            Rule::Ewa => ewa::scores(self, cells, learn),
            Rule::MlPoly => return ml_poly::scores(self, cells, learn),
            _ => Bernstein::new(isa, self).scores(cells),
        };
        if !self.within_reach(isa, softmax::widest(cells)) {
            if V::any(isa, least_variance.at_most(self.no_history(isa))) {
                newcomer::withhold(cells, self.no_history(isa));
            }
            softmax::subtract_highest(cells);
        }
        softmax::exponentiate(cells);
        least_variance
    }

    /// Whether scores of this size can neither overflow nor fall below the least weight.
    #[inline(always)]
    fn within_reach<V: Vector>(&self, isa: V::Isa, widest_score: V) -> bool {
        // `boa` needs room to multiply by η.
        let reach = -V::GUARDS.tiny.log2() * if self.rule == Rule::Boa { 0.5 } else { 1.0 };
        !V::any(isa, V::splat(isa, reach).below(widest_score))
    }

    /// The variance up to which an expert has no history.
    #[inline(always)]
    fn no_history<V: Vector>(&self, isa: V::Isa) -> V {
        // Two rules divide by the variance, so one that is next to nothing is none to them.
        match self.rule {
            Rule::Boa | Rule::MlPoly => V::splat(isa, V::GUARDS.floor),
            _ => V::splat(isa, 0.0),
        }
    }
}

/// R ← keep·R + r and V ← V + r², which `ewa` and `ml_poly` share.
#[inline(always)]
fn accumulate<V: Vector>(isa: V::Isa, memory: &mut Memory<V>, keep: V, regret: V) {
    // `tiny` stops an absent expert's regret from decaying into denormals.
    memory.regret = keep.mul_add(memory.regret, regret + V::splat(isa, V::GUARDS.tiny));
    memory.variance = regret.mul_add(regret, memory.variance);
}
