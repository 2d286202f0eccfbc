"""Building `Rounds` from a long table, to which every layout is reshaped.

Each key becomes a position on its axis, and the values are scattered to those positions, so
nothing is sorted and no row is visited in Python.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .. import _core
from .._data import levels as level_grid
from .._data.horizons import as_instants, horizons, split_days
from .._data.labels import Axis, compact, positions
from .._data.lag import plain_lag, published
from .._data.rounds import Labels, Rounds, no_times
from .._data.times import Calendar, require_same_kind
from .._runtime import require_memory
from .._text import some
from .._types import NO_TIME, Floats, Ints
from ..errors import DataError, ParameterError
from .arrays import read_delay
from .files.columns import HORIZONS, among
from .files.sources import load
from .files.table import Table
from .notes import warning
from .observed import with_outcomes
from .options import TableOptions
from .roles import Roles, outcome_column

#: An array with more cells than this must be at least this full.
_SMALL, _LEAST_FILL = 1_000_000, 0.02


@dataclass(frozen=True)
class _When:
    """The time axes of a table, and each row's place on them."""

    times: Calendar
    time: Ints
    marginals: Axis
    marginal: Ints
    targets: Calendar | None = None
    target: Ints | None = None
    unit: str | None = None


def assemble(
    table: Table, observed: Any, level: str | float | None, value: str, options: TableOptions
) -> Rounds:
    """Build rounds from a long table. `level` is a column, or the level of point forecasts."""
    if table.frame.is_empty():
        raise DataError(f"{table.name} has no rows")
    level_column = level if isinstance(level, str) else None
    outcome = outcome_column(table, options)
    roles = Roles.of(table, options, [level_column, value, outcome if outcome != value else None])
    when = _read_when(table, roles, options)
    series, series_place = table.axis(roles.series)
    steps = len(when.times.ticks)
    pairs, index = compact(series_place * steps + when.time, len(series) * steps)
    experts, expert = table.axis([roles.expert] if roles.expert else [])
    levels, level_axis, level_place = _read_levels(table, level)
    shape = (len(pairs), len(when.marginals), len(levels), len(experts))
    _refuse_explosion(table, roles, level_column, shape)

    index *= shape[1]
    index += when.marginal
    target = _scatter_targets(table, roles, when, index, shape[:2])
    for size, place in ((shape[2], level_place), (shape[3], expert)):
        index *= size
        index += place
    del series_place, level_place, expert, place
    _refuse_duplicates(
        table, [*roles.columns, *filter(None, [level_column])], value, index, int(np.prod(shape))
    )
    values = np.full(shape, np.nan)
    values.reshape(-1)[index] = table.numbers(value).to_numpy()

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
    }
    taken = {
        **vars(roles),
        "series": ", ".join(roles.series),
        "level": level_column,
        "value": value,
    }
    note = "; ".join(
        f"{role.replace('_', ' ')}: {column}" for role, column in taken.items() if column
    )
    missing = np.full(shape[:2], np.nan)
    rounds = Rounds(
        labels=Labels(
            series=series,
            times=when.times,
            marginals=when.marginals,
            levels=level_axis,
            experts=experts if roles.expert else Axis.of(pl.Series("model", [value])),
            targets=when.targets,
            value=value,
            layout="long",
            options=resolved,
            notes=(
                note,
                *table.notes,
                *([f"horizon: counted in {when.unit}"] if when.unit else []),
            ),
        ),
        values=values,
        levels=levels,
        series=pairs // steps,
        time=time,
        observed=missing,
        reported=missing,
        wait=read_delay(options.get("delay", 0), when.marginals),
        target=target,
        known_at=_known_at(when, roles, target, known, lag),
    )
    if observed is not None:
        rounds = with_outcomes(rounds, load(observed, "the outcomes", options.get("file_format")))
    elif outcome and outcome != value:
        rounds = with_outcomes(rounds.relabelled(options=resolved | {"outcome": outcome}), table)
    if (
        roles.marginal
        and among(roles.marginal, HORIZONS)
        and not roles.target_time
        and "delay" not in options
    ):
        rounds = rounds.cautioned(
            f"{roles.marginal!r} looks like a horizon, but there is no target time or delay, so "
            "every outcome counts as known one step later. Pass target_time or delay if it is not.",
        )
    return _on_one_grid(rounds.checked(), options.get("interpolate", False))


def _known_at(when: _When, roles: Roles, target: Ints, known: str | None, lag: str | None) -> Ints:
    """The first origin that knows each cell's outcome."""
    if when.targets is None or roles.target_time is None:
        if lag:
            raise ParameterError(
                "publication_lag needs target times, and these forecasts have none; "
                "give the steps that outcomes are late with delay=… or --delay"
            )
        return no_times(target.shape)
    ready = target
    if lag:
        ready = published(when.targets, lag)[np.searchsorted(when.targets.ticks, target)]
    return np.where(target == NO_TIME, NO_TIME, ready + (known == "before"))


