//! One candidate's way through the steps of one group.

use std::sync::Mutex;

use super::{Job, lock};
use crate::error::{Error, Result};
use crate::learner::{Learner, Problem, Room};
use crate::loss::Lesson;
use crate::simd::Vector;
use crate::timeline::{Arrival, Schedule, Step};

/// Progress is reported about this many vectors at a time, to keep threads off the counter.
const REPORT_EVERY: usize = 1 << 16;

pub struct Task<'a, 'job, V: Vector> {
    pub job: &'a Job<'job>,
    pub isa: V::Isa,
    pub problem: Problem<'a>,
    /// What finished tasks have left for the next.
    pub rooms: &'a Mutex<Vec<Room<V>>>,
    pub group: usize,
    pub candidate: usize,
    pub schedule: &'a Schedule,
    /// The group's packed experts by round. Empty if each task packs its own.
    pub shared: &'a [Vec<V>],
}

/// A forecast that is remembered until its outcomes have been learned.
struct Issued<V> {
    forecast: Vec<V>,
    /// Empty where the packed experts are shared.
    experts: Vec<V>,
}

/// What changes as a task goes on.
struct Progress<'a, V: Vector> {
    learner: Learner<'a, V>,
    score: f64,
    open: Vec<Option<Issued<V>>>,
    recycled: Vec<Issued<V>>,
    losses: Vec<f64>,
    /// The total loss of each of the step's lessons.
    totals: Vec<f64>,
    /// Whether the next step's update was made along with the last forecast.
    ahead: bool,
    crossed: Vec<bool>,
    scratch: Vec<V>,
    unreported: usize,
}

impl<'a, V: Vector> Task<'a, '_, V> {
    pub fn run(&self) -> Result<()> {
        let mut progress = self.resume();
        for (index, step) in self.schedule.steps.iter().enumerate() {
            self.job.control.check()?;
            if index + 1 == self.schedule.steps.len() {
                self.suspend(&mut progress);
            }
            if index > 0 && self.anyone_joins(index) {
                progress.learner.admit(&self.members(index));
            }
            self.learn(&mut progress, step)?;
            for &position in &step.issues {
                self.job.control.check()?;
                self.issue(&mut progress, position, index);
            }
        }

        let closing = self.job.leaders.len() - self.job.timeline.groups + self.group;
        if let Some(mut leader) =
            self.job.leaders.challenge(closing, self.candidate, progress.score)
            && !leader.weights.is_empty()
        {
            progress.learner.write_weights(leader.weights, &mut progress.scratch);
        }
        let mut record = lock(&self.job.records[self.candidate]);
        for (&round, &loss) in self.schedule.rounds.iter().zip(&progress.losses) {
            record.losses[round] = loss;
        }
        self.job.control.advance(progress.unreported);
        lock(self.rooms).push(progress.learner.vacate());
        Ok(())
    }

    fn anyone_joins(&self, step: usize) -> bool {
        self.job.joined.row(self.group).iter().any(|&joined| joined == step as i64)
    }

    /// The outcomes of the one forecast of `step`, if learning them is the very next thing to happen.
    fn sole_sequel(&self, step: usize) -> Option<&'a Arrival> {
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
        let room = lock(self.rooms).pop().unwrap_or_default();
        let learner = Learner::new(self.isa, candidate, self.problem, &self.members(0), room);
        let record = lock(&job.records[self.candidate]);
        let mut progress = Progress {
            learner,
            score: record.scores[self.group],
            open: rounds.iter().map(|_| None).collect(),
            recycled: Vec::new(),
            losses: vec![0.0; rounds.len()],
            totals: Vec::new(),
            ahead: false,
            crossed: vec![false; self.problem.layout.marginals],
            scratch: Vec::new(),
            unreported: 0,
        };
        if job.started[self.group] {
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
            progress
                .learner
                .export(&mut record.state[self.group * size..][..size], &mut progress.scratch);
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

    fn open_round(&self, progress: &mut Progress<V>, position: usize) -> Issued<V> {
        let zero = V::splat(self.isa, 0.0);
        let mut issued = progress.recycled.pop().unwrap_or_else(|| Issued {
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
            self.teach(progress, step)?;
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
        Err(Error::Data("a loss is infinite; was an array changed after it was checked?".into()))
    }

    fn teach(&self, progress: &mut Progress<V>, step: &Step) -> Result<()> {
        let mut lessons = Vec::with_capacity(step.arrivals.len());
        for arrival in &step.arrivals {
            let issued = progress.open[arrival.round].as_ref();
            let issued = issued.ok_or_else(|| Error::Data("an outcome has no forecast".into()))?;
            lessons.push(Lesson {
                experts: self.shared.get(arrival.round).unwrap_or(&issued.experts),
                forecast: &issued.forecast,
                outcomes: &arrival.outcomes,
                importance: arrival.importance,
            });
        }
        let upcoming = step.issues.first().and_then(|&position| self.shared.get(position));
        progress.totals.resize(lessons.len(), 0.0);
        progress.learner.learn(&lessons, &mut progress.totals, upcoming.map(Vec::as_slice));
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
        let sequel = if learner.learns_by_section() { self.sole_sequel(step) } else { None };
        if sequel.is_none() {
            learner.forecast(experts, forecast, crossed);
        }
        let mut leader = job.leaders.challenge(entry, self.candidate, progress.score);
        if let Some(leader) = leader.as_mut().filter(|leader| !leader.weights.is_empty()) {
            learner.write_weights(leader.weights, &mut progress.scratch);
        }
        if let Some(Arrival { outcomes, importance, .. }) = sequel {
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
        progress.unreported += 1;
        if progress.unreported * self.problem.layout.vectors() >= REPORT_EVERY {
            job.control.advance(std::mem::take(&mut progress.unreported));
        }
    }
}
