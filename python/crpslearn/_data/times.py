"""Times as integers that compare across tables and calls, with the labels they came as."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from .._types import NO_TIME, Ints
from ..errors import DataError

MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
KINDS = {
    "date": "dates or times without a zone",
    "instant": "times with a zone",
    "number": "whole numbers",
    "fraction": "fractional numbers",
}


@dataclass(frozen=True)
class Calendar:
    """Distinct times in order."""

    #: A key of `KINDS`, or the pattern that text labels such as "2024Q1" share.
    kind: str
    #: Microseconds since 1970 for dates and instants.
    ticks: Ints
    #: None for plain counts, which most live calls never need as a column.
    given: pl.Series | None = None

    @classmethod
    def of(cls, kind: str, ticks: Ints, labels: pl.Series) -> Self:
        distinct, first = np.unique(ticks, return_index=True)
        return cls(kind, distinct, labels.gather(first))

    @classmethod
    def counting(cls, count: int, start: int = 0) -> Self:
        return cls("number", np.arange(start, start + count, dtype=np.int64))

    @cached_property
    def labels(self) -> pl.Series:
        return pl.Series("time", self.ticks) if self.given is None else self.given

    def labels_at(self, ticks: Ints) -> pl.Series:
        """The labels of `ticks`; null for `NO_TIME`."""
        places = pl.Series(np.searchsorted(self.ticks, ticks))
        return self.labels.gather(places.scatter(np.flatnonzero(ticks == NO_TIME), None))

    def within(self, ticks: Ints) -> Self:
        used = np.flatnonzero(np.isin(self.ticks, ticks))
        return type(self)(self.kind, self.ticks[used], self.labels.gather(used))


def require_same_kind(kind: str, name: str, other_kind: str, other_name: str) -> None:
    if kind != other_kind:
        first, second = (KINDS.get(each, f"labels like {each!r}") for each in (kind, other_kind))
        raise DataError(
            f"{name} holds {first}, but {other_name} holds {second}; give both the same type"
        )


def describe_tick(kind: str, tick: int) -> str:
    if kind == "fraction":
        return str(ordered_bits(np.array([tick])).view(np.float64)[0])
    if kind not in ("date", "instant"):
        return str(tick)
    text = str(np.datetime64(int(tick), "us").astype("datetime64[s]"))
    return text.removesuffix("T00:00:00") if kind == "date" else f"{text}Z"


def ordered_bits(bits: Ints) -> Ints:
    """Floats' bits order as the floats do once the negative ones are mirrored. Its own inverse."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)
