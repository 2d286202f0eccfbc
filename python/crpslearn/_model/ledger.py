"""The forecasts that a model remembers: those awaiting outcomes, and the latest few.

Old entries go, so its size does not grow with history. Settled entries stay for `expire` steps,
without their experts, so that a repeated call or a conflicting outcome can be recognised.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._data.rounds import no_times
from .._data.timeline import places
from .._engine.local import NEVER_JOINS
from .._types import NO_TIME, Bools, Floats, Ints
from .revisions import Revisions

#: A series' own timeline and the pool's, as indices.
OWN, POOL = 0, 1


@dataclass(frozen=True)
class Entries:
    """A row for each round."""

    series: Ints
    time: Ints
    #: (rounds, 2): the step that issued it, among its series' own and among the pool's.
    step: Ints
    importance: Floats
    #: These are (rounds, marginals), and `learned` has the two timelines between those axes.
    delay: Ints
    known_at: Ints
    target: Ints
    #: False where the round had no such marginal.
    exists: Bools
    #: The outcome to learn, and its latest revision with the first origin that knew that.
    outcomes: Floats
    latest: Floats
    latest_published: Ints
    learned: Bools
    #: What was handed out, once it has been: a checksum of the experts, the candidate, and the
    #: forecast. The last holds arrays, so that a call moves pointers and copies no forecast.
    fingerprint: NDArray[np.uint64]
    selected: Ints
    predictions: NDArray[np.object_]

    @classmethod
    def of(
        cls,
        series: Ints,
        time: Ints,
        delay: Ints,
        known_at: Ints,
        target: Ints,
        exists: Bools,
        outcomes: Floats,
    ) -> Self:
        """Rounds that are yet to be scheduled and issued."""
        count, marginals = outcomes.shape
        return cls(
            series=series,
            time=time,
            step=np.zeros((count, 2), np.int64),
            importance=np.ones(count),
            delay=np.broadcast_to(delay, outcomes.shape),
            known_at=known_at,
            target=target,
            exists=exists,
            outcomes=outcomes,
            latest=outcomes,
            latest_published=no_times(outcomes.shape),
            learned=np.zeros((count, 2, marginals), bool),
            fingerprint=np.zeros(count, np.uint64),
            selected=np.zeros(count, np.int64),
            predictions=np.empty(count, object),
        )

    @property
    def is_learned(self) -> Bools:
        """By round and marginal: whether anything has been learned from the outcome."""
        is_learned: Bools = self.learned[:, OWN] | self.learned[:, POOL]
        return is_learned

    @property
    def has_hindsight(self) -> Bools:
        """By round: whether an outcome has come that its experts could not have known."""
        was_known = (self.known_at != NO_TIME) & (self.known_at <= self.time[:, None])
        return np.asarray((~np.isnan(self.outcomes) & ~was_known).any(axis=1))

    def take(self, rows: Any) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def then(self, later: Self) -> Self:
        if not len(self.time):
            return later
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


def one_by_one(predictions: Floats | list[Floats]) -> NDArray[np.object_]:
    return np.fromiter(predictions, object, len(predictions))


@dataclass(frozen=True)
class Ledger:
    entries: Entries
    #: Which entries may still be learned from, and those entries' experts.
    is_open: Bools
    experts: Floats
    #: By series: the steps issued, the last time, and the pool's step at its first and last round.
    steps: Ints
    last_time: Ints
    first_pool_step: Ints
    last_pool_step: Ints
    #: Forecasts that were dropped while some outcome was still awaited.
    expired: int = 0
    revisions: Revisions = field(default_factory=Revisions.none)

    @classmethod
    def empty(cls, marginals: int, levels: int) -> Self:
        none, cells = np.zeros(0, np.int64), np.zeros((0, marginals), np.int64)
        entries = Entries.of(none, none, cells, cells, cells, cells > 0, cells.astype(float))
        experts = np.zeros((0, marginals, levels, 0))
        return cls(entries, none.astype(bool), experts, none, none, none, none)

    @property
    def step_count(self) -> int:
        """How many distinct times have been forecast."""
        return int(self.last_pool_step.max(initial=-1)) + 1

    def grown(self, series: int, experts: int) -> Self:
        """With room for the series and experts that have joined."""
        more, joining = series - len(self.steps), experts - self.experts.shape[3]
        if not more and not joining:
            return self
        return replace(
            self,
            experts=np.pad(self.experts, [(0, 0)] * 3 + [(0, joining)], constant_values=np.nan),
            steps=np.append(self.steps, np.zeros(more, np.int64)),
            last_time=np.append(self.last_time, np.full(more, NO_TIME)),
            first_pool_step=np.append(self.first_pool_step, np.full(more, NEVER_JOINS)),
            last_pool_step=np.append(self.last_pool_step, np.full(more, -1)),
        )

    def entering(self, new: Entries) -> Self:
        """With `new` as open entries. Their experts are added once it is known which stay open."""
        steps, last_time = self.steps.copy(), self.last_time.copy()
        first, last = self.first_pool_step.copy(), self.last_pool_step.copy()
        np.maximum.at(steps, new.series, new.step[:, OWN] + 1)
        np.maximum.at(last_time, new.series, new.time)
        np.minimum.at(first, new.series, new.step[:, POOL])
        np.maximum.at(last, new.series, new.step[:, POOL])
        entries, is_open = (
            self.entries.then(new),
            np.append(self.is_open, np.ones(len(new.time), bool)),
        )
        return type(self)(
            entries,
            is_open,
            self.experts,
            steps,
            last_time,
            first,
            last,
            self.expired,
            self.revisions,
        )

    def find(self, series: Ints, time: Ints) -> Ints:
        """The row of each round, or -1."""
        rows = {
            key: row
            for row, key in enumerate(
                zip(self.entries.series.tolist(), self.entries.time.tolist(), strict=True)
            )
        }
        return np.array(
            [rows.get(key, -1) for key in zip(series.tolist(), time.tolist(), strict=True)],
            np.int64,
        )

    def keeping(self, rows: Bools, experts: Floats) -> Self:
        """Only some entries. `experts` are those of the open ones among them."""
        revisions = self.revisions
        if len(revisions.value):
            marginals = np.arange(self.entries.outcomes.shape[1])
            revisions = revisions.of_cells(~self.entries.is_learned).moved(places(rows), marginals)
        return replace(
            self,
            entries=self.entries.take(np.flatnonzero(rows)),
            is_open=self.is_open[rows],
            experts=experts,
            revisions=revisions,
        )

    def as_known(self, times: Ints) -> Self:
        """With each revised outcome's value and date, if forecasts follow at `times`."""
        entries = self.entries
        if not len(self.revisions.value):
            return self
        origins = np.union1d(entries.time, times)
        known_at = self.revisions.first_known(entries.known_at)
        outcomes = self.revisions.as_known(entries.outcomes, known_at, origins)
        return replace(self, entries=replace(entries, outcomes=outcomes, known_at=known_at))

    def undated(self, before: Self) -> Self:
        """Undo the dates that `before.as_known` set: an earlier publication may yet be given."""
        if not len(before.revisions.value):
            return self
        known_at, old = self.entries.known_at.copy(), slice(len(before.is_open))
        np.copyto(known_at[old], before.entries.known_at, where=~self.entries.is_learned[old])
        return replace(self, entries=replace(self.entries, known_at=known_at))

    def awaited(self) -> Bools:
        """By entry and marginal: the outcomes that have not come, and would still be learned."""
        entries = self.entries
        awaited: Bools = np.isnan(entries.outcomes) & entries.exists & self.is_open[:, None]
        return awaited
