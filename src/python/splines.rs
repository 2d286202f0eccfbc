//! Bases and smoothers as plain matrices.

use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use super::runtime::parse;
use crate::axis::to_matrix;
use crate::spline::{Basis, Operator, Smooth};

fn matrix<'py>(
    py: Python<'py>,
    operator: Option<&Operator>,
    points: usize,
) -> Bound<'py, PyArray2<f64>> {
    let Some(operator) = operator else {
        return ndarray::Array2::eye(points).into_pyarray(py);
    };
    let (values, width) = (to_matrix(operator), operator.inputs);
    ndarray::Array2::from_shape_fn((points, width), |(i, j)| values[i * width + j]).into_pyarray(py)
}

#[pyfunction]
pub fn basis_matrix<'py>(
    py: Python<'py>,
    basis: &str,
    points: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let reduction = parse::<Basis>(basis)?.reduction(points)?;
    Ok(matrix(py, reduction.as_ref().map(|reduction| &reduction.expand), points))
}

#[pyfunction]
pub fn smoother_matrix<'py>(
    py: Python<'py>,
    smooth: &str,
    points: usize,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    Ok(matrix(py, parse::<Smooth>(smooth)?.operator(points)?.as_ref(), points))
}
