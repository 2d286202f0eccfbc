//! Ensembles that need no training: weighted trimmed means, and the linear pool.

mod plain;
mod pool;
mod skill;
mod trimmed;

use itertools::izip;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::parallel;
use crate::simd::with_best_instructions;
use crate::sort::sort_line;
use plain::Block;
use pool::Pool;
use trimmed::Trimmed;

#[derive(Deserialize)]
pub struct Average {
    ensembles: Vec<Ensemble>,
}

/// `crpslearn.Average`.
#[derive(Deserialize)]
struct Ensemble {
    method: Method,
    trim: f64,
    skill: f64,
    best: Option<usize>,
    forget: f64,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Method {
    Mean,
    Median,
    TrimmedMean,
    LinearPool,
}

impl Ensemble {
    /// The share of the weight dropped at each end. A pool uses it where there are only points.
    fn trim(&self) -> f64 {
        match self.method {
            Method::Mean => 0.0,
            Method::Median => 0.5,
            Method::TrimmedMean | Method::LinearPool => self.trim,
        }
    }
}

impl Stage for Average {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let ((rounds, marginals, levels), (values, experts)) =
            (stretch.shape(), stretch.expert_values()?);
        let (count, size) = (self.ensembles.len(), marginals * levels);
        let weights = skill::weights(&self.ensembles, stretch, arrays)?;
        let crossed = arrays.take("crossed", &[rounds, count, marginals])?;
        let mut issued: Vec<Vec<&mut [f64]>> = (0..rounds).map(|_| Vec::new()).collect();
        for index in 0..count {
            let array = arrays.take(&format!("issued{index}"), &[rounds, size])?;
            issued
                .iter_mut()
                .zip(array.chunks_exact_mut(size))
                .for_each(|(all, own)| all.push(own));
        }
        let rows = izip!(
            values.chunks_exact(size * experts),
            weights.chunks_exact(count * experts),
            issued,
            crossed.chunks_exact_mut(count * marginals),
        );
        let scores = stretch.normal_scores();
        let scratch = || Workspace {
            pool: Pool::new(stretch.levels, &scores, experts),
            block: Block::new(experts),
            trimmed: Trimmed::default(),
        };
        parallel::each_with(
            rows.skip(stretch.held),
            scratch,
            |workspace, (values, weights, issued, crossed)| {
                stretch.control.check()?;
                let outputs = issued.into_iter().zip(crossed.chunks_exact_mut(marginals));
                let inputs = self.ensembles.iter().zip(weights.chunks_exact(experts));
                for ((ensemble, weights), (issued, crossed)) in inputs.zip(outputs) {
                    with_best_instructions(
                        #[inline(always)]
                        || workspace.combine(ensemble, values, weights, levels, issued),
                    );
                    for (line, crossed) in issued.chunks_exact_mut(levels).zip(crossed) {
                        *crossed = f64::from(match stretch.sort {
                            true => sort_line(line, 1e-12),
                            false => sort_line(&mut line.to_vec(), 1e-12),
                        });
                    }
                }
                Ok(())
            },
        )
    }
}

struct Workspace<'a> {
    pool: Pool<'a>,
    block: Block,
    trimmed: Trimmed,
}

impl Workspace<'_> {
    /// One ensemble's forecast of one round.
    #[inline(always)]
    fn combine(
        &mut self,
        ensemble: &Ensemble,
        values: &[f64],
        weights: &[f64],
        levels: usize,
        issued: &mut [f64],
    ) {
        let is_absent =
            |expert: usize| values[expert..].iter().step_by(weights.len()).all(|it| it.is_nan());
        let most = weights.iter().fold(0.0, |a: f64, &b| a.max(b));
        let all = |test: &dyn Fn(f64) -> bool| {
            (0..weights.len()).all(|it| test(weights[it]) || is_absent(it))
        };
        match ensemble.method {
            Method::Mean if all(&|weight| weight > 0.0) => {
                return self.block.means(values, weights, issued);
            }
            Method::Median if all(&|weight| weight == most) => {
                return self.block.medians(values, issued);
            }
            _ => {}
        }
        for (line, issued) in
            values.chunks_exact(levels * weights.len()).zip(issued.chunks_exact_mut(levels))
        {
            if ensemble.method == Method::LinearPool && self.pool.write(line, weights, issued) {
                continue;
            }
            for (cell, issued) in line.chunks_exact(weights.len()).zip(issued) {
                self.trimmed.read(cell);
                *issued = self.trimmed.mean(weights, ensemble.trim());
            }
        }
    }
}
