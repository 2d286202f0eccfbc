//! When each forecast is issued and each outcome is learned.
//!
//! A *round* is one series' forecast at one time. A *group* is the rounds that share weights: one
//! series, or all of them when pooled. A group's *step* is at most one update, followed by the
//! forecasts of that time. Backtests and live use differ only in the timeline they pass.

use ndarray::{ArrayView1, ArrayView2};

use crate::error::{Error, Result, expect_length};

#[derive(Debug, Clone, Copy)]
pub struct Timeline<'a> {
    pub groups: usize,
    /// Each round's group.
    pub group: ArrayView1<'a, i64>,
    /// The step that issues each round. Negative for the rounds that an earlier call issued.
    pub step: ArrayView1<'a, i64>,
    /// The step at which each outcome is learned, by round and marginal. Negative for never.
    pub due: ArrayView2<'a, i64>,
    pub outcomes: ArrayView2<'a, f64>,
    /// Each outcome's weight in its update. A round's outcomes that arrive together have the same.
    pub importance: ArrayView2<'a, f64>,
    /// What each step's update is multiplied by, to make a pooled sum a mean. Empty for 1.
    pub step_scale: ArrayView1<'a, f64>,
    /// The order in which rounds are summed in an update, so that rounding does not depend on
    /// how the data were cut into calls.
    pub rank: ArrayView1<'a, i64>,
}

/// Outcomes of one round that become known together.
#[derive(Debug, Clone, PartialEq)]
pub struct Arrival {
    /// The round's position in its group.
    pub round: usize,
    /// (marginal, outcome) pairs.
    pub outcomes: Vec<(usize, f64)>,
    pub importance: f64,
    /// The steps since the round was issued.
    pub age: usize,
    /// Whether the round has nothing more to teach after this.
    pub last: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Step {
    pub arrivals: Vec<Arrival>,
    /// The positions in the group of the rounds to issue.
    pub issues: Vec<usize>,
}

/// One group's part of a timeline.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// The timeline's index of each of the group's rounds.
    pub rounds: Vec<usize>,
    /// Whether each round has any outcome to learn from.
    pub teaches: Vec<bool>,
    /// The last step issues nothing. It shows what the next forecast would learn first, and a
    /// model does not keep it, since more outcomes may arrive before that forecast.
    pub steps: Vec<Step>,
}

impl Schedule {
    /// All steps but the last: those whose updates a model keeps.
    pub fn lasting_steps(&self) -> &[Step] {
        &self.steps[..self.steps.len() - 1]
    }

    pub fn final_step(&self) -> &Step {
        &self.steps[self.steps.len() - 1]
    }
}

impl Timeline<'_> {
    pub fn rounds(&self) -> usize {
        self.group.len()
    }

    /// The rounds of each group, once the arrays are known to agree.
    pub fn by_group(&self, marginals: usize) -> Result<Vec<Vec<usize>>> {
        expect_length("step", self.step.len(), self.rounds())?;
        expect_length("rank", self.rank.len(), self.rounds())?;
        for shape in [self.due.dim(), self.outcomes.dim(), self.importance.dim()] {
            expect_length("a table of outcomes", shape.0, self.rounds())?;
            expect_length("a row of outcomes", shape.1, marginals)?;
        }
        let mut groups = vec![Vec::new(); self.groups];
        for (round, &group) in self.group.iter().enumerate() {
            let rounds = groups.get_mut(group as usize);
            rounds.ok_or_else(|| Error::Data(format!("round {round} has no group")))?.push(round);
        }
        Ok(groups)
    }

    pub fn schedule(&self, rounds: Vec<usize>) -> Result<Schedule> {
        let count = rounds.iter().map(|&round| self.step[round] + 1).fold(0, i64::max);
        let mut steps = vec![Step::default(); count as usize + 1];
        let mut teaches = vec![false; rounds.len()];
        for (position, &round) in rounds.iter().enumerate() {
            if let Ok(step) = usize::try_from(self.step[round]) {
                steps[step].issues.push(position);
            }
            let (mut latest, dues) = (None, self.due.row(round));
            let same_step =
                |from: usize, due| (from..dues.len()).take_while(|&d| dues[d] == due).count();
            for (marginal, (&due, &outcome)) in
                dues.iter().zip(self.outcomes.row(round)).enumerate()
            {
                if !(0..=count).contains(&due) || outcome.is_nan() {
                    continue;
                }
                if due <= self.step[round] {
                    return Err(Error::Data(format!("round {round} would learn its own outcome")));
                }
                let arrivals = &mut steps[due as usize].arrivals;
                match arrivals.last_mut().filter(|arrival| arrival.round == position) {
                    Some(arrival) => arrival.outcomes.push((marginal, outcome)),
                    None => arrivals.push(Arrival {
                        round: position,
                        outcomes: {
                            let mut outcomes = Vec::with_capacity(same_step(marginal, due));
                            outcomes.push((marginal, outcome));
                            outcomes
                        },
                        importance: self.importance[(round, marginal)]
                            * self.step_scale.get(due as usize).unwrap_or(&1.0),
                        age: (due - self.step[round]) as usize,
                        last: false,
                    }),
                }
                latest = latest.max(Some(due as usize));
            }
            if let Some(arrival) = latest.and_then(|step| steps[step].arrivals.last_mut()) {
                (arrival.last, teaches[position]) = (true, true);
            }
        }
        for step in &mut steps {
            step.arrivals.sort_by_key(|arrival| self.rank[rounds[arrival.round]]);
        }
        Ok(Schedule { rounds, teaches, steps })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{array, aview1, aview2};

    use super::*;

    fn schedule_with(due: ndarray::Array2<i64>) -> Result<Schedule> {
        let outcomes = array![[1.0, 2.0], [3.0, f64::NAN]];
        let timeline = Timeline {
            groups: 1,
            group: aview1(&[0, 0]),
            step: aview1(&[0, 1]),
            due: due.view(),
            outcomes: outcomes.view(),
            importance: aview2(&[[1.0; 2]; 2]),
            step_scale: aview1(&[]),
            rank: aview1(&[0, 1]),
        };
        timeline.schedule(timeline.by_group(2)?.remove(0))
    }

    #[test]
    fn outcomes_arrive_at_their_own_steps() {
        let schedule = schedule_with(array![[1, 2], [2, 2]]).unwrap();
        let arrivals = |step: usize| -> Vec<_> {
            schedule.steps[step]
                .arrivals
                .iter()
                .map(|a| (a.round, a.outcomes.clone(), a.last))
                .collect()
        };
        assert_eq!(arrivals(0), []);
        assert_eq!(arrivals(1), [(0, vec![(0, 1.0)], false)]);
        assert_eq!(arrivals(2), [(0, vec![(1, 2.0)], true), (1, vec![(0, 3.0)], true)]);
    }

    #[test]
    fn an_outcome_cannot_precede_its_forecast() {
        assert!(schedule_with(array![[1, 1], [1, 2]]).is_err());
    }
}
