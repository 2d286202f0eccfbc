"""Cutting timestamps into days and slots of the day."""

from datetime import datetime

import numpy as np
import polars as pl

from .._types import Ints
from ..errors import DataError
from .times import MINUTE, Calendar
from .zones import in_zone

#: Each slot's length in minutes.
SLOTS = {"hour": 60, "half_hour": 30, "quarter_hour": 15}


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
    moments = in_zone(ticks, zone) if zone else pl.Series(ticks).cast(pl.Datetime("us"))
    dates = moments.dt.date().alias("day")
    # Every slot that the zone can have, so that a model trained in summer knows October's.
    years = dates.dt.year().to_numpy()
    ends = (datetime(int(years.min()), 1, 1, 12), datetime(int(years.max()) + 1, 1, 1, 12))
    whole_years = pl.datetime_range(*ends, f"{SLOTS[split]}m", time_zone=zone, eager=True)
    slots = _slot_names(whole_years, zone).unique().to_frame(split)
    slot = pl.col(split)
    ordered = slots.sort(slot.str.head(2), slot.str.ends_with("*"), slot).to_series()

    places = _slot_names(moments, zone).cast(pl.Enum(ordered), strict=False).to_physical()
    off_grid = places.is_null() | pl.Series(ticks % MINUTE != 0)
    if off_grid.any():
        raise DataError(
            f"{moments.filter(off_grid)[0]} in column {name!r} does not start a whole "
            f"{split.replace('_', '-')}; choose a finer one with split=… or --split, "
            "or another time zone"
        )
    day = dates.dt.epoch("us").to_numpy()
    return Calendar.of("date", day, dates), day, ordered, places.to_numpy().astype(np.int64)
