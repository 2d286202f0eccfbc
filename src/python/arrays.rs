//! Passes over the experts' array.

use numpy::{IntoPyArray, PyArray1, PyArray3, PyArray4, PyReadonlyArray4, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::runtime::Runtime;
use crate::control::Control;
use crate::error::Error;
use crate::quantiles;

/// The cells of a round, and the experts.
fn cells_and_experts(experts: &PyReadonlyArray4<f64>) -> PyResult<(usize, usize)> {
    match *experts.shape() {
        [_, marginals, levels, count] if marginals * levels * count > 0 => {
            Ok((marginals * levels, count))
        }
        _ => Err(Error::Data("there are no marginals, levels or experts".into()).into()),
    }
}

#[pyfunction]
pub fn survey<'py>(
    py: Python<'py>,
    experts: PyReadonlyArray4<f64>,
    runtime: Runtime,
) -> PyResult<(Bound<'py, PyArray1<i64>>, f64)> {
    let (values, (cells, count)) = (experts.as_slice()?, cells_and_experts(&experts)?);
    let found =
        runtime.run(py, &Control::default(), || Ok(crate::survey::survey(values, cells, count)))?;
    Ok((found.filled.into_pyarray(py), found.largest))
}

#[pyfunction]
pub fn fingerprints<'py>(
    py: Python<'py>,
    experts: PyReadonlyArray4<f64>,
    rounds: Vec<usize>,
) -> PyResult<Bound<'py, PyArray1<u64>>> {
    let (values, (cells, count)) = (experts.as_slice()?, cells_and_experts(&experts)?);
    let of_round = |&round: &usize| {
        values
            .chunks_exact(cells * count)
            .nth(round)
            .map_or(0, |values| crate::survey::fingerprint(values, count))
    };
    Ok(py.detach(|| rounds.iter().map(of_round).collect::<Vec<_>>()).into_pyarray(py))
}

#[pyfunction]
pub fn centre<'py>(experts: PyReadonlyArray4<'py, f64>, sort: bool) -> Bound<'py, PyArray3<f64>> {
    let (py, experts) = (experts.py(), experts.as_array());
    py.detach(|| quantiles::centre(experts, sort)).into_pyarray(py)
}

#[pyfunction]
pub fn interpolate<'py>(
    experts: PyReadonlyArray4<'py, f64>,
    levels: Vec<f64>,
    wanted: Vec<f64>,
) -> Bound<'py, PyArray4<f64>> {
    let (py, experts) = (experts.py(), experts.as_array());
    py.detach(|| quantiles::interpolate(experts, &levels, &wanted)).into_pyarray(py)
}

#[pyfunction]
pub fn extend_levels<'py>(
    py: Python<'py>,
    experts: PyReadonlyArray4<f64>,
    levels: Vec<f64>,
    wanted: Vec<f64>,
    runtime: Runtime,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (values, (_, count)) = (experts.as_slice()?, cells_and_experts(&experts)?);
    crate::error::expect_length("levels", levels.len(), experts.shape()[2])?;
    let extend = || crate::levels::extend(values, count, &levels, &wanted);
    Ok(runtime.run(py, &Control::default(), extend)?.into_pyarray(py))
}
