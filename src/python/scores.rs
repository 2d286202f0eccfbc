//! Scores and statistics.

use numpy::{
    IntoPyArray, PyArray1, PyArray5, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3,
    PyReadonlyArray4,
};
use pyo3::prelude::*;

use super::runtime::{Runtime, parse};
use crate::control::Control;
use crate::loss::Loss;
use crate::parallel;
use crate::score::{self, Grouping};

#[pyfunction]
pub fn loss_sums<'py>(
    forecasts: PyReadonlyArray4<'py, f64>,
    outcomes: PyReadonlyArray2<f64>,
    levels: Vec<f64>,
    loss: &str,
    grouping: (PyReadonlyArray1<i64>, bool, bool),
    reference: Option<PyReadonlyArray3<f64>>,
) -> PyResult<Bound<'py, PyArray5<f64>>> {
    let (py, forecasts, outcomes) = (forecasts.py(), forecasts.as_array(), outcomes.as_array());
    let loss: Loss = parse(&format!("{loss:?}"))?;
    let grouping =
        Grouping { round: grouping.0.as_array(), by_marginal: grouping.1, by_level: grouping.2 };
    let reference = reference.as_ref().map(PyReadonlyArray3::as_array);
    let sums =
        py.detach(|| score::loss_sums(forecasts, outcomes, &levels, loss, grouping, reference))?;
    Ok(sums.into_pyarray(py))
}

#[pyfunction]
pub fn distance_correlation(
    py: Python,
    x: PyReadonlyArray1<f64>,
    y: PyReadonlyArray1<f64>,
) -> PyResult<f64> {
    let (x, y) = (x.as_slice()?, y.as_slice()?);
    crate::error::expect_length("the second sample", y.len(), x.len())?;
    Ok(py.detach(|| score::dependence::distance_correlation(x, y)))
}

#[pyfunction]
pub fn energy_scores<'py>(
    scenarios: PyReadonlyArray3<'py, f64>,
    outcomes: PyReadonlyArray2<f64>,
    runtime: Runtime,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (py, scenarios, outcomes) = (scenarios.py(), scenarios.as_array(), outcomes.as_array());
    let pairs: Vec<_> = scenarios.outer_iter().zip(outcomes.outer_iter()).collect();
    let control = Control::default();
    let scores: Vec<f64> = runtime.run(py, &control, || {
        parallel::map(&pairs, |&(paths, y)| {
            control.check().map(|()| score::energy::energy_score(paths, y))
        })
    })?;
    Ok(scores.into_pyarray(py))
}
