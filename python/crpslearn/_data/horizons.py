"""Counting from an origin to a target in a unit of time, and stepping back by such a count."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from .. import _checks
from .._types import Bools, Ints
from ..errors import DataError
from .times import DAY, HOUR, MINUTE
from .zones import wall_clock

_Days = np.ndarray[Any, np.dtype[np.datetime64]]
#: The count of times that are numbers, or that follow no calendar that is known here.
STEPS = "steps"
_LENGTHS = {
    "weeks": 7 * DAY,
    "days": DAY,
    "hours": HOUR,
    "quarter-hours": 15 * MINUTE,
    "minutes": MINUTE,
    "seconds": 1_000_000,
    "microseconds": 1,
}
_OPENING, _OPEN_HOURS = 9, 8


def _month(days: _Days) -> _Days:
    return days.astype("datetime64[M]")


def _day_of_month(days: _Days) -> Ints:
    return (days - _month(days)).astype(np.int64) + 1


def _business_edge(days: _Days, direction: int) -> Bools:
    beside = np.busday_offset(days, direction, roll="forward")
    edge: Bools = np.is_busday(days) & (_month(beside) != _month(days))
    return edge


#: Units of uneven length, each with the kinds of day that it may step through.
_CALENDARS: dict[str, tuple[Callable[[_Days], Bools], ...]] = {
    "months": (
        lambda days: _day_of_month(days + 1) == 1,
        lambda days: _business_edge(days, 1),
        lambda days: _business_edge(days, -1),
    ),
    "half-months": (
        lambda days: np.isin(_day_of_month(days), (1, 15)),
        lambda days: (_day_of_month(days) == 15) | (_day_of_month(days + 1) == 1),
    ),
    "business days": (np.is_busday,),
}
#: Where several fit as well, the earliest is taken.
UNITS = (
    *("months", "weeks", "days", "business days", "half-months"),
    *("hours", "business hours", "quarter-hours", "minutes", "seconds", "microseconds"),
)


def horizons(
    kind: str, origin: Ints, target: Ints, zone: str | None, unit: str | None
) -> tuple[Ints, str]:
    """Count from each origin to its target in `unit`, or in the unit that fits best."""
    if kind == "number":
        return target - origin, STEPS
    if kind not in ("date", "instant"):
        raise DataError("horizons follow only from dates or whole numbers; add a horizon column")
    # Days and longer units follow the wall clock, across a change to summer time.
    start, end = wall_clock(origin, zone), wall_clock(target, zone)
    if kind == "instant" and zone in (None, "UTC"):
        end = _without_clock_changes(start, end, unit)
    counts = _in_days(start, end) | _in_business_hours(start, end)
    counts |= _in_lengths(target - origin, tuple(_LENGTHS)[2:])
    if unit is None:
        unit = min((name for name in UNITS if name in counts), key=lambda n: _misfit(counts[n]))
    if _checks.choice("horizon_unit", unit, UNITS) not in counts:
        zoned = " If days start in a time zone, name it with timezone=… or --timezone."
        raise DataError(
            f"the targets are not a whole number of {unit} after their origins."
            + zoned * (kind == "instant")
        )
    return counts[unit], unit


def _misfit(counts: Ints) -> tuple[int, bool, int]:
    distinct = np.unique(counts)
    return len(distinct), distinct[0] > 1, int(np.ptp(distinct))


def _without_clock_changes(start: Ints, end: Ints, unit: str | None) -> Ints:
    """Without a zone, a day of 23 or 25 hours can still be told among days of 24."""
    days = (end - start + DAY // 2) // DAY
    excess = end - start - days * DAY
    whole = np.isin(excess, (-HOUR, 0, HOUR)).all() and days.all()
    if not whole or (unit is None and excess.all()):
        return end
    distinct = [pl.DataFrame([start, each]).n_unique() for each in (end, days)]
    return end - excess if distinct[0] == distinct[1] else end


def _days(ticks: Ints) -> _Days:
    return (ticks // DAY).astype("datetime64[D]")


def _days_like(days: _Days, unit: str, margin: int = 0) -> _Days | None:
    """All days of the unit's calendar around these; None unless these are among them."""
    for belongs in _CALENDARS[unit]:
        if belongs(days).all():
            around = np.arange(days.min() - margin, days.max() + 1)
            return around[belongs(around)]
    return None


