"""Marginals that follow from times: a horizon from origin and target, or a slot of the day."""

from datetime import datetime

import numpy as np
import polars as pl

from .._types import Ints
from ..errors import DataError, ParameterError
from .times import DAY, Calendar

_MINUTE = 60_000_000
_UNITS = {
    "weeks": 7 * DAY,
    "days": DAY,
    "hours": 60 * _MINUTE,
    "quarter-hours": 15 * _MINUTE,
    "minutes": _MINUTE,
    "seconds": 1_000_000,
    "microseconds": 1,
}
SLOTS = {"hour": "1h", "half_hour": "30m", "quarter_hour": "15m"}


def horizons(
    kind: str, origin: Ints, target: Ints, zone: str | None, unit: str | None
) -> tuple[Ints, str]:
    """Count from each origin to its target in `unit`, or in the unit that fits best."""
    if kind not in ("date", "instant"):
        if kind != "number":
            raise DataError(
                "horizons follow only from dates or whole numbers; add a horizon column"
            )
        return target - origin, "steps"
    counts: dict[str, Ints] = {}
    # Days and longer units follow the wall clock, across a change to summer time.
    start, end = (_wall_clock(ticks, zone) for ticks in (origin, target))
    if not ((end - start) % DAY).any():
        first, last = (
            ticks.astype("datetime64[us]").astype("datetime64[D]") for ticks in (start, end)
        )
        first_month, last_month = first.astype("datetime64[M]"), last.astype("datetime64[M]")
        month_ends = ((first + 1).astype("datetime64[M]") != first_month) & (
            (last + 1).astype("datetime64[M]") != last_month
        )
        if (month_ends | (first - first_month == last - last_month)).all():
            counts["months"] = (last_month - first_month).astype(np.int64)
        counts |= _in_units(end - start, ("weeks", "days"))
        if np.is_busday(first).all() and np.is_busday(last).all():
            counts["business days"] = np.busday_count(first, last)
    counts |= _in_units(target - origin, tuple(_UNITS)[2:])
    if unit is None:
        unit = min(counts, key=lambda name: (len(np.unique(counts[name])), np.ptp(counts[name])))
    if unit not in counts:
        raise DataError(f"the targets are not a whole number of {unit} after their origins")
    return counts[unit], unit


def _in_units(span: Ints, names: tuple[str, ...]) -> dict[str, Ints]:
    return {name: span // _UNITS[name] for name in names if not (span % _UNITS[name]).any()}


def _instants(ticks: Ints, zone: str) -> pl.Series:
    return pl.Series(ticks).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)


def _wall_clock(ticks: Ints, zone: str | None) -> Ints:
    if zone is None:
        return ticks
    return _instants(ticks, zone).dt.replace_time_zone(None).dt.epoch("us").to_numpy()


def check_zone(zone: str) -> None:
    try:
        _instants(np.zeros(1, np.int64), zone)
    except (pl.exceptions.PolarsError, TypeError):
        raise ParameterError(
            f"{zone!r} is not a time zone; use a name like 'Europe/Berlin'"
        ) from None


def as_instants(ticks: Ints, zone: str, name: str) -> Ints:
    """Take times without a zone as the wall clock of `zone`."""
    wall = pl.Series(ticks).cast(pl.Datetime("us"))
    instants = wall.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    if instants.null_count():
        raise DataError(
            f"{wall.filter(instants.is_null())[0]} in column {name!r} happens twice or never in "
            f"{zone}, where the clocks change. Give the timestamps in UTC or with their offsets."
        )
    return instants.dt.epoch("us").to_numpy()


def _slot_names(moments: pl.Series, zone: str | None) -> pl.Series:
    """Wall-clock names such as "02:00", with a star on the second of two that are alike."""
    names = moments.dt.strftime("%H:%M")
    if zone is None:
        return names
    first = moments.dt.replace_time_zone(None).dt.replace_time_zone(zone, ambiguous="earliest")
    return names.zip_with(moments == first, names + "*")


def split_days(
    ticks: Ints, zone: str | None, split: str, name: str
) -> tuple[Calendar, Ints, pl.Series, Ints]:
    """Cut timestamps into days and slots: the days, each one's day, the slots, each one's slot."""
    moments = _instants(ticks, zone) if zone else pl.Series(ticks).cast(pl.Datetime("us"))
    dates = moments.dt.date().alias("day")
    # Every slot that the zone can have, so that a model trained in summer knows October's.
    years = dates.dt.year().to_numpy()
    ends = (datetime(int(years.min()), 1, 1, 12), datetime(int(years.max()) + 1, 1, 1, 12))
    whole_years = pl.datetime_range(*ends, SLOTS[split], time_zone=zone, eager=True)
    slots = _slot_names(whole_years, zone).unique().to_frame(split)
    slot = pl.col(split)
    ordered = slots.sort(slot.str.head(2), slot.str.ends_with("*"), slot).to_series()

    places = _slot_names(moments, zone).cast(pl.Enum(ordered), strict=False).to_physical()
    off_grid = places.is_null() | pl.Series(ticks % _MINUTE != 0)
    if off_grid.any():
        raise DataError(
            f"{moments.filter(off_grid)[0]} in column {name!r} does not start a whole "
            f"{split.replace('_', '-')}; choose a finer split or another time zone"
        )
    day = dates.dt.epoch("us").to_numpy()
    return Calendar.of("date", day, dates), day, ordered, places.to_numpy().astype(np.int64)