def _read_when(table: Table, roles: Roles, options: TableOptions) -> _When:
    times, time = table.calendar(roles.time)
    if split := options.get("split"):
        if times.kind not in ("date", "instant"):
            raise DataError(f"split needs timestamps, and column {roles.time!r} has none")
        zone = options.get("timezone")
        if zone and times.kind == "date":
            times = Calendar("instant", as_instants(times.ticks, zone, roles.time), times.labels)
        if times.kind == "instant":
            zone = zone or getattr(table.frame[roles.time].dtype, "time_zone", None)
            if zone is None:
                raise DataError(
                    f"column {roles.time!r} has UTC offsets; "
                    "say where the day starts with timezone='Europe/Berlin', or --timezone"
                )
        days, day, slots, slot = split_days(times.ticks, zone, split, roles.time)
        return _When(
            days, np.searchsorted(days.ticks, day)[time], Axis.of(slots), slot[time], times, time
        )
    if roles.target_time is None:
        return _When(times, time, *table.axis([roles.marginal] if roles.marginal else []))
    targets, target = table.calendar(roles.target_time)
    require_same_kind(
        times.kind, f"column {roles.time!r}", targets.kind, f"column {roles.target_time!r}"
    )
    if roles.marginal:
        return _When(times, time, *table.axis([roles.marginal]), targets, target)
    count = len(targets.ticks)
    pairs, pair = compact(time * count + target, len(times.ticks) * count)
    zone = options.get("timezone") or getattr(targets.labels.dtype, "time_zone", None)
    ahead, unit = horizons(
        times.kind,
        times.ticks[pairs // count],
        targets.ticks[pairs % count],
        zone if times.kind == "instant" else None,
        options.get("horizon_unit"),
    )
    distinct, place = np.unique(ahead, return_inverse=True)
    return _When(
        times, time, Axis.of(pl.Series("horizon", distinct)), place[pair], targets, target, unit
    )


def _read_levels(table: Table, level: str | float | None) -> tuple[Floats, Axis, Ints]:
    if not isinstance(level, str):
        point = np.array([0.5 if level is None else level], np.float64)
        level_grid.check_levels(point, "level")
        return point, Axis.unnamed(), np.broadcast_to(np.int64(0), table.frame.height)
    numbers = table.numbers(level).fill_nan(None)
    if numbers.null_count():
        raise DataError(
            f"column {level!r} has no level at {table.place(numbers.is_null().arg_true()[0])}"
        )
    distinct = numbers.unique()
    level_grid.check_levels(distinct.sort().to_numpy(), f"column {level!r} of {table.name}")
    levels, merged = level_grid.merge(distinct.to_numpy())
    dtype = table.frame[level].dtype
    labels = pl.Series(level, levels).cast(
        pl.Float64 if table.untyped or dtype in (pl.Enum, pl.Categorical) else dtype
    )
    return levels, Axis.of(labels), merged[positions(numbers, distinct)]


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


def _scatter_targets(
    table: Table, roles: Roles, when: _When, cell: Ints, shape: tuple[int, int]
) -> Ints:
    if when.targets is None or when.target is None:
        return no_times(shape)
    places = np.full(shape[0] * shape[1], -1)
    places[cell] = when.target
    for row in np.flatnonzero(places[cell] != when.target)[:1].tolist():
        key = ", ".join(f"{name}={table.frame[name][row]}" for name in roles.columns)
        other = when.targets.labels[int(places[cell[row]])]
        raise DataError(
            f"one origin and horizon has two target times: {other}, and {key} at {table.place(row)}"
        )
    return np.append(when.targets.ticks, NO_TIME).take(places).reshape(shape)


def _refuse_duplicates(table: Table, keys: list[str], value: str, index: Ints, cells: int) -> None:
    seen = np.zeros(cells, bool)
    seen[index] = True
    if np.count_nonzero(seen) == len(index):
        return
    repeat = (~pl.Series(index).is_first_distinct()).arg_true()[0]
    first = int(np.argmax(index == index[repeat]))
    frame = table.frame
    key = ", ".join(f"{name}={frame[name][repeat]}" for name in keys)
    differing = [
        c for c in table.columns if c not in (*keys, value) and frame[c][first] != frame[c][repeat]
    ]
    hint = (
        f" They differ in {some(differing)}: should that be the series, marginal, expert or level?"
    )
    raise DataError(
        f"duplicate key ({key}): {frame[value][first]} at {table.place(first)}, and "
        f"{frame[value][repeat]} at {table.place(repeat)}.{hint if differing else ''}"
    )


def _on_one_grid(rounds: Rounds, interpolate: bool) -> Rounds:
    """Report experts whose levels differ from the rest, or fill them in."""
    if interpolate:
        return replace(
            rounds,
            values=_core.interpolate(rounds.values, rounds.levels.tolist(), rounds.levels.tolist()),
        )
    # An expert who fills a whole round has every level.
    doubtful = np.flatnonzero((rounds.survey[0] < rounds.values[0, ..., 0].size).all(axis=0))
    lacking = {}
    for expert in doubtful:
        absent = np.isnan(rounds.values[..., expert]).all(axis=(0, 1))
        if absent.any() and not absent.all():
            lacking[rounds.labels.experts.keys[expert]] = rounds.levels[absent].tolist()
    if not lacking:
        return rounds
    gaps = "; ".join(
        f"{name!r} lacks {some(levels, 4)}" for name, levels in list(lacking.items())[:4]
    )
    note = (
        f"{len(lacking)} of {rounds.values.shape[3]} experts lack some levels and count as missing "
        f"there: {gaps}. Pass interpolate=True, or --interpolate, to fill levels between their own."
    )
    return rounds.noted(warning(note))
