"""A model's track record: sums over each of its latest steps, in arrays of a fixed size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import _core
from .._data.centres import mean_and_median
from .._spec.options import Options
from .._types import NO_TIME, Bools, Floats, Ints

#: How many steps the record holds.
STEPS = 100
#: The columns of `Track.losses`.
CELLS, COMBINATION, EQUAL_WEIGHTS, MEDIAN = range(4)
#: So many of the experts' values are scored at once.
_CHUNK = 2**21


@dataclass(frozen=True)
class Scored:
    """Forecasts to add to a record. Outcomes that do not count are NaN."""

    time: Ints
    experts: Floats
    predictions: Sequence[Floats]
    outcomes: Floats


@dataclass(frozen=True)
class Track:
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

    @classmethod
    def empty(cls, levels: int) -> Self:
        shapes = ((STEPS, 4), (STEPS, 3, levels), (STEPS, 0, 3))
        losses, hits, experts = map(np.zeros, shapes)
        return cls(np.full(STEPS, NO_TIME), losses, hits, experts, np.zeros(0, np.int64))

    def with_submissions(self, time: Ints, present: Bools) -> Self:
        """`present` is by round and expert, and may have experts who are new."""
        last = np.where(present, time[:, None], NO_TIME).max(axis=0, initial=NO_TIME)
        known, experts = len(self.last_submission), self.experts
        last[:known] = np.maximum(last[:known], self.last_submission)
        if len(last) > known:
            experts = np.pad(experts, [(0, 0), (0, len(last) - known), (0, 0)])
        return replace(self, experts=experts, last_submission=last)

    def with_scores(self, scored: Scored, levels: Floats, options: Options) -> Self:
        """`levels` are those issued. A point forecast is scored at each of them."""
        rows = np.flatnonzero(~np.isnan(scored.outcomes).all(axis=1))
        if not len(rows):
            return self
        track = self._with_times(scored.time[rows])
        rows = rows[scored.time[rows] >= track.time[0]]
        size = max(1, _CHUNK // scored.experts[0].size)
        for start in range(0, len(rows), size):
            part = rows[start : start + size]
            predictions = np.stack([scored.predictions[row] for row in part])
            step = np.searchsorted(track.time, scored.time[part])
            _add(
                track,
                step,
                scored.experts[part].repeat(len(levels) // scored.experts.shape[2], axis=2),
                predictions,
                scored.outcomes[part],
                levels,
                options,
            )
        return track

    def _with_times(self, time: Ints) -> Self:
        """A copy with a row for each of these times too, less the oldest rows."""
        time = np.sort(np.append(self.time, np.setdiff1d(time, self.time)))[-STEPS:]
        rows = np.minimum(np.searchsorted(self.time, time), STEPS - 1)
        arrays = [array[rows] for array in (self.losses, self.hits, self.experts)]
        for array in arrays:
            array[self.time[rows] != time] = 0
        losses, hits, experts = arrays
        return replace(self, time=time, losses=losses, hits=hits, experts=experts)


def _add(
    track: Track,
    step: Ints,
    experts: Floats,
    predictions: Floats,
    outcomes: Floats,
    levels: Floats,
    options: Options,
) -> None:
    """Add to the arrays of `track`, in place."""
    known = ~np.isnan(predictions + outcomes[..., None])
    hits = (outcomes[..., None] < predictions, outcomes[..., None] <= predictions, known)
    np.add.at(track.hits, step, np.stack(hits, axis=1).sum(axis=2))

    steps, group = np.unique(step, return_inverse=True)

    def sums(values: Floats) -> Floats:
        grouping = (group, False, False)
        found = _core.loss_sums(
            values, outcomes, levels.tolist(), options.loss, grouping, predictions
        )
        return found[:, 0, 0]

    plain = sums(np.stack(mean_and_median(experts, options.sort, options.bounds), axis=-1))
    track.losses[steps] += np.column_stack([plain[:, 0, 1:], plain[:, :, 0]])
    track.experts[steps] += sums(experts)
