"""Which clock timestamps without an offset are on, and putting outcomes on the forecasts'."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from .._data.times import DAY, Calendar
from .._data.zones import as_instants, wall_clock
from .._types import Ints
from ..errors import DataError
from .files.columns import HOURS_FROM_ONE, among, how_to_give
from .files.table import Table
from .notes import warning

#: Not "UTC+1".
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)")


def is_headed_utc(column: str) -> bool:
    return bool(_UTC.search(column.casefold()))


def zone_for(column: str, zone: str | None) -> str | None:
    """The zone of timestamps without an offset: the one in their header, or the one given."""
    return "UTC" if is_headed_utc(column) else zone


def on_forecasts_clock(
    calendar: Calendar, column: str, zone: str | None, zoned: bool
) -> tuple[str, Ints]:
    """The kind and ticks of outcomes' times, as instants if the forecasts' are (`zoned`)."""
    if calendar.kind == "date" and zoned and (own := zone_for(column, zone)):
        return "instant", as_instants(calendar.ticks, own, column)
    if calendar.kind == "instant" and not zoned and zone:
        return "date", wall_clock(calendar.ticks, zone)
    return calendar.kind, calendar.ticks


def on_unheaded_times(table: Table, column: str, options: Mapping[str, Any]) -> list[str]:
    """For outcomes without offsets, beside forecasts whose header says UTC."""
    zone, theirs = options.get("timezone"), options["target_time"] or options["time"]
    if zone in (None, "UTC") or is_headed_utc(column) or not is_headed_utc(theirs):
        return []
    return [
        warning(
            f"{column!r} in {table.name} is taken to be on the clock of {zone}, although the "
            f"forecasts have {theirs!r}. If it is in UTC too, say so in its header."
        )
    ]


def cut_into_hours(
    table: Table, column: str, marginal: str, options: Mapping[str, Any]
) -> Table | None:
    """Timestamps as their days and, in a new column, their hours. None if they are days."""
    table = table.holding(table.numbered().frame.filter(pl.col(column).is_not_null()))
    if table.frame.is_empty():
        return table.holding(table.frame.with_columns(pl.lit(0).alias(marginal)))
    calendar, places = table.calendar(column)
    if calendar.kind not in ("date", "instant") or not (calendar.ticks % DAY).any():
        return None
    zone = options.get("timezone") or getattr(table.frame[column].dtype, "time_zone", None)
    is_instant = calendar.kind == "instant" or is_headed_utc(column)
    if is_instant and zone is None:
        raise DataError(
            f"column {column!r} of {table.name} is in UTC or has offsets; say which clock the "
            f"forecasts' {marginal!r} is on with {how_to_give('timezone', 'Europe/Berlin')}"
        )
    ticks = wall_clock(calendar.ticks, zone if is_instant else None)
    moments = pl.Series(column, ticks[places]).cast(pl.Datetime("us"))
    if (moments != moments.dt.truncate("1h")).any():
        raise DataError(
            f"{table.name} is finer than the forecasts, which are by {marginal!r}. Sum or average "
            "the outcomes over each hour."
        )
    first = int(among(marginal, HOURS_FROM_ONE))
    frame = table.frame.with_columns(moments.dt.date(), (moments.dt.hour() + first).alias(marginal))
    table = table.noted(f"{column!r} in {table.name} is cut into days, with 00:00 as hour {first}")
    # Where the clocks go back, the later of two instants has no hour of its own.
    is_first = pl.Series(ticks).is_first_distinct().gather(places)
    if not is_first.all():
        table = table.noted(f"not used: the second of two hours that share a name in {table.name}")
    return table.holding(frame.filter(is_first))
