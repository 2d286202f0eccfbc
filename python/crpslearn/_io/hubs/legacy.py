"""The format of the COVID-19 and FluSight hubs before the hubverse.

A target such as "2 wk ahead inc death" holds the horizon, `type` and `quantile` stand for the
output type and its id, and teams date one week's round on any day up to its Monday.
"""

import re

import polars as pl

from ..._data.times import DAY
from ...errors import DataError
from ..files.columns import first_of
from ..files.table import Table
from .config import MODEL, TARGET, TYPE, TYPE_ID

ORIGIN, TARGET_DATE, HORIZON = "forecast_date", "target_end_date", "horizon"
_AHEAD = r"^-?\d+ ((?:wk|day) ahead )"
_TRUTH = re.compile(r"truth[^/\\]*-((?:Incident|Cumulative) [A-Za-z]+)\.[^/\\]*$")
_SUMMED = "are summed over each whole week, Sunday to Saturday"


def is_legacy(table: Table) -> bool:
    needed = ("type", "quantile", TARGET, ORIGIN, TARGET_DATE)
    return not table.has(TYPE) and all(map(table.has, needed))


def as_hubverse(table: Table) -> Table:
    """With the hubverse's columns, and targets such as "wk ahead inc death"."""
    kind, level, target = (table.require(name, name) for name in ("type", "quantile", TARGET))
    labels = table.frame[target].cast(pl.String)
    distinct = labels.unique().drop_nulls()
    frame = table.frame.with_columns(
        pl.col(kind).cast(pl.String).str.to_lowercase().replace("point", "median"),
        labels.replace(distinct, distinct.str.replace(_AHEAD, "$1")),
    )
    return table.holding(frame.rename({kind: TYPE, level: TYPE_ID}))


def in_weekly_rounds(table: Table, target: str) -> Table:
    """Date each forecast by its round's Monday, and count its horizon from there."""
    origin, end = (table.require(name, name) for name in (ORIGIN, TARGET_DATE))
    issued, ends = (_days(table, name) for name in (origin, end))
    # Day 4 since 1970 was a Monday.
    monday = issued + (4 - issued) % 7
    ahead = ends - monday if target.startswith("day ") else (ends - monday + 6) // 7
    frame = table.frame.with_columns(monday.cast(pl.Date).alias(origin), ahead.alias(HORIZON))
    table = table.holding(frame)
    if (issued != monday).any():
        table = table.noted("each forecast is dated by the Monday that ends its week's round")
        keys = (first_of(table.columns, [name]) for name in (MODEL, "model", "location", origin))
        dated = frame.select(filter(None, keys)).with_columns(__issued__=issued)
        is_latest = pl.last() == pl.last().max().over(dated.columns[:-1])
        kept = dated.select(is_latest).to_series() & ((ahead > 0) | (issued == monday))
        if not kept.all():
            table = table.holding(frame.filter(kept)).noted(
                f"not used: {(~kept).sum():,} rows that a later forecast of the week replaces, "
                "or that are not for a time after its Monday"
            )
    return table


def _days(table: Table, name: str) -> pl.Series:
    calendar, places = table.calendar(name)
    if calendar.kind != "date":
        raise DataError(f"column {name!r} of {table.name} must hold dates")
    return pl.Series(calendar.ticks[places] // DAY, dtype=pl.Int32)


def from_hubverse(frame: pl.DataFrame) -> pl.DataFrame:
    """The reverse of `as_hubverse`, for forecasts that are handed back."""
    target = first_of(frame.columns, [TARGET]) or TARGET
    named = pl.format("{} {}", HORIZON, pl.col(target))
    has_horizon = pl.col(target).str.contains("^(wk|day) ahead ")
    frame = frame.with_columns(pl.when(has_horizon).then(named).otherwise(target).alias(target))
    return frame.drop(HORIZON).rename({TYPE: "type", TYPE_ID: "quantile"})


def truth_file(target: str | None) -> str | None:
    """The name of the file in `data-truth` that holds a target's outcomes."""
    kinds = {"inc": "Incident", "cum": "Cumulative"}
    things = {"death": "Deaths", "case": "Cases", "hosp": "Hospitalizations"}
    words = (target or "").split()
    if len(words) < 4 or words[2] not in kinds or words[-1] not in things:
        return None
    return f"{kinds[words[2]]} {things[words[-1]]}"


def refuse_other_truth(table: Table, target: str | None) -> None:
    """Those files say only in their names what they count."""
    found, wanted = _TRUTH.search(table.name), truth_file(target)
    if found and wanted and found[1] != wanted:
        raise DataError(f"{table.name} is not of {target!r}; the file of that ends in {wanted!r}")


def by_week(table: Table, target: str | None, is_daily: bool) -> Table:
    """Those hubs publish daily counts, and a week's is their sum or their total on Saturday.

    Unless they are known to be daily, they are so if they fall on several days of the week.
    """
    columns = [first_of(table.columns, [name]) for name in ("date", "location", "value")]
    date, location, value = columns
    if not (target or "").startswith("wk ahead ") or not (date and location and value):
        return table
    if table.frame.is_empty():
        return table
    days = _days(table, date)
    if not is_daily and (days % 7).n_unique() == 1:
        return table
    # Day 2 since 1970 was a Saturday.
    to_saturday = (2 - days) % 7
    if " cum " in str(target):
        saturdays = table.holding(table.frame.filter(to_saturday == 0))
        return saturdays.noted(f"of the daily totals in {table.name}, Saturdays' are used")
    if " inc " not in str(target) or table.has("as_of"):
        return table
    saturday = (days + to_saturday).cast(pl.Date).alias(date)
    daily = pl.DataFrame([saturday, table.frame[location], table.numbers(value).fill_nan(None)])
    weeks = daily.group_by(date, location).agg(pl.sum(value), __days__=pl.count(value))
    whole = weeks.filter(__days__=7).drop("__days__").sort(date, location)
    if whole.is_empty():
        raise DataError(
            f"the outcomes of {target!r} are daily counts, and {table.name} has no whole week of "
            "them. Give every day from Sunday to Saturday."
        )
    return table.holding(whole).noted(f"the daily outcomes of {table.name} {_SUMMED}")


def was_summed(table: Table) -> bool:
    return any(note.endswith(_SUMMED) for note in table.notes)
