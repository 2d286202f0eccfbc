"""Reading a table of outcomes, and setting it beside the forecasts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .._data.outcomes import Cells, Outcomes
from .._data.rounds import LARGEST_VALUE, Rounds
from .._data.slots import SLOTS
from .._data.times import DAY, MINUTE, require_same_kind
from .._text import counted, some
from ..errors import DataError
from . import clocks, date_parts, hour_ending
from .files.columns import (
    AUTO,
    HORIZONS,
    HOURS_FROM_ONE,
    SLOT_NAMES,
    TARGETS,
    TIMES,
    USUAL,
    among,
    first_of,
    how_to_give,
    not_found,
)
from .files.dates import is_date
from .files.exports import read_export
from .files.table import Table
from .notes import not_used
from .spacing import finer_note, on_clock_changes, on_spacing

_START = r"(?<![a-z])(start|from|begin|von|anfang)"


@dataclass(frozen=True)
class _Columns:
    """Which column of the outcomes is which."""

    series: list[str]
    time: str
    marginal: str | None
    as_of: str | None
    value: str
    #: Whether `time` is the time forecast, rather than the origin.
    by_target: bool

    @property
    def keys(self) -> list[str]:
        return [*self.series, *filter(None, (self.time, self.marginal, self.as_of))]


def with_outcomes(rounds: Rounds, table: Table, own: bool = False) -> Rounds:
    """Join the outcomes in `table`, which with `own` is the forecasts' own."""
    labels, options = rounds.labels, rounds.labels.options
    zoned = (labels.targets or labels.times).kind == "instant"
    outcomes = read_outcomes(table, options, own, zoned)
    match = outcomes.match(
        Cells(
            series_keys=labels.series.keys,
            marginal_keys=labels.marginals.keys,
            time_kind=labels.times.kind,
            target_kind=labels.targets.kind if labels.targets else None,
            series=rounds.series,
            time=rounds.time,
            target=rounds.target,
        )
    )
    observed = reported = match.values()
    known_at = rounds.known_at
    notes = list(outcomes.notes)
    if outcomes.as_of is not None:
        # A revision dated on a day that is itself forecast cannot have been known for it.
        lag = int(options["known"] != "through")
        known_at, reported = match.as_known(known_at, labels.times.ticks, lag)
        notes.append("outcomes are learned as known at the time, and scored as last revised")
    if len(outcomes.value) and np.isnan(observed).all():
        times = rounds.target[rounds.exists] if outcomes.by_target else rounds.time
        # One day's outcomes may well be missing, and those of the future always are.
        if len(labels.times.ticks) > 1 and outcomes.time.max() >= times.min():
            raise DataError(
                f"no outcome in {table.name} matches a forecast. The outcomes start with "
                f"({outcomes.describe(0)}) and the forecasts with ({rounds.describe(0, 0)})."
            )
        notes.append(f"no outcome in {table.name} is for these forecasts")
    elif len(spare := match.unmatched()):
        notes.append(
            f"not used: {len(spare):,} of {counted(len(outcomes.value), 'outcome')}, which match "
            f"no forecast, such as ({outcomes.describe(spare[0])})"
        )
    if not own and not np.isnan(observed).all():
        notes += on_spacing(rounds, outcomes)
    if table.date_order:
        orders = {**options.get("date_orders", {}), "outcomes": table.date_order}
        options = {**options, "date_orders": orders}
    labels = replace(labels, outcome=outcomes.column, outcomes=outcomes, options=options)
    joined = replace(rounds, labels=labels, observed=observed, reported=reported, known_at=known_at)
    notes += on_clock_changes(joined)
    return joined.noted(*(note for note in notes if note not in labels.notes))


