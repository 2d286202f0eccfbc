"""Runs a recipe on a Dask cluster, some series to a task, where no stage pools them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.cluster import map_on_cluster, task_ranges
from .._runtime import Resources, Runtime
from .._types import Ints
from .recipe import Recipe
from .stage import Arrays, Axes
from .stretch import Rival, Stretch

Run = tuple[Rival, list[Arrays], list[Arrays]]


def run_by_series(recipe: Recipe, whole: Stretch, time: Ints, states: Sequence[Arrays]) -> Run:
    """The same result as `recipe.run`."""
    client, held = whole.resources.client, whole.held
    parts = task_ranges(client, whole.series_count)
    rows = [np.flatnonzero((whole.series >= it.start) & (whole.series < it.stop)) for it in parts]
    known = len(states[recipe.chooser]["scores"]) if states else 0
    tasks = []
    for part, own in zip(parts, rows, strict=True):
        series, rounds = np.arange(part.start, min(part.stop, known)), own[own < held]
        places = {"series": series, "group": series, "round": rounds, "kept round": rounds}
        own_states = [
            it.taken(state, places) for it, state in zip(recipe.stages, states, strict=False)
        ]
        tasks.append((_of_series(whole, part, own), time[own[own >= held] - held], own_states))
    sizes = [len(task[1]) * len(recipe.candidates) for task in tasks]
    forecasts, records, after = zip(
        *map_on_cluster(client, recipe.run, tasks, sizes, whole.runtime), strict=True
    )

    every = np.concatenate(rows)
    new = np.argsort(every[every >= held])
    forecast = Rival(
        forecasts[0].name,
        np.concatenate([it.values for it in forecasts])[new],
        np.concatenate([it.crossed for it in forecasts])[new],
        np.concatenate([it.weights for it in forecasts])[new] if whole.wants_history else None,
        np.concatenate([it.final_weights for it in forecasts]),
    )
    all_records, all_states = [], []
    for index, stage in enumerate(recipe.stages):
        all_records.append(_joined(stage.record_axes(), [it[index] for it in records], new))
        if whole.keep is not None:
            kept = np.argsort(every[whole.keep[every]])
            all_states.append(_joined(stage.state_axes(), [it[index] for it in after], kept))
    return forecast, all_records, all_states


def _of_series(whole: Stretch, part: slice, rows: Ints) -> Stretch:
    experts, threads = whole.experts[rows], whole.resources.threads or 1
    return replace(
        whole,
        experts=experts,
        raw_experts=experts,
        awake=whole.awake[rows],
        series=whole.series[rows] - part.start,
        series_count=part.stop - part.start,
        held=int((rows < whole.held).sum()),
        timelines={False: whole.timelines[False].of_groups(part, rows)},
        joined={False: whole.joined[False][part]},
        keep=None if whole.keep is None else whole.keep[rows],
        resources=Resources(threads, False, whole.resources.memory),
        runtime=Runtime(threads),
    )


def _joined(declared: Axes, parts: list[Arrays], order: Ints) -> Arrays:
    joined: dict[str, Any] = dict(parts[0])
    for name, axes in declared.items():
        for position, axis in enumerate(axes):
            if axis in ("series", "group", "round", "kept round"):
                array = np.concatenate([part[name] for part in parts], position)
                joined[name] = array.take(order, position) if "round" in str(axis) else array
    return joined
