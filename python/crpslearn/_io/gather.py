"""Putting the long tables of several models together, under one set of column names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from .._data.rounds import Rounds
from .._data.times import DAY, require_same_kind
from .._text import some
from ..errors import DataError
from . import date_parts, hour_ending
from .assemble import assemble
from .files.columns import AUTO, DATE_PARTS, HORIZONS, among, first_of
from .files.sources import is_path, stack
from .files.table import WINDOW, Table
from .inputs import Inputs, model_name
from .notes import not_used
from .reshape import EXPERT, Long, without
from .roles import Roles, expert_column, outcome_column
from .windows import ORIGIN, with_origins


@dataclass(frozen=True)
class _Part:
    """One table, and which of its columns is which."""

    table: Table
    roles: Roles
    level: str | float | None
    value: str
    outcome: str | None
    options: Any


def gather(inputs: Inputs, longs: Mapping[str, Long], observed: Any) -> Rounds:
    """`longs` has each table by the model that it stands for, which is empty for a single one."""
    parts = [_prepared(inputs, model, long, observed) for model, long in longs.items()]
    options = parts[0].options
    notes: list[str] = []
    if options.get("split"):
        times = [(part.table, part.roles.time) for part in parts]
        ending, notes = hour_ending.settled(times, options)
        options = options | ending
    whole = parts[0]
    if len(parts) > 1:
        whole = _stacked(parts)
        options = (
            options | vars(whole.roles) | ({"outcome": whole.outcome} if whole.outcome else {})
        )
    named = options.get("outcome", AUTO)
    if named != AUTO and whole.outcome is None and observed is None and not inputs.remembered:
        notes.append(f"there is no column {named!r} for the outcomes")
    if inputs.passed_over:
        notes.append(not_used("file", inputs.passed_over, f"no table, in {inputs.folder}"))
    rounds = assemble(whole.table.noted(*notes), observed, whole.level, whole.value, options)
    headers = {
        key: text for long in reversed(list(longs.values())) for key, text in long.headers.items()
    }
    # The columns that reshaping made are none of the user's.
    columns = {name for table in inputs.tables.values() for name in table.columns}
    is_own = all(long.is_own for long in longs.values())
    level, value = (whole.level, whole.value) if is_own else (None, None)
    roles = whole.roles.described(level, value, only=columns)
    return rounds.relabelled(notes=(roles, *rounds.labels.notes[1:]), extras={"headers": headers})


def _prepared(inputs: Inputs, model: str, long: Long, observed: Any) -> _Part:
    table, options = _with_expert(inputs, model, long)
    outcome = outcome_column(table, options)
    reserved = [long.level if isinstance(long.level, str) else None, long.value]
    reserved.append(outcome if outcome != long.value else None)
    roles = Roles.of(table, options, reserved)
    by_slot = options.get("split") or (roles.marginal and not among(roles.marginal, HORIZONS))
    is_future = long.is_window and (inputs.remembered or (outcome is None and observed is None))
    in_windows = options.get("window") or is_future or (WINDOW in table.frame and not by_slot)
    if in_windows and roles.target_time is None and not options.get("split"):
        table = with_origins(table, roles, options, inputs.first_horizon)
        roles = replace(roles, time=ORIGIN, target_time=roles.time)
        options |= {"time": roles.time, "target_time": roles.target_time}
    return _Part(table, roles, long.level, long.value, reserved[-1], options)


def _with_expert(inputs: Inputs, model: str, long: Long) -> tuple[Table, Any]:
    """A table that names no models, or just one in a header, has the name that it came under."""
    table, options = long.table, {**long.options, **long.settled}
    wanted, column = options.get("expert", AUTO), expert_column(table, options)
    if column:
        among_others = len(inputs.tables) > 1 and ("expert" in long.settled or long.headers)
        if not among_others or table.frame[column].n_unique() > 1:
            return table, options
    is_named = wanted not in (AUTO, EXPERT, None)
    if is_named and not any(each.has(wanted) for each in inputs.tables.values()):
        table.require("expert", wanted)
    if not model and inputs.experts and wanted == EXPERT:
        file = model_name(inputs.given) if is_path(inputs.given) else ""
        model = long.prefix if long.prefix in inputs.experts else file
        model = model or (inputs.experts[0] if len(inputs.experts) == 1 else "")
        if not model:
            raise DataError(
                f"{table.name} name no model; say whose they are, as in {{'name': table}}"
            )
    if not model:
        return table, options
    if column and column != EXPERT:
        table = without(table, [column], "the table's name is the model's")
    named = table.frame.with_columns(pl.lit(model).alias(EXPERT))
    return table.holding(named), options | {"expert": EXPERT}


def _stacked(parts: list[_Part]) -> _Part:
    parts = _with_common_keys(parts)
    if len({first_of(part.table.columns, DATE_PARTS["year"]) for part in parts}) > 1:
        parts = list(map(_with_whole_times, parts))
    first = parts[0]
    level = next((part.level for part in parts if isinstance(part.level, str)), None)
    outcome = next((part.outcome for part in parts if part.outcome), None)
    tables = []
    for part in parts:
        table = part.table.numbered()
        names = dict(zip(part.roles.columns, first.roles.columns, strict=True))
        numbers = {part.value: first.value}
        if part.outcome and outcome:
            numbers[part.outcome] = outcome
        if level and isinstance(part.level, str):
            numbers[part.level] = level
        names |= numbers
        # Each file has its own decimal mark, so numbers are read before the files are mixed.
        table = table.with_numbers(list(numbers))
        taken = [*names.values(), *filter(None, [level])]
        table = without(table, [n for n in table.columns if n not in names and among(n, taken)])
        frame = table.frame.drop(WINDOW, strict=False).rename(names)
        if level and not isinstance(part.level, str):
            frame = frame.with_columns(pl.lit(part.level, pl.Float64).alias(level))
        tables.append(table.holding(frame))
    for name in first.roles.columns:
        if len({table.frame[name].dtype for table in tables}) > 1:
            is_time = name in (first.roles.time, first.roles.target_time)
            tables = (_with_one_kind_of_time if is_time else _with_one_kind_of_label)(tables, name)
    table = stack(tables, "the forecasts")
    table = table.noted(f"tables: {some([each.name for each in tables], 12)}")
    return replace(first, table=table, level=level or first.level, outcome=outcome)


def _with_common_keys(parts: list[_Part]) -> list[_Part]:
    """Leave out keys that only some tables have and that say nothing. Refuse other such keys."""
    if len({part.roles.marginal is None for part in parts}) > 1:
        parts = [_without_horizon(part) for part in parts]
    if len({len(part.roles.series) for part in parts}) > 1:
        parts = [_without_sole_series(part) for part in parts]
    for role in ("target_time", "marginal", "series"):
        having = [part for part in parts if getattr(part.roles, role)]
        lacking = [part for part in parts if not getattr(part.roles, role)]
        if having and lacking:
            name = getattr(having[0].roles, role)
            raise DataError(
                f"{having[0].table.name} has the {role.replace('_', ' ')} in column "
                f"{name if isinstance(name, str) else name[0]!r}, but {lacking[0].table.name} has "
                f"none. Its columns are {some(lacking[0].table.columns, 12)}. Give all tables the "
                "same keys."
            )
    return parts


def _with_whole_times(part: _Part) -> _Part:
    others = [name for name in part.roles.columns if name != part.roles.time]
    return replace(part, table=date_parts.joined(part.table, part.roles.time, others)[0])


def _without_horizon(part: _Part) -> _Part:
    roles = part.roles
    if not (roles.marginal and roles.target_time and among(roles.marginal, HORIZONS)):
        return part
    table = without(part.table, [roles.marginal], "horizons follow from the times")
    return replace(part, table=table, roles=replace(roles, marginal=None))


def _without_sole_series(part: _Part) -> _Part:
    series = part.roles.series
    if not series or part.table.frame.select(series).n_unique() > 1:
        return part
    table = without(part.table, series, "there is one series")
    return replace(part, table=table, roles=replace(part.roles, series=()))


def _with_one_kind_of_label(tables: list[Table], name: str) -> list[Table]:
    if all(table.frame[name].dtype.is_numeric() for table in tables):
        return tables
    for table in tables:
        table.axis([name])
    return [
        table.holding(table.frame.with_columns(pl.col(name).cast(pl.String))) for table in tables
    ]


def _with_one_kind_of_time(tables: list[Table], name: str) -> list[Table]:
    """Text, dates and timestamps of any unit or zone as one type."""
    calendars = [table.calendar(name) for table in tables]
    kind = calendars[0][0].kind
    for table, (calendar, _) in zip(tables, calendars, strict=True):
        require_same_kind(
            calendar.kind, f"the time of {table.name}", kind, f"that of {tables[0].name}"
        )
    if kind not in ("date", "instant"):
        return _with_one_kind_of_label(tables, name)
    types = [calendar.labels.dtype for calendar, _ in calendars]
    zones = {getattr(dtype, "time_zone", None) for dtype in types} - {None, "UTC"}
    zone = (zones.pop() if len(zones) == 1 else "UTC") if kind == "instant" else None
    whole_days = pl.Date in types and not any((each.ticks % DAY).any() for each, _ in calendars)
    typed = []
    for table, (calendar, places) in zip(tables, calendars, strict=True):
        times = pl.Series(name, calendar.ticks).cast(pl.Datetime("us", zone))
        times = times.cast(pl.Date) if whole_days else times
        typed.append(table.holding(table.frame.with_columns(times.gather(places))))
    return typed
