"""Prices as ENTSO-E's Transparency Platform and SMARD export them.

Both label a row with a period on the local clock, and list the repeated hour of autumn twice.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import polars as pl

from ...errors import DataError
from .columns import AUTO, among
from .table import Table

_ZONES = {
    "CET/CEST": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "UTC": "UTC",
}
_ENTSOE_PERIOD = re.compile(rf"(?:MTU|Time) \(({'|'.join(_ZONES)})\)", re.IGNORECASE)
_ENTSOE_PRICE = re.compile(r"(day.ahead )?price", re.IGNORECASE)
_SMARD_UNIT = re.compile(r"\[[^\]]*MWh?\]")
#: The columns that give a period's start in SMARD's German and English exports, old and new.
_SMARD_STARTS: dict[tuple[str, ...], Literal[".", ","]] = {
    ("Datum von",): ",",
    ("Datum", "Anfang"): ",",
    ("Datum", "Uhrzeit"): ",",
    ("Start date",): ".",
    ("Date", "Start"): ".",
    ("Date", "Time of day"): ".",
}
_ZONE_LABEL = r" ?\([A-Z/]+\)"


@dataclass(frozen=True)
class _Export:
    start: list[str]
    zone: str
    prices: list[str]
    decimal: Literal[".", ","]


def _recognise(table: Table) -> _Export | None:
    for name in table.columns:
        if found := _ENTSOE_PERIOD.fullmatch(name):
            prices = list(filter(_ENTSOE_PRICE.match, table.columns))
            return _Export([name], _ZONES[found[1].upper()], prices, ".")
    if prices := list(filter(_SMARD_UNIT.search, table.columns)):
        for start, decimal in _SMARD_STARTS.items():
            if all(map(table.has, start)):
                names = [table.require("time", name) for name in start]
                return _Export(names, "Europe/Berlin", prices, decimal)
    return None


def read_export(
    table: Table, options: Mapping[str, Any], zoned: bool
) -> tuple[Table, Mapping[str, Any]]:
    """An export with plain times, and the options that name its columns. Others pass unchanged.

    The times are instants if the forecasts' are (`zoned`), and otherwise on the export's clock.
    """
    export = _recognise(table)
    if export is None:
        return table, options
    time = export.start[0]
    own = table.file_format
    table = replace(
        table,
        file_format=replace(
            own, decimal=own.decimal or export.decimal, date_order=own.date_order or "dmy"
        ),
    )
    named = {"outcome_time": options.get("outcome_time") or time}
    if options.get("outcome", AUTO) == AUTO and len(export.prices) == 1:
        named["outcome"] = export.prices[0]
    if table.frame.is_empty():
        return table, {**options, **named}
    table = _with_starts(_first_auction(table), export, zoned)
    marginal = options.get("marginal") or ""
    by_hour = among(marginal, ["hour", "hour_of_day"]) and not table.has(marginal)
    if by_hour and not zoned and not options.get("target_time"):
        starts = pl.col(time).dt
        table = table.holding(
            table.frame.with_columns(starts.date(), starts.hour().alias(marginal))
        )
    return table, {**options, **named}


def _first_auction(table: Table) -> Table:
    """Germany and Austria have a second auction, whose prices stand between those of the first."""
    if "Sequence" not in table.frame or table.frame["Sequence"].n_unique() == 1:
        return table
    first = table.frame.filter(~pl.col("Sequence").cast(pl.String).str.contains("[2-9]$"))
    return table.holding(first).noted(
        f"of the auctions in {table.name}, only sequence 1 is used; filter the table for another"
    )


def _with_starts(table: Table, export: _Export, zoned: bool) -> Table:
    time = export.start[0]
    # A spreadsheet turns a date into its midnight, and gives a time of day a date.
    day, *clock = (pl.col(name).cast(pl.String) for name in export.start)
    if clock:
        day = (
            day.str.replace(r"[ T]00:00:00.*", "") + " " + clock[0].str.replace(r"^[\d-]{10} ", "")
        )
    texts = table.frame.select(day.str.replace(r" - .*", "")).to_series()
    plain = table.holding(table.frame.with_columns(texts.str.replace(_ZONE_LABEL, "")))
    calendar, places = plain.calendar(time)
    if calendar.kind == "instant":
        return plain
    if calendar.kind != "date":
        raise DataError(f"column {time!r} of {table.name} does not hold times")
    wall = pl.Series(time, calendar.ticks[places]).cast(pl.Datetime("us"))
    keys = [name for name in ("Area", "Sequence") if name in table.frame]
    repeated = ~table.frame.with_columns(wall).select(time, *keys).to_struct().is_first_distinct()
    is_later = texts.str.contains(r"\([CEW]ET\)") | (repeated & ~texts.str.contains(r"\(.EST\)"))
    earlier, later = (
        wall.dt.replace_time_zone(export.zone, ambiguous=which, non_existent="null")
        for which in ("earliest", "latest")
    )
    # Older exports have an empty row for the hour that spring skips.
    instants, kept = later.zip_with(is_later, earlier), earlier.is_not_null()
    table = table.noted(f"{table.name} is read by the start of each period, in {export.zone}")
    if not zoned and (second := (instants != earlier).fill_null(False)).any():
        kept &= ~second
        table = table.noted(
            f"not used: the second of the two hours that share a name in {table.name}, since the "
            "forecasts' times have no zone"
        )
    starts = instants.dt.convert_time_zone("UTC") if zoned else wall
    return table.holding(table.frame.with_columns(starts).drop(export.start[1:]).filter(kept))
