"""How long after the date that they carry outcomes are published."""

import re
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from .._types import Ints
from ..errors import ParameterError
from .times import Calendar

_UNITS = {"month": "mo", "week": "w", "day": "d", "hour": "h", "minute": "m", "second": "s"}
_SPELLINGS = _UNITS | {short: short for short in _UNITS.values()} | {"min": "m", "": ""}


def plain_lag(lag: Any) -> str:
    """A lag as text like "4d". A bare number is days, or steps of numbered times."""
    text = lag
    if isinstance(lag, np.timedelta64):
        lag = lag.astype("timedelta64[us]").item()
    if isinstance(lag, timedelta):
        text = f"{round(lag.total_seconds())}s" if lag.seconds else f"{lag.days}d"
    elif isinstance(lag, Integral):
        text = str(lag)
    found = re.fullmatch(r"(\d{1,6}) ?([a-z]*)", str(text).strip().lower())
    unit = found and _SPELLINGS.get(found[2], _UNITS.get(found[2].removesuffix("s")))
    if found is None or unit is None:
        raise ParameterError(
            "publication_lag must be a number of days, a timedelta, or text like '4d', '36h' or "
            f"'1mo', and not negative; {lag!r} is none of them"
        )
    return found[1] + unit


def published(targets: Calendar, lag: str) -> Ints:
    """The tick at which the outcome of each target time is published."""
    if targets.kind in ("date", "instant"):
        moments = pl.Series(targets.ticks).cast(pl.Datetime("us"))
        return moments.dt.offset_by(f"{lag}d" if lag.isdigit() else lag).dt.epoch("us").to_numpy()
    if targets.kind != "number" or not lag.isdigit():
        raise ParameterError(
            f"publication_lag={lag!r} does not fit times that are not dates; "
            "give the steps that outcomes are late with delay=… or --delay"
        )
    return targets.ticks + int(lag)
