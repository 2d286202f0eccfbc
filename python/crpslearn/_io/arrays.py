"""Forecasts that are already arrays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from .._data.labels import Axis
from .._data.levels import check_levels, merge, tidy
from .._data.rounds import Labels, Rounds, no_times
from .._data.times import Calendar
from .._runtime import require_memory
from .._text import label_key, some
from .._types import Floats, Ints
from ..errors import DataError
from .files.times import read_times

PERCENTILES = tuple(level / 100 for level in range(1, 100))


def as_floats(name: str, values: Any) -> Floats:
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype != np.float64 or not array.flags.c_contiguous:
            require_memory(
                array.size * 8,
                f"{name} as a contiguous float64 array",
                "Use fewer series at a time.",
            )
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.require(array, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as cause:
        raise DataError(f"{name} must be an array of numbers: {cause}") from None


def wanted_levels(levels: Sequence[float] | None) -> list[float]:
    found = np.ravel(as_floats("levels", PERCENTILES if levels is None else levels))
    if not len(found):
        raise DataError("levels is empty")
    check_levels(found, "levels")
    return [float(level) for level in merge(found)[0]]


def read_delay(delay: Any, marginals: Axis) -> Ints:
    """One delay per marginal, from a number, a sequence, or a mapping by label."""
    if type(delay) is int and 0 <= delay < 2**31:
        return np.full(len(marginals), delay)
    if isinstance(delay, Mapping):
        by_key = {label_key(label): steps for label, steps in delay.items()}
        if absent := [key for key in marginals.keys if key not in by_key]:
            raise DataError(f"delay has no entry for the marginals {some(absent)}")
        delay = [by_key[key] for key in marginals.keys]
    steps = as_floats("delay", delay)
    if steps.shape not in ((), (1,), (len(marginals),)):
        raise DataError(
            f"delay must be one number or one for each of {len(marginals)} marginals, "
            f"not shape {steps.shape}"
        )
    if not ((steps >= 0) & (steps < 2**31) & (steps == np.floor(steps))).all():
        raise DataError(f"delay must be whole numbers of steps, 0 or more, not {delay!r}")
    return np.broadcast_to(steps.astype(np.int64), len(marginals))


def _column(name: str, labels: Any, count: int) -> pl.Series:
    try:
        column = (
            labels if isinstance(labels, pl.Series) and labels.name else pl.Series(name, labels)
        )
    except (TypeError, ValueError, pl.exceptions.PolarsError):
        raise DataError(f"the {name} labels must be a sequence of one type") from None
    if len(column) != count or column.null_count():
        raise DataError(f"there must be {count} {name} labels, not {column.count()}")
    return column


def _axis(name: str, labels: Sequence[Any] | None, count: int) -> Axis:
    if labels is None:
        return _remembered_axis(name, tuple(range(count)))
    if isinstance(labels, list | tuple) and list(map(type, labels)) == [str] * count:
        return _remembered_axis(name, tuple(labels))
    return _distinct(name, _column(name, labels, count))


@lru_cache(maxsize=32)
def _remembered_axis(name: str, labels: tuple[Any, ...]) -> Axis:
    """A live model gets the same axes in every call, and they cost more to build than a step."""
    return _distinct(name, pl.Series(name, labels))


def _distinct(name: str, column: pl.Series) -> Axis:
    axis = Axis.of(column)
    if repeated := [key for key, times in Counter(axis.keys).items() if times > 1]:
        raise DataError(f"the {name} label {some(repeated[:1])} appears more than once")
    return axis


@lru_cache(maxsize=32)
def _level_axis(raw: bytes) -> Axis:
    levels = np.frombuffer(raw)
    check_levels(levels, "levels")
    if (falls := np.diff(levels) <= 0).any():
        place = falls.argmax()
        raise DataError(
            f"levels must increase, but {levels[place + 1]:g} follows {levels[place]:g}"
        )
    return Axis.of(pl.Series("level", levels))


def _in_polars_units(times: Any) -> Any:
    """NumPy's times and pandas' periods in a unit that polars has."""
    if hasattr(times, "to_timestamp") and str(getattr(times, "dtype", "")).startswith("period"):
        return times.to_timestamp()
    if isinstance(times, list | tuple) and times and isinstance(times[0], np.datetime64):
        times = np.array(times)
    if not isinstance(times, np.ndarray) or times.dtype.kind not in "Mm":
        return times
    unit, count = np.datetime_data(times.dtype)
    if count == 1 and unit in ("ms", "us", "ns"):
        return times
    is_date = times.dtype.kind == "M" and unit in ("Y", "M", "W", "D")
    return times.astype("M8[D]" if is_date else f"{times.dtype.kind}8[us]")


def read_calendar(times: Any, count: int) -> Calendar:
    column = _column("time", _in_polars_units(times), count)
    kind, ticks, _ = read_times(column, None, lambda text: f"the time {text!r}")
    if (falls := np.diff(ticks) <= 0).any():
        step = int(falls.argmax())
        raise DataError(f"times must increase, but {column[step + 1]} follows {column[step]}")
    return Calendar(kind, ticks, column)


def from_arrays(
    experts: Any,
    observed: Any,
    levels: Any,
    delay: Any,
    times: Sequence[Any] | None,
    marginals: Sequence[Any] | None,
    names: Sequence[Any] | None,
    series: Sequence[Any] | None,
) -> Rounds:
    values = as_floats("experts", experts)
    probabilities = np.atleast_1d(as_floats("levels", 0.5 if levels is None else levels)).copy()
    if getattr(levels, "dtype", None) == np.float32:
        probabilities = tidy(probabilities)
    if probabilities.ndim != 1 or not len(probabilities):
        raise DataError(f"levels must be a list of probabilities, not shape {probabilities.shape}")
    level_axis = _level_axis(probabilities.tobytes())

    given = values.shape
    if len(probabilities) == 1 and values.ndim in (2, 3):
        values = values[..., None, :]
    if values.ndim == 3:
        values = values[:, None]
    if values.ndim not in (4, 5) or not values.size:
        raise DataError(
            "experts must have shape (times, marginals, levels, experts), "
            f"none of them 0, not {given}"
        )
    if values.shape[-2] != len(probabilities):
        raise DataError(
            f"experts has shape {given}, with {values.shape[-2]} levels, "
            f"but levels has {len(probabilities)}"
        )
    cells = values.shape[:-2]
    outcomes = (
        np.full(cells, np.nan) if observed is None else as_floats("observed", observed).copy()
    )
    if outcomes.shape != cells and (*outcomes.shape, 1) != cells:
        raise DataError(
            f"observed has shape {outcomes.shape}, but experts of shape {given} need {cells}"
        )

    panel = values.ndim == 5
    if series is not None and not panel:
        raise DataError(
            "series labels need experts of shape (series, times, marginals, levels, experts)"
        )
    count, steps, width = cells if panel else (1, *cells)
    labels = Labels(
        series=_axis("series", series, count) if panel else Axis.unnamed(),
        times=Calendar.counting(steps) if times is None else read_calendar(times, steps),
        marginals=_axis("marginal", marginals, width),
        levels=level_axis,
        experts=_axis("expert", names, values.shape[-1]),
        numbered=times is None,
    )
    outcomes = outcomes.reshape(-1, width)
    return Rounds(
        labels=labels,
        values=values.reshape(-1, *values.shape[-3:]),
        levels=probabilities,
        series=np.arange(count).repeat(steps),
        time=np.concatenate([labels.times.ticks] * count),
        observed=outcomes,
        reported=outcomes,
        wait=read_delay(delay, labels.marginals),
        target=no_times(outcomes.shape),
        known_at=no_times(outcomes.shape),
    ).checked()
