//! Powers and roots, computed in stages.
//!
//! Each is a long chain of dependent operations. A loop runs faster if every turn moves several
//! of them on by one stage than if it finishes one.

use super::Vector;
use super::vector::MAX_EXP2_TERMS;

/// Raises two to a power: `begin`, `proceed` and `finish`.
#[derive(Clone, Copy)]
pub struct Exp2<V> {
    /// Held as whole vectors, which an AVX2 instruction can read from memory in passing.
    terms: [V; MAX_EXP2_TERMS],
}

/// A power on its way through [`Exp2`].
#[derive(Clone, Copy)]
pub struct Power<V> {
    whole: V,
    fraction: V,
    sum: V,
}

impl<V: Vector> Exp2<V> {
    const LENGTH: usize = V::EXP2_TERMS.len();
    /// Where the second and the third stage take up the polynomial.
    const CUTS: (usize, usize) = (Self::LENGTH * 2 / 5, Self::LENGTH * 3 / 4);

    #[inline(always)]
    pub fn new(isa: V::Isa) -> Self {
        let mut terms = [V::splat(isa, 0.0); MAX_EXP2_TERMS];
        for (vector, &term) in terms.iter_mut().zip(V::EXP2_TERMS) {
            *vector = V::splat(isa, term);
        }
        Self { terms }
    }

    /// The exponent must lie where the power is a normal number.
    #[inline(always)]
    pub fn begin(&self, exponent: V) -> Power<V> {
        let (whole, fraction) = exponent.split_exponent();
        Power { whole, fraction, sum: self.terms[0] }.with(&self.terms[1..Self::CUTS.0])
    }

    #[inline(always)]
    pub fn proceed(&self, power: Power<V>) -> Power<V> {
        power.with(&self.terms[Self::CUTS.0..Self::CUTS.1])
    }

    #[inline(always)]
    pub fn finish(&self, power: Power<V>) -> V {
        power.with(&self.terms[Self::CUTS.1..Self::LENGTH]).sum.times_power(power.whole)
    }
}

impl<V: Vector> Power<V> {
    #[inline(always)]
    fn with(mut self, terms: &[V]) -> Self {
        for &term in terms {
            self.sum = self.sum.mul_add(self.fraction, term);
        }
        self
    }
}

/// A square root to divide by: `begin` and `divide`.
#[derive(Clone, Copy)]
pub struct Root<V>(V, V);

impl<V: Vector> Root<V> {
    #[inline(always)]
    pub fn begin(square: V) -> Self {
        let (estimate, error) = square.estimate_root();
        Self(estimate, error)
    }

    /// `numerator` over the root.
    #[inline(always)]
    pub fn divide(self, numerator: f64) -> V {
        self.0.over_root(self.1, numerator)
    }
}
