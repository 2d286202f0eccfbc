//! One candidate's way through the steps of one group.

use std::ops::Range;
use std::sync::Mutex;

use super::Job;
use crate::error::{Error, Result};
use crate::learner::{Buffers, Learner, Problem, new_learner};
use crate::loss::Feedback;
use crate::parallel::lock;
use crate::simd::Vector;
use crate::timeline::{Arrival, Schedule, Step};

/// Progress is reported about this many vectors at a time, to keep threads off the counter.
const REPORT_EVERY: usize = 1 << 16;

pub struct Task<'a, 'job, V: Vector> {
    pub job: &'a Job<'job>,
    pub isa: V::Isa,
    pub problem: Problem<'a>,
    /// What finished tasks have left for the next.
    pub spare_buffers: &'a Mutex<Vec<Buffers<V>>>,
    pub group: usize,
    pub candidate: usize,
    pub schedule: &'a Schedule,
    /// The group's packed experts by round. Empty if each task packs its own.
    pub shared: &'a [Vec<V>],
}

/// A forecast that is remembered until its outcomes have been learned.
struct OpenRound<V> {
    forecast: Vec<V>,
    /// Empty where the packed experts are shared.
    experts: Vec<V>,
}

/// What changes as a task goes on.
pub struct Progress<'a, V: Vector> {
    learner: Box<dyn Learner<V> + 'a>,
    /// How many steps it has been through.
    steps: usize,
    score: f64,
    open: Vec<Option<OpenRound<V>>>,
    recycled: Vec<OpenRound<V>>,
    losses: Vec<f64>,
    /// The total loss of each of the step's arrivals.
    totals: Vec<f64>,
    /// Whether the next step's update was made along with the last forecast.
    ahead: bool,
    crossed: Vec<bool>,
    unreported: usize,
}

impl<V: Vector> Progress<'_, V> {
    pub fn score(&self) -> f64 {
        self.score
    }
}

