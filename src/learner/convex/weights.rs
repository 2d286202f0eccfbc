//! A candidate's weights: the end of step 6, and the weighted mean of step 1.
//!
//! Smoothing is left unfinished until the weights are read, so that one pass does both.

use std::cell::Cell;
use std::ops::Range;

use super::seams::Seams;
use crate::axis::{Blockwise, Sweeper, backward_row, forward_row};
use crate::layout::{Layout, bands};
use crate::plan::{AxisPlan, Candidate};
use crate::simd::{Isa, Vector};
use crate::spline::{Chain, Operator};
use crate::vectorized;

/// Rows that are read together.
pub struct Section {
    pub rows: Range<usize>,
    unfinished: bool,
}

/// The smoother across the lanes.
enum Across<'a, V: Vector> {
    Nothing,
    Blockwise(Blockwise<V>),
    Tiled(&'a Operator),
}

impl<'a, V: Vector> Across<'a, V> {
    fn new(isa: V::Isa, smoother: Option<&'a Operator>) -> Self {
        let Some(operator) = smoother else { return Self::Nothing };
        let solver = operator.as_chain().and_then(|chain| Blockwise::new(isa, chain));
        solver.map_or(Self::Tiled(operator), Self::Blockwise)
    }

    fn apply(&self, sweeper: &mut Sweeper<V>, band: &mut [V], experts: usize, wanted: &[V]) {
        match self {
            Self::Nothing => {}
            Self::Blockwise(solver) => solver.apply(band, experts, wanted),
            Self::Tiled(operator) => sweeper.smooth_across(operator, band, experts),
        }
    }
}

pub struct Weights<'a, V: Vector> {
    isa: V::Isa,
    layout: Layout,
    band_rows: usize,
    rows: &'a AxisPlan,
    columns: &'a AxisPlan,
    /// The weights before their floor and normalisation. An update uses them as its workspace.
    pub values: Vec<V>,
    /// Whether `values` still lack the smoother across the lanes, and the backward sweep of `down`.
    unfinished: bool,
    /// The smoother down the rows, where its forward sweep can follow right behind the rule.
    pub down: Option<&'a Chain>,
    across: Across<'a, V>,
    sweeper: Sweeper<V>,
    seams: Seams<V>,
}

impl<'a, V: Vector> Weights<'a, V> {
    /// They are read in sections of `section_rows`. `values` is any vector, for its memory.
    pub fn new(
        isa: V::Isa,
        candidate: &'a Candidate,
        layout: Layout,
        section_rows: usize,
        values: Vec<V>,
    ) -> Self {
        let (rows, columns) = layout.orient(&candidate.marginals, &candidate.levels);
        let chain = rows.smoother.as_deref().and_then(Operator::as_chain);
        Self {
            isa,
            layout,
            band_rows: layout.band_rows(),
            rows,
            columns,
            values,
            unfinished: false,
            down: chain.filter(|_| rows.reduction.is_none()),
            across: Across::new(isa, columns.smoother.as_deref()),
            sweeper: Sweeper::new(isa),
            seams: Seams::new(isa, layout.rows, layout.row_vectors(), section_rows),
        }
    }

    /// Gives up the weights, to make room for an array of that layout.
    pub fn release(&mut self, layout: &Layout) {
        self.seams.forget();
        self.values.resize(layout.vectors(), V::splat(self.isa, 0.0));
    }

    /// Takes one weight per expert, or one per cell and expert, row-major.
    pub fn set(&mut self, plain: &[f64]) {
        let (isa, layout) = (self.isa, self.layout);
        self.release(&layout);
        self.unfinished = false;
        if plain.len() > layout.experts {
            return layout.pack(isa, plain, &mut self.values);
        }
        vectorized!(isa, {
            for (value, &weight) in self.values.iter_mut().zip(plain.iter().cycle()) {
                *value = V::splat(isa, weight);
            }
        })
    }

    /// Step 3, while `values` are regrets.
    pub fn reduce(&mut self, reduced: &Layout) {
        if let Some(basis) = &self.rows.reduction {
            self.sweeper.down(&basis.reduce, &mut self.values, self.layout.row_vectors());
        }
        if let Some(basis) = &self.columns.reduction {
            self.sweeper.across(&basis.reduce, &mut self.values, reduced.rows, reduced.experts);
        }
    }

    /// The forward sweep of `down`, into rows that have just become coefficients.
    pub fn sweep_forward(&mut self, reduced: &Layout, rows: Range<usize>) {
        let (Some(chain), isa, values) = (self.down, self.isa, &mut self.values[..]) else {
            return;
        };
        vectorized!(isa, {
            for row in rows {
                forward_row(isa, chain, values, reduced.row_vectors(), row);
            }
        })
    }

    /// Notes that the first rows have been swept forward, while they are still in the cache.
    pub fn swept_forward(&mut self, rows: usize) {
        if let Some(chain) = self.down {
            self.seams.begin(self.isa, chain, &self.values, rows);
        }
    }

    /// As much of step 6 as cannot wait, once all rows have been swept forward. The axes commute.
    pub fn expand(&mut self, reduced: &Layout) {
        if let Some(basis) = &self.columns.reduction {
            self.sweeper.across(&basis.expand, &mut self.values, reduced.rows, reduced.experts);
        }
        if self.down.is_none() {
            for operator in self.rows.expansion() {
                self.sweeper.down(operator, &mut self.values, self.layout.row_vectors());
            }
        }
        self.unfinished = true;
    }

