//! The steps around the engine that presets add: fencing, blending and calibration.

use numpy::{
    IntoPyArray, PyArray2, PyArray3, PyReadonlyArray1, PyReadonlyArray3, PyReadwriteArray3,
    PyReadwriteArray4, PyUntypedArrayMethods,
};
use pyo3::prelude::*;

use super::engine::TimelineArrays;
use super::runtime::{Runtime, parse};
use crate::blend::Blend;
use crate::calibrate::Calibration;
use crate::control::Control;

#[pyfunction]
pub fn fence(mut experts: PyReadwriteArray4<f64>, width: f64, runtime: Runtime) -> PyResult<()> {
    let (py, count) = (experts.py(), experts.shape()[3].max(1));
    let values = experts.as_slice_mut()?;
    runtime.run(py, &Control::default(), || {
        crate::quantiles::fence(values, count, width);
        Ok(())
    })
}

type Blended<'py> = (Bound<'py, PyArray3<f64>>, Bound<'py, PyArray2<f64>>);

#[pyfunction]
pub fn blend<'py>(
    settings: &str,
    levels: Vec<f64>,
    timeline: TimelineArrays<'py>,
    rivals: Vec<PyReadonlyArray3<'py, f64>>,
    mut records: PyReadwriteArray3<'py, f64>,
    runtime: Runtime<'py>,
) -> PyResult<Blended<'py>> {
    let (py, control) = (records.py(), Control::default());
    let rivals = rivals.iter().map(PyReadonlyArray3::as_array).collect();
    let blend =
        Blend { settings: parse(settings)?, levels: &levels, timeline: timeline.view(), rivals };
    let records = records.as_array_mut();
    let (forecasts, shares) = runtime.run(py, &control, || blend.run(records, &control))?;
    Ok((forecasts.into_pyarray(py), shares.into_pyarray(py)))
}

#[pyfunction]
pub fn calibrate<'py>(
    tracker: &str,
    levels: Vec<f64>,
    timeline: TimelineArrays<'py>,
    series: PyReadonlyArray1<'py, i64>,
    forecasts: PyReadonlyArray3<'py, f64>,
    mut state: (
        PyReadwriteArray4<'py, f64>,
        PyReadwriteArray3<'py, f64>,
        PyReadwriteArray3<'py, f64>,
    ),
    runtime: Runtime<'py>,
) -> PyResult<()> {
    let control = Control::default();
    let calibration = Calibration {
        tracker: parse(tracker)?,
        levels: &levels,
        timeline: timeline.view(),
        series: series.as_array(),
        forecasts: forecasts.as_array(),
        offsets: state.0.as_array_mut(),
        errors: state.1.as_array_mut(),
        issued: state.2.as_array_mut(),
    };
    runtime.run(series.py(), &control, || calibration.run(&control))
}
