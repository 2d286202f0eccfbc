//! Knots, B-spline bases, penalties and smoothers along one axis.

mod basis;
mod factor;
mod knots;
mod penalty;
mod smoother;
mod sparse;
mod svd;

pub use basis::{Basis, Reduction};
pub use factor::{Chain, Factor, Link};
pub use knots::Knots;
pub use smoother::Smooth;
pub use sparse::{Row, Sparse};

/// One linear step of an [`Operator`].
#[derive(Debug, Clone)]
pub enum Stage {
    Multiply(Sparse),
    Solve(Factor),
}

/// A linear map along one axis, as banded steps that are applied in order.
#[derive(Debug, Clone)]
pub struct Operator {
    pub inputs: usize,
    pub outputs: usize,
    pub stages: Vec<Stage>,
}

impl Operator {
    pub fn multiply(matrix: Sparse) -> Self {
        Self {
            inputs: matrix.columns(),
            outputs: matrix.rows(),
            stages: vec![Stage::Multiply(matrix)],
        }
    }

    /// The operator as a single tridiagonal solve, if it is one.
    #[inline(always)]
    pub fn as_chain(&self) -> Option<&Chain> {
        match &self.stages[..] {
            [Stage::Solve(factor)] => factor.chain.as_ref(),
            _ => None,
        }
    }

    /// The longest vector that any stage reads or writes.
    pub fn widest(&self) -> usize {
        let lengths = self.stages.iter().map(|stage| match stage {
            Stage::Multiply(matrix) => matrix.rows(),
            Stage::Solve(factor) => factor.size(),
        });
        lengths.fold(self.inputs, usize::max)
    }
}