def _holds_dates(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return column.dtype in (pl.Date, pl.Datetime)
    return any(map(is_date, column.drop_nulls().head(1)))


def _sole_dates(table: Table, taken: Sequence[str]) -> str | None:
    """The one column that holds dates, whatever it is called; of a start and an end, the start."""
    found = [
        name for name in table.columns if name not in taken and _holds_dates(table.frame[name])
    ]
    if len(found) == 2:
        found = [name for name in found if re.search(_START, name.casefold())]
    return found[0] if len(found) == 1 else None


def _are_days(table: Table, time: str) -> bool:
    stated = table.holding(table.frame.filter(pl.col(time).is_not_null()))
    return stated.frame.height > 0 and not (stated.calendar(time)[0].ticks % DAY).any()


def _series_columns(table: Table, options: Mapping[str, Any], own: bool) -> list[str]:
    wanted, named = options["series"], None if own else options.get("outcome_series")
    if named:
        named = [named] if isinstance(named, str) else list(named)
        if len(named) != len(wanted):
            raise DataError(
                f"outcome_series names {some(named)}, but the forecasts' series are keyed by "
                f"{some(wanted) or 'no column'}; name as many, in that order"
            )
        return [table.require("outcome_series", name) for name in named]
    found: list[str] = []
    for name in wanted:
        column = first_of(table.columns, [name, *USUAL["series"] * (len(wanted) == 1)], found)
        if column is None:
            raise DataError(
                f"{not_found('outcome_series', name, table.columns, table.name)} If {name!r} does "
                f"not key the forecasts' series, name the columns that do with "
                f"{how_to_give('series')}, or none with {how_to_give('series', None)}."
            )
        found.append(column)
    return found


def _with_hours(table: Table, options: Mapping[str, Any]) -> tuple[Table, Mapping[str, Any]]:
    """Outcomes by timestamp, for forecasts by day and hour."""
    marginal = options["marginal"] or ""
    if not among(marginal, ["hour", "hour_of_day", *HOURS_FROM_ONE]) or options["target_time"]:
        return table, options
    if options.get("outcome_marginal") or table.has(*USUAL["marginal"]):
        return table, options
    time = first_of(table.columns, [options.get("outcome_time") or options["time"], *TIMES])
    time = time or _sole_dates(table, [])
    if time is None or hour_ending.says_so(table, time):
        return table, options
    cut = clocks.cut_into_hours(table, time, marginal, options)
    return (cut, {**options, "outcome_time": time}) if cut else (table, options)


def _find_columns(table: Table, options: Mapping[str, Any], own: bool) -> _Columns:
    columns, series = table.columns, _series_columns(table, options, own)
    as_of = table.find("as_of", options.get("as_of", AUTO))
    taken = [*series, *filter(None, [as_of])]

    def find(role: str, name: str, usual: Sequence[str]) -> str:
        if not own and (named := options.get(role)):
            return table.require(role, named)
        found = first_of(columns, [name, *usual], taken)
        found = found or (_sole_dates(table, taken) if role == "outcome_time" else None)
        if found is None and role == "outcome_marginal" and among(name, HORIZONS):
            raise DataError(
                f"{not_found(role, name, columns, table.name)} If the outcomes are by the time "
                "that was forecast, add that time to the forecasts, as a column 'target_date'."
            )
        if found is None:
            raise not_found(role, name, columns, table.name)
        return found

    time, marginal, target = options["time"], options["marginal"], options["target_time"]
    own_keys = marginal and table.has(time) and table.has(options.get("outcome_marginal", marginal))
    by_target = bool(options.get("split") or (target and (table.has(target) or not own_keys)))
    if by_target:
        time = find("outcome_time", target or time, TARGETS + TIMES)
        named = options.get("outcome_marginal")
        # A target date beside an hour needs that hour; beside a horizon it says all.
        is_slot = marginal and (named or (among(marginal, SLOT_NAMES) and table.has(marginal)))
        is_slot = is_slot and (named or _are_days(table, time))
        marginal = find("outcome_marginal", marginal, ()) if is_slot else None
    else:
        time = find("outcome_time", time, USUAL["time"])
        marginal = marginal and find("outcome_marginal", marginal, USUAL["marginal"])
    return _Columns(series, time, marginal, as_of, options.get("outcome", AUTO), by_target)


def _value_column(table: Table, found: _Columns) -> str:
    if found.value != AUTO:
        return table.require("outcome", found.value)
    rest = [name for name in table.columns if name not in found.keys]
    if usual := first_of(rest, [*USUAL["outcome"], "value"]):
        return usual
    numeric = rest if len(rest) == 1 else list(filter(table.holds_numbers, rest))
    # AutoGluon calls its outcomes "target", which in a hub is the name of what is forecast.
    sole = numeric[0] if len(numeric) == 1 else first_of(numeric, ["target"])
    return sole or table.require("outcome", AUTO)


def read_outcomes(
    table: Table, options: Mapping[str, Any], own: bool = False, zoned: bool = False
) -> Outcomes:
    """Read outcomes for forecasts that were read with `options`, and whose times may be `zoned`."""
    if not own:
        table, options = read_export(table, options, zoned)
        table, options = _with_hours(table, options)
    found = _find_columns(table, options, own)
    time, keys = found.time, found.keys
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise DataError(f"column {repeated[0]!r} of {table.name} is named for two roles")
    if table.frame.height:
        table, _ = date_parts.joined(table, time, [key for key in keys if key != time])
    column = _value_column(table, found)
    notes = [f"outcome: {column}" + ("" if own else f" in {table.name}, by {', '.join(keys)}")]
    if not own:
        unused = [name for name in table.columns if name not in (*keys, column)]
        notes += [*table.notes, *[not_used("column", unused, f"in {table.name}")] * bool(unused)]
    table = _stated(table.numbered().with_numbers([column]), keys, column)
    if table.frame.is_empty():
        nothing = np.zeros(0, np.int64)
        return Outcomes(
            table.name, column, "number", (), None, nothing, nothing, nothing, np.zeros(0)
        )

    calendar, places = table.calendar(time)
    zone = options.get("timezone")
    if (split := options.get("split")) and calendar.kind in ("date", "instant"):
        if not own:
            hour_ending.check_outcomes(table, time, options)
        ticks = hour_ending.slot_starts(calendar.ticks, "forecasts" if own else "outcomes", options)
        calendar = replace(calendar, ticks=ticks)
        # Zones may be off the hour, so the slots are told by the commonest offset.
        offsets = np.unique(ticks[places] % (SLOTS[split] * MINUTE), return_counts=True)[1]
        if len(offsets) > 1:
            notes.append(finer_note(table.name, len(places) - int(offsets.max())))
    kind, ticks = clocks.on_forecasts_clock(calendar, time, zone, zoned)
    if (calendar.kind, kind) == ("date", "instant"):
        notes += clocks.on_unheaded_times(table, time, options)
    revised = None
    if found.as_of:
        revisions, revision_places = table.calendar(found.as_of)
        require_same_kind(
            revisions.kind, f"column {found.as_of!r}", calendar.kind, f"column {time!r}"
        )
        # With a split, the origins are days on the wall clock.
        revised = (
            revisions.ticks if split else clocks.on_forecasts_clock(revisions, time, zone, zoned)[1]
        )
        revised = revised[revision_places]
    series_axis, series_places = table.axis(found.series)
    marginal_axis, marginal_places = table.axis([found.marginal] if found.marginal else [])
    return Outcomes(
        name=table.name,
        column=column,
        kind=kind,
        series_keys=series_axis.keys,
        marginal_keys=None if found.by_target and not found.marginal else marginal_axis.keys,
        series=series_places,
        time=ticks[places],
        marginal=marginal_places,
        value=table.frame[column].to_numpy(),
        as_of=revised,
        by_day=found.by_target and bool(found.marginal),
        marks_ends=hour_ending.marks_ends(table, time),
        notes=tuple(notes),
    )


def _stated(table: Table, keys: list[str], column: str) -> Table:
    """The distinct outcomes that are not missing."""
    table = table.holding(table.frame.filter(table.frame[column].is_not_nan()))
    values = table.frame[column]
    if len(rows := (values.abs() > LARGEST_VALUE).arg_true()):
        fault = "infinite" if values.is_infinite()[rows[0]] else "too large to square"
        raise DataError(
            f"the outcome at {table.key(keys, rows[0])} in {table.name} is {fault}. "
            "Mark a missing value as null."
        )
    first = table.frame[[*keys, column]].to_struct().is_first_distinct()
    return table.holding(table.frame.filter(first))
