"""The task columns of a hub's forecasts: which key the series, and which give the target date."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ..._data.labels import compact
from ..._text import some
from ...errors import DataError, ParameterError
from ..files.columns import ORIGINS, USUAL, among, first_of
from ..files.table import FILE, Table
from ..notes import warning
from ..roles import Roles
from .config import NO_LABEL, HubConfig

TARGET_DATE = "target_end_date"
#: The names that the hubverse suggests, which are tasks also where no `hub-config` says so.
_USUAL_TASKS = ["age_group", "scenario_id", "target_variable", "target_outcome", *USUAL["series"]]
_STEPS = {"hour": "h", "day": "d", "week": "w", "month": "mo"}


def refuse_nested(table: Table) -> None:
    for name in ("target", "output_type", "horizon", TARGET_DATE):
        if name in table.frame and table.frame[name].dtype.is_nested():
            raise DataError(f"column {name!r} of {table.name} holds lists, which are no labels")


def is_blank(column: pl.Series) -> bool:
    """Whether a column has no label at all, like the horizon of a season's peak."""
    if column[0] not in (None, NO_LABEL):
        return False
    return bool((column.unique().cast(pl.String).fill_null(NO_LABEL) == NO_LABEL).all())


def series_columns(
    table: Table,
    keys: Sequence[str],
    free: Sequence[str],
    config: HubConfig,
    outcomes: Table | None,
) -> list[str]:
    """Those of the `free` columns that are tasks. `keys` have other roles, and key rows too."""
    if config.columns:
        return sorted(name for name in free if among(name, config.columns))
    free = [name for name in free if not among(name, ["location_name"])]

    def is_task(name: str) -> bool:
        if among(name, _USUAL_TASKS):
            return True
        if outcomes is not None:
            return outcomes.has(name)
        return table.frame[name].n_unique() == 1 and not is_blank(table.frame[name])

    tasks = list(filter(is_task, free))
    # Any other column is a remark, unless it tells rows apart.
    if others := [name for name in free if name not in tasks]:
        rows = table.frame.n_unique([*keys, *tasks])
        for name in others:
            if (
                rows < len(table.frame)
                and (more := table.frame.n_unique([*keys, *tasks, name])) > rows
            ):
                tasks, rows = [*tasks, name], more
    return sorted(tasks)


def with_every_task(table: Table, names: Sequence[str], config: HubConfig) -> Table:
    """Label the forecasts of rounds that lack a task, such as those before a hub added ages."""
    for name in names:
        column = first_of(table.columns, [name])
        if column is None:
            # A live model may know a task that this round lacks.
            rounds_differ = any(name not in round_.columns for round_ in config.rounds)
            if not (name in config.columns and rounds_differ):
                continue
            labels = pl.lit(NO_LABEL).alias(name)
        else:
            lacking = _lacks_task(table, column)
            if lacking is None or not lacking.any():
                continue
            labels = (
                pl.when(lacking).then(pl.lit(NO_LABEL)).otherwise(pl.col(column).cast(pl.String))
            )
            labels = labels.alias(column)
        table = table.holding(table.frame.with_columns(labels)).noted(
            f"forecasts that have no {name!r} are a series of their own, labelled {NO_LABEL}"
        )
    return table


def _lacks_task(table: Table, column: str) -> pl.Series | None:
    """The rows of submissions with no label at all. One empty cell is left to be refused."""
    if not table.frame[column].null_count():
        return None
    submission = [FILE] if FILE in table.frame else []
    submission += filter(None, [first_of(table.columns, ORIGINS)])
    empty = pl.col(column).is_null().all()
    return table.frame.select(empty.over(submission) if submission else empty).to_series()


def plain_unit(unit: str) -> str:
    found = str(unit).lower().removesuffix("s")
    if found not in _STEPS:
        raise ParameterError(f"a hub's time unit must be one of {', '.join(_STEPS)}, not {unit!r}")
    return found


def _target_dates(table: Table, origin: str, horizon: str, unit: str) -> pl.Series:
    calendar, times = table.calendar(origin)
    if calendar.kind != "date":
        raise DataError(f"column {origin!r} of {table.name} must hold dates, to count {unit}s from")
    steps = table.numbers(horizon)
    wrong = (steps != steps.round()).fill_null(True) | ~(steps.abs() < 10**4)
    if wrong.any():
        row = wrong.arg_true()[0]
        raise DataError(
            f"the horizon {table.frame[horizon][row]!r} at {table.place(row)} "
            f"is not a whole number of {unit}s"
        )
    ahead = steps.cast(pl.Int64).to_numpy()
    least, span = ahead.min(), ahead.max() - ahead.min() + 1
    pairs, places = compact(times * span + ahead - least, len(calendar.ticks) * span)
    starts = pl.Series(calendar.ticks[pairs // span]).cast(pl.Datetime("us"))
    ends = starts.dt.offset_by(pl.Series(pairs % span + least).cast(pl.String) + _STEPS[unit])
    return (ends.dt.date() if (ends == ends.dt.truncate("1d")).all() else ends).gather(places)


def with_target_dates(table: Table, origin: str, horizon: str, name: str, unit: str) -> Table:
    """Fill the column `name`, where it is absent or empty, with the origin plus the horizon."""
    dates = _target_dates(table, origin, horizon, unit)
    if name in table.frame:
        given = table.frame[name].cast(pl.String)
        dates = given.zip_with(given.is_not_null(), dates.cast(pl.String))
    return table.holding(table.frame.with_columns(dates.alias(name))).noted(
        f"where no target date is given, it is {origin} plus {horizon} {unit}s"
    )


def without_misdated(table: Table, roles: Roles, unit: str | None) -> Table | None:
    """Without the rows whose target date is not origin plus horizon, where other rows' date is.

    Either their date or their horizon is wrong, and nothing tells which. None if there are none.
    """
    if unit is None or roles.marginal is None or roles.target_time is None:
        return None
    expected = _target_dates(table, roles.time, roles.marginal, plain_unit(unit))
    calendar, places = table.calendar(roles.target_time)
    rows = pl.DataFrame(
        {
            "origin": table.calendar(roles.time)[1],
            "expected": expected,
            "right": calendar.ticks[places] == expected.dt.epoch("us").to_numpy(),
        }
    )
    right = pl.col("right")
    wrong = rows.select(~right & right.any().over("origin", "expected")).to_series()
    if not wrong.any():
        return None
    files = table.frame[FILE].filter(wrong).unique().to_list() if FILE in table.frame else []
    first = table.place(wrong.arg_true()[0])
    where = some(sorted(Path(file).name for file in files)) or table.name
    return table.holding(table.frame.filter(~wrong)).noted(
        warning(
            f"{wrong.sum():,} rows of {where} are left out, such as {first}: "
            f"their {roles.target_time} is not {roles.time} plus {roles.marginal} "
            f"{plain_unit(unit)}s, as the other models' is."
        )
    )
