//! The discounted distribution of scaled errors, as a histogram of a fixed size.

use crate::stages::{DEVIATION_OVER_ERROR, normal_score};

pub const BINS: usize = 257;
/// Bins are evenly spaced in asinh(error / `CORE`), from −`REACH` to `REACH`: errors up to ±50.
const CORE: f64 = 0.25;
const REACH: f64 = 6.0;
const WIDTH: f64 = 2.0 * REACH / (BINS - 1) as f64;
/// The histogram always includes this many errors' worth of a normal distribution.
const NORMAL_ERRORS: f64 = 10.0;

pub struct Shape<'a> {
    pub bins: &'a mut [f64],
    pub normal: &'a [f64],
}

/// The bins of a normal distribution whose mean absolute value is one.
pub fn normal() -> Vec<f64> {
    const POINTS: usize = 2000;
    let mut bins = vec![0.0; BINS];
    let mut shape = Shape { bins: &mut bins, normal: &[] };
    for point in 0..POINTS {
        let score = normal_score((point as f64 + 0.5) / POINTS as f64);
        shape.add(DEVIATION_OVER_ERROR * score, NORMAL_ERRORS / POINTS as f64);
    }
    bins
}

impl Shape<'_> {
    pub fn discount(&mut self, keep: f64) {
        self.bins.iter_mut().for_each(|bin| *bin *= keep);
    }

    /// The two nearest bins share the error, so the quantiles are continuous in it.
    pub fn add(&mut self, error: f64, weight: f64) {
        let place = ((error / CORE).asinh().clamp(-REACH, REACH) + REACH) / WIDTH;
        let below = (place as usize).min(BINS - 2);
        self.bins[below] += weight * (below as f64 + 1.0 - place);
        self.bins[below + 1] += weight * (place - below as f64);
    }

    /// How large the errors get, but for the very largest.
    pub fn extent(&self) -> f64 {
        let mut beyond = 0.0;
        let reached = (0..BINS / 2).find(|&bin| {
            beyond += self.bins[bin] + self.bins[BINS - 1 - bin];
            beyond > 1.5
        });
        reached.map_or(0.0, |bin| CORE * (REACH - bin as f64 * WIDTH).sinh())
    }

    pub fn write(&self, levels: &[f64], quantiles: &mut [f64]) {
        let mass = |bin: usize| self.bins[bin] + self.normal[bin];
        let total: f64 = (0..BINS).map(mass).sum();
        let (mut bin, mut below) = (0, 0.0);
        for (quantile, level) in quantiles.iter_mut().zip(levels) {
            while bin + 1 < BINS && below + mass(bin) < level * total {
                (below, bin) = (below + mass(bin), bin + 1);
            }
            let within = ((level * total - below) / mass(bin)).min(1.0);
            *quantile = CORE * ((bin as f64 - 0.5 + within) * WIDTH - REACH).sinh();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_errors_the_shape_is_normal() {
        let mut quantiles = [0.0; 2];
        Shape { bins: &mut [0.0; BINS], normal: &normal() }.write(&[0.1, 0.5], &mut quantiles);
        assert!((quantiles[0] / DEVIATION_OVER_ERROR + 1.2816).abs() < 0.005);
        assert!(quantiles[1].abs() < 1e-9);
    }
}
