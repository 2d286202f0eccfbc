"""Times as integers that compare across tables and calls, with the labels they came as."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from .._types import NO_TIME, Ints
from ..errors import DataError
from .dates import parse_dates

DAY = 86_400_000_000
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
        return str(_ordered_bits(np.array([tick])).view(np.float64)[0])
    if kind not in ("date", "instant"):
        return str(tick)
    text = str(np.datetime64(int(tick), "us").astype("datetime64[s]"))
    return text.removesuffix("T00:00:00") if kind == "date" else f"{text}Z"


def read_times(
    distinct: pl.Series, date_order: str | None, place: Callable[[str], str]
) -> tuple[str, Ints, pl.Series]:
    """The kind and ticks of distinct time labels, and the labels in their natural type."""
    if distinct.dtype in (pl.String, pl.Categorical, pl.Enum):
        text = distinct.cast(pl.String).str.strip_chars()
        numbers = text.cast(pl.Float64, strict=False)
        compact_dates = text.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$").all()
        if not numbers.null_count() and not compact_dates:
            whole = text.cast(pl.Int64, strict=False)
            distinct = numbers if whole.null_count() else whole
        elif (dates := parse_dates(text.to_list(), date_order, place)) is not None:
            distinct = dates.alias(distinct.name)
        else:
            return (*_numbered_labels(text.to_list(), place), distinct)
    dtype = distinct.dtype
    if dtype == pl.Date or isinstance(dtype, pl.Datetime):
        kind = "instant" if getattr(dtype, "time_zone", None) else "date"
        return kind, distinct.dt.epoch("us").to_numpy(), distinct
    if dtype.is_float() and not distinct.is_finite().all():
        raise DataError(f"column {distinct.name!r} has a time that is not a finite number")
    if dtype.is_float() and (distinct != distinct.round()).any():
        return (
            "fraction",
            _ordered_bits(distinct.cast(pl.Float64).to_numpy().view(np.int64)),
            distinct,
        )
    if dtype.is_numeric() or dtype in (pl.Duration, pl.Time):
        whole = distinct.cast(pl.Int64, strict=False)
        if not whole.null_count():
            return "number", whole.to_numpy(), distinct
    raise DataError(
        f"column {distinct.name!r} has type {dtype}, which cannot be put in order of time"
    )


def _ordered_bits(bits: Ints) -> Ints:
    """Floats' bits order as the floats do once the negative ones are mirrored. Its own inverse."""
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)


def _numbered_labels(texts: list[str], place: Callable[[str], str]) -> tuple[str, Ints]:
    """Order labels such as "t7" or "Q1 2024", which differ only in a number and perhaps a year."""
    pattern = re.sub(r"[0-9]+", "#", texts[0])
    ticks = []
    for text in texts:
        numbers = sorted(re.findall(r"[0-9]+", text), key=len)
        with_year = len(numbers) == 2 and len(numbers[0]) < len(numbers[1]) == 4
        plain = len(numbers) == 1 and len(numbers[0]) < 18
        if re.sub(r"[0-9]+", "#", text) != pattern or not (with_year or plain):
            raise DataError(
                f"{place(text)} is not a date or a number, so the order of time is unknown. "
                "Write times as 2024-03-31, or number them."
            )
        ticks.append(int(numbers[0]) + (int(numbers[1]) * 1000 if with_year else 0))
    return pattern, np.array(ticks, np.int64)
