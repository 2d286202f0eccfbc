//! Operations on the experts' quantiles that need no learning.

use ndarray::{Array3, Array4, ArrayView4, Axis, Zip};

use crate::sort::sort_line;

/// Single precision holds a level to about this.
pub const SAME_LEVEL: f64 = 1e-7;

/// The mean of the experts present in each cell. NaN where there are none.
pub fn centre(experts: ArrayView4<f64>, sorted: bool) -> Array3<f64> {
    let mut centres = experts.map_axis(Axis(3), |cell| {
        let present = cell.iter().filter(|value| !value.is_nan());
        present.clone().sum::<f64>() / present.count() as f64
    });
    for mut line in centres.lanes_mut(Axis(2)).into_iter().filter(|_| sorted) {
        if let Some(line) = line.as_slice_mut() {
            sort_line(line, 0.0);
        }
    }
    centres
}

/// The middle value, or the lower of the two. It reorders them.
#[inline(always)]
pub fn lower_median(values: &mut [f64]) -> Option<f64> {
    match *values {
        [] => None,
        [a, b, c] => Some(a.min(b).max(a.max(b).min(c))),
        _ => Some(*values.select_nth_unstable_by((values.len() - 1) / 2, f64::total_cmp).1),
    }
}

/// NaN for no values. It reorders them.
pub fn median(values: &mut [f64]) -> f64 {
    let count = values.len();
    if count == 0 {
        return f64::NAN;
    }
    if count % 2 == 1 {
        return lower_median(values).unwrap_or(f64::NAN);
    }
    let (lower, &mut upper, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    (lower.iter().fold(f64::MIN, |a, &b| a.max(b)) + upper) / 2.0
}

/// Each expert's quantiles at `wanted`, linearly between the `levels` it has and NaN beyond them.
pub fn interpolate(experts: ArrayView4<f64>, levels: &[f64], wanted: &[f64]) -> Array4<f64> {
    let (rounds, marginals, _, count) = experts.dim();
    let mut result = Array4::from_elem((rounds, marginals, wanted.len(), count), f64::NAN);
    let mut known: Vec<(f64, f64)> = Vec::new();
    Zip::from(result.lanes_mut(Axis(2))).and(experts.lanes(Axis(2))).for_each(|mut new, old| {
        known.clear();
        known.extend(
            levels.iter().copied().zip(old.iter().copied()).filter(|pair| !pair.1.is_nan()),
        );
        for (value, &level) in new.iter_mut().zip(wanted) {
            let above = known.partition_point(|pair| pair.0 < level - SAME_LEVEL);
            let Some(&(high, top)) = known.get(above) else { continue };
            if high - level <= SAME_LEVEL {
                *value = top;
            } else if let Some(&(low, bottom)) = known[..above].last() {
                *value = bottom + (top - bottom) * (level - low) / (high - low);
            }
        }
    });
    result
}
