//! What lets the backward sweep take the sections of a large array first to last.
//!
//! Sweeping a section needs the finished first row of the next one: its *seam*. The sweep is linear,
//! so a seam is the sweep of its own section alone, plus a multiple of the seam after it.

use std::ops::Range;

use crate::simd::{Coefficient, Vector};
use crate::spline::Chain;
use crate::vectorized;

pub struct Seams<V> {
    /// The vectors in a row.
    width: usize,
    pub section_rows: usize,
    /// A row for each section but the first.
    seams: Vec<V>,
    /// How many of them hold the sweep of their own section.
    begun: usize,
}

impl<V: Vector> Seams<V> {
    pub fn new(isa: V::Isa, rows: usize, width: usize, section_rows: usize) -> Self {
        let seams = vec![V::splat(isa, 0.0); (rows - 1) / section_rows * width];
        Self { width, section_rows, seams, begun: 0 }
    }

    pub fn forget(&mut self) {
        self.begun = 0;
    }

    /// Sweeps the sections that lie within the first `ready` rows, without changing `values`.
    pub fn begin(&mut self, isa: V::Isa, chain: &Chain, values: &[V], ready: usize) {
        let width = self.width;
        while self.begun * width < self.seams.len() && self.rows(chain, self.begun).end <= ready {
            let rows = self.rows(chain, self.begun);
            let seam = &mut self.seams[self.begun * width..][..width];
            vectorized!(isa, {
                seam.fill(V::splat(isa, 0.0));
                for row in rows.rev() {
                    let link = V::coefficient(isa, chain.links[row].next);
                    let pivot = V::coefficient(isa, chain.links[row].inverse_pivot);
                    for (carried, &own) in seam.iter_mut().zip(&values[row * width..]) {
                        *carried = carried.mul_add(link, own * pivot);
                    }
                }
            });
            self.begun += 1;
        }
    }

    /// The seams, once all of `values` has been swept forward.
    pub fn find(&mut self, isa: V::Isa, chain: &Chain, values: &[V]) -> &mut [V] {
        self.begin(isa, chain, values, chain.links.len());
        for later in (1..std::mem::take(&mut self.begun)).rev() {
            let links = &chain.links[self.rows(chain, later - 1)];
            let reach =
                Coefficient::from(links.iter().map(|link| link.next.get()).product::<f64>());
            let (seam, next) = self.seams[(later - 1) * self.width..].split_at_mut(self.width);
            vectorized!(isa, {
                for (own, next) in seam.iter_mut().zip(&*next) {
                    *own = next.mul_add(V::coefficient(isa, reach), *own);
                }
            });
        }
        &mut self.seams
    }

    /// The rows of the section that starts at a seam.
    fn rows(&self, chain: &Chain, seam: usize) -> Range<usize> {
        (seam + 1) * self.section_rows..chain.links.len().min((seam + 2) * self.section_rows)
    }

    /// Exchanges the row of `values` that starts a section with its seam.
    pub fn swap(&mut self, isa: V::Isa, row: usize, values: &mut [V]) {
        if let Some(own) = values.get_mut(row * self.width..(row + 1) * self.width) {
            let seam = &mut self.seams[(row / self.section_rows - 1) * self.width..];
            vectorized!(isa, {
                for (own, seam) in own.iter_mut().zip(seam) {
                    (*own, *seam) = (*seam, *own);
                }
            })
        }
    }
}
