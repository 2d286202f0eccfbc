//! The one entry to every stage.

use std::collections::HashMap;

use numpy::{PyReadonlyArray1, PyReadonlyArray3, PyReadonlyArray4, PyReadwriteArrayDyn};
use pyo3::prelude::*;

use super::engine::TimelineArrays;
use super::runtime::{Runtime, parse};
use crate::control::Control;
use crate::error::Error;
use crate::stages::{self, Arrays, Bounds, Stretch};

/// `crpslearn._stages.stretch.Stretch`.
#[derive(FromPyObject)]
pub struct StretchArrays<'py> {
    levels: PyReadonlyArray1<'py, f64>,
    loss: String,
    bounds: (f64, f64),
    sort: bool,
    experts: PyReadonlyArray4<'py, f64>,
    rivals: Vec<Rival<'py>>,
    series: PyReadonlyArray1<'py, i64>,
    series_count: usize,
    held: usize,
    runtime: Runtime<'py>,
}

#[derive(FromPyObject)]
struct Rival<'py> {
    values: PyReadonlyArray3<'py, f64>,
}

#[pyfunction]
pub fn run_stage<'py>(
    kind: &str,
    settings: &str,
    stretch: StretchArrays<'py>,
    timeline: TimelineArrays<'py>,
    mut arrays: HashMap<String, PyReadwriteArrayDyn<'py, f64>>,
) -> PyResult<()> {
    let stage = stages::read(kind, &mut serde_json::Deserializer::from_str(settings))
        .map_err(|cause| Error::Parameter(cause.to_string()))?;
    let slices = arrays.iter_mut().map(|(name, array)| Ok((name.as_str(), array.as_slice_mut()?)));
    let mut arrays = Arrays(slices.collect::<PyResult<_>>()?);
    let rivals = stretch.rivals.iter().map(|rival| rival.values.as_slice());
    let control = Control::default();
    let view = Stretch {
        levels: stretch.levels.as_slice()?,
        loss: parse(&format!("{:?}", stretch.loss))?,
        bounds: Bounds(stretch.bounds.0, stretch.bounds.1),
        sort: stretch.sort,
        experts: stretch.experts.as_array(),
        rivals: rivals.collect::<Result<_, _>>()?,
        series: stretch.series.as_slice()?,
        series_count: stretch.series_count,
        held: stretch.held,
        timeline: timeline.view(),
        control: &control,
    };
    stretch.runtime.run(stretch.levels.py(), &control, || stage.run(&view, &mut arrays))
}
