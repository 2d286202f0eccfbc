//! The output: for each round, the forecast of the best candidate so far.

use std::sync::{Mutex, MutexGuard};

use crate::parallel::lock;

/// One round of output.
pub struct Leader<'a> {
    pub score: &'a mut f64,
    pub candidate: &'a mut i64,
    /// Empty, like `crossed`, in the entries that close a group.
    pub forecast: &'a mut [f64],
    pub crossed: &'a mut [bool],
    /// Empty where weights are not wanted.
    pub weights: &'a mut [f64],
}

/// An entry for each new round, and then one for each group's state after its last round.
pub struct Leaders<'a>(Vec<Mutex<Leader<'a>>>);

impl<'a> Leaders<'a> {
    /// `scores` and `selected` have all entries; `forecasts` and `crossed` have the rounds';
    /// `weights` has all, or only the groups'.
    pub fn new(
        (marginals, levels, experts): (usize, usize, usize),
        scores: &'a mut [f64],
        selected: &'a mut [i64],
        forecasts: &'a mut [f64],
        crossed: &'a mut [bool],
        weights: &'a mut [f64],
    ) -> Self {
        selected.fill(-1);
        let mut forecasts = forecasts.chunks_exact_mut((marginals * levels).max(1));
        let mut crossed = crossed.chunks_exact_mut(marginals.max(1));
        let mut weights = weights.chunks_exact_mut((marginals * levels * experts).max(1));
        let without_weights = scores.len().saturating_sub(weights.len());
        let entry = |(index, (score, candidate))| {
            Mutex::new(Leader {
                score,
                candidate,
                forecast: forecasts.next().unwrap_or_default(),
                crossed: crossed.next().unwrap_or_default(),
                weights: if index < without_weights {
                    &mut []
                } else {
                    weights.next().unwrap_or_default()
                },
            })
        };
        Self(scores.iter_mut().zip(selected).enumerate().map(entry).collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Hands over the entry if `candidate` now leads it. The lowest score leads and ties go to
    /// the lowest index, so the outcome does not depend on the order of the challenges.
    pub(super) fn challenge(
        &self,
        entry: usize,
        candidate: usize,
        score: f64,
    ) -> Option<MutexGuard<'_, Leader<'a>>> {
        let mut leader = lock(&self.0[entry]);
        let wins =
            *leader.candidate < 0 || (score, candidate as i64) < (*leader.score, *leader.candidate);
        wins.then(|| {
            (*leader.score, *leader.candidate) = (score, candidate as i64);
            leader
        })
    }
}
