"""What a `Forecasts` holds: arrays by round, and the labels that go with them.

A round is one series' forecast at one time. Rounds are in order of series and then time, and only
those that exist are stored, so series of any lengths and calendars cost no padding.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import polars as pl

from .. import _core
from .._runtime import IN_PLACE, Runtime, all_cores, require_memory
from .._text import escaped
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import DataError
from .labels import Axis
from .outcomes import Outcomes
from .times import Calendar

#: Squared regrets of squared losses must stay finite.
LARGEST_VALUE = 1e60


@dataclass(frozen=True)
class Labels:
    series: Axis
    times: Calendar
    marginals: Axis
    #: The levels as the user's column has them; no columns for point forecasts.
    levels: Axis
    experts: Axis
    targets: Calendar | None = None
    value: str = "value"
    outcome: str = "observed"
    #: Whether the times are only positions, which a model may continue from its own count.
    numbered: bool = False
    #: The whole table of outcomes, which may also answer a model's earlier forecasts.
    outcomes: Outcomes | None = None
    #: The layout and the options that read these data, to read more of the same.
    layout: str = "arrays"
    options: Mapping[str, Any] = field(default_factory=dict)
    #: What is needed to hand results back in that layout.
    extras: Mapping[str, Any] = field(default_factory=dict)
    #: What each column was taken for, and anything else that reading found worth saying.
    notes: tuple[str, ...] = ()
    #: The assumptions that, if wrong, let a forecast see the future. They belong beside a verdict.
    cautions: tuple[str, ...] = ()
    #: The experts who give a point forecast beside others' quantiles. It stands at level 0.5.
    point_experts: tuple[str, ...] = ()
    #: Where the time came as a year and a week or the like: each time's label, and then its parts.
    time_parts: pl.DataFrame | None = None


@dataclass(frozen=True)
class Rounds:
    labels: Labels
    #: (rounds, marginals, levels, experts)
    values: Floats
    levels: Floats
    #: (rounds,): the place in `labels.series`, and the time's tick.
    series: Ints
    time: Ints
    #: (rounds, marginals): the latest outcomes, to score on, and those to learn from.
    observed: Floats
    reported: Floats
    #: (marginals,): steps that each outcome must wait.
    wait: Ints
    #: (rounds, marginals): the tick that each cell forecasts, and the first origin that knows its
    #: outcome. `NO_TIME` where there is none.
    target: Ints
    known_at: Ints

    @cached_property
    def survey(self) -> tuple[Ints, float]:
        """The cells that each expert fills in each round, and the largest magnitude."""
        threads = all_cores() if len(self.values) > 1 else IN_PLACE
        filled, largest = _core.survey(self.values, Runtime(threads))
        largest = max(largest, float(np.fmax.reduce(abs(self.observed), None, initial=0)))
        return filled.reshape(len(self.values), -1), largest

    @property
    def step(self) -> Ints:
        """Each round's place among the times of all series."""
        return np.searchsorted(self.labels.times.ticks, self.time)

    @property
    def is_panel(self) -> bool:
        return self.labels.series.frame.width > 0

    @property
    def exists(self) -> Bools:
        """By round and marginal: false where a cell stands for no time, like a skipped hour."""
        exists: Bools = (self.target != NO_TIME) | (self.labels.targets is None)
        return exists

    def present_in(self, rows: Bools | slice = slice(None)) -> Bools:
        """By expert: whether it forecast anything in those rounds."""
        return np.asarray(self.survey[0][rows].any(axis=0))

    def checked(self) -> Self:
        """Refuse infinities, naming the first."""
        if self.survey[1] <= LARGEST_VALUE:
            return self
        for what, array in (("outcome", self.observed), ("forecast", self.values)):
            if (abs(array) > LARGEST_VALUE).any():
                index = np.argwhere(abs(array) > LARGEST_VALUE)[0]
                value = array[tuple(index)]
                fault = "infinite" if np.isinf(value) else f"too large to square ({value:g})"
                raise DataError(
                    f"the {what} at {self.describe(*index)} is {fault}. "
                    "Mark a missing value as NaN or null."
                )
        return self

    def describe(
        self,
        round_: int,
        marginal: int | None = None,
        level: int | None = None,
        expert: int | None = None,
    ) -> str:
        labels = self.labels
        time = labels.times.labels_at(self.time[[round_]])
        parts = [*labels.series.describe(self.series[round_]), f"{time.name}={time[0]}"]
        for axis, place in (
            (labels.marginals, marginal),
            (labels.levels, level),
            (labels.experts, expert),
        ):
            parts += [] if place is None else axis.describe(place)
        return ", ".join(parts)

    def relabelled(self, **changes: Any) -> Self:
        return self.same_values(labels=replace(self.labels, **changes))

    def own_outcomes(self) -> Outcomes:
        """The outcomes that came with the forecasts."""
        labels = self.labels
        row, marginal = np.nonzero(~np.isnan(self.observed))
        by_day = labels.outcomes is not None and labels.outcomes.by_day
        by_marginal = labels.targets is None or by_day
        return Outcomes(
            name="the outcomes",
            column=labels.outcome,
            kind=(labels.targets or labels.times).kind,
            series_keys=labels.series.keys,
            marginal_keys=labels.marginals.keys if by_marginal else None,
            series=self.series[row],
            time=self.target[row, marginal] if labels.targets else self.time[row],
            marginal=marginal * by_marginal,
            value=self.observed[row, marginal],
            by_day=by_day,
        )

    def with_options(self, **options: Any) -> Self:
        """With more of the options that would read the same again."""
        return self.relabelled(options={**self.labels.options, **options})

    def noted(self, *notes: str) -> Self:
        return self.relabelled(notes=(*self.labels.notes, *map(escaped, notes)))

    def cautioned(self, *cautions: str) -> Self:
        return self.relabelled(cautions=(*self.labels.cautions, *map(escaped, cautions)))

    def same_values(self, **changes: Any) -> Self:
        """A changed copy that need not survey its values again."""
        changed = replace(self, **changes)
        if "survey" in vars(self):
            vars(changed)["survey"] = self.survey
        return changed

    def numbered_from(self, first: int) -> Self:
        """The same rounds, for data whose times count up from 0."""
        times = Calendar.counting(len(self.labels.times.ticks), first)
        return self.same_values(labels=replace(self.labels, times=times), time=self.time + first)

    def take(self, rounds: Ints | slice) -> Self:
        """Some of the rounds, with only their own series and times."""
        series, places = np.unique(self.series[rounds], return_inverse=True)
        time = self.time[rounds]
        labels = replace(
            self.labels,
            series=self.labels.series.take(series),
            times=self.labels.times.within(time),
        )
        arrays = {
            name: getattr(self, name)[rounds]
            for name in ("values", "observed", "reported", "target", "known_at")
        }
        return replace(self, labels=labels, series=places, time=time, **arrays)

    def of_experts(self, values: Floats, names: list[str]) -> Self:
        """The same cells and outcomes, forecast by others."""
        column = (self.labels.experts.frame.columns or ["model"])[0]
        labels = replace(
            self.labels,
            experts=Axis.of(pl.Series(column, names, pl.String)),
            point_experts=tuple(name for name in self.labels.point_experts if name in names),
        )
        return replace(self, labels=labels, values=np.ascontiguousarray(values))

    def at_levels(self, levels: Floats, values: Floats) -> Self:
        """The same cells and outcomes, with forecasts at other levels."""
        column = (self.labels.levels.frame.columns or ["level"])[0]
        labels = replace(self.labels, levels=Axis.of(pl.Series(column, levels)))
        return replace(self, labels=labels, levels=levels, values=values)

    def dense(self, array: np.ndarray[Any, Any], fill: Any = np.nan) -> np.ndarray[Any, Any]:
        """An array by round as users see it: by time, and for a panel by series and time."""
        if not self.is_panel:
            return array
        shape = (len(self.labels.series), len(self.labels.times.ticks), *array.shape[1:])
        if shape[0] * shape[1] == len(array):
            return array.reshape(shape)
        require_memory(
            int(np.prod(shape)) * array.itemsize,
            f"an array of shape {shape}",
            "Use the polars frames, which have no padding.",
        )
        padded = np.full(shape, fill, array.dtype)
        padded[self.series, self.step] = array
        return padded


@lru_cache(maxsize=8)
def no_times(shape: tuple[int, ...]) -> Ints:
    return np.broadcast_to(np.int64(NO_TIME), shape)
