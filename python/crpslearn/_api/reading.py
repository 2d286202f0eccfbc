"""Reading what a live model is handed, in the way that its earlier data were read."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.labels import places_of
from .._data.outcomes import Outcomes
from .._data.rounds import LARGEST_VALUE, Rounds
from .._data.spelling import matching_places
from .._data.times import describe_tick, require_same_kind
from .._io import arrays
from .._io.files.columns import AUTO
from .._io.files.file_format import FileFormat
from .._io.forecasts import Forecasts, rounds_in
from .._io.inputs import Inputs, load_observed
from .._io.layouts.hubverse import live_outcomes
from .._io.layouts.registry import read_any
from .._io.notes import raise_warnings, warning
from .._io.observed import read_outcomes
from .._io.options import SHARED
from .._model.model import Model
from .._model.schema import Schema
from .._text import some
from .._types import Floats
from ..errors import DataError, ParameterError


def table_options(schema: Schema, side: str = "forecasts") -> dict[str, Any]:
    """The options for more "forecasts" or "outcomes". Each side keeps its own order of dates."""
    options = dict(schema.options)
    file_format = dict(options.get("file_format") or {})
    if order := options.pop("date_orders", {}).get(side):
        file_format["date_order"] = order
    return options | ({"file_format": FileFormat(**file_format)} if file_format else {})


def _overridden(options: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """One part of the file format may be given without the others being forgotten."""
    known, given = options.get("file_format"), overrides.get("file_format")
    if known and given:
        stated = {name: value for name, value in vars(given).items() if value is not None}
        return options | overrides | {"file_format": replace(known, **stated)}
    return options | overrides


def rounds_of(data: Any, model: Model | None, observed: Any = None, **overrides: Any) -> Rounds:
    """`Forecasts`; a table like the model's last; or one step's array on the model's axes."""
    if isinstance(data, Forecasts):
        return rounds_in(data)
    if isinstance(data, np.ndarray):
        if model is None or model.schema.is_panel:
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
    return _like_the_last(data, observed, model.schema, overrides)


def _like_the_last(data: Any, observed: Any, schema: Schema, overrides: dict[str, Any]) -> Rounds:
    # The model's own delay is set afterwards, since the table may have new marginals.
    options = table_options(schema) | ({"delay": 0} if any(schema.delay) else {})
    options = _overridden(options, overrides)
    counted = schema.options.get("horizon_unit")
    first_horizon = min(map(int, schema.marginals)) if counted else None
    inputs = Inputs(data, options.get("file_format"), schema.experts, first_horizon)
    layout = options.pop("layout", schema.layout)
    # The options of the model's own layout mean nothing to another.
    portable = {name: it for name, it in options.items() if name in SHARED or name in overrides}
    options = options if layout in (schema.layout, None) else portable
    try:
        rounds = read_any(inputs, observed, layout, options)
    except DataError:
        other = (
            None
            if "layout" in overrides
            else _in_another_layout(inputs, observed, portable, schema)
        )
        if other is None:
            raise
        rounds, layout, options = other, other.labels.layout, portable
    if counted == "days" and "horizon_unit" not in overrides and not _fits(rounds, schema):
        # A history that never forecast across a weekend did not show that it skips them.
        with suppress(DataError):
            skipping = read_any(
                inputs, observed, layout, options | {"horizon_unit": "business days"}
            )
            if _fits(skipping, schema):
                rounds = skipping.with_options(horizon_unit=counted)
    # An order of dates that only the forecasts showed must not come to hold for the outcomes.
    given = schema.options.get("file_format")
    stated = _overridden({"file_format": given and FileFormat(**given)}, overrides)["file_format"]
    orders = dict(schema.options.get("date_orders", {}))
    if order := rounds.labels.options.get("date_orders", {}).get("forecasts"):
        orders["forecasts"] = order
    resolved = {**rounds.labels.options, "file_format": stated, "date_orders": orders}
    if "delay" not in overrides:
        resolved.pop("delay", None)
    rounds = rounds.relabelled(options=resolved)
    rounds = _in_the_models_spelling(rounds, schema)
    is_known = set(rounds.labels.marginals.keys) <= set(schema.marginals)
    return with_delay_of(schema, rounds) if is_known else rounds


def _in_another_layout(
    inputs: Inputs, observed: Any, options: dict[str, Any], schema: Schema
) -> Rounds | None:
    """The tables in the layout and levels that they show, if the model knows an expert there."""
    with suppress(DataError, ParameterError):
        rounds = read_any(inputs, observed, None, options)
        layout, experts = rounds.labels.layout, rounds.labels.experts.keys
        if not set(experts) & set(schema.experts):
            return None
        if layout != schema.layout:
            return rounds.noted(f"the layout is now {layout}, and was {schema.layout}")
        # A model of points may be handed quantiles on some days.
        if len(schema.levels) == 1 and rounds.labels.options.get("level") != schema.options.get(
            "level"
        ):
            return rounds.noted("the table has gained or lost its column of levels")
    return None


