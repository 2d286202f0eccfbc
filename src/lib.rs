//! The engine of crpslearn: online combination of quantile forecasts.
//!
//! `docs/method.md` gives the arithmetic and `docs/architecture.md` the design. The crate is
//! private to the Python package, which checks users' input before it gets here.

// Kernels index fixed-size arrays by lane, which is the form that the compiler unrolls.
#![allow(clippy::needless_range_loop)]

pub mod axis;
pub mod batch;
pub mod control;
pub mod engine;
pub mod error;
pub mod layout;
pub mod learner;
pub mod levels;
pub mod loss;
pub mod parallel;
pub mod plan;
pub mod prior;
#[cfg(feature = "python")]
mod python;
pub mod quantiles;
pub mod rule;
pub mod score;
pub mod simd;
pub mod sort;
pub mod spline;
pub mod stages;
pub mod survey;
pub mod timeline;
