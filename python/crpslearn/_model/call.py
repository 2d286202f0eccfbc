"""One call's rounds, set among those that a model already holds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._data.rounds import Rounds
from .._data.timeline import Timeline, first_step_from, steps_within
from .._engine.local import NEVER_JOINS, Inputs
from .._types import NO_TIME, Bools, Floats, Ints
from .ledger import OWN, POOL, Entries, Issued, Ledger, one_by_one
from .schema import Aligned, Schema


@dataclass(frozen=True)
class Clocks:
    """How far each series has come. The pool's clock follows from them."""

    steps: Ints
    last_time: Ints
    #: The pool's step at each series' first and last forecast.
    first_pool_step: Ints
    last_pool_step: Ints

    @classmethod
    def empty(cls) -> Self:
        return cls(*[np.zeros(0, np.int64)] * 4)

    def grown(self, series: int) -> Self:
        more = series - len(self.steps)
        starts = (0, NO_TIME, NEVER_JOINS, -1)
        return (
            type(self)(
                *(
                    np.append(array, np.full(more, start))
                    for array, start in zip(vars(self).values(), starts, strict=True)
                )
            )
            if more
            else self
        )

    def after(self, new: Entries) -> Self:
        steps, last_time, first, last = (array.copy() for array in vars(self).values())
        np.maximum.at(steps, new.series, new.step[:, OWN] + 1)
        np.maximum.at(last_time, new.series, new.time)
        np.minimum.at(first, new.series, new.step[:, POOL])
        np.maximum.at(last, new.series, new.step[:, POOL])
        return type(self)(steps, last_time, first, last)


