//! Batch learning.

use ndarray::Axis;
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray4};
use pyo3::prelude::*;

use super::engine::TimelineArrays;
use super::runtime::{Runtime, parse};
use crate::batch::{Batch, apply};
use crate::control::Control;

#[pyfunction]
pub fn fit_batch<'py>(
    settings: &str,
    experts: PyReadonlyArray4<'py, f64>,
    levels: Vec<f64>,
    timeline: TimelineArrays<'py>,
    fits: Vec<(usize, i64)>,
    runtime: Runtime<'py>,
) -> PyResult<Vec<Bound<'py, PyArray3<f64>>>> {
    let (py, control) = (experts.py(), Control::default());
    let batch = Batch {
        settings: parse(settings)?,
        experts: experts.as_array(),
        levels: &levels,
        timeline: timeline.view(),
        control: &control,
    };
    let weights = runtime.run(py, &control, || batch.fit(&fits))?;
    Ok(weights.into_iter().map(|weights| weights.into_pyarray(py)).collect())
}

#[pyfunction]
pub fn apply_batch<'py>(
    experts: PyReadonlyArray4<'py, f64>,
    weights: PyReadonlyArray4<'py, f64>,
    fit_of_round: Vec<usize>,
    sort: bool,
) -> (Bound<'py, PyArray3<f64>>, Bound<'py, PyArray2<bool>>) {
    let (py, experts, weights) = (experts.py(), experts.as_array(), weights.as_array());
    let by_round: Vec<_> =
        fit_of_round.iter().map(|&fit| weights.index_axis(Axis(0), fit)).collect();
    let (forecasts, crossed) = py.detach(|| apply(experts, &by_round, sort));
    (forecasts.into_pyarray(py), crossed.into_pyarray(py))
}
