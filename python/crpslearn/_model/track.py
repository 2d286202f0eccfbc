"""A model's track record: sums over each of its latest steps, in arrays of a fixed size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .. import _core
from .._data.centres import mean_and_median
from .._spec.options import Options
from .._types import NO_TIME, Bools, Floats, Ints

#: How many steps the record holds.
STEPS = 100
#: The columns of `Track.losses`.
CELLS, COMBINATION, EQUAL_WEIGHTS, MEDIAN = range(4)
#: So many of the experts' values are scored at once, and no more wait in the backlog.
_CHUNK = 2**21


@dataclass(frozen=True)
class Scored:
    """Forecasts to add to a record. Outcomes that do not count are NaN."""

    time: Ints
    experts: Floats
    predictions: Sequence[Floats]
    outcomes: Floats


class _Batch(NamedTuple):
    """A copy of some scored forecasts, and what is needed to add them up."""

    newest: int
    time: Ints
    experts: Floats
    predictions: Floats
    outcomes: Floats
    levels: Floats
    options: Options


@dataclass(frozen=True)
class Track:
    """The sums are complete only in `settled`."""

    #: (STEPS,): the times of the forecasts, in order. Unused rows come first, with `NO_TIME`.
    time: Ints
    #: (STEPS, 4): the cells scored, and the losses on them.
    losses: Floats
    #: (STEPS, 3, levels): the outcomes below each quantile, those not above it, and all.
    hits: Floats
    #: (STEPS, experts, 3): each expert's loss, its cells, and the combination's loss on those.
    experts: Floats
    #: (experts,): the time of each one's last forecast.
    last_submission: Ints
    #: Scoring costs as much as a day's learning, so it waits until the sums are read or saved.
    backlog: tuple[_Batch, ...] = ()

    @classmethod
    def empty(cls, levels: int) -> Self:
        shapes = ((STEPS, 4), (STEPS, 3, levels), (STEPS, 0, 3))
        losses, hits, experts = map(np.zeros, shapes)
        return cls(np.full(STEPS, NO_TIME), losses, hits, experts, np.zeros(0, np.int64))

    def with_submissions(self, time: Ints, present: Bools) -> Self:
        """`present` is by round and expert, and may have experts who are new."""
        last = np.where(present, time[:, None], NO_TIME).max(axis=0, initial=NO_TIME)
        # Sums that were worked out for a save are not worked out again.
        track: Self = vars(self).get("settled", self)
        known, experts = len(self.last_submission), track.experts
        last[:known] = np.maximum(last[:known], self.last_submission)
        if len(last) > known:
            experts = np.pad(experts, [(0, 0), (0, len(last) - known), (0, 0)])
        return replace(track, experts=experts, last_submission=last)

    def with_scores(self, scored: Scored, levels: Floats, options: Options) -> Self:
        """`levels` are those issued. A point forecast is scored at each of them."""
        rows = np.flatnonzero(~np.isnan(scored.outcomes).all(axis=1))
        if len(rows) > STEPS:
            rows = rows[scored.time[rows] >= np.unique(scored.time[rows])[-STEPS:][0]]
        track = self
        size = max(1, _CHUNK // max(1, scored.experts[:1].size))
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            batch = _Batch(
                int(scored.time[part].max()),
                scored.time[part],
                scored.experts[part],
                np.array([scored.predictions[row] for row in part]),
                scored.outcomes[part],
                levels,
                options,
            )
            backlog = _within_record((*track.backlog, batch))
            track = replace(track, backlog=backlog)
            if len(backlog) > 2 * STEPS or sum(it.experts.size for it in backlog) > _CHUNK:
                track = track.settled
        return track

    @cached_property
    def settled(self) -> Self:
        """With the backlog added to the sums, and without the oldest rows."""
        if not self.backlog:
            return self
        time = np.setdiff1d(np.concatenate([batch.time for batch in self.backlog]), self.time)
        time = np.sort(np.append(self.time, time))[-STEPS:]
        rows = np.minimum(np.searchsorted(self.time, time), STEPS - 1)
        arrays = [array[rows] for array in (self.losses, self.hits, self.experts)]
        for array in arrays:
            array[self.time[rows] != time] = 0
        losses, hits, experts = arrays
        track = type(self)(time, losses, hits, experts, self.last_submission)
        for batch in self.backlog:
            _add(track, batch)
        return track


def _within_record(backlog: tuple[_Batch, ...]) -> tuple[_Batch, ...]:
    """Without the batches that later ones would push out of the record."""
    if len(backlog) <= STEPS:
        return backlog
    oldest = sorted({batch.newest for batch in backlog})[-STEPS:][0]
    return tuple(batch for batch in backlog if batch.newest >= oldest)


def _add(track: Track, batch: _Batch) -> None:
    """Add to the arrays of `track`, in place."""
    rows = batch.time >= track.time[0]
    if not rows.any():
        return
    step, options = np.searchsorted(track.time, batch.time[rows]), batch.options
    predictions, outcomes = batch.predictions[rows], batch.outcomes[rows]
    experts = batch.experts[rows].repeat(len(batch.levels) // batch.experts.shape[2], axis=2)
    known = ~np.isnan(predictions + outcomes[..., None])
    hits = (outcomes[..., None] < predictions, outcomes[..., None] <= predictions, known)
    np.add.at(track.hits, step, np.stack(hits, axis=1).sum(axis=2))

    steps, group = np.unique(step, return_inverse=True)

    def sums(values: Floats) -> Floats:
        levels, grouping = batch.levels.tolist(), (group, False, False)
        return _core.loss_sums(values, outcomes, levels, options.loss, grouping, predictions)[
            :, 0, 0
        ]

    plain = sums(np.stack(mean_and_median(experts, options.sort, options.bounds), axis=-1))
    track.losses[steps] += np.column_stack([plain[:, 0, 1:], plain[:, :, 0]])
    track.experts[steps, : experts.shape[3]] += sums(experts)
