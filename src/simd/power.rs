//! Two to the power of a vector.

use super::Vector;

/// A power that is half computed. The whole is one long chain of dependent operations, so a loop
/// runs faster if it finishes one power while it begins the next.
#[derive(Clone, Copy)]
pub struct Power<V: Vector> {
    isa: V::Isa,
    whole: V,
    fraction: V,
    sum: V,
}

impl<V: Vector> Power<V> {
    /// How many of the polynomial's terms the first half takes.
    const EARLY_TERMS: usize = V::EXP2_TERMS.len() / 2 - 1;

    /// The exponent must lie where the power is a normal number.
    #[inline(always)]
    pub fn begin(isa: V::Isa, exponent: V) -> Self {
        let (whole, fraction) = exponent.split_exponent();
        let power = Self { isa, whole, fraction, sum: V::splat(isa, V::EXP2_TERMS[0]) };
        Self { sum: power.sum_with(&V::EXP2_TERMS[1..Self::EARLY_TERMS]), ..power }
    }

    #[inline(always)]
    pub fn finish(self) -> V {
        self.sum_with(&V::EXP2_TERMS[Self::EARLY_TERMS..]).times_power(self.whole)
    }

    #[inline(always)]
    fn sum_with(self, terms: &[f64]) -> V {
        let mut sum = self.sum;
        for &term in terms {
            sum = sum.mul_add(self.fraction, V::splat(self.isa, term));
        }
        sum
    }
}
