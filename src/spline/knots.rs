//! Knot placement by the non-central beta distribution (the paper's Algorithm 1).

use serde::Deserialize;
use statrs::function::beta::{checked_beta_reg, ln_beta};

use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(default)]
pub struct Knots {
    pub degree: usize,
    pub mu: f64,
    pub sigma: f64,
    pub noncentrality: f64,
    pub tailweight: f64,
    pub periodic: bool,
}

impl Default for Knots {
    fn default() -> Self {
        Self {
            degree: 1,
            mu: 0.5,
            sigma: 1.0,
            noncentrality: 0.0,
            tailweight: 1.0,
            periodic: false,
        }
    }
}

impl Knots {
    pub fn is_even(&self) -> bool {
        self.mu == 0.5 && self.sigma == 1.0 && self.noncentrality == 0.0
    }

    /// The whole sequence: `inner` knots, 0 and 1, and `degree` more on each side.
    pub fn place(&self, inner: usize) -> Result<Vec<f64>> {
        let core = self.core(inner)?;
        let gaps = inner as isize + 1;
        let first_gap = self.tailweight.abs() * core[1];
        let last_gap = self.tailweight.abs() * (1.0 - core[inner]);
        let knot = |index: isize| match index {
            _ if self.periodic => {
                core[index.rem_euclid(gaps) as usize] + index.div_euclid(gaps) as f64
            }
            ..0 => index as f64 * first_gap,
            _ if index > gaps => 1.0 + (index - gaps) as f64 * last_gap,
            _ => core[index as usize],
        };
        let degree = self.degree as isize;
        Ok((-degree..=gaps + degree).map(knot).collect())
    }

    /// The knots from 0 to 1, never decreasing.
    fn core(&self, inner: usize) -> Result<Vec<f64>> {
        let (a, b) = (2.0 * self.sigma * (1.0 - self.mu), 2.0 * self.sigma * self.mu);
        let mut core = vec![0.0f64];
        for index in 1..=inner {
            let even = index as f64 / (inner + 1) as f64;
            let knot = match self.is_even() {
                true => even,
                false => noncentral_beta_cdf(even, a, b, self.noncentrality.abs())?,
            };
            core.push(knot.max(core[index - 1]).min(1.0));
        }
        core.push(1.0);
        if self.noncentrality < 0.0 {
            core = core.iter().rev().map(|knot| 1.0 - knot).collect();
        }
        Ok(core)
    }
}

/// A Poisson mixture of beta distribution functions, each found from the one before.
fn noncentral_beta_cdf(x: f64, a: f64, b: f64, noncentrality: f64) -> Result<f64> {
    let mut beta = checked_beta_reg(a, b, x)
        .map_err(|cause| Error::Parameter(format!("mu and sigma place no knots: {cause}")))?;
    let mut drop = (a * x.ln() + b * (-x).ln_1p() - ln_beta(a, b)).exp() / a;
    let mean = noncentrality / 2.0;
    let mut poisson = (-mean).exp();
    let (mut total, mut term) = (0.0, 0.0);
    while term <= mean || poisson > 1e-18 {
        total += poisson * beta;
        beta = (beta - drop).max(0.0);
        drop *= x * (a + b + term) / (a + term + 1.0);
        term += 1.0;
        poisson *= mean / term;
    }
    Ok(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_knots_are_even() {
        assert_eq!(Knots::default().place(3).unwrap(), [-0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.25]);
    }

    #[test]
    fn the_noncentral_cdf_matches_its_closed_form_for_unit_shapes() {
        // With a = b = 1 the mixture sums to x·exp(-c(1 - x)/2).
        for (x, c) in [(0.1, 0.5), (0.5, 3.0), (0.9, 27.0)] {
            let expected = x * f64::exp(-c * (1.0 - x) / 2.0);
            assert!((noncentral_beta_cdf(x, 1.0, 1.0, c).unwrap() - expected).abs() < 1e-13);
        }
    }
}
