"""When each outcome may be learned: the one place that turns delays and times into steps.

A round is one series' forecast at one time. Rounds that share weights form a group, and a
group's steps are its distinct times. So each series has a timeline of its own, and a pool has one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._types import NO_TIME, Bools, Floats, Ints
from .rounds import Rounds


@dataclass(frozen=True)
class Timeline:
    """The rounds of one call, held ones first, as `src/timeline.rs` reads them."""

    groups: int
    group: Ints
    #: The step of this call that issues each round; negative for a held one.
    step: Ints
    #: By round and marginal: the step at which the outcome is learned, or -1 for never.
    due: Ints
    outcomes: Floats
    #: Each outcome's weight in its update.
    importance: Floats
    #: What each step's update is multiplied by, to make a pool's sum a mean. Empty for 1.
    step_scale: Floats
    #: The order in which rounds are summed in an update, the same however calls are cut.
    rank: Ints

    @classmethod
    def of(cls, rounds: Rounds, pooled: bool) -> Self:
        """The timeline of a backtest from a fresh start."""
        count, outcomes = len(rounds.labels.series), rounds.reported
        own = steps_within(rounds.series)
        group = rounds.series * (not pooled)
        step = np.unique(rounds.time, return_inverse=True)[1] if pooled else own
        due = due_steps(step, rounds.wait, rounds.known_at, group, rounds.time, held=0)
        due[np.isnan(outcomes)] = -1
        scale = pool_scale(step[own == 0], np.ones(count), step) if pooled else np.zeros(0)
        ones, rank = np.broadcast_to(1.0, due.shape), step * count + rounds.series
        return cls(1 if pooled else count, group, step, due, outcomes, ones, scale, rank)

    @cached_property
    def step_counts(self) -> Ints:
        counts = np.zeros(self.groups, np.int64)
        np.maximum.at(counts, self.group, self.step + 1)
        return counts

    @cached_property
    def last_due(self) -> Ints:
        """By round: the last step at which it teaches, or -1 for none."""
        last: Ints = self.due.max(axis=1)
        return last

    @cached_property
    def learned(self) -> Bools:
        """The outcomes that this call learns for good: those due before one of its forecasts."""
        return (self.due >= 0) & (self.due < self.step_counts[self.group, None])

    def of_groups(self, groups: slice, rows: Ints) -> Self:
        """A range of the groups, whose rounds are `rows`."""
        return type(self)(
            groups.stop - groups.start,
            self.group[rows] - groups.start,
            self.step[rows],
            self.due[rows],
            self.outcomes[rows],
            self.importance[rows],
            self.step_scale,
            self.rank[rows],
        )

    def between(self, rows: Ints, start: Ints, stop: Ints | None) -> Self:
        """Some rounds, and each group's steps from `start` up to `stop` or to the end."""
        group = self.group[rows]
        due = self.due[rows]
        if stop is not None:
            due[due >= stop[group, None]] = -1
        return type(self)(
            self.groups,
            group,
            self.step[rows] - start[group],
            np.maximum(due - start[group, None], -1),
            self.outcomes[rows],
            self.importance[rows],
            self.step_scale[start[0] :],
            self.rank[rows],
        )


def steps_within(group: Ints) -> Ints:
    """Number the rounds of each group from 0. Rounds come in runs by group, in order of time."""
    index = np.arange(len(group))
    starts = np.ones(len(group), bool)
    starts[1:] = group[1:] != group[:-1]
    return index - np.maximum.accumulate(np.where(starts, index, 0))


def due_steps(step: Ints, delay: Ints, known_at: Ints, group: Ints, time: Ints, held: int) -> Ints:
    """The first new step at which each outcome's delay has passed and it has been published."""
    published = first_step_from(known_at, group, group[held:], time[held:])
    due: Ints = np.maximum(step[:, None] + 1 + delay, published)
    return due


def first_step_from(known_at: Ints, group: Ints, new_group: Ints, new_time: Ints) -> Ints:
    """For each time in `known_at`, count the new steps of its row's group that come before it."""
    if not (known_at != NO_TIME).any():
        return np.zeros(known_at.shape, np.int64)
    times, rank = np.unique(new_time, return_inverse=True)
    span = len(times) + 1
    steps = np.unique(new_group * span + rank)
    start = np.searchsorted(steps, group * span)[:, None]
    return np.searchsorted(steps, group[:, None] * span + np.searchsorted(times, known_at)) - start


def pool_scale(first_steps: Ints, weights: Floats, step: Ints) -> Floats:
    """One over the weight of the series that have begun, so that a later one changes no update."""
    count = int(step.max(initial=-1)) + 2
    begun = np.bincount(np.clip(first_steps + 1, 0, count), weights, count + 1)[:count].cumsum()
    return 1 / np.where(begun > 0, begun, 1)


def places(kept: Bools) -> Ints:
    """Each kept row's place among those kept, and -1 for the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1)