impl<'a, V: Vector> Task<'a, '_, V> {
    /// Goes through `steps`. Without the `progress` of the steps before, it first repeats those.
    pub fn advance(
        &self,
        progress: Option<Box<Progress<'a, V>>>,
        steps: Range<usize>,
    ) -> Result<Box<Progress<'a, V>>> {
        let mut progress = progress.unwrap_or_else(|| Box::new(self.resume()));
        for index in progress.steps..steps.end {
            self.job.control.check()?;
            if index + 1 == self.schedule.steps.len() {
                self.suspend(&mut progress);
            }
            if index > 0 && self.anyone_joins(index) {
                progress.learner.admit(&self.members(index));
            }
            let step = &self.schedule.steps[index];
            self.learn(&mut progress, step)?;
            for &position in &step.issues {
                self.job.control.check()?;
                self.issue(&mut progress, position, index);
                self.count_issue(&mut progress, index >= steps.start);
            }
        }
        progress.steps = steps.end;
        self.job.control.advance(std::mem::take(&mut progress.unreported));
        let mut record = lock(&self.job.records[self.candidate]);
        for (position, &round) in self.schedule.rounds.iter().enumerate() {
            let is_issued = self.job.timeline.step[round] < steps.end as i64;
            let is_scored = is_issued && progress.open[position].is_none();
            record.losses[round] = if is_scored { progress.losses[position] } else { f64::NAN };
        }
        Ok(progress)
    }

    /// Goes through all steps from `start`, and competes for the group's closing entry.
    pub fn finish(&self, progress: Option<Box<Progress<'a, V>>>, start: usize) -> Result<()> {
        let mut progress = self.advance(progress, start..self.schedule.steps.len())?;
        let closing = self.job.leaders.len() - self.job.timeline.groups + self.group;
        if let Some(mut leader) =
            self.job.leaders.challenge(closing, self.candidate, progress.score)
            && !leader.weights.is_empty()
        {
            progress.learner.write_weights(leader.weights);
        }
        self.recycle(*progress);
        Ok(())
    }

    pub fn recycle(&self, progress: Progress<V>) {
        lock(self.spare_buffers).push(progress.learner.into_buffers());
    }

    /// Leaves the race before `step`, with nothing that depends on where this call began.
    pub fn drop_out(&self, step: usize) {
        let (job, size) = (self.job, self.problem.layout.flat().numbers());
        let mut record = lock(&job.records[self.candidate]);
        record.scores[self.group] = f64::INFINITY;
        // A state that was never written is left alone, since its pages take no memory yet.
        if job.updates[self.group] > 0 {
            let size = record.state.len() / job.timeline.groups;
            record.state[self.group * size..][..size].fill(0.0);
        }
        for &round in &self.schedule.rounds {
            if step == 0 {
                record.losses[round] = f64::NAN;
            }
            if let Ok(place) = usize::try_from(job.keep[round]) {
                record.kept[place * size..][..size].fill(0.0);
            }
        }
        job.control.advance(self.schedule.steps[step..].iter().map(|it| it.issues.len()).sum());
    }

    fn count_issue(&self, progress: &mut Progress<V>, is_first_time: bool) {
        progress.unreported += usize::from(is_first_time);
        if progress.unreported * self.problem.layout.vectors() >= REPORT_EVERY {
            self.job.control.advance(std::mem::take(&mut progress.unreported));
        }
    }

    fn anyone_joins(&self, step: usize) -> bool {
        self.job.joined.row(self.group).iter().any(|&joined| joined == step as i64)
    }

    /// The outcomes of the one forecast of `step`, if learning them is the very next thing to happen.
    fn next_arrival(&self, step: usize) -> Option<&'a Arrival> {
        let steps = self.schedule.lasting_steps();
        match (&steps[step].issues[..], &steps.get(step + 1)?.arrivals[..]) {
            (&[round], [arrival]) if arrival.round == round && !self.anyone_joins(step + 1) => {
                Some(arrival)
            }
            _ => None,
        }
    }

    /// The experts who have joined by `step`. Before anyone has, all count.
    fn members(&self, step: usize) -> Vec<bool> {
        let joined = self.job.joined.row(self.group);
        let nobody = joined.iter().all(|&joined| joined > step as i64);
        joined.iter().map(|&joined| nobody || joined <= step as i64).collect()
    }

    fn resume(&self) -> Progress<'a, V> {
        let (job, rounds) = (self.job, &self.schedule.rounds);
        let candidate = &job.candidates[self.candidate];
        let buffers = lock(self.spare_buffers).pop().unwrap_or_default();
        let learner = new_learner(self.isa, candidate, self.problem, &self.members(0), buffers);
        let record = lock(&job.records[self.candidate]);
        let mut progress = Progress {
            learner,
            steps: 0,
            score: record.scores[self.group],
            open: rounds.iter().map(|_| None).collect(),
            recycled: Vec::new(),
            losses: vec![0.0; rounds.len()],
            totals: Vec::new(),
            ahead: false,
            crossed: vec![false; self.problem.layout.marginals],
            unreported: 0,
        };
        if job.updates[self.group] > 0 {
            let size = record.state.len() / job.timeline.groups;
            progress.learner.import(&record.state[self.group * size..][..size]);
        }
        let (flat, held) = (self.problem.layout.flat(), record.held);
        drop(record);
        for (position, &round) in rounds.iter().enumerate() {
            if round < job.experts.held_rounds() && self.schedule.teaches[position] {
                let mut issued = self.open_round(&mut progress, position);
                flat.pack(self.isa, &held[round * flat.numbers()..], &mut issued.forecast);
                progress.open[position] = Some(issued);
            }
        }
        progress
    }

    /// Writes what the next call resumes from.
    fn suspend(&self, progress: &mut Progress<V>) {
        let mut record = lock(&self.job.records[self.candidate]);
        record.scores[self.group] = progress.score;
        let size = record.state.len() / self.job.timeline.groups;
        if size > 0 {
            progress.learner.export(&mut record.state[self.group * size..][..size]);
        }
        let (held, size) = (record.held, self.problem.layout.flat().numbers());
        for &round in
            self.schedule.rounds.iter().take_while(|&&round| round < self.job.experts.held_rounds())
        {
            if let Ok(place) = usize::try_from(self.job.keep[round]) {
                record.kept[place * size..][..size].copy_from_slice(&held[round * size..][..size]);
            }
        }
    }

    fn open_round(&self, progress: &mut Progress<V>, position: usize) -> OpenRound<V> {
        let zero = V::splat(self.isa, 0.0);
        let mut issued = progress.recycled.pop().unwrap_or_else(|| OpenRound {
            forecast: vec![zero; self.problem.layout.cells()],
            experts: vec![
                zero;
                if self.shared.is_empty() { self.problem.layout.vectors() } else { 0 }
            ],
        });
        if self.shared.is_empty() {
            let plain = self.job.experts.round(self.schedule.rounds[position]);
            self.problem.layout.pack(self.isa, plain, &mut issued.experts);
        }
        issued
    }

    fn learn(&self, progress: &mut Progress<V>, step: &Step) -> Result<()> {
        if step.arrivals.is_empty() {
            return Ok(());
        }
        if !std::mem::take(&mut progress.ahead) {
            self.update(progress, step)?;
        }
        progress.score *= 1.0 - self.job.options.forget_loss;
        for (arrival, total) in step.arrivals.iter().zip(&progress.totals) {
            let loss = total / self.problem.layout.flat().numbers() as f64;
            progress.losses[arrival.round] += loss;
            progress.score += arrival.importance * loss;
            if arrival.last {
                progress.recycled.extend(progress.open[arrival.round].take());
            }
        }
        if progress.score.is_finite() {
            return Ok(());
        }
        Err(Error::Data(
            "a loss is infinite: the data are too large or too small for this loss, or an array \
             was changed after it was checked"
                .into(),
        ))
    }

    fn update(&self, progress: &mut Progress<V>, step: &Step) -> Result<()> {
        let mut feedbacks = Vec::with_capacity(step.arrivals.len());
        for arrival in &step.arrivals {
            let issued = progress.open[arrival.round].as_ref();
            let issued = issued.ok_or_else(|| Error::Data("an outcome has no forecast".into()))?;
            feedbacks.push(Feedback {
                experts: self.shared.get(arrival.round).unwrap_or(&issued.experts),
                awake: self.job.awake_in(self.schedule.rounds[arrival.round]),
                forecast: &issued.forecast,
                outcomes: &arrival.outcomes,
                importance: arrival.importance,
            });
        }
        let upcoming = step.issues.first().and_then(|&position| self.shared.get(position));
        progress.totals.resize(feedbacks.len(), 0.0);
        progress.learner.learn(&feedbacks, &mut progress.totals, upcoming.map(Vec::as_slice));
        Ok(())
    }

    fn issue(&self, progress: &mut Progress<V>, position: usize, step: usize) {
        let (job, flat) = (self.job, self.problem.layout.flat());
        let round = self.schedule.rounds[position];
        let mut issued = self.open_round(progress, position);
        let experts = self.shared.get(position).unwrap_or(&issued.experts);
        let (learner, forecast, crossed) =
            (&mut progress.learner, &mut issued.forecast, &mut progress.crossed);

        let entry = round - job.experts.held_rounds();
        let awake = job.awake_in(round);
        let at_once = learner.learns_by_section() && awake.is_empty();
        let next_arrival = if at_once { self.next_arrival(step) } else { None };
        if next_arrival.is_none() {
            learner.forecast(experts, awake, forecast, crossed);
        }
        let mut leader = job.leaders.challenge(entry, self.candidate, progress.score);
        if let Some(leader) = leader.as_mut().filter(|leader| !leader.weights.is_empty()) {
            learner.write_weights(leader.weights);
        }
        if let Some(Arrival { outcomes, importance, .. }) = next_arrival {
            let total =
                learner.forecast_and_learn(experts, forecast, crossed, outcomes, *importance);
            (progress.totals, progress.ahead) = (vec![total], true);
        }
        if let Some(mut leader) = leader {
            flat.unpack(self.isa, forecast, leader.forecast);
            leader.crossed.copy_from_slice(crossed);
        }
        if let Ok(place) = usize::try_from(job.keep[round]) {
            let mut record = lock(&job.records[self.candidate]);
            flat.unpack(self.isa, &issued.forecast, &mut record.kept[place * flat.numbers()..]);
        }
        match self.schedule.teaches[position] {
            true => progress.open[position] = Some(issued),
            false => progress.recycled.push(issued),
        }
    }
}
