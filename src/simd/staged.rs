//! Powers and roots, computed in stages.
//!
//! Each is a long chain of dependent operations. A loop runs faster if every turn moves several
//! of them on by one stage than if it finishes one.

use super::Vector;

/// Two to some power: `begin`, `proceed` and `finish`.
#[derive(Clone, Copy)]
pub struct Power<V: Vector> {
    isa: V::Isa,
    whole: V,
    fraction: V,
    sum: V,
}

impl<V: Vector> Power<V> {
    /// Where the second and the third stage take up the polynomial.
    const CUTS: (usize, usize) = (V::EXP2_TERMS.len() * 2 / 5, V::EXP2_TERMS.len() * 3 / 4);

    /// The exponent must lie where the power is a normal number.
    #[inline(always)]
    pub fn begin(isa: V::Isa, exponent: V) -> Self {
        let (whole, fraction) = exponent.split_exponent();
        let sum = V::splat(isa, V::EXP2_TERMS[0]);
        Self { isa, whole, fraction, sum }.with(&V::EXP2_TERMS[1..Self::CUTS.0])
    }

    #[inline(always)]
    pub fn proceed(self) -> Self {
        self.with(&V::EXP2_TERMS[Self::CUTS.0..Self::CUTS.1])
    }

    #[inline(always)]
    pub fn finish(self) -> V {
        self.with(&V::EXP2_TERMS[Self::CUTS.1..]).sum.times_power(self.whole)
    }

    #[inline(always)]
    fn with(mut self, terms: &[f64]) -> Self {
        for &term in terms {
            self.sum = self.sum.mul_add(self.fraction, V::splat(self.isa, term));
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
