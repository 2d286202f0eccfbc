//! Candidates, with their bases and smoothers built once and shared.

use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::Arc;

use serde::Deserialize;

use crate::control::Control;
use crate::error::Result;
use crate::parallel;
use crate::rule::{Rule, Tuning};
use crate::spline::{Basis, Operator, Reduction, Smooth};

/// How many arrays ridge regression remembers, besides one for each expert.
pub const RIDGE_SUMS: usize = 4;

/// One candidate as the user states it.
#[derive(Debug, Clone, Default, Deserialize)]
pub struct Params {
    #[serde(flatten)]
    pub tuning: Tuning,
    pub basis_levels: Option<Basis>,
    pub basis_marginals: Option<Basis>,
    pub smooth_levels: Option<Smooth>,
    pub smooth_marginals: Option<Smooth>,
}

/// What a candidate does along one axis.
#[derive(Debug, Clone)]
pub struct AxisPlan {
    pub reduction: Option<Arc<Reduction>>,
    pub smoother: Option<Arc<Operator>>,
}

impl AxisPlan {
    /// The operators that turn coefficients into weights, in order.
    pub fn expansion(&self) -> impl Iterator<Item = &Operator> {
        self.reduction.iter().map(|basis| &basis.expand).chain(self.smoother.as_deref())
    }
}

#[derive(Debug, Clone)]
pub struct Candidate {
    pub tuning: Tuning,
    pub marginals: AxisPlan,
    pub levels: AxisPlan,
    /// (D̃, P̃), the cells on which the rule learns.
    pub reduced_shape: (usize, usize),
}

impl Candidate {
    /// What the rule remembers, by (field, reduced marginal, reduced level, expert).
    pub fn state_shape(&self, experts: usize) -> (usize, usize, usize, usize) {
        let fields = if self.tuning.rule == Rule::Ridge { RIDGE_SUMS + experts } else { 3 };
        (fields, self.reduced_shape.0, self.reduced_shape.1, experts)
    }

    pub fn has_basis(&self) -> bool {
        self.marginals.reduction.is_some() || self.levels.reduction.is_some()
    }

    /// Whether a prior that is the same in every cell is so in the bases too. It is not when a
    /// basis has more functions than its axis can tell apart.
    pub fn keeps_constants(&self) -> bool {
        [&self.marginals, &self.levels].iter().flat_map(|axis| &axis.reduction).all(|reduction| {
            reduction.inverse.rows().into_iter().all(|row| (row.sum() - 1.0).abs() < 1e-10)
        })
    }
}

/// Builds the candidates for data of the given shape.
pub fn build(
    params: &[Params],
    marginals: usize,
    levels: usize,
    control: &Control,
) -> Result<Vec<Candidate>> {
    let axis = |points: usize, specs: Vec<(Option<&Basis>, Option<&Smooth>)>| {
        let (bases, smooths): (Vec<_>, Vec<_>) = specs.into_iter().unzip();
        let reductions = build_shared(&bases, control, |basis| basis.reduction(points))?;
        let smoothers = build_shared(&smooths, control, |smooth| smooth.operator(points))?;
        let plans = reductions.into_iter().zip(smoothers);
        Ok(plans.map(|(reduction, smoother)| AxisPlan { reduction, smoother }).collect::<Vec<_>>())
    };
    let on_marginals =
        params.iter().map(|p| (p.basis_marginals.as_ref(), p.smooth_marginals.as_ref()));
    let on_levels = params.iter().map(|p| (p.basis_levels.as_ref(), p.smooth_levels.as_ref()));
    let axes = axis(marginals, on_marginals.collect())?
        .into_iter()
        .zip(axis(levels, on_levels.collect())?);
    let size =
        |axis: &AxisPlan, points| axis.reduction.as_ref().map_or(points, |r| r.reduce.outputs);
    let candidate = |(params, (across, along)): (&Params, (AxisPlan, AxisPlan))| Candidate {
        tuning: params.tuning,
        reduced_shape: (size(&across, marginals), size(&along, levels)),
        marginals: across,
        levels: along,
    };
    Ok(params.iter().zip(axes).map(candidate).collect())
}

/// Builds each distinct specification once.
fn build_shared<S: Debug + Sync, T: Send + Sync>(
    specs: &[Option<&S>],
    control: &Control,
    make: impl Fn(&S) -> Result<Option<T>> + Sync,
) -> Result<Vec<Option<Arc<T>>>> {
    // Floats have no hash, but their debug text is exact.
    let key = |spec: &S| format!("{spec:?}");
    let distinct: HashMap<String, &S> =
        specs.iter().flatten().map(|&spec| (key(spec), spec)).collect();
    let distinct: Vec<(String, &S)> = distinct.into_iter().collect();
    let built = parallel::map(&distinct, |(key, spec)| {
        control.check()?;
        Ok((key.clone(), make(spec)?.map(Arc::new)))
    })?;
    let built: HashMap<String, Option<Arc<T>>> = built.into_iter().collect();
    Ok(specs.iter().map(|spec| spec.and_then(|spec| built[&key(spec)].clone())).collect())
}
