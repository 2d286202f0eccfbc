//! The energy score of joint scenarios.

use ndarray::{ArrayView1, ArrayView2};

/// E‖X − y‖ − E‖X − X′‖/2 over the rows of `scenarios`, on the marginals that have both an
/// outcome and scenarios. NaN where none has.
pub fn energy_score(scenarios: ArrayView2<f64>, outcome: ArrayView1<f64>) -> f64 {
    let complete = |&d: &usize| !outcome[d].is_nan() && !scenarios.column(d).sum().is_nan();
    let used: Vec<usize> = (0..outcome.len()).filter(complete).collect();
    if used.is_empty() {
        return f64::NAN;
    }
    let errors: Vec<Vec<f64>> = (scenarios.rows().into_iter())
        .map(|path| used.iter().map(|&d| path[d] - outcome[d]).collect())
        .collect();
    let (mut to_outcome, mut between) = (0.0, 0.0);
    for (index, path) in errors.iter().enumerate() {
        to_outcome += path.iter().map(|error| error * error).sum::<f64>().sqrt();
        for other in &errors[..index] {
            between += path.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt();
        }
    }
    let count = errors.len() as f64;
    to_outcome / count - between / (count * count)
}
