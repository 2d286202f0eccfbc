"""The time axes of a long table: its steps, its marginals, and the times that they forecast."""

import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from .._data.horizons import STEPS, horizons
from .._data.labels import Axis, compact
from .._data.lag import published
from .._data.rounds import no_times
from .._data.slots import split_days
from .._data.times import Calendar, require_same_kind
from .._data.zones import as_instants
from .._types import NO_TIME, Ints
from ..errors import DataError, ParameterError
from .clocks import zone_for
from .files.columns import HORIZONS, among
from .files.table import Table
from .hour_ending import slot_starts
from .options import TableOptions
from .roles import Roles


class TwoTargetsError(DataError):
    """Forecasts of one origin and horizon disagree on the time that they are for."""


@dataclass(frozen=True)
class When:
    """The time axes of a table, and each row's place on them."""

    times: Calendar
    time: Ints
    marginals: Axis
    marginal: Ints
    targets: Calendar | None = None
    target: Ints | None = None
    #: The unit of horizons that were counted from the times.
    unit: str | None = None


def read_when(
    table: Table, roles: Roles, options: TableOptions, marginals: tuple[Axis, Ints], series: Ints
) -> When:
    """`marginals` is the axis of the marginal's column, and `series` each row's series."""
    times, time = table.calendar(roles.time)
    if split := options.get("split"):
        return _split(times, time, split, table.frame[roles.time], options)
    if roles.target_time is None:
        return When(times, time, *marginals)
    targets, target = table.calendar(roles.target_time)
    require_same_kind(
        times.kind, f"column {roles.time!r}", targets.kind, f"column {roles.target_time!r}"
    )
    if roles.marginal:
        return When(times, time, *marginals, targets, target)
    count = len(targets.ticks)
    pairs, pair = compact(time * count + target, len(times.ticks) * count)
    starts, ends = times.ticks[pairs // count], targets.ticks[pairs % count]
    wanted = options.get("horizon_unit")
    by_step = wanted == STEPS and times.kind != "number"
    zone = zone_of(targets, options)
    ahead, unit = horizons(times.kind, starts, ends, zone, None if by_step else wanted)
    distinct, place = np.unique(ahead, return_inverse=True)
    place = place[pair]
    scattered = unit != STEPS and len(distinct) > np.bincount(pairs // count).max()
    if by_step or (wanted is None and scattered):
        cells, cell = compact(series * len(pairs) + pair, (int(series.max()) + 1) * len(pairs))
        of_pair = cells % len(pairs)
        steps, unbroken = _in_steps(cells // len(pairs), starts[of_pair], ends[of_pair])
        if by_step or (unbroken and steps.max() < len(distinct)):
            distinct, place, unit = np.arange(1, steps.max() + 1), steps[cell] - 1, STEPS
    return When(times, time, Axis.of(pl.Series("horizon", distinct)), place, targets, target, unit)


def zone_of(calendar: Calendar, options: TableOptions) -> str | None:
    """The zone whose wall clock these times follow, if they are instants."""
    if calendar.kind != "instant":
        return None
    return options.get("timezone") or getattr(calendar.labels.dtype, "time_zone", None)


def _in_steps(series: Ints, origin: Ints, target: Ints) -> tuple[Ints, bool]:
    """Each target's number among those of its origin, for calendars with holidays and the like.

    Also whether every origin has as many, and they are the next times that its series has.
    """
    cells = pl.DataFrame({"series": series, "origin": origin, "target": target})
    steps = cells.select(pl.col("target").rank("dense").over("series", "origin")).to_series()
    times = pl.DataFrame({"series": np.tile(series, 2), "time": np.append(origin, target)})
    places = times.select(pl.col("time").rank("dense").over("series")).to_series().to_numpy()
    start, end = places.astype(np.int64).reshape(2, -1)
    numbers = steps.to_numpy().astype(np.int64)
    return numbers, bool((end - start == numbers).all() and not np.ptp(np.bincount(numbers)[1:]))


def _split(
    times: Calendar, time: Ints, split: str, column: pl.Series, options: TableOptions
) -> When:
    if times.kind not in ("date", "instant"):
        raise DataError(f"split needs timestamps, and column {column.name!r} has none")
    kind, ticks = times.kind, slot_starts(times.ticks, "forecasts", options)
    zone = options.get("timezone")
    if zone and kind == "date":
        kind, ticks = (
            "instant",
            as_instants(ticks, zone_for(column.name, zone) or zone, column.name),
        )
    if kind == "instant":
        zone = zone or getattr(column.dtype, "time_zone", None)
        if zone is None:
            raise DataError(
                f"column {column.name!r} has UTC offsets; "
                "say where the day starts with timezone='Europe/Berlin', or --timezone"
            )
    days, day, slots, slot = split_days(ticks, zone, split, column.name)
    step = np.searchsorted(days.ticks, day)[time]
    return When(days, step, Axis.of(slots), slot[time], Calendar(kind, ticks, times.labels), time)


def targets_by_cell(
    table: Table, roles: Roles, when: When, cell: Ints, shape: tuple[int, int]
) -> Ints:
    """The tick that each round and marginal forecasts. `cell` is each row's place among those."""
    if when.targets is None or when.target is None:
        return no_times(shape)
    places = np.full(shape[0] * shape[1], -1)
    places[cell] = when.target
    if (conflicts := places[cell] != when.target).any():
        row = int(conflicts.argmax())
        other = int(np.argmax((cell == cell[row]) & ~conflicts))
        first, second = (
            f"({table.key(roles.columns, each)}) at {table.place(each)}" for each in (row, other)
        )
        raise TwoTargetsError(
            f"one origin and horizon has two target times: {first}, and {second}."
            + _advice_on_slots(roles)
        )
    return np.append(when.targets.ticks, NO_TIME).take(places).reshape(shape)


def _advice_on_slots(roles: Roles) -> str:
    """Hours of several days ahead are two keys, and only one can be the marginal."""
    if not roles.marginal or among(roles.marginal, HORIZONS):
        return ""
    series = [*roles.series, roles.marginal]
    flags = " ".join(f"--series {shlex.quote(name)}" for name in series)
    return (
        f" If each {roles.marginal!r} is forecast several steps ahead, make it a series: pass "
        f"marginal=None and series={series}, or --marginal none {flags}."
    )


def first_known(when: When, roles: Roles, target: Ints, known: str | None, lag: str | None) -> Ints:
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