    /// Starts to read the weights. The caller must then read each section in turn.
    pub fn sections(&mut self) -> impl Iterator<Item = Section> + use<V> {
        let unfinished = std::mem::take(&mut self.unfinished);
        if let (Some(chain), true) = (self.down, unfinished) {
            let seams = self.seams.find(self.isa, chain, &self.values);
            if !seams.is_empty() {
                self.across.apply(&mut self.sweeper, seams, self.layout.experts, &[]);
            }
        }
        bands(0..self.layout.rows, self.seams.section_rows)
            .map(move |rows| Section { rows, unfinished })
    }

    /// Writes the section's part of `forecast`: the weighted mean of the experts who are present.
    pub fn weigh(&mut self, section: &Section, experts: &[V], forecast: &mut [V]) {
        self.read(section, experts, |weights, rows, sweep| match sweep {
            Some(_) => weights.weigh_band::<true>(rows, experts, forecast),
            None => weights.weigh_band::<false>(rows, experts, forecast),
        });
    }

    /// Writes the weights of the members, row-major and summing to 1. `scratch` is working memory.
    pub fn write(&mut self, member: &[V], plain: &mut [f64], scratch: &mut Vec<V>) {
        let (isa, layout) = (self.isa, self.layout);
        let (count, width) = (layout.experts, layout.row_vectors());
        scratch.resize(self.band_rows * width, V::splat(isa, 0.0));
        for section in self.sections() {
            self.read(&section, &[], |weights, rows, sweep| {
                let values = &mut weights.values[..];
                vectorized!(isa, {
                    if let Some(chain) = sweep {
                        for row in rows.clone().rev() {
                            backward_row(isa, chain, values, width, row);
                        }
                    }
                    let band = values[rows.start * width..rows.end * width].chunks_exact(count);
                    for (weights, shares) in band.zip(scratch.chunks_exact_mut(count)) {
                        normalise(isa, weights, member, shares);
                    }
                });
                layout.unpack_rows(isa, rows, scratch, plain);
            });
        }
    }

    /// Calls `work` on each band of `section`, last first, with the backward sweep if that is still
    /// to do. Meanwhile it fetches the same rows of `wanted`.
    fn read(
        &mut self,
        section: &Section,
        wanted: &[V],
        mut work: impl FnMut(&mut Self, Range<usize>, Option<&Chain>),
    ) {
        let sweep = self.down.filter(|_| section.unfinished);
        if sweep.is_some() {
            self.seams.swap(self.isa, section.rows.end, &mut self.values);
        }
        for rows in bands(section.rows.clone(), self.band_rows).rev() {
            if section.unfinished {
                let width = self.layout.row_vectors();
                let band = &mut self.values[rows.start * width..rows.end * width];
                let wanted = wanted.get(rows.start * width..).unwrap_or_default();
                self.across.apply(&mut self.sweeper, band, self.layout.experts, wanted);
            }
            work(self, rows, sweep);
        }
        if sweep.is_some() {
            self.seams.swap(self.isa, section.rows.end, &mut self.values);
        }
    }

    /// The weighted means of `rows`. With `SWEEP` it does the backward sweep on the way.
    fn weigh_band<const SWEEP: bool>(
        &mut self,
        rows: Range<usize>,
        experts: &[V],
        forecast: &mut [V],
    ) {
        vectorized!(self.isa, {
            let (isa, count, last) = (self.isa, self.layout.experts, self.layout.rows - 1);
            let (width, blocks) = (self.layout.row_vectors(), self.layout.blocks);
            let weights = Cell::from_mut(&mut self.values[..]).as_slice_of_cells();
            // Copies, which the compiler knows that no store in the loops can change.
            let (experts, forecast) = (experts, forecast);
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
                // A row that is read soon: in the next section, or else in the next band.
                let soon = Some(row + self.seams.section_rows + 1).filter(|&row| row <= last);
                let soon =
                    &weights[soon.unwrap_or(row.saturating_sub(self.band_rows)) * width..][..width];
                let experts = &experts[row * width..][..width];
                for block in 0..blocks {
                    let (mut total, mut mass) = (zero, zero);
                    for i in block * count..width.min((block + 1) * count) {
                        isa.prefetch_near(&soon[i]);
                        if SWEEP {
                            own[i].set(next[i].get().mul_add(link, own[i].get() * pivot));
                        }
                        let (weight, expert) = (own[i].get().max(tiny), experts[i]);
                        total = total.plus_product(expert.known(), weight, expert);
                        mass = mass.plus(expert.known(), weight);
                    }
                    forecast[waiting.0] = waiting.1 / waiting.2;
                    waiting = (row * blocks + block, total, mass);
                }
            }
            forecast[waiting.0] = waiting.1 / waiting.2;
        })
    }
}

#[inline(always)]
fn normalise<V: Vector>(isa: V::Isa, weights: &[V], member: &[V], shares: &mut [V]) {
    let (mut mass, tiny) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.tiny));
    for ((share, &weight), &member) in shares.iter_mut().zip(weights).zip(member) {
        *share = weight.max(tiny) * member;
        mass = mass + *share;
    }
    let scale = V::splat(isa, 1.0) / mass;
    for share in shares {
        *share = *share * scale;
    }
}
