"""pandas frames and series as polars frames, with the index where it holds keys."""

import json
from datetime import date
from numbers import Real
from typing import Any

import polars as pl

from .columns import ORIGINS, TARGETS, TIMES, USUAL, among
from .dates import is_date


def is_pandas(source: Any) -> bool:
    return hasattr(source, "reset_index") and hasattr(source, "index")


def from_pandas(source: Any) -> pl.DataFrame:
    """Periods become their starts, and an ordered categorical keeps its order."""
    if hasattr(source, "columns"):
        frame = source
    else:
        frame = source.to_frame("value" if source.name is None else source.name)
    keys = _index_columns(frame, only_values=frame is not source or _holds_only_values(frame))
    frame = frame.rename(columns=str)
    names = [*keys, *map(str, frame.columns)]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"it has the column {repeated!r} more than once")
    columns = [*keys.values(), *(column for _, column in frame.items())]
    return pl.DataFrame([_column(*named) for named in zip(names, columns, strict=True)])


def _holds_only_values(frame: Any) -> bool:
    """Columns that are all levels, or of several tiers, leave only the index to be the time."""
    return bool(frame.columns.nlevels > 1 or all(isinstance(n, Real) for n in frame.columns))


def _index_columns(frame: Any, only_values: bool) -> dict[str, Any]:
    """The index's levels by name. One without a name gets a usual one, unless it counts rows."""
    index = frame.index
    levels = [index.get_level_values(place).to_series() for place in range(index.nlevels)]
    names = [None if name is None else str(name) for name in index.names]
    columns = [str(column) for column in frame.columns]

    def offer(place: int, name: str, usual: list[str]) -> None:
        taken = any(among(each, usual) for each in (*columns, *filter(None, names)))
        if not taken and not _is_a_column(levels[place], frame):
            names[place] = name

    unnamed = [place for place, name in enumerate(names) if name is None]
    times = [place for place in unnamed if _holds_times(levels[place])]
    if not times and only_values and not any(map(_holds_times, levels)):
        times = unnamed[-1:]
    if times:
        offer(times[-1], "time", TIMES + TARGETS)
    if len(times) > 1:
        offer(times[-2], "origin", ORIGINS)
    others = [place for place in unnamed if place not in times]
    if len(others) == 1 and index.nlevels > 1 and (times or only_values):
        offer(others[0], "series", USUAL["series"])
    return {n: level for n, level in zip(names, levels, strict=True) if n and n not in columns}


def _holds_times(level: Any) -> bool:
    if level.dtype.kind == "M" or _holds_periods(level):
        return True
    return len(level) > 0 and _is_time(level.iloc[0])


def _is_time(label: Any) -> bool:
    return isinstance(label, date) or (isinstance(label, str) and is_date(label))


def _holds_periods(column: Any) -> bool:
    return str(column.dtype).startswith("period")


def _has_odd_offset(column: Any) -> bool:
    """polars has no zone for a fixed offset such as +05:30."""
    zone = getattr(column.dtype, "tz", None)
    offset = None if zone is None else zone.utcoffset(None)
    return offset is not None and offset.total_seconds() % 3600 != 0


def _is_a_column(level: Any, frame: Any) -> bool:
    return any(
        column.dtype == level.dtype and column.array.equals(level.array)
        for _, column in frame.items()
    )


def _column(name: str, column: Any) -> pl.Series:
    if _holds_periods(column):
        column = column.dt.to_timestamp()
    if _has_odd_offset(column):
        column = column.astype(str).where(column.notna(), None)
    if getattr(column.dtype, "ordered", False):
        categories = column.dtype.categories
        if categories.inferred_type == "string" or not categories.is_monotonic_increasing:
            labels = pl.Series(name, [str(label) for label in categories])
            codes = pl.Series(column.cat.codes.to_numpy())
            return labels.cast(pl.Enum(labels)).gather(codes.set(codes < 0, None))
    try:
        return pl.Series(pl.from_pandas(column)).alias(name)
    except (ImportError, TypeError, ValueError):
        # Without pyarrow, or with numbers and text in one column.
        cells = column.astype(object).where(column.notna(), None)
        return pl.Series(name, cells.tolist(), strict=False)


def with_pandas_keys(frame: pl.DataFrame) -> pl.DataFrame:
    """A table that pandas stored, with periods as their starts and a name for an index of times."""
    for column in frame:
        if getattr(column.dtype, "ext_name", lambda: "")() == "pandas.period":
            frame = frame.with_columns(_period_starts(column))
    index = "__index_level_0__"
    if index not in frame:
        return frame
    has_time = any(among(name, TIMES + TARGETS) for name in frame.columns)
    if frame.height and _is_time(frame[index][0]) and not has_time:
        return frame.rename({index: "time"})
    return frame.drop(index) if frame[index].dtype.is_integer() else frame


def _period_starts(column: pl.Series) -> pl.Series:
    """A period is stored as its number since 1970. One that is not common stays a number."""
    unit = json.loads(column.dtype.ext_metadata())["freq"]  # type: ignore[attr-defined]
    numbers = column.ext.storage()
    steps = {"Y-DEC": "{}y", "Q-DEC": "{}q", "M": "{}mo", "D": "{}d", "h": "{}h", "min": "{}m"}
    if unit not in steps:
        return numbers
    starts = pl.datetime(1970, 1, 1).dt.offset_by(pl.format(steps[unit], pl.lit(numbers)))
    return pl.select(starts.alias(column.name)).to_series()
