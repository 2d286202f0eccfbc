"""Works out a model's `Status` from its ledger and its track record."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._data.labels import places_of
from .._data.levels import find
from .._data.times import describe_tick
from .._model.contents import Contents
from .._model.ledger import OWN
from .._model.model import Model
from .._model.track import CELLS, COMBINATION, EQUAL_WEIGHTS, MEDIAN, Track
from .._result.losses import ratio, rounding_of
from .._spec.options import Options
from .._text import shown, some
from .._types import NO_TIME, Bools, Floats, Ints
from .status import Status

#: How many of the latest scored steps count as recent, and how many make a verdict.
RECENT_STEPS, _FEWEST_STEPS = 20, 5


@dataclass(frozen=True)
class Thresholds:
    stale_after: int
    vanished_after: int
    behind_by: float


def pending_of(contents: Contents) -> pl.DataFrame:
    rows = []
    if model := contents.model:
        schema, entries = model.schema, model.ledger.entries
        counts = model.ledger.awaited().sum(axis=1) * _active(contents, model)[entries.series]
        for row in np.flatnonzero(counts):
            name = shown(schema.series[entries.series[row]]) or None
            rows.append((name, _when(model, entries.time[row]), int(counts[row])))
    columns = {"series": pl.String, "time": pl.String, "awaited": pl.Int64}
    return pl.DataFrame(rows, columns, orient="row")


def status_of(contents: Contents, thresholds: Thresholds) -> Status:
    model, retired = contents.model, (contents.retired_experts, contents.retired_series)
    track = model.track_so_far().settled if model else Track.empty(0)
    scored = np.flatnonzero(track.losses[:, CELLS])
    periods = {"recent": scored[-RECENT_STEPS:], "all kept": scored}
    periods = {name: rows for name, rows in periods.items() if len(rows)}
    if len(scored) <= RECENT_STEPS:
        periods.pop("recent", None)
    totals = np.array([track.losses[rows].sum(axis=0) for rows in periods.values()]).reshape(-1, 4)
    record = _losses(
        totals,
        period=pl.Series(list(periods), dtype=pl.String),
        steps=pl.Series([len(rows) for rows in periods.values()], dtype=pl.Int64),
    )
    times = [_when(model, tick) for tick in track.time[scored]]
    experts = _experts(contents, track, scored[-RECENT_STEPS:])
    levels = np.array(model.issued_levels if model else ())
    last_forecast, last_outcome = last_times(contents)
    below, not_above, count = track.hits.sum(axis=0)
    return Status(
        settings=_settings(contents),
        reading=_reading(contents),
        steps=model.ledger.step_count if model else 0,
        series=len(model.schema.series) if model else 0,
        marginals=list(model.schema.marginals) if model else [],
        levels=list(model.schema.levels) if model else [],
        last_forecast=last_forecast,
        last_outcome=last_outcome,
        pending=pending_of(contents),
        expired=model.ledger.expired if model else 0,
        experts=experts,
        retired={
            role: [*map(shown, keys)]
            for role, keys in zip(("experts", "series"), retired, strict=True)
        },
        record=record,
        history=_losses(track.losses[scored], time=pl.Series(times, dtype=pl.String)),
        coverage=_coverage(levels, ratio(below, count), ratio(not_above, count)),
        calibration=pl.DataFrame(
            {"level": levels, "below": ratio(below + not_above, 2 * count)}, nan_to_null=True
        ).drop_nulls(),
        alerts=[
            {"kind": kind, "message": message}
            for kind, message in _alerts(contents, experts, record, thresholds)
        ],
    )


def _when(model: Model | None, tick: int) -> str | None:
    return describe_tick(model.schema.time_kind, tick) if model and tick != NO_TIME else None


def _active(contents: Contents, model: Model) -> Bools:
    active: Bools = places_of(model.schema.series, contents.retired_series) < 0
    return active


def _settings(contents: Contents) -> dict[str, Any]:
    method, model, usual = contents.method, contents.model, Options()
    if not isinstance(method, str):
        method = repr(method[0]) if len(method) == 1 else f"{len(method):,} candidates"
    options = (model or contents).options.saved()
    return {
        "method": method,
        "options": {name: it for name, it in options.items() if it != getattr(usual, name)},
        "stages": [it.describe(model.schema.is_panel) for it in model.recipe.stages]
        if model
        else [],
    }


def _reading(contents: Contents) -> dict[str, Any]:
    if contents.model is None:
        return {}
    schema = contents.model.schema
    delay = schema.delay if len(set(schema.delay)) > 1 else schema.delay[0]
    options = {"layout": schema.layout, **schema.options, "delay": delay}
    options |= {f"outcomes' {name}": it for name, it in contents.outcome_reading.items()}

    def stated(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: each for name, each in value.items() if each}
        return None if isinstance(value, str) and value.startswith("__") else value

    return {name: stated(value) for name, value in options.items() if stated(value)}


def last_times(contents: Contents) -> tuple[str | None, str | None]:
    """Those of the latest forecast and the latest outcome."""
    if (model := contents.model) is None:
        return None, None
    return _when(model, model.ledger.last_time.max()), _last_outcome(model)


def _last_outcome(model: Model) -> str | None:
    entries, schema = model.ledger.entries, model.schema
    known = ~np.isnan(entries.latest)
    if schema.target_kind and known.any():
        return describe_tick(schema.target_kind, entries.target[known].max())
    return _when(model, entries.time[known.any(axis=1)].max(initial=model.track.settled.time.max()))


def _losses(sums: Floats, **keys: pl.Series) -> pl.DataFrame:
    columns = {"loss": COMBINATION, "equal_weights": EQUAL_WEIGHTS, "median": MEDIAN}
    means = {name: sums[:, column] / sums[:, CELLS] for name, column in columns.items()}
    return pl.DataFrame({**keys, "cells": sums[:, CELLS].astype(np.int64), **means})


def _experts(contents: Contents, track: Track, recent: Ints) -> pl.DataFrame:
    model = contents.model
    names = model.schema.experts if model else []
    is_retired = places_of(names, contents.retired_experts) >= 0
    weights, times = np.zeros(0), track.time
    if model:
        weights = model.current_weights()[_active(contents, model)].mean(axis=(0, 1, 2))
        times = np.union1d(times, model.ledger.entries.time)
    weights = np.where(is_retired, 0, weights)
    loss, cells, ours = track.experts[recent].sum(axis=0).T
    last = track.last_submission
    missed = len(times) - np.searchsorted(times, last, "right")
    columns = {
        "name": pl.Series(names, dtype=pl.String),
        "weight": weights / (weights.sum() or 1),
        "recent_loss": ratio(loss, cells),
        "relative": ratio(loss, ours),
        "last_submission": pl.Series([_when(model, tick) for tick in last], dtype=pl.String),
        "missed_steps": pl.Series(missed).scatter(np.flatnonzero(last == NO_TIME), None),
        "retired": is_retired,
    }
    frame = pl.DataFrame(columns, nan_to_null=True)
    return frame.sort("weight", descending=True, maintain_order=True)


def _coverage(levels: Floats, below: Floats, not_above: Floats) -> pl.DataFrame:
    upper = find(1 - levels, levels) if len(levels) else np.zeros(0, np.int64)
    lower = np.flatnonzero((levels < 0.5) & (upper >= 0))[::-1]
    columns = {
        "interval": np.round(100 - 200 * levels[lower], 6),
        "held": not_above[upper[lower]] - below[lower],
    }
    return pl.DataFrame(columns, nan_to_null=True).drop_nulls()


def _alerts(
    contents: Contents, experts: pl.DataFrame, record: pl.DataFrame, thresholds: Thresholds
) -> Iterator[tuple[str, str]]:
    if contents.model is None:
        return
    if message := _staleness(contents, contents.model, thresholds.stale_after):
        yield "stale_outcomes", message
    missing = experts.filter(
        pl.col("missed_steps") >= thresholds.vanished_after, ~pl.col("retired")
    )
    for name, last in missing.select("name", "last_submission").rows():
        yield (
            "vanished_expert",
            f"the expert {name!r} has vanished: it last submitted for {last}. "
            "Retire it if it has left.",
        )
    if record.height:
        recent = record.row(0, named=True)
        ours, theirs, steps = recent["loss"], recent["equal_weights"], recent["steps"]
        rounding = rounding_of(contents.model.ledger.entries.latest)
        if steps >= _FEWEST_STEPS and ours > theirs * (1 + thresholds.behind_by + 1e-9) + rounding:
            yield (
                "fallen_behind",
                f"the combination has fallen behind equal weights: its loss over the last {steps} "
                f"scored steps is {ours:.4g}, and theirs {theirs:.4g}.",
            )


def _staleness(contents: Contents, model: Model, threshold: int) -> str | None:
    """Counts each series' forecasts that are overdue, since the last one that got an outcome."""
    ledger, entries = model.ledger, model.ledger.entries
    age = ledger.steps[entries.series] - 1 - entries.step[:, OWN]
    is_due = (age[:, None] > entries.delay) & (
        entries.known_at <= ledger.last_time[entries.series, None]
    )
    answered, heard = np.full(len(ledger.steps), NO_TIME), ~np.isnan(entries.outcomes).all(axis=1)
    np.maximum.at(answered, entries.series[heard], entries.time[heard])
    overdue = (is_due & entries.exists).any(axis=1) & (entries.time > answered[entries.series])
    counts = np.bincount(entries.series[overdue], minlength=len(answered))
    # No more than `expire` overdue forecasts are remembered.
    is_stale = counts >= max(1, min(threshold, model.options.expire))
    stale = np.flatnonzero(is_stale & _active(contents, model))
    if not len(stale):
        return None
    names = [model.schema.series[place] for place in stale]
    whose = f" of the series {some(names)}" if model.schema.is_panel else ""
    first = entries.time[overdue & np.isin(entries.series, stale)].min()
    return (
        f"the outcomes{whose} are stale: none has come for {counts[stale].max()} forecasts in a "
        f"row, from that of {_when(model, first)}."
    )
