"""Runs a recipe over one call, and tells what it did on the data's own axes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.labels import places_of
from .._data.rounds import Rounds
from .._runtime import Resources
from .._stages.cluster import run_by_series
from .._stages.recipe import Recipe
from .._stages.stage import Arrays
from .._stages.stretch import Rival, Stretch
from .._types import Floats, Ints
from ..errors import DataError
from .schema import Schema
from .trace import Trace


def run(
    recipe: Recipe,
    states: Sequence[Arrays],
    whole: Stretch,
    time: Ints,
    schema: Schema,
    rounds: Rounds,
) -> tuple[Floats, Trace, list[Arrays]]:
    """The forecasts of the new rounds, whose times are `time`; their trace; and the next states."""
    resources, runner = whole.resources, recipe.run
    # One learner can be shared out by its candidates too, so it uses the cluster itself.
    is_independent = recipe.poolings == {False} and whole.series_count > 1
    if resources.client and is_independent and not recipe.has_one_learner:
        runner = partial(run_by_series, recipe)
    with resources.running("Combining", len(time) * len(recipe.candidates)) as runtime:
        forecast, records, after = runner(replace(whole, runtime=runtime), time, states)

    history: Callable[[], Floats] | None = None
    if forecast.weights is not None:
        history = partial(_on_axes, schema, rounds, forecast, forecast.weights)
    elif whole.options.keep_weights:
        replay = replace(whole, wants_history=True, keep=None, resources=Resources())
        history = partial(
            _replayed, partial(recipe.run, replay, time, states), schema, rounds, forecast
        )
    return forecast.values, _trace(recipe, schema, rounds, forecast, records, history), after


def _replayed(
    run_again: Callable[[], Any], schema: Schema, rounds: Rounds, issued: Rival
) -> Floats:
    """The weights of many learners are worked out only if they are asked for."""
    forecast: Rival = run_again()[0]
    if forecast.weights is None or not np.array_equal(forecast.values, issued.values, True):
        raise DataError(
            "the array of experts was changed after it was combined, so the weight history "
            "cannot be worked out; read weights before changing it, or pass a copy"
        )
    return _on_axes(schema, rounds, forecast, forecast.weights)


def _on_axes(schema: Schema, rounds: Rounds, forecast: Rival, weights: Floats) -> Floats:
    """On the data's own marginals and levels, and on all of the model's experts."""
    shape = (len(weights), *forecast.values.shape[1:], len(schema.experts))
    narrowed: Floats = schema.narrowed(rounds, np.broadcast_to(weights, shape))
    return narrowed


def _trace(
    recipe: Recipe,
    schema: Schema,
    rounds: Rounds,
    forecast: Rival,
    records: list[Arrays],
    history: Callable[[], Floats] | None,
) -> Trace:
    series, choice = places_of(rounds.labels.series.keys, schema.series), records[recipe.chooser]

    def by_series(by_group: np.ndarray[Any, Any]) -> Any:
        return by_group[series * (len(by_group) > 1)]

    for stage, record in zip(recipe.stages, records, strict=True):
        finals = [name for name, axes in stage.record_axes().items() if axes[0] == "group"]
        record |= {name: by_series(record[name]) for name in finals}
    if not recipe.has_one_learner:
        choice["selected"] = choice["shares"].argmax(axis=1)
        choice["final_selected"] = choice["final_shares"].argmax(axis=1)
    return Trace(
        recipe.candidates,
        choice["selected"],
        choice["final_selected"],
        choice["losses"],
        schema.narrowed(rounds, forecast.crossed),
        _on_axes(schema, rounds, forecast, by_series(forecast.final_weights)),
        history,
        tuple(zip(recipe.stages, records, strict=True)),
    )
