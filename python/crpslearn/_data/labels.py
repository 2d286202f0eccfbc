"""Labels: how they are compared, ordered and turned into positions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import polars as pl

from .._text import label_key
from .._types import Ints

MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_MANY = 4096
_TWELVE_HOURS = re.compile(r"[0-9]{1,2}(?::[0-9]{2})* ?[ap]\.?m\.?", re.IGNORECASE)
#: A horizon such as "-1 wk ahead".
_SIGNED_COUNT = re.compile(r"[-+]?[0-9]+[^0-9]+")
#: A bare "m" may be minutes or months, so it is not among these.
_SECONDS_IN = {
    spelling: seconds
    for spellings, seconds in {
        "s sec second": 1,
        "min minute": 60,
        "h hr hour": 3600,
        "d day": 86_400,
        "w wk week": 7 * 86_400,
        "mo month": 30.4 * 86_400,
        "y yr year": 365.25 * 86_400,
    }.items()
    for spelling in spellings.split()
}
_DURATION = re.compile(rf"([-+]?[0-9]*\.?[0-9]+)[ _-]?({'|'.join(_SECONDS_IN)})s?(?:[ _-]ahead)?")
#: As Python and pandas print a duration.
_TIMEDELTA = re.compile(r"(?:(-?[0-9]+) days?,? \+?)?([0-9]+):([0-9]+):([0-9]+(?:\.[0-9]+)?)")


def natural_order(labels: pl.Series) -> pl.Series:
    """Distinct labels as a person would order them: H2 before H10, Monday before Friday."""
    if labels.dtype not in (pl.String, pl.Categorical):
        return labels.sort()
    texts: list[str] = labels.cast(pl.String).to_list()
    keys: list[Any] = [
        [int(part) if index % 2 else part.casefold() for index, part in enumerate(parts)]
        for parts in (re.split(r"([0-9]+)", text) for text in texts)
    ]
    numbers = labels.cast(pl.String).cast(pl.Float64, strict=False)
    if not numbers.null_count() and numbers.is_finite().all():
        keys = numbers.to_list()
    elif all(map(_TWELVE_HOURS.fullmatch, texts)):
        keys = [(key[-1].strip()[0], key[1] % 12, key) for key in keys]
    elif all(spans := [_DURATION.fullmatch(text.casefold()) for text in texts]):
        keys = [float(span[1]) * _SECONDS_IN[span[2]] for span in spans if span]
    elif all(spans := [_TIMEDELTA.fullmatch(text) for text in texts]):
        keys = [[float(part or 0) for part in span.groups()] for span in spans if span]
    elif all(map(_SIGNED_COUNT.fullmatch, texts)) and len({key[2] for key in keys}) == 1:
        keys = [-key[1] if key[0] == "-" else key[1] for key in keys]
    for names in (WEEKDAYS, MONTHS):
        place = {name[:size]: index for index, name in enumerate(names) for size in (3, 9)}
        if all(text.casefold() in place for text in texts):
            keys = [place[text.casefold()] for text in texts]
    return labels.gather(sorted(range(len(texts)), key=lambda index: (keys[index], texts[index])))


def positions(column: pl.Series, distinct: pl.Series) -> Ints:
    """Where each value of `column` stands in `distinct`, which holds them all."""
    if column.dtype == pl.String:
        return column.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
    places = pl.int_range(len(distinct), dtype=pl.UInt32, eager=True)
    found = column.to_physical().replace_strict(distinct.to_physical(), places)
    return found.to_numpy().astype(np.int64)


@dataclass(frozen=True)
class Runs:
    """A column without its immediate repeats, which are most of a table in any sorted order."""

    heads: pl.Series
    #: None where the column has too few repeats for this to pay.
    lengths: Ints | None

    @classmethod
    def of(cls, column: pl.Series) -> Self:
        if len(column) < _MANY or len(_run_starts(column.head(_MANY))) > _MANY // 4:
            return cls(column, None)
        starts = _run_starts(column)
        return cls(column.gather(starts), np.diff(starts, append=len(column)))

    def by_row(self, by_head: Ints) -> Ints:
        return by_head if self.lengths is None else np.repeat(by_head, self.lengths)


def _run_starts(column: pl.Series) -> Ints:
    changes = column.slice(1).ne_missing(column.slice(0, len(column) - 1)).arg_true()
    return np.append(0, changes.to_numpy().astype(np.int64) + 1)


def compact(codes: Ints, size: int) -> tuple[Ints, Ints]:
    """The distinct codes below `size` in order, and each code's place among them."""
    if size > 4 * len(codes):
        return np.unique(codes, return_inverse=True)
    used = np.zeros(size, bool)
    used[codes] = True
    return np.flatnonzero(used), (codes if used.all() else (np.cumsum(used) - 1)[codes])


@dataclass(frozen=True)
class Axis:
    """The labels along one axis, in the user's own columns and types."""

    #: No columns where the data have no such key.
    frame: pl.DataFrame
    keys: tuple[str, ...]

    @classmethod
    @cache
    def unnamed(cls) -> Self:
        return cls(pl.DataFrame(), ("",))

    @classmethod
    def of(cls, *columns: pl.Series) -> Self:
        frame = pl.DataFrame(columns)
        return cls(frame, tuple(map(label_key, frame.rows() if len(columns) > 1 else columns[0])))

    def take(self, places: Ints) -> Self:
        frame = self.frame[places] if self.frame.width else self.frame
        return type(self)(frame, tuple(self.keys[place] for place in places))

    def columns_at(self, places: Ints) -> list[pl.Series]:
        return [column.gather(places) for column in self.frame]

    def describe(self, place: int) -> list[str]:
        """The key at `place`, as name=label pairs for a message."""
        return [f"{column.name}={column[int(place)]}" for column in self.frame]

    def __len__(self) -> int:
        return len(self.keys)


def places_of(keys: Sequence[str], among: Sequence[str]) -> Ints:
    """Each key's place among the others, or -1."""
    if len(keys) == len(among) and list(keys) == list(among):
        return np.arange(len(keys))
    place = {key: index for index, key in enumerate(among)}
    return np.array([place.get(key, -1) for key in keys], np.int64)
