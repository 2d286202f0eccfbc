//! A ridge regression for each marginal, which borrows from its neighbours.

use serde::Deserialize;

use crate::batch::cholesky;
use crate::simd::dot;
use crate::timeline::Arrival;

#[derive(Deserialize)]
pub struct Settings {
    /// The penalty on the coefficients, in outcomes.
    ridge: f64,
    /// The share of the past dropped at each update.
    pub forget: f64,
    /// Over how many marginals a neighbour's say in the fit falls by a factor of e.
    reach: f64,
}

/// A marginal's sums have a row for each feature: its products with the error, and then with the
/// features up to itself. So the features in use come first, whatever their number.
pub fn sums_length(features: usize) -> usize {
    features * (features + 3) / 2
}

pub struct Regression<'a> {
    settings: &'a Settings,
    sums: &'a mut [f64],
    marginals: usize,
    /// By marginal: what the outcomes of this update are multiplied by.
    scales: Vec<f64>,
    smoothed: Vec<f64>,
    factor: Vec<f64>,
    coefficients: Vec<f64>,
}

impl<'a> Regression<'a> {
    pub fn new(settings: &'a Settings, sums: &'a mut [f64], marginals: usize) -> Self {
        let (smoothed, factor, coefficients) = Default::default();
        Self {
            settings,
            sums,
            marginals,
            scales: vec![0.0; marginals],
            smoothed,
            factor,
            coefficients,
        }
    }

    fn stride(&self) -> usize {
        self.sums.len() / self.marginals
    }

    /// Starts an update. Series move together, so the mean of n of them counts as √n outcomes.
    #[inline(always)]
    pub fn begin(&mut self, arrivals: &[Arrival], used: usize) {
        self.scales.fill(0.0);
        arrivals.iter().flat_map(|it| &it.outcomes).for_each(|&(d, _)| self.scales[d] += 1.0);
        self.scales.iter_mut().for_each(|count| *count = count.sqrt());
        let (keep, stride) = (1.0 - self.settings.forget, self.stride());
        for sums in self.sums.chunks_exact_mut(stride) {
            sums[..sums_length(used)].iter_mut().for_each(|sum| *sum *= keep);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, marginal: usize, features: &[f64], error: f64, weight: f64) {
        let (start, weight) = (marginal * self.stride(), weight * self.scales[marginal]);
        let mut sums = &mut self.sums[start..];
        for (index, &feature) in features.iter().enumerate() {
            let (row, weighted);
            ((row, sums), weighted) = (sums.split_at_mut(index + 2), weight * feature);
            row[0] += weighted * error;
            row[1..].iter_mut().zip(features).for_each(|(sum, other)| *sum += weighted * other);
        }
    }

    /// Neighbours' sums count with weights that fall exponentially, so two sweeps add them up.
    #[inline(always)]
    pub fn fit(&mut self, used: usize) {
        let (length, stride, fall) =
            (sums_length(used), self.stride(), (-1.0 / self.settings.reach).exp());
        self.smoothed.resize(self.marginals * (length + 1), 0.0);
        self.coefficients.resize(self.marginals * used, 0.0);
        self.factor.resize(used * used, 0.0);
        // The last entry adds up the weights themselves, of the marginals that have taught anything.
        let mut carried = vec![0.0; length + 1];
        let carry = |carried: &mut [f64], own: &[f64]| {
            carried[length] += f64::from(own[1] > 0.0);
            carried[..length].iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        };
        for (smoothed, own) in
            self.smoothed.chunks_exact_mut(length + 1).zip(self.sums.chunks(stride))
        {
            carry(&mut carried, own);
            smoothed.copy_from_slice(&carried);
            carried.iter_mut().for_each(|sum| *sum *= fall);
        }
        carried.fill(0.0);
        for marginal in (0..self.marginals).rev() {
            let smoothed = &mut self.smoothed[marginal * (length + 1)..][..length + 1];
            smoothed.iter_mut().zip(&carried).for_each(|(sum, later)| *sum += later);
            carry(&mut carried, &self.sums[marginal * stride..]);
            carried.iter_mut().for_each(|sum| *sum *= fall);

            let coefficients = &mut self.coefficients[marginal * used..][..used];
            for (index, target) in self.factor.chunks_exact_mut(used).enumerate() {
                let row = &smoothed[sums_length(index)..][..index + 2];
                coefficients[index] = row[0];
                target[..=index].copy_from_slice(&row[1..]);
                target[index] += self.settings.ridge * smoothed[length];
            }
            cholesky::factorise(&mut self.factor, used);
            cholesky::solve(&self.factor, coefficients);
        }
    }

    #[inline(always)]
    pub fn predict(&self, marginal: usize, features: &[f64]) -> f64 {
        dot(features, &self.coefficients[marginal * features.len()..])
    }
}
