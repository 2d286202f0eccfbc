//! The shifting oracle: the best sequence of single experts with a limited number of switches.

use ndarray::{Array2, Array3, ArrayView2, ArrayView4, Axis, s};

use crate::control::Control;
use crate::error::{Result, expect_length};
use crate::loss::Loss;
use crate::parallel;

pub struct Shifting<'a> {
    /// One series, by step, marginal, level and expert.
    pub experts: ArrayView4<'a, f64>,
    pub outcomes: ArrayView2<'a, f64>,
    pub levels: &'a [f64],
    pub loss: Loss,
    pub switches: usize,
    pub control: &'a Control,
}

impl Shifting<'_> {
    /// The expert to follow, by step, marginal and level.
    pub fn choices(&self) -> Result<Array3<i64>> {
        let (steps, marginals, levels, _) = self.experts.dim();
        expect_length("levels", self.levels.len(), levels)?;
        expect_length("outcomes", self.outcomes.len(), steps * marginals)?;
        let cells: Vec<usize> = (0..marginals * levels).collect();
        let paths = parallel::map(&cells, |cell| {
            self.control.check()?;
            Ok(best_path(&self.losses(cell / levels, cell % levels), self.switches))
        })?;
        let shape = (steps, marginals, levels);
        Ok(Array3::from_shape_fn(shape, |(t, d, p)| paths[d * levels + p][t] as i64))
    }

    /// By step and expert. A missing expert counts as the mean of those present.
    fn losses(&self, marginal: usize, level: usize) -> Array2<f64> {
        let mut losses = self.experts.slice(s![.., marginal, level, ..]).to_owned();
        for (mut cell, &outcome) in losses.outer_iter_mut().zip(self.outcomes.column(marginal)) {
            let mean = super::mean_of_present(cell.view());
            // `max` turns the NaN of a step without a forecast or an outcome into 0.
            cell.mapv_inplace(|x| {
                self.loss
                    .of(if x.is_nan() { mean } else { x }, outcome, self.levels[level])
                    .max(0.0)
            });
        }
        losses
    }
}

fn least(values: &[f64]) -> usize {
    (1..values.len()).fold(0, |best, k| if values[k] < values[best] { k } else { best })
}

/// Cₜ(m, k) = ℓₜ(k) + min(Cₜ₋₁(m, k), minⱼ Cₜ₋₁(m − 1, j)), and then back along the choices made.
fn best_path(losses: &Array2<f64>, switches: usize) -> Vec<usize> {
    let (steps, count) = losses.dim();
    let mut cost = vec![vec![0.0; count]; switches + 1];
    let mut switched = Array3::from_elem((steps, switches + 1, count), false);
    let mut source = Array2::<usize>::zeros((steps, switches + 1));
    for (t, losses) in losses.axis_iter(Axis(0)).enumerate() {
        for m in (0..=switches).rev() {
            let mut after_switch = f64::INFINITY;
            if m > 0 {
                source[(t, m)] = least(&cost[m - 1]);
                after_switch = cost[m - 1][source[(t, m)]];
            }
            for k in 0..count {
                switched[(t, m, k)] = after_switch < cost[m][k];
                cost[m][k] = cost[m][k].min(after_switch) + losses[k];
            }
        }
    }
    let (mut path, mut m, mut k) = (vec![0; steps], switches, least(&cost[switches]));
    for t in (0..steps).rev() {
        path[t] = k;
        if switched[(t, m, k)] {
            (m, k) = (m - 1, source[(t, m)]);
        }
    }
    path
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_switch_is_spent_where_it_gains_most() {
        let losses = array![[0.0, 1.0], [1.0, 0.0], [0.0, 2.0], [5.0, 0.0]];
        assert_eq!(best_path(&losses, 0), [1, 1, 1, 1]);
        assert_eq!(best_path(&losses, 1), [0, 0, 0, 1]);
        assert_eq!(best_path(&losses, 3), [0, 1, 0, 1]);
    }
}
