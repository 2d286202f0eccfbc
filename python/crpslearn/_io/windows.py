"""Origins for forecasts that were made several steps at a time and do not say when."""

import numpy as np
import polars as pl

from .._data.horizons import STEPS, horizons, step_back
from .._data.times import Calendar
from .._types import Ints
from ..errors import DataError
from .files.table import WINDOW, Table
from .options import TableOptions
from .roles import Roles
from .when import zone_of

#: The name of the column that is added.
ORIGIN = "cutoff"


def with_origins(
    table: Table, roles: Roles, options: TableOptions, first_horizon: int | None
) -> Table:
    """Add each window's origin, one step before its first time. `roles.time` is the time forecast.

    Windows are the tables that came in a list, or runs of `window` times, or else whole series.
    `first_horizon` is the step in `horizon_unit`, where a model knows it from earlier data.
    """
    times, time = table.calendar(roles.time)
    if times.kind not in ("date", "instant", "number"):
        raise _no_origin(table, "its times are neither dates nor whole numbers")
    rows = pl.DataFrame({"series": table.axis(roles.series)[1], "tick": times.ticks[time]})
    if WINDOW in table.frame:
        rows = rows.with_columns(window=table.frame[WINDOW])
    else:
        rows = rows.with_columns(window=_runs_of(table, rows, options.get("window")))
    first = rows.select(pl.col("tick").min().over("series", "window")).to_series().to_numpy()
    starts, start = np.unique(first, return_inverse=True)
    unit, count = _step(table, rows, times, options, first_horizon)
    ticks = step_back(starts, times.kind, zone_of(times, options), unit, count)
    frame = table.frame.drop(WINDOW, strict=False)
    return table.holding(frame.with_columns(_labels(ticks, times).gather(start))).noted(
        f"{ORIGIN}: not given, so put one step before the first {roles.time!r} of each window"
    )


def _no_origin(table: Table, why: str) -> DataError:
    return DataError(
        f"{table.name} has no {ORIGIN!r} column, and {why}. "
        "Add one with the last time whose outcome the models knew."
    )


def _runs_of(table: Table, rows: pl.DataFrame, length: int | None) -> pl.Expr:
    if length is None:
        return pl.lit(0)
    counts = rows.group_by("series").agg(pl.col("tick").n_unique())["tick"].sort()
    uneven = counts.filter((counts > length) & (counts % length != 0))
    if len(uneven):
        raise DataError(
            f"a series in {table.name} has {uneven[0]:,} times, which is no whole number of "
            f"windows of {length}. Add a column {ORIGIN!r} with each forecast's origin."
        )
    return (pl.col("tick").rank("dense").over("series") - 1) // length


def _step(
    table: Table,
    rows: pl.DataFrame,
    times: Calendar,
    options: TableOptions,
    first_horizon: int | None,
) -> tuple[str, int]:
    """The unit and length of one step."""
    unit = options.get("horizon_unit")
    if unit == STEPS and times.kind != "number":
        unit = None
    if unit and first_horizon is not None:
        return unit, first_horizon
    cells = rows.unique().sort("tick")
    for within in (["series", "window"], ["series"]):
        pairs = cells.select("tick", before=pl.col("tick").shift().over(within))
        pairs = pairs.filter(pl.col("before") < pl.col("tick")).unique()
        if pairs.height:
            before, after = pairs["before"].to_numpy(), pairs["tick"].to_numpy()
            counts, unit = horizons(times.kind, before, after, zone_of(times, options), unit)
            return unit, int(counts.min())
    if unit is None and times.kind != "number":
        raise _no_origin(table, "one time alone does not show how long a step is")
    return unit or STEPS, 1


def _labels(ticks: Ints, like: Calendar) -> pl.Series:
    column, dtype = pl.Series(ORIGIN, ticks), like.labels.dtype
    if like.kind == "number":
        return column
    column = column.cast(pl.Datetime("us"))
    if like.kind == "instant":
        column = column.dt.replace_time_zone("UTC")
    return column.cast(dtype) if dtype.is_temporal() else column
