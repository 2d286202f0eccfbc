//! Aggregation rules: from regrets to the coefficients β (steps 4 and 5 of the method).
//!
//! Every function works in place on a band of cells small enough for the first-level cache.
//! `work` holds regrets on the way in, then scores, and coefficients on the way out.

mod bernstein;
mod ewa;
mod ml_poly;
mod newcomer;
mod shrink;
mod softmax;

use serde::Deserialize;

use crate::loss::{Judge, Lesson, LossTotal};
use crate::prior::BandPriors;
use crate::simd::Vector;
use crate::vectorized;
use bernstein::{Bernstein, Extremes};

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

/// A band of cells on its way through a rule.
pub struct Cells<'a, V: Vector> {
    pub isa: V::Isa,
    pub experts: usize,
    pub priors: BandPriors<'a, V>,
    pub memory: &'a mut [Memory<V>],
    pub work: &'a mut [V],
    /// Room for a vector a cell.
    pub scales: &'a mut [V],
}

/// What a rule learns from.
pub enum Regrets<'a, V: Vector> {
    /// Nothing: the coefficients are read off the memory as it is.
    None,
    /// Those in [`Cells::work`].
    Stored,
    /// Those of one lesson, worked out on the way. Only where [`Tuning::takes_lessons`].
    Of(Hearing<'a, V>),
}

/// A band's part of a lesson.
pub struct Hearing<'a, V: Vector> {
    pub judge: &'a Judge<V>,
    pub lesson: &'a Lesson<'a, V>,
    pub first_row: usize,
    pub experts: &'a [V],
    /// The same experts in the next step, to fetch from memory behind the arithmetic.
    pub upcoming: &'a [V],
    pub total: &'a mut LossTotal,
}

impl Tuning {
    pub fn takes_lessons(&self) -> bool {
        matches!(self.rule, Rule::Bewa | Rule::Boa)
    }

    /// Updates the memory, and writes the coefficients to [`Cells::work`].
    pub fn coefficients<V: Vector>(&self, cells: &mut Cells<V>, regrets: Regrets<V>) {
        let (isa, learn) = (cells.isa, !matches!(regrets, Regrets::None));
        let bernstein = matches!(self.rule, Rule::Bewa | Rule::Boa);
        if bernstein && learn {
            let extremes = vectorized!(isa, Bernstein::new(isa, self).update(cells, regrets));
            if vectorized!(isa, self.finish_if_moderate(cells, extremes)) {
                return;
            }
        }
        vectorized!(isa, {
            let least_variance = match self.rule {
                Rule::Bewa | Rule::Boa => Bernstein::new(isa, self).scores(cells),
                Rule::MlPoly => ml_poly::scores(self, cells, learn),
                Rule::Ewa => ewa::scores(self, cells, learn),
            };
            if self.rule != Rule::MlPoly {
                if softmax::any_beyond(cells, self.reach(isa)) {
                    newcomer::withhold(cells, self.no_history(isa));
                    softmax::subtract_highest(cells);
                }
                softmax::exponentiate(cells);
            }
            self.finish(cells, least_variance);
        })
    }

    /// The pipeline's powers are right unless a score was too large for them.
    #[inline(always)]
    fn finish_if_moderate<V: Vector>(&self, cells: &mut Cells<V>, extremes: Extremes<V>) -> bool {
        let moderate = !V::any(cells.isa, self.reach::<V>(cells.isa).below(extremes.widest_score));
        if moderate {
            self.finish(cells, extremes.least_variance);
        }
        moderate
    }

    /// From the powers of the scores to the coefficients.
    #[inline(always)]
    fn finish<V: Vector>(&self, cells: &mut Cells<V>, least_variance: V) {
        if self.rule == Rule::Boa {
            Bernstein::new(cells.isa, self).weigh_by_rate(cells);
        }
        let no_history = self.no_history(cells.isa);
        if V::any(cells.isa, least_variance.at_most(no_history)) {
            newcomer::give_prior_share(cells, no_history);
        }
        shrink::normalise_and_shrink(self, cells);
    }

    /// How far from zero a score may be before a cell's highest must be subtracted from it.
    #[inline(always)]
    fn reach<V: Vector>(&self, isa: V::Isa) -> V {
        // `boa` needs room to multiply by η.
        V::splat(isa, -V::GUARDS.tiny.log2() * if self.rule == Rule::Boa { 0.5 } else { 1.0 })
    }

    /// The variance up to which an expert has no history.
    #[inline(always)]
    fn no_history<V: Vector>(&self, isa: V::Isa) -> V {
        // Two rules divide by the variance, so one that is next to nothing is none to them.
        match self.rule {
            Rule::Boa | Rule::MlPoly => V::splat(isa, V::GUARDS.floor),
            Rule::Bewa | Rule::Ewa => V::splat(isa, 0.0),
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
