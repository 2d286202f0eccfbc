//! The common case in a single pass: steps 2 to 5 of `bewa`, and the forward sweep of step 6.
//!
//! While the [`Pipeline`] works on one row, the same loop scales the powers of an earlier row into
//! coefficients and sweeps them. A branch in that loop would take a slot from the arithmetic, so
//! the first and last rows, which need some, go through the ordinary passes. The results are those
//! of [`Tuning::coefficients`].

use std::cell::Cell;
use std::ops::Range;

use super::bernstein::Bernstein;
use super::pipeline::{DEPTH, Pipeline, REGRET_LAG, SPREAD_LAG};
use super::shrink::{self, Threshold};
use super::{Band, Rule, ScoredRows, Tuning};
use crate::axis::forward_row;
use crate::layout::Layout;
use crate::simd::{Isa, Vector};
use crate::spline::Chain;
use crate::vectorized;

/// How many vectors ahead the memory is fetched.
const AHEAD: usize = 16;

/// One update on its way through all the cells. The prior must be equal weights, and no expert a
/// newcomer.
pub struct SinglePass<'a, V: Vector> {
    tuning: &'a Tuning,
    layout: Layout,
    /// The smoother down the rows.
    down: Option<&'a Chain>,
    pipeline: Pipeline<V, true>,
}

/// Whether a single pass can do the work of [`Tuning::coefficients`].
pub fn suits(tuning: &Tuning, layout: &Layout) -> bool {
    tuning.rule == Rule::Bewa && layout.rows > 2 * head_rows(layout)
}

/// The rows that go into the pipeline before the loop can start.
pub fn head_rows(layout: &Layout) -> usize {
    lag(layout) + 1
}

/// How many rows the scaling follows behind: enough for a cell to come out and then be summed.
pub fn lag(layout: &Layout) -> usize {
    (DEPTH + 1 + layout.experts).div_ceil(layout.row_vectors())
}

impl<'a, V: Vector> SinglePass<'a, V> {
    pub fn new(isa: V::Isa, tuning: &'a Tuning, layout: Layout, down: Option<&'a Chain>) -> Self {
        let pipeline = vectorized!(isa, Pipeline::new(Bernstein::new(isa, tuning)));
        Self { tuning, layout, down, pipeline }
    }

    /// Takes in the [`head_rows`]. `cells` are all the cells, here and below.
    pub fn begin(&mut self, cells: &mut Band<V>, head: &ScoredRows<V>) {
        vectorized!(cells.isa, {
            let mut pipeline = self.pipeline;
            pipeline.push_scored(head, cells);
            self.pipeline = pipeline;
            self.finish_rows(cells, 0..1);
        })
    }

    /// Takes in the next rows.
    pub fn proceed(&mut self, cells: &mut Band<V>, rows: Range<usize>, scored: &ScoredRows<V>) {
        match self.tuning.has_threshold() {
            true => self.turn_through::<true>(cells, rows, scored),
            false => self.turn_through::<false>(cells, rows, scored),
        }
    }

    fn turn_through<const THRESHOLD: bool>(
        &mut self,
        cells: &mut Band<V>,
        rows: Range<usize>,
        scored: &ScoredRows<V>,
    ) {
        let (isa, count, priors) = (cells.isa, cells.experts, cells.priors);
        let (width, lag) = (self.layout.row_vectors(), lag(&self.layout));
        let (start, length) = (rows.start * width, rows.len() * width);
        let work = Cell::from_mut(&mut *cells.work).as_slice_of_cells();
        let memory = Cell::from_mut(&mut *cells.memory).as_slice_of_cells();
        vectorized!(isa, {
            // Windows of one length, so that one index serves them all without a check.
            let (experts, upcoming) = (&scored.experts[..length], &scored.upcoming[..length]);
            let powers = &work[start - DEPTH..][..length];
            let scaled = &work[start - lag * width..][..length];
            let summed = &work[start - lag * width + count..][..length];
            let above = &work[start - (lag + 1) * width..][..length];
            let newer = &memory[start - SPREAD_LAG..][..length];
            let older = &memory[start - REGRET_LAG..][..length];
            let ahead = &memory[(start + AHEAD).min(memory.len() - length)..][..length];

            let zero = V::splat(isa, 0.0);
            let (variance_factor, prior) =
                (priors.variance_factor(0, count)[0], priors.weight(0, count)[0]);
            let (members, fixed_share) = (V::splat(isa, count as f64), priors.fixed_share[0]);
            let own_share = V::splat(isa, 1.0 - self.tuning.fixed_share);
            let (mut pipeline, mut total, mut highest, mut first) = (self.pipeline, zero, zero, 0);
            for power in &scaled[..count] {
                (total, highest) = (total + power.get(), highest.max(power.get()));
            }
            for (row, tangents) in rows.zip(scored.tangents.chunks_exact(self.layout.blocks)) {
                let link = match self.down {
                    Some(chain) => V::coefficient(isa, chain.links[row - lag].previous),
                    None => zero,
                };
                for &tangent in tangents {
                    let mut threshold =
                        Threshold::new(isa, self.tuning, members / total, highest * prior);
                    let scale = members / total * own_share * prior;
                    (total, highest) = (zero, zero);
                    for i in first..length.min(first + count) {
                        isa.prefetch(&upcoming[i]);
                        isa.prefetch_near(&ahead[i]);

                        // Sum one cell, scale the cell before it, and learn further on.
                        (total, highest) = (total + summed[i].get(), highest.max(summed[i].get()));
                        let coefficient = match THRESHOLD {
                            true => threshold
                                .next(scaled[i].get() * prior)
                                .mul_add(own_share, fixed_share),
                            false => scaled[i].get().mul_add(scale, fixed_share),
                        };
                        scaled[i].set(above[i].get().mul_add(link, coefficient));

                        let regret = tangent.regret_with_history(experts[i]);
                        let (newer, older) = (Some(&newer[i]), Some(&older[i]));
                        powers[i].set(pipeline.turn(regret, variance_factor, newer, older));
                    }
                    first += count;
                }
            }
            self.pipeline = pipeline;
        })
    }

    /// Returns false if a score was too large for the pipeline. Then only the memory is right.
    pub fn finish(self, cells: &mut Band<V>) -> bool {
        vectorized!(cells.isa, {
            let extremes = self.pipeline.drain(cells);
            self.finish_rows(cells, self.layout.rows - lag(&self.layout)..self.layout.rows);
            self.tuning.within_reach::<V>(cells.isa, extremes.widest_score)
        })
    }

    #[inline(always)]
    fn finish_rows(&self, cells: &mut Band<V>, rows: Range<usize>) {
        let width = self.layout.row_vectors();
        for row in rows {
            let work = &mut cells.work[row * width..][..width];
            let mut own = Band { work, memory: &mut [], scales: cells.scales, ..*cells };
            shrink::normalise_and_shrink(self.tuning, &mut own);
            if let Some(chain) = self.down {
                forward_row(cells.isa, chain, cells.work, width, row);
            }
        }
    }
}
