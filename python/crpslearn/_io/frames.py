"""Arrays by round as polars frames, under the user's own column names and types."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from .. import _core
from .._data.levels import find
from .._data.rounds import Rounds
from .._types import Floats, Ints
from .layouts.nixtla import suffix_of


def round_keys(rounds: Rounds, round_: Ints) -> list[pl.Series]:
    labels = rounds.labels
    return [
        *labels.series.columns_at(rounds.series[round_]),
        labels.times.labels.gather(rounds.step[round_]),
    ]


def frame_of(
    rounds: Rounds, columns: Mapping[str, np.ndarray[Any, Any]], *, derived: bool = True
) -> pl.DataFrame:
    """A row for each entry of arrays by (round, marginal, level, expert) or a start of that.

    Without `derived`, keys that the user's table did not have are left out.
    """
    labels = rounds.labels
    shape = next(iter(columns.values())).shape
    index = np.arange(int(np.prod(shape)))
    if len(shape) > 1 and labels.targets:
        index = index.reshape(*shape[:2], -1)[rounds.exists].ravel()
    places = np.unravel_index(index, shape)
    keys = round_keys(rounds, places[0])
    if len(shape) > 1:
        marginals = labels.marginals.columns_at(places[1])
        targets = (
            [
                labels.targets.labels_at(rounds.target.ravel()).gather(
                    places[0] * shape[1] + places[1]
                )
            ]
            if labels.targets
            else []
        )
        if not derived and labels.options.get("split"):
            keys, marginals = keys[:-1], []
        if not derived and labels.options.get("horizon_unit"):
            marginals = []
        keys += [*marginals, *targets]
    for axis, place in zip((labels.levels, labels.experts), places[2:], strict=False):
        keys += axis.columns_at(place)
    values = [
        pl.Series(name, array.ravel()[index], nan_to_null=True) for name, array in columns.items()
    ]
    return distinctly_named(keys + values)


def distinctly_named(columns: list[pl.Series]) -> pl.DataFrame:
    """Where a user's column has the name of a later one, the later gets an underscore."""
    named: dict[str, pl.Series] = {}
    for column in columns:
        name = column.name
        while name in named:
            name += "_"
        named[name] = column.alias(name)
    return pl.DataFrame(named)


def long_frame(rounds: Rounds, predictions: Floats) -> pl.DataFrame:
    return frame_of(rounds, {rounds.labels.value: predictions}, derived=False)


def _by_level(
    rounds: Rounds, predictions: Floats, names: list[str], extra: Mapping[str, Floats]
) -> pl.DataFrame:
    columns = {**extra, **{name: predictions[:, :, place] for place, name in enumerate(names)}}
    return frame_of(rounds, columns, derived=False).filter(
        pl.any_horizontal(pl.col(names).is_not_null())
    )


def in_layout(rounds: Rounds, predictions: Floats, layout: str, name: str) -> pl.DataFrame:
    labels, levels = rounds.labels, rounds.levels
    headers = labels.extras.get("headers", {}) if layout == labels.layout else {}
    known = list(headers)
    places = find(levels, np.array(known)) if known else np.full(len(levels), -1)
    stated = [headers[known[place]] if place >= 0 else None for place in places]
    if layout == "wide":
        return _by_level(
            rounds,
            predictions,
            [text or f"{level:g}" for text, level in zip(stated, levels, strict=True)],
            {},
        )
    if layout == "nixtla":
        extra = {} if np.isnan(rounds.observed).all() else {labels.outcome: rounds.observed}
        if levels.tolist() == [0.5] and not stated[0]:
            return _by_level(rounds, predictions, [name], extra)
        if levels[0] <= 0.5 <= levels[-1]:
            # Nixtla's tools find a model by its bare column, so it gets the median.
            extra[name] = _core.interpolate(predictions[..., None], levels.tolist(), [0.5])[
                :, :, 0, 0
            ]
        names = [
            name + (text or suffix_of(level)) for text, level in zip(stated, levels, strict=True)
        ]
        return _by_level(rounds, predictions, names, extra)
    frame = long_frame(rounds, predictions)
    if layout != "hubverse":
        return frame
    frame = frame.drop_nulls(frame.columns[-1])
    if labels.layout == "hubverse":
        fixed = (
            pl.lit(value, pl.String).alias(key) for key, value in labels.extras["fixed"].items()
        )
        frame = frame.with_columns(fixed)
        return frame.select(key for key in labels.extras["order"] if key in frame)
    level = (
        pl.col(labels.levels.frame.columns[0]) if labels.levels.frame.width else pl.lit(levels[0])
    )
    tasks = frame.columns[: -1 - labels.levels.frame.width]
    return frame.select(
        *tasks, output_type=pl.lit("quantile"), output_type_id=level, value=pl.last()
    )
