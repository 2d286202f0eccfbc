"""Time labels of any type as ticks."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from ..._data.times import ordered_bits
from ..._types import Ints
from ...errors import DataError
from .dates import parse_dates

_ENDS_IN_YEAR = re.compile(r"([0-9]{1,4})\.?((?:19|20)[0-9]{2})")


def read_times(
    distinct: pl.Series, date_order: str | None, place: Callable[[str], str]
) -> tuple[str, Ints, pl.Series]:
    """The kind and ticks of distinct time labels, and the labels in their natural type."""
    if distinct.dtype in (pl.String, pl.Categorical, pl.Enum):
        text = distinct.cast(pl.String).str.strip_chars()
        numbers = text.cast(pl.Float64, strict=False)
        compact_dates = text.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$").all()
        if not numbers.null_count() and not compact_dates:
            _refuse_dates_as_numbers(text, place)
            whole = text.cast(pl.Int64, strict=False)
            distinct = numbers if whole.null_count() else whole
        elif (dates := parse_dates(text.to_list(), date_order, place)) is not None:
            distinct = dates.alias(distinct.name)
        else:
            return (*_numbered_labels(text.to_list(), place), distinct)
    elif distinct.dtype.is_integer():
        _refuse_dates_as_numbers(distinct.cast(pl.String), place)
    dtype = distinct.dtype
    if dtype == pl.Date or isinstance(dtype, pl.Datetime):
        kind = "instant" if getattr(dtype, "time_zone", None) else "date"
        return kind, distinct.dt.epoch("us").to_numpy(), distinct
    if dtype.is_float() and not distinct.is_finite().all():
        raise DataError(f"column {distinct.name!r} has a time that is not a finite number")
    if dtype.is_float() and (distinct != distinct.round()).any():
        return (
            "fraction",
            ordered_bits(distinct.cast(pl.Float64).to_numpy().view(np.int64)),
            distinct,
        )
    if dtype.is_numeric() or dtype in (pl.Duration, pl.Time):
        whole = distinct.cast(pl.Int64, strict=False)
        if not whole.null_count():
            return "number", whole.to_numpy(), distinct
    raise DataError(
        f"column {distinct.name!r} has type {dtype}, which cannot be put in order of time"
    )


def _refuse_dates_as_numbers(text: pl.Series, place: Callable[[str], str]) -> None:
    """As numbers, 12.2020 would follow 01.2021, and 31012021 would follow 01022021."""
    if len(text) < 2 or not _ENDS_IN_YEAR.fullmatch(text[0]):
        return
    texts: list[str] = sorted(text, key=float)
    found = [match for each in texts if (match := _ENDS_IN_YEAR.fullmatch(each))]
    if len(found) < len(texts):
        return
    parts = [(int(match[2]), *divmod(int(match[1]), 100)) for match in found]
    readings = [parts]
    if all(1 <= first <= 31 and 1 <= second <= 12 for _, first, second in parts):
        readings.append([(year, month, day) for year, day, month in parts])
    if any(dates != sorted(dates) for dates in readings):
        raise DataError(
            f"{place(texts[0])} seems to be a date that ends in its year, and as numbers such "
            "dates are out of order. Write times as 2024-03-31, or number them."
        )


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
