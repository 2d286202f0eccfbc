"""Outcomes, and matching them to forecasts by label."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._text import shown
from .._types import NO_TIME, Floats, Ints
from ..errors import DataError
from .spelling import counted_apart, matching_places
from .times import describe_tick, require_same_kind


@dataclass(frozen=True)
class Cells:
    """The forecasts that outcomes may belong to."""

    series_keys: Sequence[str]
    marginal_keys: Sequence[str]
    time_kind: str
    target_kind: str | None
    series: Ints
    time: Ints
    target: Ints


@dataclass(frozen=True)
class Outcomes:
    """Known outcomes, keyed by series and either a target time, or a time and a marginal."""

    name: str
    column: str
    kind: str
    series_keys: Sequence[str]
    #: None where `time` is the target time.
    marginal_keys: Sequence[str] | None
    series: Ints
    time: Ints
    marginal: Ints
    value: Floats
    as_of: Ints | None = None
    #: Whether `time` is the day forecast, although the marginals are given too, as its hours.
    by_day: bool = False
    #: Whether the timestamps say that they mark the ends of their slots.
    marks_ends: bool = False
    #: What reading them found worth saying.
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(rounds: "_HasOutcomes") -> "Outcomes":
        return rounds.own_outcomes()

    @property
    def by_target(self) -> bool:
        return self.marginal_keys is None or self.by_day

    def describe(self, row: int) -> str:
        parts = [
            shown(self.series_keys[self.series[row]]),
            describe_tick(self.kind, self.time[row]),
        ]
        if self.marginal_keys is not None and self.marginal_keys[self.marginal[row]]:
            parts.append(f"marginal {self.marginal_keys[self.marginal[row]]}")
        return ", ".join(filter(None, parts))

    def match(self, cells: Cells) -> "Match":
        by_target = self.by_target
        if len(self.value):
            kind = (cells.target_kind if by_target else None) or cells.time_kind
            if {kind, self.kind} == {"date", "instant"}:
                zoned = self.name if self.kind == "instant" else "the forecasts"
                raise DataError(
                    f"only the times of {zoned} have a zone. Give both tables the same type, or "
                    "name the others' zone, as in timezone='Europe/Berlin', or --timezone "
                    "Europe/Berlin"
                )
            require_same_kind(
                self.kind, f"the time column of {self.name}", kind, "that of the forecasts"
            )
        _refuse_lost_zeros(self.series_keys, cells.series_keys, self.name)
        _refuse_shifted(self.marginal_keys or (), cells.marginal_keys, self.name)
        times, rank = np.unique(self.time, return_inverse=True)
        width = len(self.marginal_keys or "1")
        key = (self.series * len(times) + rank) * width + self.marginal

        order = (
            np.argsort(key, kind="stable") if self.as_of is None else np.lexsort((self.as_of, key))
        )
        key, value = key[order], self.value[order]
        same = key[1:] == key[:-1]
        if self.as_of is not None:
            same &= np.diff(self.as_of[order]) == 0
        if (conflicts := same & (value[1:] != value[:-1])).any():
            row = int(conflicts.argmax())
            raise DataError(
                f"{self.name} gives different outcomes for one key ({self.describe(order[row])}): "
                f"{value[row]} and {value[row + 1]}. If they are revisions, name their dates with "
                "as_of=… or --as-of; if they belong to different series, name the column that "
                "tells those apart, in both tables, with series=… or --series."
            )

        series = matching_places(cells.series_keys, self.series_keys)[cells.series][:, None]
        marginal = (
            matching_places(cells.marginal_keys, self.marginal_keys)
            if self.marginal_keys
            else np.zeros(1, np.int64)
        )
        time = (
            cells.target if by_target else np.broadcast_to(cells.time[:, None], cells.target.shape)
        )
        rank = np.searchsorted(times, time)
        found = (np.append(times, NO_TIME + 1)[rank] == time) & (series >= 0) & (marginal >= 0)
        wanted = np.where(found, (series * len(times) + rank) * width + marginal, -1)
        return Match(
            self, order, np.searchsorted(key, wanted), np.searchsorted(key, wanted, "right")
        )


class _HasOutcomes(Protocol):
    def own_outcomes(self) -> Outcomes: ...


@dataclass(frozen=True)
class Match:
    """For each cell, the range of `order` that holds its outcome's revisions, oldest first."""

    outcomes: Outcomes
    order: Ints
    start: Ints
    stop: Ints

    def rows(self, place: Ints | None = None) -> Ints:
        """Each cell's row of the outcomes, by default the latest; -1 where it has none."""
        rows = np.append(self.order, -1)[self.stop - 1 if place is None else place]
        return np.where(self.stop > self.start, rows, -1)

    def values(self, place: Ints | None = None) -> Floats:
        return np.append(self.outcomes.value, np.nan)[self.rows(place)]

    def unmatched(self) -> Ints:
        """The rows of the outcomes that belong to no cell."""
        edges = np.zeros(len(self.order) + 1, np.int64)
        np.add.at(edges, self.start, 1)
        np.add.at(edges, self.stop, -1)
        return self.order.compress(np.cumsum(edges)[:-1] == 0)

    def as_known(self, known_at: Ints, origins: Ints, lag: int) -> tuple[Ints, Floats]:
        """When each outcome is first reported, and its latest revision at the next origin."""
        assert self.outcomes.as_of is not None
        published = np.append(self.outcomes.as_of[self.order] + lag, NO_TIME)
        known_at = np.maximum(known_at, published[np.where(self.stop > self.start, self.start, -1)])
        later = np.searchsorted(origins, known_at)
        learned_at = np.where(later < len(origins), np.append(origins, 0)[later], known_at)
        # A binary search of every cell's revisions at once.
        low, high = self.start, self.stop
        while (high - low > 1).any():
            middle = (low + high) // 2
            known = published[middle] <= learned_at
            low, high = np.where(known, middle, low), np.where(known, high, middle)
        return known_at, self.values(low)


def _refuse_lost_zeros(keys: Sequence[str], wanted: Sequence[str], name: str) -> None:
    if keys is wanted:
        return
    ours, theirs = set(keys), set(wanted)
    bare = {key.lstrip("0"): key for key in ours - theirs if key.isdigit()}
    for key in sorted(theirs - ours):
        if key.isdigit() and key.lstrip("0") in bare:
            raise DataError(
                f"the forecasts have the label {key!r} where {name} has {bare[key.lstrip('0')]!r}. "
                "Labels are compared as text; one table has lost its leading zeros."
            )


def _refuse_shifted(keys: Sequence[str], wanted: Sequence[str], name: str) -> None:
    if keys is not wanted and (ranges := counted_apart(keys, wanted)):
        raise DataError(
            f"the marginals of {name} run {ranges[0]}, and the forecasts' {ranges[1]}. "
            "Do the two count from the same start?"
        )
