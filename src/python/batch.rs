//! Batch learning, and the baselines beside it.

use ndarray::Axis;
use numpy::{IntoPyArray, PyArray2, PyArray3, PyReadonlyArray2, PyReadonlyArray4};
use pyo3::prelude::*;

use super::engine::TimelineArrays;
use super::runtime::{Runtime, parse};
use crate::batch::conformal::Conformal;
use crate::batch::shifting::Shifting;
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

#[pyfunction]
pub fn conformal_forecasts<'py>(
    centres: PyReadonlyArray2<'py, f64>,
    levels: Vec<f64>,
    window: i64,
    timeline: TimelineArrays<'py>,
    runtime: Runtime<'py>,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let (py, control) = (centres.py(), &Control::default());
    let (centres, timeline) = (centres.as_array(), timeline.view());
    let conformal = Conformal { centres, levels: &levels, window, timeline, control };
    Ok(runtime.run(py, control, || conformal.forecasts())?.into_pyarray(py))
}

#[pyfunction]
pub fn shifting_choices<'py>(
    experts: PyReadonlyArray4<'py, f64>,
    outcomes: PyReadonlyArray2<'py, f64>,
    levels: Vec<f64>,
    loss: &str,
    switches: usize,
    runtime: Runtime<'py>,
) -> PyResult<Bound<'py, PyArray3<i64>>> {
    let (py, control, loss) = (experts.py(), &Control::default(), parse(&format!("{loss:?}"))?);
    let (experts, outcomes) = (experts.as_array(), outcomes.as_array());
    let shifting = Shifting { experts, outcomes, levels: &levels, loss, switches, control };
    Ok(runtime.run(py, control, || shifting.choices())?.into_pyarray(py))
}