def with_delay_of(schema: Schema, rounds: Rounds) -> Rounds:
    """Data that state no delay get the model's."""
    if not any(schema.delay) or rounds.wait.any() or "delay" in rounds.labels.options:
        return rounds
    marginals = places_of(rounds.labels.marginals.keys, schema.marginals)
    return rounds.same_values(wait=np.array(schema.delay)[marginals])


def _fits(rounds: Rounds, schema: Schema) -> bool:
    return set(rounds.labels.marginals.keys) <= set(schema.marginals)


def _in_the_models_spelling(rounds: Rounds, schema: Schema) -> Rounds:
    """A label that is the model's but for its spelling is no newcomer."""
    known = {"series": schema.series, "marginals": schema.marginals, "experts": schema.experts}
    for name, keys in known.items():
        axis = getattr(rounds.labels, name)
        places = matching_places(axis.keys, keys)
        renamed = {
            key: keys[place]
            for key, place in zip(axis.keys, places, strict=True)
            if place >= 0 and keys[place] != key
        }
        if not renamed:
            continue
        axis = replace(axis, keys=tuple(renamed.get(key, key) for key in axis.keys))
        points = rounds.labels.point_experts
        if name == "experts":
            points = tuple(renamed.get(key, key) for key in points)
        note = warning(
            f"the {name} {some(list(renamed))} are taken for the model's "
            f"{some(list(renamed.values()))}. If they are not the same, rename them."
        )
        raise_warnings([note])
        rounds = rounds.relabelled(**{name: axis}, point_experts=points).noted(note)
    return rounds


def outcomes_of(
    data: Any, time: Any, model: Model, **overrides: Any
) -> tuple[Outcomes, FileFormat | None]:
    """Also the order of dates that a table showed, if the model did not know it."""
    if not isinstance(data, Forecasts | np.ndarray | list | tuple | float | int | np.number):
        if time is not None:
            raise DataError(
                "a table of outcomes carries its own times, so it takes no time argument"
            )
        return _from_table(data, model.schema, overrides)
    return _from_values(data, time, model), None


def _from_values(data: Any, time: Any, model: Model) -> Outcomes:
    schema = model.schema
    if isinstance(data, Forecasts):
        rounds = rounds_in(data)
        if time is None and rounds.labels.outcomes and rounds.labels.outcomes.as_of is not None:
            return rounds.labels.outcomes
        if rounds.labels.numbered or time is not None:
            tick = _tick(time, model, len(rounds.labels.times.ticks))
            rounds = rounds.relabelled(
                times=replace(rounds.labels.times, kind=schema.time_kind)
            ).same_values(time=rounds.time * 0 + tick)
        return Outcomes.of(rounds)
    return _from_array(arrays.as_floats("outcomes", data), _tick(time, model, 1), schema)


def _from_table(
    data: Any, schema: Schema, overrides: dict[str, Any]
) -> tuple[Outcomes, FileFormat | None]:
    options = _overridden(table_options(schema, "outcomes"), overrides)
    if schema.layout == "arrays":
        keys = {
            "series": ["series"] * schema.is_panel,
            "marginal": "marginal" if len(schema.marginals) > 1 else None,
        }
        options = {"time": "time", "target_time": None} | keys | options
    if schema.layout == "hubverse":
        table = live_outcomes(data, options, schema.series)
    else:
        table = load_observed(data, options.get("file_format"))
    if "outcome" not in overrides and not table.has(options.get("outcome", AUTO)):
        options["outcome"] = AUTO
    outcomes = read_outcomes(
        table, options, zoned=(schema.target_kind or schema.time_kind) == "instant"
    )
    raise_warnings(outcomes.notes)
    if outcomes.marginal_keys == ("",) and len(schema.marginals) == 1:
        outcomes = replace(outcomes, marginal_keys=schema.marginals)
    order: Any = table.date_order
    known = getattr(options.get("file_format"), "date_order", None)
    return outcomes, FileFormat(date_order=order) if order and order != known else None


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
            f"but one step of this model has {shape[not schema.is_panel :]}"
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
    if (huge := abs(outcomes.value) > LARGEST_VALUE).any():
        row = int(huge.argmax())
        raise DataError(
            f"the outcome at {outcomes.describe(row)} is infinite or too large. "
            "Mark a missing value as NaN."
        )
    return outcomes