def _in_days(start: Ints, end: Ints) -> dict[str, Ints]:
    if ((end - start) % DAY).any():
        return {}
    counts = _in_lengths(end - start, ("weeks", "days"))
    first, last = _days(start), _days(end)
    for unit in _CALENDARS:
        if (known := _days_like(np.union1d(first, last), unit)) is not None:
            counts[unit] = np.searchsorted(known, last) - np.searchsorted(known, first)
    month_ends = (_day_of_month(first + 1) == 1) & (_day_of_month(last + 1) == 1)
    if (month_ends | (_day_of_month(first) == _day_of_month(last))).all():
        counts["months"] = (_month(last) - _month(first)).astype(np.int64)
    return counts


def _in_lengths(span: Ints, names: tuple[str, ...]) -> dict[str, Ints]:
    return {name: span // _LENGTHS[name] for name in names if not (span % _LENGTHS[name]).any()}


def _business_hour(ticks: Ints) -> Ints | None:
    """The number of each hour among those from 9:00 to 17:00 on weekdays, as pandas has them."""
    hour = ticks % DAY // HOUR - _OPENING
    if (ticks % HOUR).any() or not ((hour >= 0) & (hour < _OPEN_HOURS)).all():
        return None
    days = _days(ticks)
    number: Ints = np.busday_count("1970-01-01", days) * _OPEN_HOURS + hour
    return number if np.is_busday(days).all() else None


def _in_business_hours(start: Ints, end: Ints) -> dict[str, Ints]:
    first, last = _business_hour(start), _business_hour(end)
    return {} if first is None or last is None else {"business hours": last - first}


def step_back(ticks: Ints, kind: str, zone: str | None, unit: str, count: int) -> Ints:
    """The times from which `horizons` would count `count` units to these."""
    if kind == "number":
        return ticks - count
    if _LENGTHS.get(unit, DAY) < DAY:
        return ticks - count * _LENGTHS[unit]
    wall = _wall_step_back(wall_clock(ticks, zone), unit, count)
    if zone is None:
        return wall
    moments = pl.Series(wall).cast(pl.Datetime("us"))
    zoned = moments.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return (
        zoned.dt.epoch("us").fill_null(pl.Series(wall + ticks - wall_clock(ticks, zone))).to_numpy()
    )


def _wall_step_back(ticks: Ints, unit: str, count: int) -> Ints:
    if unit in _LENGTHS:
        return ticks - count * _LENGTHS[unit]
    days = _days(ticks)
    if unit == "business hours" and (number := _business_hour(ticks)) is not None:
        day, hour = np.divmod(number - count, _OPEN_HOURS)
        days = np.busday_offset(np.zeros(len(day), "datetime64[D]"), day)
        hours: Ints = days.astype(np.int64) * DAY + (hour + _OPENING) * HOUR
        return hours
    same_day = unit == "months" and (_day_of_month(days) == 1).all()
    known = _days_like(days, unit, 35 * count) if unit in _CALENDARS and not same_day else None
    if known is not None:
        earlier = known[np.searchsorted(known, days) - count]
        return earlier.astype(np.int64) * DAY + ticks % DAY
    if unit != "months":
        raise DataError(f"the times of the forecasts are not {unit}; add a column of their origins")
    moments = pl.Series(ticks).cast(pl.Datetime("us"))
    return moments.dt.offset_by(f"{-count}mo").dt.epoch("us").to_numpy()
