//! The private extension module `crpslearn._core`: the only place that names PyO3.

mod arrays;
mod batch;
mod engine;
mod runtime;
mod scores;
mod splines;
mod stages;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::arrays::{centre, extend_levels, fingerprints, interpolate, survey};
    #[pymodule_export]
    use super::batch::{apply_batch, conformal_forecasts, fit_batch, shifting_choices};
    #[pymodule_export]
    use super::engine::{Plan, instruction_sets};
    #[pymodule_export]
    use super::scores::{distance_correlation, energy_scores, loss_sums};
    #[pymodule_export]
    use super::splines::{basis_matrix, smoother_matrix};
    #[pymodule_export]
    use super::stages::run_stage;
}
