"""A time that is spread over columns, such as a year and a week."""

from collections.abc import Collection

import polars as pl

from .._data.labels import MONTHS
from ..errors import DataError
from .files.columns import DATE_PARTS, among, first_of
from .files.table import Table

#: The largest value of each part. Weeks are left as numbers, since calendars disagree on them.
_LARGEST = {"year": 9999, "quarter": 4, "month": 12, "week": 53, "day": 366}
_MONTH_NUMBERS = {name[:size]: str(n) for n, name in enumerate(MONTHS, 1) for size in (3, 9)}


def _numbers(column: pl.Series, largest: int) -> pl.Series | None:
    """Whole numbers, also from "W07", "Q3" or "Jan"; None unless all are within the range."""
    if column.dtype.is_temporal() or column.dtype.is_nested() or column.dtype == pl.Object:
        return None
    for part in (column.head(1), column):
        text = part.cast(pl.String).str.strip_chars().str.to_lowercase().replace(_MONTH_NUMBERS)
        numbers = text.str.extract(r"^(?:k?w|q|m)?(\d{1,4})(?:[.,]0+)?$").cast(pl.Int64)
        if numbers.null_count() or not (numbers <= largest).all():
            return None
    return numbers


def _part_of(column: str) -> str | None:
    return next((part for part, names in DATE_PARTS.items() if among(column, names)), None)


def joined(table: Table, time: str, taken: Collection[object]) -> tuple[Table, pl.DataFrame | None]:
    """The table with the whole time in the column `time`, and each such time beside its parts."""
    free = {part: first_of(table.columns, names, taken) for part, names in DATE_PARTS.items()}
    finest = _part_of(time) or "day"
    if finest == "year" or not (_part_of(time) or free["year"]):
        return table, None
    own = _numbers(table.frame[time], _LARGEST[finest])
    if own is None:
        return table, None
    within = "month" if free["month"] else "week"
    coarser = ["year", within] if _part_of(time) == "day" and (own <= 31).all() else ["year"]
    parts = {
        part: numbers
        for part in coarser
        if (name := free[part])
        and (numbers := _numbers(table.frame[name], _LARGEST[part])) is not None
    } | {finest: own}
    if "year" not in parts:
        if free["year"] and _part_of(time):
            raise DataError(
                f"column {free['year']!r} of {table.name} does not hold a year in every row, "
                f"so the order of {time!r} is unknown"
            )
        _refuse_new_year(table, *next(iter(parts.items())))
    may_count = not _part_of(time) or "year" not in parts
    if len(parts) == 1 or (may_count and _counts_on(next(iter(parts.values())), own)):
        return table, None
    names = [numbers.name for numbers in parts.values()]
    whole = _whole_time(table, parts).alias(time)
    known = pl.DataFrame([whole.alias("__time__"), *table.frame[names]])
    known = known.unique("__time__", keep="first").sort("__time__")
    if table.untyped:
        known = known.with_columns(
            typed
            for name in names
            if not (typed := known[name].cast(pl.Int64, strict=False)).null_count()
        )
    table = table.holding(table.frame.drop(names).with_columns(whole))
    return table.noted(f"time: made of {' and '.join(names)} in {table.name}"), known


def _counts_on(year: pl.Series, time: pl.Series) -> bool:
    """Whether the time is a count that runs on from one year, or month, into the next."""
    pairs = pl.DataFrame({"year": year, "time": time}).unique().sort("time", "year")
    return pairs["year"].is_sorted() and pairs["time"].is_unique().all()


def _whole_time(table: Table, parts: dict[str, pl.Series]) -> pl.Series:
    if "year" not in parts or not parts.keys() & {"month", "quarter"}:
        whole, *finer = parts.values()
        for numbers in finer:
            whole = whole * (1000 if list(parts) == ["year", "day"] else 100) + numbers
        return whole
    month = parts["month"] if "month" in parts else parts["quarter"] * 3 - 2
    year = parts["year"] + 2000 * (parts["year"] < 100).cast(pl.Int64)
    text = pl.select(pl.format("{}-{}-{}", year, month, parts.get("day", pl.lit(1)))).to_series()
    dates = text.str.to_date("%Y-%m-%d", strict=False)
    if dates.null_count():
        row = dates.is_null().arg_true()[0]
        raise DataError(f"{text[row]} at {table.place(row)} is not a date")
    return dates


def _refuse_new_year(table: Table, part: str, numbers: pl.Series) -> None:
    """Weeks 51, 52, 1 and 2 cannot be put in order without their years."""
    if part not in ("week", "month"):
        return
    distinct, cycle = numbers.unique().sort(), min(_LARGEST[part], 52)
    gap = distinct.diff().fill_null(0).to_numpy().max(initial=0)
    around = distinct[0] + cycle - distinct[-1] if len(distinct) else cycle
    if around <= 1 and gap > cycle // 4:
        raise DataError(
            f"column {numbers.name!r} of {table.name} seems to run over a new year, so the order "
            "of time is unknown. Add a column 'year', or give dates."
        )
