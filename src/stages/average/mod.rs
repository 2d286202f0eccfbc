//! Ensembles that need no training: weighted trimmed means, and the linear pool.

mod pool;
mod skill;
mod trimmed;

use rayon::prelude::*;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::simd::with_best_instructions;
use crate::sort::sort_line;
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
        let rows = (
            values.par_chunks_exact(size * experts),
            weights.par_chunks_exact(count * experts),
            issued,
            crossed.par_chunks_exact_mut(count * marginals),
        );
        let scores = stretch.normal_scores();
        let pools: Vec<usize> =
            (0..count).filter(|&it| self.ensembles[it].method == Method::LinearPool).collect();
        let scratch = || (Trimmed::default(), Pool::new(stretch.levels, &scores, experts));
        rows.into_par_iter().skip(stretch.held).try_for_each_init(
            scratch,
            |(trimmed, pool), row| {
                stretch.control.check()?;
                let (values, weights, mut issued, crossed) = row;
                with_best_instructions(
                    #[inline(always)]
                    || {
                        for (d, line) in values.chunks_exact(levels * experts).enumerate() {
                            let cells = d * levels..(d + 1) * levels;
                            let is_pooled = !pools.is_empty() && pool.read(line);
                            for some in pools.chunks(pool::AT_ONCE).filter(|_| is_pooled) {
                                pool.mix(some.iter().map(|it| &weights[it * experts..][..experts]));
                                for (lane, &index) in some.iter().enumerate() {
                                    pool.write(lane, &mut issued[index][cells.clone()]);
                                }
                            }
                            if is_pooled && pools.len() == count {
                                continue;
                            }
                            for (cell, values) in cells.zip(line.chunks_exact(experts)) {
                                trimmed.read(values);
                                for (index, ensemble) in self.ensembles.iter().enumerate() {
                                    if !is_pooled || ensemble.method != Method::LinearPool {
                                        let weights = &weights[index * experts..][..experts];
                                        issued[index][cell] =
                                            trimmed.mean(weights, ensemble.trim());
                                    }
                                }
                            }
                        }
                    },
                );
                let lines = issued.iter_mut().flat_map(|own| own.chunks_exact_mut(levels));
                for (line, crossed) in lines.zip(crossed) {
                    *crossed = f64::from(match stretch.sort {
                        true => sort_line(line, 1e-12),
                        false => sort_line(&mut line.to_vec(), 1e-12),
                    });
                }
                Ok(())
            },
        )
    }
}
