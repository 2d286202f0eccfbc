//! Steps 2 to 6: from outcomes to new weights.

use std::ops::Range;

use super::Learner;
use crate::axis::forward_row;
use crate::loss::Lesson;
use crate::prior::among_members;
use crate::rule::single_pass::{self, SinglePass};
use crate::rule::{Cells, Regrets};
use crate::simd::Vector;
use crate::vectorized;

/// What the rule learns from.
#[derive(Clone, Copy)]
enum Source<'a, V> {
    Nothing,
    /// The regrets that are stored in place of the weights.
    Stored,
    /// One lesson, whose regrets are worked out on the way, and the next step's experts.
    Lesson(&'a Lesson<'a, V>, &'a [V]),
}

impl<V: Vector> Learner<'_, V> {
    /// One update on the summed regret of `lessons`. Writes each one's total loss. `upcoming` are
    /// the experts of the next forecast, if they are at hand.
    pub fn learn(&mut self, lessons: &[Lesson<V>], losses: &mut [f64], upcoming: Option<&[V]>) {
        let (isa, candidate, zero) = (self.isa, self.candidate, V::splat(self.isa, 0.0));
        self.weights.resize(self.full.vectors(), zero);
        let direct =
            self.judge.gradient && candidate.tuning.is_bernstein() && !candidate.has_basis();
        if let ([lesson], true) = (lessons, direct) {
            let upcoming = upcoming.unwrap_or(lesson.experts);
            self.judge.hear(lesson);
            if self.seasoned && self.priors.are_equal && self.suits_single_pass {
                self.learn_in_single_pass(lesson, upcoming);
            } else {
                self.derive_weights(Source::Lesson(lesson, upcoming));
            }
            losses[0] = self.judge.total_loss();
        } else {
            vectorized!(isa, self.weights.fill(zero));
            for (lesson, loss) in lessons.iter().zip(losses) {
                self.judge.hear(lesson);
                self.judge.add_regrets(lesson, &mut self.weights);
                *loss = self.judge.total_loss();
            }
            self.reduce();
            self.derive_weights(Source::Stored);
        }
        (self.started, self.stale) = (true, false);
    }

    /// Brings the weights into line with the memory.
    pub(super) fn refresh(&mut self) {
        if !std::mem::take(&mut self.stale) {
            return;
        }
        if self.started {
            self.weights.resize(self.reduced.vectors(), V::splat(self.isa, 0.0));
            self.derive_weights(Source::Nothing);
        } else {
            let prior = among_members(self.prior, &self.members);
            if prior.len() > self.full.experts {
                return self.full.pack(self.isa, &prior, &mut self.weights);
            }
            for (weight, &prior) in self.weights.iter_mut().zip(prior.iter().cycle()) {
                *weight = V::splat(self.isa, prior);
            }
        }
    }

    /// Step 3.
    fn reduce(&mut self) {
        let (rows, columns) = self.full.orient(&self.candidate.marginals, &self.candidate.levels);
        if let Some(basis) = &rows.reduction {
            self.sweeper.down(&basis.reduce, &mut self.weights, self.full.row_vectors());
        }
        if let Some(basis) = &columns.reduction {
            let (rows, experts) = (self.reduced.rows, self.full.experts);
            self.sweeper.across(&basis.reduce, &mut self.weights, rows, experts);
        }
    }

    fn learn_in_single_pass(&mut self, lesson: &Lesson<V>, upcoming: &[V]) {
        /// Enough to make the start of a call cheap, and few enough for the nearest cache.
        const JUDGED_CELLS: usize = 48;
        let (full, head) = (self.full, single_pass::head_rows(&self.full));
        let cells = Cells {
            isa: self.isa,
            experts: full.experts,
            priors: self.priors.of_band(0),
            memory: &mut self.memory,
            work: &mut self.weights,
            scales: &mut self.scales,
        };
        let hearing = self.judge.rows(lesson, upcoming, 0..head);
        let mut pass = SinglePass::begin(&self.candidate.tuning, full, self.down, cells, &hearing);
        for rows in bands(head..full.rows, JUDGED_CELLS.div_ceil(full.blocks)) {
            pass.proceed(rows.clone(), &self.judge.rows(lesson, upcoming, rows));
        }
        if pass.finish() { self.expand() } else { self.derive_weights(Source::Nothing) }
    }

    /// Steps 4 to 6, a band of rows at a time.
    fn derive_weights(&mut self, source: Source<V>) {
        let (isa, width) = (self.isa, self.reduced.row_vectors());
        self.seasoned = true;
        for rows in bands(0..self.reduced.rows, self.band_rows) {
            let band = rows.start * width..rows.end * width;
            let regrets = match source {
                Source::Nothing => Regrets::None,
                Source::Stored => Regrets::Stored,
                Source::Lesson(lesson, upcoming) => {
                    Regrets::Of(self.judge.rows(lesson, upcoming, rows.clone()))
                }
            };
            let mut cells = Cells {
                isa,
                experts: self.full.experts,
                priors: self.priors.of_band(rows.start * self.reduced.blocks),
                memory: &mut self.memory[band.clone()],
                work: &mut self.weights[band],
                scales: &mut self.scales,
            };
            let any_newcomer = self.candidate.tuning.coefficients(&mut cells, regrets);
            self.seasoned &= !any_newcomer;
            if let Some(chain) = self.down {
                let weights = &mut self.weights[..];
                vectorized!(isa, {
                    for row in rows {
                        forward_row(isa, chain, weights, width, row);
                    }
                });
            }
        }
        self.expand();
    }

    /// As much of step 6 as cannot wait for the forecast. The axes commute.
    fn expand(&mut self) {
        let (rows, columns) = self.full.orient(&self.candidate.marginals, &self.candidate.levels);
        if let Some(basis) = &columns.reduction {
            let (rows, experts) = (self.reduced.rows, self.full.experts);
            self.sweeper.across(&basis.expand, &mut self.weights, rows, experts);
        }
        if self.down.is_none() {
            for operator in rows.expansion() {
                self.sweeper.down(operator, &mut self.weights, self.full.row_vectors());
            }
        }
        self.unfinished = true;
    }
}

/// Cuts `rows` into runs of `size`.
pub(super) fn bands(
    rows: Range<usize>,
    size: usize,
) -> impl DoubleEndedIterator<Item = Range<usize>> {
    rows.clone().step_by(size).map(move |first| first..rows.end.min(first + size))
}
