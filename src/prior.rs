//! The prior weights w0 over the experts who have joined, and their image β0 in a basis.

use ndarray::Array2;

use crate::layout::Layout;
use crate::plan::Candidate;
use crate::simd::Vector;

/// What a rule needs to know of each expert in each cell, packed like the weights.
pub struct Priors<V> {
    /// How many experts have joined.
    members: usize,
    /// Whether all experts have the same prior in all cells.
    pub are_equal: bool,
    /// β0.
    weight: Vec<V>,
    /// 1 / (−4 ln β0), which turns the variance into a bound on the learning rate.
    variance_factor: Vec<V>,
    /// From one cell to the next in the two above. Zero where all cells are alike.
    stride: usize,
    fixed_share: Vec<V>,
    member: Vec<V>,
}

/// The priors of a band of cells.
#[derive(Clone, Copy)]
pub struct BandPriors<'a, V> {
    pub members: usize,
    weight: &'a [V],
    variance_factor: &'a [V],
    stride: usize,
    /// By expert: φ/K, and never less than the least weight, so that smoothing meets no denormals.
    pub fixed_share: &'a [V],
    /// By expert: 1 once it has joined, and 0 before.
    pub member: &'a [V],
}

impl<'a, V> BandPriors<'a, V> {
    #[inline(always)]
    pub fn weight(&self, cell: usize, experts: usize) -> &'a [V] {
        &self.weight[cell * self.stride..][..experts]
    }

    #[inline(always)]
    pub fn variance_factor(&self, cell: usize, experts: usize) -> &'a [V] {
        &self.variance_factor[cell * self.stride..][..experts]
    }
}

/// `prior`, one per expert or one per cell and expert, as convex weights over the members.
pub fn among_members(prior: &[f64], members: &[bool]) -> Vec<f64> {
    let count = members.iter().filter(|&&member| member).count() as f64;
    let mut weights = prior.to_vec();
    for cell in weights.chunks_exact_mut(members.len()) {
        let total: f64 = cell.iter().zip(members).filter(|pair| *pair.1).map(|pair| pair.0).sum();
        for (weight, &member) in cell.iter_mut().zip(members) {
            *weight = match member {
                false => 0.0,
                true if total > 0.0 => *weight / total,
                true => 1.0 / count,
            };
        }
    }
    weights
}

impl<V: Vector> Priors<V> {
    /// `weights` come from [`among_members`]; `reduced` is the candidate's own layout.
    pub fn new(
        isa: V::Isa,
        candidate: &Candidate,
        full: &Layout,
        reduced: &Layout,
        weights: &[f64],
        members: &[bool],
    ) -> Self {
        let experts = members.len();
        let count = members.iter().filter(|&&member| member).count();
        let shared = weights.len() == experts && candidate.keeps_constants();
        let projected = if shared { weights.to_vec() } else { project(candidate, full, weights) };
        // A basis can take a prior out of (0, 1), where its logarithm bounds no learning rate.
        let least = V::GUARDS.tiny.powf(0.25);
        let beta: Vec<f64> = projected.iter().map(|weight| weight.max(least)).collect();
        let variance_factor: Vec<f64> =
            beta.iter().map(|beta| 0.25 / (-beta.ln()).max(1e-6)).collect();
        let splat = |value: f64| V::splat(isa, value);
        let pack = |values: &[f64]| match shared {
            true => values.iter().copied().map(splat).collect(),
            false => reduced.packed::<V>(isa, values),
        };
        let share = candidate.tuning.fixed_share / count as f64;
        let member = || members.iter().map(|&member| f64::from(member));
        Self {
            members: count,
            are_equal: shared && weights.iter().all(|&weight| weight == weights[0]),
            weight: pack(&beta),
            variance_factor: pack(&variance_factor),
            stride: if shared { 0 } else { experts },
            fixed_share: member()
                .map(|member| splat((member * share).max(V::GUARDS.tiny)))
                .collect(),
            member: member().map(splat).collect(),
        }
    }

    /// For the band that starts at `cell`.
    #[inline(always)]
    pub fn of_band(&self, cell: usize) -> BandPriors<'_, V> {
        let start = cell * self.stride;
        BandPriors {
            members: self.members,
            weight: &self.weight[start..],
            variance_factor: &self.variance_factor[start..],
            stride: self.stride,
            fixed_share: &self.fixed_share,
            member: &self.member,
        }
    }
}

/// β0 = pinv(Bm) w0 pinv(Bp)′ for each expert, as a row-major array.
fn project(candidate: &Candidate, full: &Layout, weights: &[f64]) -> Vec<f64> {
    let experts = full.experts;
    let (marginals, levels) = candidate.reduced_shape;
    let mut projected = vec![0.0; marginals * levels * experts];
    for k in 0..experts {
        let mut prior = Array2::from_shape_fn((full.marginals, full.levels), |(d, p)| {
            weights[((d * full.levels + p) * experts + k) % weights.len()]
        });
        if let Some(reduction) = &candidate.marginals.reduction {
            prior = reduction.inverse.dot(&prior);
        }
        if let Some(reduction) = &candidate.levels.reduction {
            prior = prior.dot(&reduction.inverse.t());
        }
        for cell in 0..marginals * levels {
            projected[cell * experts + k] = prior[(cell / levels, cell % levels)];
        }
    }
    projected
}
