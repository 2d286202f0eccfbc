//! Scores and statistics of finished forecasts.

pub mod dependence;
pub mod energy;

use ndarray::{Array5, ArrayView1, ArrayView2, ArrayView3, ArrayView4};

use crate::error::{Result, expect_length};
use crate::loss::Loss;

/// Which cells are added up together.
#[derive(Debug, Clone, Copy)]
pub struct Grouping<'a> {
    /// Each round's group; negative to leave the round out.
    pub round: ArrayView1<'a, i64>,
    pub by_marginal: bool,
    pub by_level: bool,
}

/// By group, marginal, level and forecaster: its summed loss, the cells scored, and the summed
/// loss of `reference` on those same cells. Cells that `reference` lacks are left out.
pub fn loss_sums(
    forecasts: ArrayView4<f64>,
    outcomes: ArrayView2<f64>,
    levels: &[f64],
    loss: Loss,
    grouping: Grouping,
    reference: Option<ArrayView3<f64>>,
) -> Result<Array5<f64>> {
    let (rounds, marginals, level_count, forecasters) = forecasts.dim();
    expect_length("levels", levels.len(), level_count)?;
    expect_length("groups", grouping.round.len(), rounds)?;
    expect_length("outcomes", outcomes.len(), rounds * marginals)?;
    let groups = grouping.round.iter().fold(1, |count, &group| count.max(group + 1)) as usize;
    let size = |kept: bool, length: usize| if kept { length } else { 1 };
    let (width, depth) =
        (size(grouping.by_marginal, marginals), size(grouping.by_level, level_count));
    let mut sums = Array5::zeros((groups, width, depth, forecasters, 3));
    for ((round, marginal), &outcome) in outcomes.indexed_iter() {
        let Ok(group) = usize::try_from(grouping.round[round]) else { continue };
        for (index, &level) in levels.iter().enumerate() {
            let standard =
                reference.map_or(outcome, |reference| reference[(round, marginal, index)]);
            let standard = loss.of(standard, outcome, level);
            if standard.is_nan() {
                continue;
            }
            let (d, p) = (marginal.min(width - 1), index.min(depth - 1));
            for k in 0..forecasters {
                let forecast = forecasts[(round, marginal, index, k)];
                if !forecast.is_nan() {
                    sums[(group, d, p, k, 0)] += loss.of(forecast, outcome, level);
                    sums[(group, d, p, k, 1)] += 1.0;
                    sums[(group, d, p, k, 2)] += standard;
                }
            }
        }
    }
    Ok(sums)
}
