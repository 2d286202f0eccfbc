"""When each outcome may be learned: the one place that turns delays and times into steps.

A round is one series' forecast at one time. Rounds that share weights form a group, and a
group's steps are its distinct times. So there are two clocks: each series' own, and the pool's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import NO_TIME, Bools, Floats, Ints


@dataclass(frozen=True)
class Timeline:
    """The rounds of one call, held ones first, as `src/schedule.rs` reads them."""

    groups: int
    group: Ints
    #: The step of this call that issues each round; -1 for a held one.
    step: Ints
    #: The step of this call at which each outcome is learned; -1 for never.
    due: Ints
    outcomes: Floats
    importance: Floats
    step_scale: Floats
    #: The order in which rounds are summed in an update, the same however calls are cut.
    rank: Ints

    @cached_property
    def step_counts(self) -> Ints:
        counts = np.zeros(self.groups, np.int64)
        np.maximum.at(counts, self.group, self.step + 1)
        return counts

    @cached_property
    def learned(self) -> Bools:
        """The outcomes that this call learns for good: those due before one of its forecasts."""
        return (self.due >= 0) & (self.due < self.step_counts[self.group, None])


def steps_within(group: Ints) -> Ints:
    """Number the rounds of each group from 0. Rounds come in runs by group, in order of time."""
    index = np.arange(len(group))
    starts = np.ones(len(group), bool)
    starts[1:] = group[1:] != group[:-1]
    return index - np.maximum.accumulate(np.where(starts, index, 0))


def first_step_from(known_at: Ints, group: Ints, new_group: Ints, new_time: Ints) -> Ints:
    """For each time in `known_at`, count the new steps of its row's group that come before it."""
    if not (known_at != NO_TIME).any():
        return np.zeros(known_at.shape, np.int64)
    times, rank = np.unique(new_time, return_inverse=True)
    span = len(times) + 1
    steps = np.unique(new_group * span + rank)
    start = np.searchsorted(steps, group * span)[:, None]
    return np.searchsorted(steps, group[:, None] * span + np.searchsorted(times, known_at)) - start
