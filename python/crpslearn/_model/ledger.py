"""The forecasts that a model remembers: those awaiting outcomes, and the latest few.

Old entries go, so its size does not grow with history. Settled entries stay for `expire` steps,
without their experts, so that a repeated call or a conflicting outcome can be recognised.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._data.labels import places_of
from .._data.outcomes import Cells, Outcomes
from .._engine.local import NEVER_JOINS
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import ConflictError
from .schema import Schema

#: A series' own timeline and the pool's, as indices.
OWN, POOL = 0, 1


@dataclass(frozen=True)
class UpdateReport:
    """What became of the outcomes given to `Combiner.update`.

    Attributes:
        accepted: Cells that got their outcome. They are learned before the next forecast, or
            once their delay has passed.
        repeated: Cells that already had the same outcome.
        kept_first: Cells that already had another outcome, and keep it.
        too_old: Outcomes from before the oldest forecast that the model remembers.
        unmatched: Outcomes for which no forecast has been issued. They are not stored.
    """

    accepted: int = 0
    repeated: int = 0
    kept_first: int = 0
    too_old: int = 0
    unmatched: int = 0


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
    outcomes: Floats
    learned: Bools
    #: What was handed out, once it has been: a checksum of the experts, the candidate, and the
    #: forecast. The last holds arrays, so that a call moves pointers and copies no forecast.
    fingerprint: NDArray[np.uint64]
    selected: Ints
    predictions: NDArray[np.object_]

    @classmethod
    def of(
        cls, series: Ints, time: Ints, delay: Ints, known_at: Ints, target: Ints, outcomes: Floats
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
            outcomes=outcomes,
            learned=np.zeros((count, 2, marginals), bool),
            fingerprint=np.zeros(count, np.uint64),
            selected=np.zeros(count, np.int64),
            predictions=np.empty(count, object),
        )

    def take(self, rows: Any) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def then(self, later: Self) -> Self:
        if not len(self.time):
            return later
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


def one_by_one(predictions: Floats) -> NDArray[np.object_]:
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

    @classmethod
    def empty(cls, marginals: int, levels: int) -> Self:
        none, cells = np.zeros(0, np.int64), np.zeros((0, marginals), np.int64)
        entries = Entries.of(none, none, cells, cells, cells, cells.astype(float))
        experts = np.zeros((0, marginals, levels, 0))
        return cls(entries, none.astype(bool), experts, none, none, none, none)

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
            entries, is_open, self.experts, steps, last_time, first, last, self.expired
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

    def with_outcomes(
        self, outcomes: Outcomes, schema: Schema, keep_first: bool
    ) -> tuple[Self, UpdateReport]:
        entries = self.entries
        cells = Cells(
            schema.series,
            schema.marginals,
            schema.time_kind,
            schema.target_kind,
            entries.series,
            entries.time,
            entries.target,
        )
        match = outcomes.match(cells)
        given, known = match.values(), entries.outcomes
        offered, vacant = ~np.isnan(given), np.isnan(known)
        conflicts = offered & ~vacant & (given != known)
        if conflicts.any() and not keep_first:
            cell = tuple(np.argwhere(conflicts)[0])
            raise ConflictError(
                f"the outcome for {outcomes.describe(match.rows()[cell])} is {given[cell]}, "
                f"but the model already has {known[cell]} (conflicts: {conflicts.sum():,}). "
                "Nothing was changed. To keep the first, pass on_conflict='keep_first' or "
                "--keep-first."
            )
        unmatched = match.unmatched()
        too_old = 0
        if len(unmatched):
            times = entries.target if outcomes.by_target else entries.time[:, None]
            oldest = np.full(len(schema.series) + 1, np.iinfo(np.int64).max)
            np.minimum.at(
                oldest, entries.series, np.where(times == NO_TIME, oldest[0], times).min(axis=1)
            )
            oldest[-1] = NO_TIME
            series = places_of(outcomes.series_keys, schema.series)[outcomes.series[unmatched]]
            too_old = int((outcomes.time[unmatched] < oldest[series]).sum())
        report = UpdateReport(
            accepted=int((offered & vacant).sum()),
            repeated=int((given == known).sum()),
            kept_first=int(conflicts.sum()),
            too_old=too_old,
            unmatched=len(unmatched) - too_old,
        )
        return replace(
            self, entries=replace(entries, outcomes=np.where(vacant, given, known))
        ), report
