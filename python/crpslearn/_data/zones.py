"""Instants and the wall clock of a time zone."""

import numpy as np
import polars as pl

from .._types import Ints
from ..errors import DataError, ParameterError


def in_zone(ticks: Ints, zone: str) -> pl.Series:
    return pl.Series(ticks).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)


def wall_clock(ticks: Ints, zone: str | None) -> Ints:
    if zone is None:
        return ticks
    return in_zone(ticks, zone).dt.replace_time_zone(None).dt.epoch("us").to_numpy()


def check_zone(zone: str) -> None:
    try:
        in_zone(np.zeros(1, np.int64), zone)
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