class Call:
    """Works out the timeline of each clock in use, and what the ledger holds afterwards."""

    def __init__(
        self,
        schema: Schema,
        clocks: Clocks,
        ledger: Ledger,
        new: Aligned,
        series_weights: Floats,
        in_use: set[int],
        expire: int | None,
    ) -> None:
        """With no `expire`, nothing is remembered after the call."""
        self.schema, self.new, self._ledger = schema, new, ledger
        self._before = clocks = clocks.grown(len(schema.series))
        self._series_weights = series_weights
        times = np.unique(new.time) if len(new.time) > 1 else new.time
        rank = times.searchsorted(new.time)
        # Series may be issued one call at a time, and then share the pool's latest step.
        self._resumes_pool = bool(len(times)) and times[0] == clocks.last_time.max()
        self._pool_start = int(clocks.last_pool_step.max()) + 1 - self._resumes_pool
        own_step = clocks.steps[new.series] + steps_within(new.series)
        self._new = Entries(
            series=new.series,
            time=new.time,
            step=np.array([own_step, self._pool_start + rank]).T,
            importance=series_weights[new.series],
            wait=np.array([schema.delay]).repeat(len(new.time), axis=0),
            known_at=new.known_at,
            target=new.target,
            outcomes=new.outcomes,
            learned=np.zeros((len(new.time), 2, len(schema.marginals)), bool),
        )
        self.clocks = clocks.after(self._new)
        self.held_count = int(ledger.is_open.sum())
        self.held = ledger.experts
        if (joining := len(schema.experts) - self.held.shape[3]) > 0:
            self.held = np.concatenate(
                [self.held, np.full((*self.held.shape[:3], joining), np.nan)], axis=3
            )
        self._rows = ledger.entries.take(ledger.is_open).then(self._new)
        self.series = self._rows.series
        self.timelines = {clock: self._timeline(clock) for clock in in_use}
        self.keep = np.zeros(len(self._rows.time), bool)
        if expire is not None:
            self._settle(expire)

    def _timeline(self, clock: int) -> Timeline:
        rows, held = self._rows, self.held_count
        group = rows.series if clock == OWN else np.zeros(len(rows.time), np.int64)
        step = rows.step[:, clock] - (
            self._before.steps[group] if clock == OWN else self._pool_start
        )
        due = np.maximum(
            step[:, None] + 1 + rows.wait,
            first_step_from(rows.known_at, group, group[held:], rows.time[held:]),
        )
        due = np.maximum(due, int(clock == POOL and self._resumes_pool))
        due[np.isnan(rows.outcomes) | rows.learned[:, clock]] = -1
        step[:held] = -1
        rank = rows.step[:, clock] * len(self.schema.series) + rows.series
        if clock == OWN:
            return Timeline(
                len(self.schema.series),
                group,
                step,
                due,
                rows.outcomes,
                np.ones(len(step)),
                np.zeros(0),
                rank,
            )
        # The mean is over the series that have begun, so a later one changes no earlier update.
        count = int(step.max(initial=-1)) + 2
        begins = np.clip(self.clocks.first_pool_step - self._pool_start + 1, 0, count)
        begun = np.bincount(begins, self._series_weights, count + 1)[:count].cumsum()
        return Timeline(
            1,
            group,
            step,
            due,
            rows.outcomes,
            rows.importance,
            1 / np.where(begun > 0, begun, 1),
            rank,
        )

    def _settle(self, expire: int) -> None:
        learned = self._rows.learned.copy()
        for clock, timeline in self.timelines.items():
            learned[:, clock] |= timeline.learned
        entries = self._ledger.entries.then(self._new)
        self._in_call = np.append(self._ledger.is_open, np.ones(len(self._new.time), bool))
        self._entries = entries = replace(entries, learned=entries.learned.copy())
        entries.learned[self._in_call] = learned

        unlearned = ~entries.learned[:, sorted(self.timelines)].all(axis=1) & self._in_call[:, None]
        in_hand = (unlearned & ~np.isnan(entries.outcomes)).any(axis=1)
        if self.schema.target_kind:
            unlearned &= entries.target != NO_TIME
        age = self.clocks.steps[entries.series] - 1 - entries.step[:, OWN]
        recent = age <= expire
        oldest_recent = self.clocks.last_time.copy()
        np.minimum.at(oldest_recent, entries.series[recent], entries.time[recent])
        not_yet_late = (age <= expire + entries.wait.max(axis=1)) | (
            entries.known_at.max(axis=1) > oldest_recent[entries.series]
        )
        self._retained = not_yet_late | in_hand
        self._open = in_hand | (unlearned.any(axis=1) & not_yet_late)
        self.expired = int((unlearned.any(axis=1) & ~self._retained).sum())
        self.keep = self._open[self._in_call]

    def inputs(self, clock: int, members: Bools | None, prior: Floats) -> Inputs:
        """The engine's inputs for learners on `clock`, whose members so far are `members`."""
        timeline, present = self.timelines[clock], self.new.present
        joined = np.full((timeline.groups, present.shape[1]), NEVER_JOINS)
        steps = timeline.step[self.held_count :, None]
        np.minimum.at(
            joined, timeline.group[self.held_count :], np.where(present, steps, NEVER_JOINS)
        )
        if members is not None:
            joined[: members.shape[0], : members.shape[1]][members] = -1
        return Inputs(
            np.array(self.schema.levels),
            prior,
            self.held,
            self.new.values,
            timeline,
            joined,
            places(self.keep),
        )

    def ledger_after(self, predictions: Floats, selected: Ints) -> Ledger:
        old_count, held = len(self._ledger.is_open), self.held_count
        old, new = self._retained[:old_count], np.flatnonzero(self._retained[old_count:])
        fresh = (
            _core.fingerprints(self.new.values, new.tolist()),
            one_by_one(predictions[new]),
            selected[new],
        )
        issued: Any = (
            np.concatenate([array[old], more])
            for array, more in zip(vars(self._ledger.issued).values(), fresh, strict=True)
        )
        return Ledger(
            entries=self._entries.take(self._retained),
            issued=Issued(*issued),
            is_open=self._open[self._retained],
            experts=np.concatenate(
                [self.held[self.keep[:held]], self.new.values[self.keep[held:]]]
            ),
        )


def places(kept: Bools) -> Ints:
    """Each kept row's place among those kept, and -1 for the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def timeline_of(rounds: Rounds, pooled: bool) -> Timeline:
    """The timeline of a backtest from a fresh start."""
    schema = Schema.first(rounds)
    ledger, clock = Ledger.empty(len(schema.marginals), len(schema.levels)), int(pooled)
    call = Call(
        schema,
        Clocks.empty(),
        ledger,
        schema.aligned(rounds),
        np.ones(len(schema.series)),
        {clock},
        None,
    )
    return call.timelines[clock]
