"""The forecasts that a model remembers: those awaiting outcomes, and the latest few.

Old entries go, so its size does not grow with history. Settled entries stay for `expire` steps,
without their experts, so that a repeated call or a conflicting outcome can be recognised.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._data.labels import places_of
from .._data.outcomes import Cells, Outcomes
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import ConflictError
from .schema import Schema

#: The two clocks, as indices.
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
    #: (rounds, 2): the step that issued it, on each clock.
    step: Ints
    importance: Floats
    #: The rest are (rounds, marginals), and `learned` has the clocks between the two.
    wait: Ints
    known_at: Ints
    target: Ints
    outcomes: Floats
    learned: Bools

    def take(self, rows: Any) -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def then(self, later: Self) -> Self:
        if not len(self.time):
            return later
        return type(self)(
            **{
                name: np.concatenate([array, getattr(later, name)])
                for name, array in vars(self).items()
            }
        )


@dataclass(frozen=True)
class Issued:
    """What was handed out for each entry."""

    fingerprint: np.ndarray[Any, np.dtype[np.uint64]]
    #: Of arrays, so that a call moves pointers instead of copying every remembered forecast.
    predictions: np.ndarray[Any, np.dtype[np.object_]]
    selected: Ints


def one_by_one(predictions: Floats) -> np.ndarray[Any, np.dtype[np.object_]]:
    return np.fromiter(predictions, object, len(predictions))


@dataclass(frozen=True)
class Ledger:
    entries: Entries
    issued: Issued
    #: Which entries may still be learned from, and those entries' experts.
    is_open: Bools
    experts: Floats

    @classmethod
    def empty(cls, marginals: int, levels: int) -> Self:
        ints, by_marginal = np.zeros(0, np.int64), np.zeros((0, marginals), np.int64)
        entries = Entries(
            series=ints,
            time=ints,
            step=np.zeros((0, 2), np.int64),
            importance=np.zeros(0),
            wait=by_marginal,
            known_at=by_marginal,
            target=by_marginal,
            outcomes=np.zeros((0, marginals)),
            learned=np.zeros((0, 2, marginals), bool),
        )
        issued = Issued(np.zeros(0, np.uint64), np.zeros(0, object), ints)
        return cls(entries, issued, np.zeros(0, bool), np.zeros((0, marginals, levels, 0)))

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
            times = entries.target if outcomes.marginal_keys is None else entries.time[:, None]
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
