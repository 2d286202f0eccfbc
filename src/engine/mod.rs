//! Runs many candidates over many groups in parallel, and keeps the leader's forecasts.
//!
//! The engine holds no state of its own: a [`Job`] reads and writes the caller's arrays. Each task
//! takes one candidate through all the steps of one group, so its state stays in cache and only
//! one state per thread need exist at a time. A race stops the tasks now and then to compare them.

mod leaders;
mod race;
mod task;

use std::sync::Mutex;

use ndarray::{ArrayView1, ArrayView2};

pub use leaders::Leaders;

use crate::control::Control;
use crate::error::{Error, Result, expect_length};
use crate::layout::Layout;
use crate::learner::{Options, Problem};
use crate::parallel::{self, lock};
use crate::plan::Candidate;
use crate::simd::{Kernel, Vector};
use crate::timeline::Timeline;
use task::Task;

/// The experts' forecasts, row-major by (round, marginal, level, expert). NaN means missing.
#[derive(Debug, Clone, Copy)]
pub struct Experts<'a> {
    /// (marginals, levels, experts).
    pub shape: (usize, usize, usize),
    /// Rounds that an earlier call issued. They come first in the timeline.
    pub held: &'a [f64],
    pub new: &'a [f64],
}

impl<'a> Experts<'a> {
    fn round_size(&self) -> usize {
        self.shape.0 * self.shape.1 * self.shape.2
    }

    pub fn held_rounds(&self) -> usize {
        self.held.len() / self.round_size()
    }

    pub fn round(&self, round: usize) -> &'a [f64] {
        let (source, index) = match round.checked_sub(self.held_rounds()) {
            Some(index) => (self.new, index),
            None => (self.held, round),
        };
        &source[index * self.round_size()..][..self.round_size()]
    }
}

/// What one candidate carries from call to call.
pub struct Record<'a> {
    /// The rule's memory for each group, read and then overwritten. Empty to keep no state.
    pub state: &'a mut [f64],
    /// The selection score of each group, read and then overwritten. Infinite once the
    /// candidate has dropped out of that group's race.
    pub scores: &'a mut [f64],
    /// The candidate's own forecasts of the held rounds.
    pub held: &'a [f64],
    /// Receives its forecasts of the rounds in [`Job::keep`].
    pub kept: &'a mut [f64],
    /// Receives its loss in each round, as a mean over all cells. NaN after it has dropped out.
    pub losses: &'a mut [f64],
}

pub struct Job<'a> {
    pub candidates: &'a [Candidate],
    pub options: Options,
    pub levels: &'a [f64],
    /// One weight per expert, or one per marginal, level and expert.
    pub prior: &'a [f64],
    /// The regret to start from, by marginal, level and expert. Empty for none.
    pub starting_regret: &'a [f64],
    pub experts: Experts<'a>,
    /// Each expert's confidence in each round, row-major.
    pub awake: &'a [f64],
    pub timeline: Timeline<'a>,
    /// The step at which each expert joins each group.
    pub joined: ArrayView2<'a, i64>,
    /// How many updates each group has had in earlier calls.
    pub updates: ArrayView1<'a, i64>,
    /// Each round's place in [`Record::kept`], or a negative number.
    pub keep: ArrayView1<'a, i64>,
    /// Whether to pack each group's experts once for all candidates, which costs a copy of them.
    pub share_experts: bool,
    pub race: bool,
    /// How many of a group's candidates may keep their progress at a cut of its race.
    pub most_paused: usize,
    pub records: Vec<Mutex<Record<'a>>>,
    pub leaders: Leaders<'a>,
    pub control: &'a Control,
}

