//! Steps 2 to 6: from outcomes to new weights.

use std::ops::Range;

use super::Learner;
use crate::layout::bands;
use crate::loss::Lesson;
use crate::prior::among_members;
use crate::rule::single_pass::{self, SinglePass};
use crate::rule::{Cells, Regrets};
use crate::simd::Vector;
use crate::vectorized;

/// Cells that are judged together in a single pass: enough to make starting its loop cheap, and few
/// enough for the nearest cache.
const JUDGED_CELLS: usize = 48;

/// What the rule learns from.
#[derive(Clone, Copy)]
enum Source<'a, V> {
    Nothing,
    /// The regrets that are stored in place of the weights.
    Stored,
    /// One lesson, whose regrets are worked out on the way, and the next step's experts.
    Lesson(&'a Lesson<'a, V>, &'a [V]),
}

/// Some rows of the learner's cells. A macro, so that it borrows only these fields.
macro_rules! cells {
    ($learner:ident, $rows:expr) => {{
        let (rows, width): (Range<usize>, _) = ($rows, $learner.reduced.row_vectors());
        Cells {
            isa: $learner.isa,
            experts: $learner.reduced.experts,
            priors: $learner.priors.of_band(rows.start * $learner.reduced.blocks),
            memory: &mut $learner.memory[rows.start * width..rows.end * width],
            work: &mut $learner.weights.values[rows.start * width..rows.end * width],
            scales: &mut $learner.scales,
        }
    }};
}

impl<'a, V: Vector> Learner<'a, V> {
    /// One update on the summed regret of `lessons`. Writes each one's total loss. `upcoming` are
    /// the experts of the next forecast, if they are at hand.
    pub fn learn(&mut self, lessons: &[Lesson<V>], losses: &mut [f64], upcoming: Option<&[V]>) {
        self.weights.release(&self.problem.layout);
        if let ([lesson], true) = (lessons, self.direct) {
            // What is fetched this early is gone again by the time a large array needs it.
            let upcoming = upcoming.filter(|_| !self.sectioned).unwrap_or(lesson.experts);
            self.judge.hear(lesson.outcomes);
            if self.takes_single_pass() {
                let mut pass = self.start_pass();
                self.feed(&mut pass, 0..self.reduced.rows, lesson, upcoming);
                self.finish_pass(pass);
            } else {
                self.derive_weights(Source::Lesson(lesson, upcoming));
            }
            losses[0] = self.judge.total_loss();
        } else {
            let (isa, regrets) = (self.isa, &mut self.weights.values[..]);
            vectorized!(isa, regrets.fill(V::splat(isa, 0.0)));
            for (lesson, loss) in lessons.iter().zip(losses) {
                self.judge.hear(lesson.outcomes);
                self.judge.add_regrets(lesson, regrets);
                *loss = self.judge.total_loss();
            }
            self.weights.reduce(&self.reduced);
            self.derive_weights(Source::Stored);
        }
        (self.started, self.stale) = (true, false);
    }

    /// Whether [`Self::forecast_and_learn`] may be called.
    pub fn learns_by_section(&self) -> bool {
        self.sectioned && self.takes_single_pass()
    }

    /// Exactly [`Self::forecast`] and then [`Self::learn`] from that forecast, but a section at a
    /// time, while its experts and weights are still in the cache. Returns the total loss.
    pub fn forecast_and_learn(
        &mut self,
        experts: &[V],
        forecast: &mut [V],
        crossed: &mut [bool],
        outcomes: &[(usize, f64)],
        importance: f64,
    ) -> f64 {
        self.refresh();
        self.judge.hear(outcomes);
        let mut pass = self.start_pass();
        for section in self.weights.sections() {
            self.weights.weigh(&section, experts, forecast);
            self.sort(section.rows.clone(), forecast, crossed);
            let lesson = Lesson { experts, forecast, outcomes, importance };
            self.feed(&mut pass, section.rows.clone(), &lesson, experts);
            self.weights.swept_forward(section.rows.end - single_pass::lag(&self.reduced));
        }
        self.finish_pass(pass);
        self.judge.total_loss()
    }

    /// Brings the weights into line with the memory.
    pub(super) fn refresh(&mut self) {
        if !std::mem::take(&mut self.stale) {
            return;
        }
        if self.started {
            self.read_off_memory();
        } else {
            self.weights.set(&among_members(self.problem.prior, &self.members));
        }
    }

    /// Replaces whatever the weights hold by those that the memory gives.
    fn read_off_memory(&mut self) {
        self.weights.release(&self.reduced);
        self.derive_weights(Source::Nothing);
    }

    /// Steps 4 to 6, a band of rows at a time.
    fn derive_weights(&mut self, source: Source<V>) {
        self.seasoned = true;
        for rows in bands(0..self.reduced.rows, self.band_rows) {
            let regrets = match source {
                Source::Nothing => Regrets::None,
                Source::Stored => Regrets::Stored,
                Source::Lesson(lesson, upcoming) => {
                    Regrets::Of(self.judge.rows(lesson, upcoming, rows.clone()))
                }
            };
            let any_newcomer =
                self.candidate.tuning.coefficients(&mut cells!(self, rows.clone()), regrets);
            self.seasoned &= !any_newcomer;
            self.weights.sweep_forward(&self.reduced, rows);
        }
        self.weights.expand(&self.reduced);
    }

    fn takes_single_pass(&self) -> bool {
        self.suits_single_pass && self.seasoned && self.priors.are_equal
    }

    fn start_pass(&self) -> SinglePass<'a, V> {
        SinglePass::new(self.isa, &self.candidate.tuning, self.reduced, self.weights.down)
    }

    fn feed(
        &mut self,
        pass: &mut SinglePass<V>,
        mut rows: Range<usize>,
        lesson: &Lesson<V>,
        upcoming: &[V],
    ) {
        let mut cells = cells!(self, 0..self.reduced.rows);
        if rows.start == 0 {
            rows.start = single_pass::head_rows(&self.reduced);
            pass.begin(&mut cells, &self.judge.rows(lesson, upcoming, 0..rows.start));
        }
        for rows in bands(rows, JUDGED_CELLS.div_ceil(self.reduced.blocks)) {
            pass.proceed(&mut cells, rows.clone(), &self.judge.rows(lesson, upcoming, rows));
        }
    }

    fn finish_pass(&mut self, pass: SinglePass<V>) {
        if pass.finish(&mut cells!(self, 0..self.reduced.rows)) {
            self.weights.expand(&self.reduced);
        } else {
            self.read_off_memory();
        }
    }
}
