"""Reading what a live model is handed, in the way that its earlier data were read."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.outcomes import Outcomes
from .._data.rounds import LARGEST_VALUE, Rounds
from .._data.times import describe_tick, require_same_kind
from .._io import arrays
from .._io.files.file_format import FileFormat
from .._io.files.sources import load
from .._io.forecasts import Forecasts
from .._io.layouts.hubverse import live_outcomes
from .._io.layouts.registry import read_any
from .._io.observed import read_outcomes
from .._model.model import Model
from .._model.schema import Schema
from .._text import some
from .._types import Floats
from ..errors import DataError


def table_options(schema: Schema) -> dict[str, Any]:
    options = dict(schema.options)
    if options.get("file_format"):
        options["file_format"] = FileFormat(**options["file_format"])
    return options


def rounds_of(data: Any, model: Model | None, observed: Any = None, **overrides: Any) -> Rounds:
    """`Forecasts`; a table like the model's last; or one step's array on the model's axes."""
    if isinstance(data, Forecasts):
        return data._rounds
    if isinstance(data, np.ndarray):
        if model is None or model.schema.series != [""]:
            raise DataError(
                "wrap the array in Forecasts.from_arrays, which gives it levels and labels"
            )
        schema = model.schema
        steps = data[None] if data.ndim == 3 else data
        return arrays.from_arrays(
            steps, None, schema.levels, schema.delay, None, schema.marginals, schema.experts, None
        )
    if model is None or model.schema.layout == "arrays":
        return read_any(data, observed, overrides.pop("layout", None), overrides)
    schema = model.schema
    delay = dict(zip(schema.marginals, schema.delay, strict=True))
    options: dict[str, Any] = (
        table_options(schema) | ({"delay": delay} if any(schema.delay) else {}) | overrides
    )
    return read_any(data, observed, options.pop("layout", schema.layout), options)


def outcomes_of(data: Any, time: Any, model: Model, **overrides: Any) -> Outcomes:
    schema = model.schema
    if isinstance(data, Forecasts):
        rounds = data._rounds
        if rounds.labels.numbered or time is not None:
            tick = _tick(time, model, len(rounds.labels.times.ticks))
            rounds = rounds.relabelled(
                times=replace(rounds.labels.times, kind=schema.time_kind)
            ).same_values(time=rounds.time * 0 + tick)
        return Outcomes.of(rounds)
    if isinstance(data, np.ndarray | list | tuple | float | int | np.number):
        return _from_array(arrays.as_floats("outcomes", data), _tick(time, model, 1), schema)
    if time is not None:
        raise DataError("a table of outcomes carries its own times, so it takes no time argument")
    options = table_options(schema) | overrides
    if schema.layout == "arrays":
        keys = {
            "series": ["series"] * (schema.series != [""]),
            "marginal": "marginal" if len(schema.marginals) > 1 else None,
        }
        options = {"time": "time", "target_time": None} | keys | options
    if schema.layout == "hubverse":
        table = live_outcomes(data, options, schema.series)
    else:
        table = load(data, "the outcomes", options.get("file_format"))
    outcomes = read_outcomes(table, options)
    if outcomes.marginal_keys == ("",) and len(schema.marginals) == 1:
        return replace(outcomes, marginal_keys=schema.marginals)
    return outcomes


def _tick(time: Any, model: Model, steps: int) -> int:
    """The time that one step's outcomes are for. Unless given, it must leave no doubt."""
    if steps > 1:
        raise DataError("outcomes of several steps need their times: pass times=… to from_arrays")
    if time is not None:
        calendar = arrays.read_calendar([time], 1)
        require_same_kind(calendar.kind, "time", model.schema.time_kind, "the model's history")
        return int(calendar.ticks[0])
    entries = model.ledger.entries
    heard = entries.time[~np.isnan(entries.outcomes).all(axis=1)]
    awaiting = sorted(set(entries.time.tolist()) - set(heard.tolist()))
    if len(awaiting) > 1:
        times = [describe_tick(model.schema.time_kind, tick) for tick in awaiting]
        raise DataError(
            f"the forecasts of {some(times)} all await outcomes; "
            "say which these are for with time=…"
        )
    return int(awaiting[0] if len(awaiting) else entries.time.max())


def _from_array(values: Floats, tick: int, schema: Schema) -> Outcomes:
    shape = (len(schema.series), len(schema.marginals))
    if np.squeeze(values).shape != tuple(size for size in shape if size > 1):
        raise DataError(
            f"the outcomes have shape {values.shape}, "
            f"but one step of this model has {shape[schema.series == [''] :]}"
        )
    values = values.reshape(shape)
    series, marginal = np.nonzero(~np.isnan(values))
    outcomes = Outcomes(
        "the outcomes",
        "observed",
        schema.time_kind,
        schema.series,
        schema.marginals,
        series,
        np.full(len(series), tick),
        marginal,
        values[series, marginal],
    )
    for row in np.flatnonzero(abs(outcomes.value) > LARGEST_VALUE)[:1]:
        raise DataError(
            f"the outcome at {outcomes.describe(row)} is infinite or too large. "
            "Mark a missing value as NaN."
        )
    return outcomes
