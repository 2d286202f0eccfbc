//! Racing: after a group's 16th update, its 32nd, its 64th and so on, the worse half of the
//! candidates is dropped. Counting updates makes this independent of how data are cut into calls.

use std::sync::Mutex;

use super::task::{Progress, Task};
use crate::error::Result;
use crate::parallel::{self, lock};
use crate::simd::Vector;
use crate::timeline::Schedule;

const FIRST_CUT: i64 = 16;
/// This many candidates are never dropped.
const FINALISTS: usize = 32;

/// A candidate's score and index, which order the candidates.
type Standing = (f64, usize);
type Paused<'a, V> = Vec<(Standing, Box<Progress<'a, V>>)>;

/// The steps before which candidates are dropped, for a group that has had `updates` so far.
pub fn cuts(schedule: &Schedule, mut updates: i64) -> Vec<usize> {
    let mut cuts = Vec::new();
    for (index, step) in schedule.lasting_steps().iter().enumerate() {
        updates += i64::from(!step.arrivals.is_empty());
        if !step.arrivals.is_empty() && updates >= FIRST_CUT && updates.count_ones() == 1 {
            cuts.push(index + 1);
        }
    }
    cuts
}

fn better_half(count: usize) -> usize {
    count.div_ceil(2).max(FINALISTS)
}

/// The highest score that stays in the race. All that tie with it stay too, since dropping some
/// of them would be blind.
fn highest_kept(standings: &[Standing]) -> f64 {
    let mut scores: Vec<f64> = standings.iter().map(|standing| standing.0).collect();
    *scores.select_nth_unstable_by(better_half(standings.len()) - 1, f64::total_cmp).1
}

/// Takes the `running` candidates of one group to its end, dropping some at each of `cuts`.
///
/// At most `most_paused` of them keep their progress while they wait at a cut. The others go
/// through the earlier steps again, which costs time but changes no result.
pub fn run<'a, 'job: 'a, V: Vector>(
    task: &(dyn Fn(usize) -> Task<'a, 'job, V> + Sync),
    mut running: Vec<usize>,
    cuts: &[usize],
    most_paused: usize,
) -> Result<()> {
    let (mut start, mut paused) = (0, Mutex::<Paused<V>>::default());
    let resume = |paused: &Mutex<Paused<'a, V>>, candidate: usize| {
        let mut paused = lock(paused);
        let place = paused.iter().position(|entry| entry.0.1 == candidate)?;
        Some(paused.swap_remove(place).1)
    };
    for &cut in cuts {
        if running.len() <= FINALISTS {
            break;
        }
        let capacity = better_half(running.len()).min(most_paused);
        let best: Mutex<Paused<V>> = Mutex::default();
        let reach_cut = |&candidate: &usize| {
            let (task, progress) = (task(candidate), resume(&paused, candidate));
            let progress = task.advance(progress, start..cut)?;
            let standing = (progress.score(), candidate);
            let mut best = lock(&best);
            let place = best.partition_point(|other| other.0 < standing);
            best.insert(place, (standing, progress));
            if best.len() > capacity {
                best.pop().into_iter().for_each(|(_, worst)| task.recycle(*worst));
            }
            Ok(standing)
        };
        let standings: Vec<Standing> = parallel::map(&running, reach_cut)?;
        let highest = highest_kept(&standings);
        running.clear();
        for (score, candidate) in standings {
            match score <= highest {
                true => running.push(candidate),
                false => task(candidate).drop_out(cut),
            }
        }
        (start, paused) = (cut, best);
    }
    parallel::for_each(running.len(), &|place| {
        let progress = resume(&paused, running[place]);
        task(running[place]).finish(progress, start)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_better_half_stays_with_all_that_tie_and_never_fewer_than_the_finalists() {
        let kept = |scores: Vec<f64>| {
            let standings: Vec<Standing> = scores.iter().copied().zip(0..).collect();
            scores.iter().filter(|&&score| score <= highest_kept(&standings)).count()
        };
        assert_eq!(kept((0..101).map(f64::from).rev().collect()), 51);
        assert_eq!(kept((0..40).map(f64::from).collect()), 32);
        assert_eq!(kept(vec![1.0; 100]), 100);
    }
}
