//! One candidate's way through the steps of one group.

use super::{Job, lock};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::learner::Learner;
use crate::loss::Lesson;
use crate::schedule::{Schedule, Step};
use crate::simd::Vector;

/// Progress is reported about this many vectors at a time, to keep threads off the counter.
const REPORT_EVERY: usize = 1 << 16;

pub struct Task<'a, 'job, V: Vector> {
    pub job: &'a Job<'job>,
    pub isa: V::Isa,
    pub layout: Layout,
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
    crossed: Vec<bool>,
    scratch: Vec<V>,
    unreported: usize,
}

impl<'a, V: Vector> Task<'a, '_, V> {
    pub fn run(&self) -> Result<()> {
        let mut progress = self.resume();
        let joined = self.job.joined.row(self.group);
        for (index, step) in self.schedule.steps.iter().enumerate() {
            self.job.control.check()?;
            if index + 1 == self.schedule.steps.len() {
                self.suspend(&mut progress);
            }
            if index > 0 && joined.iter().any(|&step| step == index as i64) {
                progress.learner.admit(&self.members(index));
            }
            self.learn(&mut progress, step)?;
            for &position in &step.issues {
                self.job.control.check()?;
                self.issue(&mut progress, position);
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
        Ok(())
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
        let learner = Learner::new(
            self.isa,
            candidate,
            self.layout,
            job.levels,
            &job.options,
            job.prior,
            &self.members(0),
        );
        let record = lock(&job.records[self.candidate]);
        let mut progress = Progress {
            learner,
            score: record.scores[self.group],
            open: rounds.iter().map(|_| None).collect(),
            recycled: Vec::new(),
            losses: vec![0.0; rounds.len()],
            crossed: vec![false; self.layout.marginals],
            scratch: Vec::new(),
            unreported: 0,
        };
        if job.started[self.group] {
            let size = record.state.len() / job.timeline.groups;
            progress.learner.import(&record.state[self.group * size..][..size]);
        }
        let (flat, held) = (self.layout.flat(), record.held);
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
        let (held, size) = (record.held, self.layout.flat().numbers());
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
            forecast: vec![zero; self.layout.cells()],
            experts: vec![zero; if self.shared.is_empty() { self.layout.vectors() } else { 0 }],
        });
        if self.shared.is_empty() {
            let plain = self.job.experts.round(self.schedule.rounds[position]);
            self.layout.pack(self.isa, plain, &mut issued.experts);
        }
        issued
    }

    fn learn(&self, progress: &mut Progress<V>, step: &Step) -> Result<()> {
        if step.arrivals.is_empty() {
            return Ok(());
        }
        let lessons: Option<Vec<Lesson<V>>> = (step.arrivals.iter())
            .map(|arrival| {
                progress.open[arrival.round].as_ref().map(|issued| Lesson {
                    experts: self.shared.get(arrival.round).unwrap_or(&issued.experts),
                    forecast: &issued.forecast,
                    outcomes: &arrival.outcomes,
                    importance: arrival.importance,
                })
            })
            .collect();
        let lessons = lessons.ok_or_else(|| Error::Data("an outcome has no forecast".into()))?;
        let upcoming = step.issues.first().and_then(|&position| self.shared.get(position));
        let mut totals = vec![0.0; lessons.len()];
        progress.learner.learn(&lessons, &mut totals, upcoming.map(Vec::as_slice));

        progress.score *= 1.0 - self.job.options.forget_loss;
        for (arrival, total) in step.arrivals.iter().zip(totals) {
            let loss = total / self.layout.flat().numbers() as f64;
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

    fn issue(&self, progress: &mut Progress<V>, position: usize) {
        let (job, flat) = (self.job, self.layout.flat());
        let round = self.schedule.rounds[position];
        let mut issued = self.open_round(progress, position);
        let experts = self.shared.get(position).unwrap_or(&issued.experts);
        progress.learner.forecast(experts, &mut issued.forecast, &mut progress.crossed);

        let entry = round - job.experts.held_rounds();
        if let Some(mut leader) = job.leaders.challenge(entry, self.candidate, progress.score) {
            flat.unpack(self.isa, &issued.forecast, leader.forecast);
            leader.crossed.copy_from_slice(&progress.crossed);
            if !leader.weights.is_empty() {
                progress.learner.write_weights(leader.weights, &mut progress.scratch);
            }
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
        if progress.unreported * self.layout.vectors() >= REPORT_EVERY {
            job.control.advance(std::mem::take(&mut progress.unreported));
        }
    }
}
