"""Building `Rounds` from a long table, to which every layout is reshaped.

Each key becomes a position on its axis, and the values are scattered to those positions, so
nothing is sorted and no row is visited in Python.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import _core
from .._data.labels import Axis, compact
from .._data.lag import plain_lag
from .._data.rounds import Labels, Rounds
from .._runtime import require_memory
from .._text import counted, label_key, some
from .._types import NO_TIME, Ints
from ..errors import DataError
from . import date_parts, hour_ending
from .arrays import read_delay
from .cautions import cautions_of
from .files.columns import AUTO, among, how_to_give
from .files.numbers import MISSING
from .files.table import FILE, LINE, Table
from .inputs import load_observed
from .level_axis import read_levels
from .notes import not_used
from .observed import with_outcomes
from .options import TableOptions
from .review import reviewed
from .roles import Roles, outcome_column
from .spellings import merged_axis
from .subjects import on_subjects
from .when import first_known, read_when, targets_by_cell

#: An array with more cells than this must be at least this full.
_SMALL, _LEAST_FILL = 1_000_000, 0.02


def assemble(
    table: Table, observed: Any, level: str | float | None, value: str, options: TableOptions
) -> Rounds:
    """Build rounds from a long table, join the outcomes, and check the whole.

    `level` is a column, or the level of point forecasts. Columns that have no role are listed in
    the notes, so a layout drops those that it has used up.
    """
    level_column = level if isinstance(level, str) else None
    outcome = outcome_column(table, options)
    outcome = outcome if outcome != value else None
    roles = Roles.of(table, options, [level_column, value, outcome])
    table = table.with_numbers([value])
    table = _without_empty_rows(table, value, roles, level_column)
    if table.frame.is_empty():
        raise DataError(f"{table.name} has no rows of forecasts")
    table, rounds = _scattered(table, roles, level, value, options)

    used = [*roles.columns, level_column, value]
    outcomes = None
    if observed is not None:
        outcomes = load_observed(observed, options.get("file_format"))
        rounds = with_outcomes(rounds, outcomes)
        if not options.get("split"):
            time = roles.target_time or roles.time
            rounds = rounds.noted(*hour_ending.on_unsplit(table, time, rounds.labels.outcomes))
    elif outcome:
        used += [outcome, table.find("as_of", options.get("as_of", AUTO))]
        rounds = with_outcomes(rounds.with_options(outcome=outcome), table, own=True)
    if unused := [name for name in table.columns if name not in used]:
        rounds = rounds.noted(not_used("column", unused), *on_subjects(table, outcomes, unused))
    rounds = rounds.checked()
    if options.get("interpolate"):
        levels = rounds.levels.tolist()
        rounds = replace(rounds, values=_core.interpolate(rounds.values, levels, levels))
    rounds = reviewed(rounds, levels_were_chosen=level_column is None)
    return rounds.cautioned(*cautions_of(rounds, options))


def _without_empty_rows(table: Table, value: str, roles: Roles, level: str | None) -> Table:
    """Leave out rows with no value and a key missing, as scoringutils has for a lone outcome."""
    values = table.frame[value]
    if not values.null_count() and not values.is_nan().any():
        return table

    def is_blank(name: str) -> pl.Expr:
        if table.frame[name].dtype != pl.String:
            return pl.col(name).is_null()
        return pl.col(name).str.to_lowercase().is_in(MISSING).fill_null(True)

    blank = [is_blank(name) for name in roles.columns]
    if level:
        # A point forecast has no level, whether or not it is missing.
        has_levels = (~is_blank(level)).any()
        blank.append(
            is_blank(level) & (has_levels.over(roles.expert) if roles.expert else has_levels)
        )
    empty = pl.col(value).fill_nan(None).is_null() & pl.any_horizontal(blank)
    frame = table.numbered().frame
    kept, dropped = frame.filter(~empty), frame.filter(empty)
    if dropped.is_empty():
        return table
    # Reshaping may have made several rows of each of the user's.
    rows = counted(dropped.n_unique([name for name in (FILE, LINE) if name in frame]), "row")
    return table.holding(kept).noted(f"not used: {rows} with no forecast and a key missing")


def _scattered(
    table: Table, roles: Roles, level: str | float | None, value: str, options: TableOptions
) -> tuple[Table, Rounds]:
    """The forecasts without outcomes, and the table with its labels as they were taken."""
    level_column = level if isinstance(level, str) else None
    others = [name for name in roles.columns if name != roles.time]
    table, time_parts = date_parts.joined(table, roles.time, others)
    table, experts, expert = merged_axis(
        table, [roles.expert] if roles.expert else [], roles, level_column
    )
    table, series, series_place = merged_axis(table, roles.series, roles, level_column)
    table, marginals, marginal = merged_axis(
        table, [roles.marginal] if roles.marginal else [], roles, level_column
    )
    when = read_when(table, roles, options, (marginals, marginal), series_place)
    steps = len(when.times.ticks)
    pairs, index = compact(series_place * steps + when.time, len(series) * steps)
    levels = read_levels(table, level, expert, len(experts))
    shape = (len(pairs), len(when.marginals), len(levels.values), len(experts))
    _refuse_explosion(table, roles, level_column, shape)

    index *= shape[1]
    index += when.marginal
    target = targets_by_cell(table, roles, when, index, shape[:2])
    for size, place in ((shape[2], levels.place), (shape[3], expert)):
        index *= size
        index += place
    del series_place, marginal, expert, place
    keys = [*roles.columns, *filter(None, [level_column])]
    _refuse_duplicates(table, keys, value, index, int(np.prod(shape)))
    values = np.full(shape, np.nan)
    values.reshape(-1)[index] = table.frame[value].to_numpy()

    known = options.get("known")
    time = when.times.ticks[pairs % steps]
    if roles.target_time and known is None:
        forecasts_itself = ((target != NO_TIME) & (target <= time[:, None])).any()
        known = "before" if forecasts_itself or among(roles.time, ["reference_date"]) else "through"
    lag = options.get("publication_lag")
    lag = None if lag is None else plain_lag(lag)
    resolved = {
        **options,
        **vars(roles),
        "series": list(roles.series),
        "known": known,
        "horizon_unit": when.unit,
        **({"publication_lag": lag} if lag else {}),
        **({"date_orders": {"forecasts": table.date_order}} if table.date_order else {}),
    }
    missing = np.full(shape[:2], np.nan)
    return table, Rounds(
        labels=Labels(
            series=series,
            times=when.times,
            marginals=when.marginals,
            levels=levels.axis,
            experts=experts if roles.expert else Axis.of(pl.Series("model", [value])),
            targets=when.targets,
            value=value,
            layout="long",
            options=resolved,
            point_experts=tuple(experts.keys[place] for place in levels.point_experts),
            time_parts=time_parts,
        ),
        values=values,
        levels=levels.values,
        series=pairs // steps,
        time=time,
        observed=missing,
        reported=missing,
        wait=read_delay(options.get("delay", 0), when.marginals),
        target=target,
        known_at=first_known(when, roles, target, known, lag),
    ).noted(roles.described(level_column, value), *dict.fromkeys(table.notes))


def _refuse_explosion(
    table: Table, roles: Roles, level: str | None, shape: tuple[int, ...]
) -> None:
    cells, rows = int(np.prod(shape, dtype=object)), table.frame.height
    names = (
        ", ".join((*roles.series, roles.time)),
        roles.marginal or "horizon",
        level,
        roles.expert,
    )
    sizes = " × ".join(
        f"{size:,} ({name})" for size, name in zip(shape, names, strict=True) if size > 1
    )
    if cells > _SMALL and rows < _LEAST_FILL * cells:
        raise DataError(
            f"the {rows:,} rows of {table.name} would spread over {sizes} = {cells:,} cells, "
            f"{rows / cells:.2%} of them filled. Is one of these columns taken for the wrong role?"
        )
    require_memory(
        9 * cells,
        f"an array of {sizes} forecasts",
        "Combine fewer series at a time, as combine_files does.",
    )


def _refuse_duplicates(table: Table, keys: list[str], value: str, index: Ints, cells: int) -> None:
    seen = np.zeros(cells, bool)
    seen[index] = True
    if np.count_nonzero(seen) == len(index):
        return
    repeat = (~pl.Series(index).is_first_distinct()).arg_true()[0]
    first = int(np.argmax(index == index[repeat]))
    frame = table.frame
    differing = [
        name
        for name in table.columns
        if name not in (*keys, value) and not frame[name][[first]].equals(frame[name][[repeat]])
    ]
    key = table.key([name for name in keys if frame[name][repeat] is not None], repeat)
    options = ", ".join(map(how_to_give, ("series", "marginal", "expert", "level")))
    if differing:
        advice = f"They differ in {some(differing)}. If that is a key, name it with {options}."
    elif FILE in frame and frame[FILE][first] != frame[FILE][repeat]:
        advice = (
            "If each table is one model's, name the column of its forecasts with "
            f"{how_to_give('value')}. Otherwise leave the forecast out of one table."
        )
    elif frame[value][first] == frame[value][repeat]:
        advice = "The rows are the same: leave one out."
    else:
        advice = "No other column tells them apart: leave one out, or add the key that does."
    one, other = (
        f"{label_key(frame[value][row])} at {table.place(row)}" for row in (first, repeat)
    )
    raise DataError(f"duplicate key ({key}): {one}, and {other}. {advice}")
