//! Pulls outlying experts towards the others.

use rayon::prelude::*;
use serde::Deserialize;

use super::{Arrays, Stage, Stretch};
use crate::error::Result;
use crate::quantiles::median;

#[derive(Deserialize)]
pub struct Fence {
    /// How many median absolute deviations an expert may lie from the experts' median.
    width: f64,
}

impl Stage for Fence {
    fn run(&self, stretch: &Stretch, arrays: &mut Arrays) -> Result<()> {
        let (values, experts) = stretch.expert_values()?;
        let fenced = arrays.take("experts", &[values.len()])?;
        let cells = values.par_chunks_exact(experts).zip(fenced.par_chunks_exact_mut(experts));
        cells.for_each_init(Vec::new, |present, (cell, fenced)| {
            present.clear();
            present.extend(cell.iter().filter(|value| !value.is_nan()));
            let centre = median(present);
            present.iter_mut().for_each(|value| *value = (*value - centre).abs());
            let reach = self.width * median(present);
            for (fenced, &value) in fenced.iter_mut().zip(cell) {
                *fenced = super::Bounds(centre - reach, centre + reach).clip(value);
            }
        });
        Ok(())
    }
}
