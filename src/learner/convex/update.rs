//! Steps 2 to 6: from outcomes to new weights.

use std::ops::Range;

use super::Convex;
use crate::layout::bands;
use crate::loss::Feedback;
use crate::prior::among_members;
use crate::rule::single_pass::{self, SinglePass};
use crate::rule::{Band, Regrets};
use crate::simd::Vector;
use crate::vectorized;

/// Cells that are scored together in a single pass: enough to make starting its loop cheap, and few
/// enough for the nearest cache.
const SCORED_CELLS: usize = 48;

/// What the rule learns from.
#[derive(Clone, Copy)]
enum Source<'a, V> {
    Nothing,
    /// The regrets that are stored in place of the weights.
    Stored,
    /// One feedback, whose regrets are worked out on the way, and the next step's experts.
    Feedback(&'a Feedback<'a, V>, &'a [V]),
}

/// Some rows of the learner's cells. A macro, so that it borrows only these fields.
macro_rules! cells {
    ($learner:ident, $rows:expr) => {{
        let (rows, width): (Range<usize>, _) = ($rows, $learner.reduced.row_vectors());
        Band {
            isa: $learner.isa,
            experts: $learner.reduced.experts,
            priors: $learner.priors.of_band(rows.start * $learner.reduced.blocks),
            memory: &mut $learner.memory[rows.start * width..rows.end * width],
            work: &mut $learner.weights.values[rows.start * width..rows.end * width],
            scales: &mut $learner.scales,
        }
    }};
}

impl<'a, V: Vector> Convex<'a, V> {
    /// An update on one forecast, whose regrets are never stored. Returns its total loss.
    pub(super) fn learn_directly(&mut self, feedback: &Feedback<V>, upcoming: Option<&[V]>) -> f64 {
        // What is fetched this early is gone again by the time a large array needs it.
        let upcoming = upcoming.filter(|_| !self.sectioned).unwrap_or(feedback.experts);
        self.scorer.set_outcomes(feedback.outcomes);
        if self.takes_single_pass() {
            let mut pass = self.start_pass();
            self.feed(&mut pass, 0..self.reduced.rows, feedback, upcoming);
            self.finish_pass(pass);
        } else {
            self.derive_weights(Source::Feedback(feedback, upcoming));
        }
        self.scorer.total_loss()
    }

    /// An update on the summed regret of several forecasts.
    pub(super) fn learn_from_sum(&mut self, feedbacks: &[Feedback<V>], losses: &mut [f64]) {
        let (isa, regrets) = (self.isa, &mut self.weights.values[..]);
        vectorized!(isa, regrets.fill(V::splat(isa, 0.0)));
        for (feedback, loss) in feedbacks.iter().zip(losses) {
            self.scorer.set_outcomes(feedback.outcomes);
            self.scorer.add_regrets(feedback, regrets);
            *loss = self.scorer.total_loss();
        }
        self.weights.reduce(&self.reduced);
        self.derive_weights(Source::Stored);
    }

    /// The same for any loss, rule and confidence, a number at a time.
    pub(super) fn learn_plainly(&mut self, feedbacks: &[Feedback<V>], losses: &mut [f64]) {
        let plain_loss = self.problem.plain_loss(&self.candidate.tuning, V::GUARDS);
        self.plain.clear();
        self.plain.resize(self.problem.layout.numbers(), 0.0);
        for (feedback, loss) in feedbacks.iter().zip(losses) {
            *loss = plain_loss.add_signals(&self.round.feedback(feedback), &mut self.plain);
        }
        self.problem.layout.pack(self.isa, &self.plain, &mut self.weights.values);
        self.weights.reduce(&self.reduced);
        self.derive_weights(Source::Stored);
    }

    /// Forecasts and learns a section at a time, while its experts and weights are still in the
    /// cache. Returns the total loss.
    pub(super) fn learn_by_section(
        &mut self,
        experts: &[V],
        forecast: &mut [V],
        crossed: &mut [bool],
        outcomes: &[(usize, f64)],
        importance: f64,
    ) -> f64 {
        self.refresh();
        self.scorer.set_outcomes(outcomes);
        let mut pass = self.start_pass();
        for section in self.weights.sections() {
            self.weights.weigh(&section, experts, forecast);
            self.sort(section.rows.clone(), forecast, crossed);
            let feedback = Feedback { experts, awake: &[], forecast, outcomes, importance };
            self.feed(&mut pass, section.rows.clone(), &feedback, experts);
            self.weights.swept_forward(section.rows.end - single_pass::lag(&self.reduced));
        }
        self.finish_pass(pass);
        self.scorer.total_loss()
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
        self.no_newcomers = true;
        for rows in bands(0..self.reduced.rows, self.band_rows) {
            let regrets = match source {
                Source::Nothing => Regrets::None,
                Source::Stored => Regrets::Stored,
                Source::Feedback(feedback, upcoming) => {
                    Regrets::Of(self.scorer.rows(feedback, upcoming, rows.clone()))
                }
            };
            let any_newcomer =
                self.candidate.tuning.coefficients(&mut cells!(self, rows.clone()), regrets);
            self.no_newcomers &= !any_newcomer;
            self.weights.sweep_forward(&self.reduced, rows);
        }
        self.weights.expand(&self.reduced);
    }

    pub(super) fn takes_single_pass(&self) -> bool {
        self.suits_single_pass && self.no_newcomers && self.priors.are_equal
    }

    fn start_pass(&self) -> SinglePass<'a, V> {
        SinglePass::new(self.isa, &self.candidate.tuning, self.reduced, self.weights.down)
    }

    fn feed(
        &mut self,
        pass: &mut SinglePass<V>,
        mut rows: Range<usize>,
        feedback: &Feedback<V>,
        upcoming: &[V],
    ) {
        let mut cells = cells!(self, 0..self.reduced.rows);
        if rows.start == 0 {
            rows.start = single_pass::head_rows(&self.reduced);
            pass.begin(&mut cells, &self.scorer.rows(feedback, upcoming, 0..rows.start));
        }
        for rows in bands(rows, SCORED_CELLS.div_ceil(self.reduced.blocks)) {
            pass.proceed(&mut cells, rows.clone(), &self.scorer.rows(feedback, upcoming, rows));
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
