//! The end of step 6, and step 1: from weights to a forecast.

use std::cell::Cell;
use std::ops::Range;

use super::update::bands;
use super::{Across, Learner};
use crate::axis::backward_row;
use crate::simd::{Isa, Vector};
use crate::sort::sort;
use crate::vectorized;

impl<V: Vector> Learner<'_, V> {
    /// The weighted mean of the experts who are present, sorted.
    pub fn forecast(&mut self, experts: &[V], forecast: &mut [V], crossed: &mut [bool]) {
        self.refresh();
        let unfinished = std::mem::take(&mut self.unfinished);
        for rows in bands(0..self.full.rows, self.band_rows).rev() {
            if unfinished {
                self.smooth_across(rows.clone());
            }
            match self.down.filter(|_| unfinished) {
                Some(_) => self.weigh::<true>(rows, experts, forecast),
                None => self.weigh::<false>(rows, experts, forecast),
            }
        }
        let isa = self.isa;
        vectorized!(isa, {
            if self.sorted {
                sort(isa, &self.full, forecast, crossed, &mut self.line);
            } else {
                sort(isa, &self.full, &mut forecast.to_vec(), crossed, &mut self.line);
            }
        })
    }

    /// Writes the weights in force, row-major. `scratch` is working memory.
    pub fn write_weights(&mut self, plain: &mut [f64], scratch: &mut Vec<V>) {
        self.refresh();
        let (isa, count, width) = (self.isa, self.full.experts, self.full.row_vectors());
        let unfinished = std::mem::take(&mut self.unfinished);
        scratch.resize(self.band_rows * width, V::splat(isa, 0.0));
        for rows in bands(0..self.full.rows, self.band_rows).rev() {
            if unfinished {
                self.smooth_across(rows.clone());
            }
            vectorized!(isa, {
                if let Some(chain) = self.down.filter(|_| unfinished) {
                    for row in rows.clone().rev() {
                        backward_row(isa, chain, &mut self.weights, width, row);
                    }
                }
                let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
                let member = &self.priors.of_band(0).member[..count];
                let band = self.weights[rows.start * width..rows.end * width].chunks_exact(count);
                for (weights, shares) in band.zip(scratch.chunks_exact_mut(count)) {
                    let mut mass = zero;
                    for k in 0..count {
                        shares[k] = weights[k].max(tiny) * member[k];
                        mass = mass + shares[k];
                    }
                    let scale = V::splat(isa, 1.0) / mass;
                    for share in shares {
                        *share = *share * scale;
                    }
                }
            });
            self.full.unpack_rows(isa, rows, scratch, plain);
        }
    }

    fn smooth_across(&mut self, rows: Range<usize>) {
        let (experts, width) = (self.full.experts, self.full.row_vectors());
        let band = &mut self.weights[rows.start * width..rows.end * width];
        match &self.across {
            Some(Across::Blockwise(solver)) => solver.apply(band, experts),
            Some(Across::Tiled(operator)) => self.sweeper.smooth_across(operator, band, experts),
            None => {}
        }
    }

    /// The weighted means of `rows`. With `SWEEP` it does the backward sweep on the way.
    fn weigh<const SWEEP: bool>(&mut self, rows: Range<usize>, experts: &[V], forecast: &mut [V]) {
        let (isa, count, last) = (self.isa, self.full.experts, self.full.rows - 1);
        let (width, blocks) = (self.full.row_vectors(), self.full.blocks);
        let weights = Cell::from_mut(&mut self.weights[..]).as_slice_of_cells();
        vectorized!(isa, {
            let (zero, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
            // Each division waits until the next cell has been summed, so that nothing waits for it.
            let mut waiting = (rows.start * blocks, zero, tiny);
            for row in rows.clone().rev() {
                let (mut link, mut pivot) = (zero, zero);
                if let Some(chain) = self.down {
                    link = V::coefficient(isa, chain.links[row].next);
                    pivot = V::coefficient(isa, chain.links[row].inverse_pivot);
                }
                let own = &weights[row * width..][..width];
                // The last row's link is zero, so any row will do as its next.
                let next = &weights[last.min(row + 1) * width..][..width];
                let ahead = &experts[row.saturating_sub(1) * width..][..width];
                let experts = &experts[row * width..][..width];
                for block in 0..blocks {
                    let (mut total, mut mass) = (zero, zero);
                    for i in block * count..width.min((block + 1) * count) {
                        isa.prefetch_near(&ahead[i]);
                        if SWEEP {
                            own[i].set(next[i].get().mul_add(link, own[i].get() * pivot));
                        }
                        let (weight, expert) = (own[i].get().max(tiny), experts[i]);
                        total = weight.mul_add(expert, total).when(expert.known(), total);
                        mass = (mass + weight).when(expert.known(), mass);
                    }
                    forecast[waiting.0] = waiting.1 / waiting.2;
                    waiting = (row * blocks + block, total, mass);
                }
            }
            forecast[waiting.0] = waiting.1 / waiting.2;
        })
    }
}
