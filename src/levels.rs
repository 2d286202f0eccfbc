//! Puts the experts' quantiles on other levels.

use crate::error::Result;
use crate::parallel;
use crate::quantiles::{SAME_LEVEL, median};
use crate::sort::sort_line;
use crate::stages::normal_score;

/// Values by (line, level, expert), at the `wanted` levels.
///
/// An expert with two levels or more is linear in the normal score between them, and goes on so
/// beyond its outermost two. One with a single level borrows the median shape of those experts.
pub fn extend(values: &[f64], experts: usize, levels: &[f64], wanted: &[f64]) -> Result<Vec<f64>> {
    let with_scores = |levels: &[f64]| levels.iter().map(|&it| (it, normal_score(it))).collect();
    let (levels, wanted): (Vec<_>, Vec<_>) = (with_scores(levels), with_scores(wanted));
    let mut result = vec![f64::NAN; values.len() / levels.len() * wanted.len()];
    let lines = values.chunks(levels.len() * experts);
    let scratch = || ((0..experts).map(|_| Curve::default()).collect::<Vec<_>>(), Vec::new());
    parallel::each_with(
        lines.zip(result.chunks_mut(wanted.len() * experts)),
        scratch,
        |(curves, offsets), (old, new)| {
            for (expert, curve) in curves.iter_mut().enumerate() {
                curve.read(
                    levels.iter().copied().zip(old[expert..].iter().step_by(experts).copied()),
                );
            }
            for (cell, &level) in new.chunks_mut(experts).zip(&wanted) {
                for (value, curve) in cell.iter_mut().zip(&*curves) {
                    *value = curve.at(level);
                    if let (true, &[own]) = (value.is_nan(), &curve.levels[..]) {
                        offsets.clear();
                        let shapes = curves.iter().filter(|it| it.levels.len() > 1);
                        offsets.extend(shapes.map(|it| it.at(level) - it.at(own)));
                        *value = curve.values[0] + median(offsets);
                    }
                }
            }
            Ok(())
        },
    )?;
    Ok(result)
}

/// A level and its normal score.
type Level = (f64, f64);

/// The quantiles that one expert has for one marginal, in order.
#[derive(Default)]
struct Curve {
    levels: Vec<Level>,
    values: Vec<f64>,
}

impl Curve {
    fn read(&mut self, quantiles: impl Iterator<Item = (Level, f64)>) {
        self.levels.clear();
        self.values.clear();
        for (level, value) in quantiles.filter(|it| !it.1.is_nan()) {
            self.levels.push(level);
            self.values.push(value);
        }
        sort_line(&mut self.values, 0.0);
    }

    fn at(&self, (level, score): Level) -> f64 {
        let above = self.levels.partition_point(|it| it.0 < level - SAME_LEVEL);
        if self.levels.get(above).is_some_and(|it| it.0 - level <= SAME_LEVEL) {
            return self.values[above];
        }
        if self.levels.len() < 2 {
            return f64::NAN;
        }
        let high = above.clamp(1, self.levels.len() - 1);
        let along =
            (score - self.levels[high - 1].1) / (self.levels[high].1 - self.levels[high - 1].1);
        self.values[high - 1] + along * (self.values[high] - self.values[high - 1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_expert_stays_normal_and_lends_its_shape_to_a_point() {
        let line = [normal_score(0.2), f64::NAN, 0.0, 7.0];
        let found = extend(&line, 2, &[0.2, 0.5], &[0.9]).unwrap();
        assert!((found[0] - normal_score(0.9)).abs() < 1e-12);
        assert!((found[1] - 7.0 - normal_score(0.9)).abs() < 1e-12);
    }
}