impl<'a> Job<'a> {
    /// The experts' confidence in a round, or nothing if all are fully awake.
    fn awake_in(&self, round: usize) -> &'a [f64] {
        let awake = &self.awake[round * self.experts.shape.2..][..self.experts.shape.2];
        if awake.iter().all(|&confidence| confidence == 1.0) { &[] } else { awake }
    }

    fn check(&self) -> Result<()> {
        let (marginals, levels, experts) = self.experts.shape;
        let (size, groups) = (self.experts.round_size(), self.timeline.groups);
        let (rounds, held) = (self.timeline.rounds(), self.experts.held_rounds());
        if self.prior.len() != experts {
            expect_length("prior", self.prior.len(), size)?;
        }
        if !self.starting_regret.is_empty() {
            expect_length("starting regret", self.starting_regret.len(), size)?;
        }
        expect_length("levels", self.levels.len(), levels)?;
        expect_length("experts", self.experts.held.len() + self.experts.new.len(), rounds * size)?;
        expect_length("joined", self.joined.len(), groups * experts)?;
        expect_length("updates", self.updates.len(), groups)?;
        expect_length("awake", self.awake.len(), rounds * experts)?;
        expect_length("keep", self.keep.len(), rounds)?;
        expect_length("leaders", self.leaders.len(), rounds - held + groups)?;
        expect_length("records", self.records.len(), self.candidates.len())?;
        let kept = self.keep.iter().fold(0, |count, &place| count.max(place + 1)) as usize;
        for (record, candidate) in self.records.iter().zip(self.candidates) {
            let record = lock(record);
            let (fields, rows, columns, _) = candidate.state_shape(experts);
            let mut standings = record.scores.iter().zip(self.updates);
            let resumes = standings.any(|(score, &updates)| score.is_finite() && updates > 0);
            if resumes || !record.state.is_empty() {
                let size = fields * rows * columns * experts;
                expect_length("state", record.state.len(), groups * size)?;
            }
            expect_length("scores", record.scores.len(), groups)?;
            expect_length("held forecasts", record.held.len(), held * marginals * levels)?;
            expect_length("kept forecasts", record.kept.len(), kept * marginals * levels)?;
            expect_length("losses", record.losses.len(), rounds)?;
        }
        Ok(())
    }
}

impl Kernel for &Job<'_> {
    /// How many updates each group has had by the end.
    type Output = Result<Vec<i64>>;

    fn run<V: Vector>(self, isa: V::Isa) -> Self::Output {
        if self.experts.round_size() == 0 {
            return Err(Error::Data("there are no marginals, levels or experts".into()));
        }
        self.check()?;
        let (marginals, levels, experts) = self.experts.shape;
        let layout = Layout::new::<V>(marginals, levels, experts);
        let problem = Problem {
            layout,
            levels: self.levels,
            options: self.options,
            prior: self.prior,
            starting_regret: self.starting_regret,
        };
        let spare_buffers = Mutex::default();
        let order = scattered(self.candidates.len());
        let groups: Vec<_> = self.timeline.by_group(marginals)?.into_iter().enumerate().collect();
        parallel::map(&groups, |&(group, ref rounds)| {
            let schedule = self.timeline.schedule(rounds.clone())?;
            let pack = |&round: &usize| {
                self.control.check().map(|()| layout.packed::<V>(isa, self.experts.round(round)))
            };
            let shared: Vec<Vec<V>> = match self.share_experts {
                true => parallel::map(&schedule.rounds, pack)?,
                false => Vec::new(),
            };
            let task = |candidate| Task {
                job: self,
                isa,
                problem,
                spare_buffers: &spare_buffers,
                group,
                candidate,
                schedule: &schedule,
                shared: &shared,
            };
            let (running, dropped): (Vec<usize>, _) =
                order.iter().partition(|&&it| lock(&self.records[it]).scores[group].is_finite());
            dropped.into_iter().for_each(|candidate| task(candidate).drop_out(0));
            let cuts = if self.race { race::cuts(&schedule, self.updates[group]) } else { vec![] };
            race::run(&task, running, &cuts, self.most_paused)?;
            let updates = schedule.lasting_steps().iter().filter(|it| !it.arrivals.is_empty());
            Ok(self.updates[group] + updates.count() as i64)
        })
    }
}

/// Every new leader rewrites the output. In a grid's own order each candidate may beat the one
/// before; in a scattered order only about ln(count) of them do.
fn scattered(count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&index| (index as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    order
}
