"""Arrays by round as polars frames, under the user's own column names and types."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._data.labels import positions
from .._data.levels import find
from .._data.rounds import Rounds
from .._types import Floats, Ints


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
    if not derived and labels.time_parts is not None:
        times = positions(keys.pop(), labels.time_parts.to_series())
        keys += labels.time_parts[times].get_columns()[1:]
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
        if (
            not derived
            and labels.options.get("horizon_unit")
            and not labels.options.get("marginal")
        ):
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


def outcomes_beside(taken: Sequence[str], name: str, observed: Floats) -> dict[str, Floats]:
    """The outcomes under their own name, unless a column of forecasts has that too."""
    return {next(it for it in (name, "observed", "outcome", "y") if it not in taken): observed}


def long_frame(rounds: Rounds, predictions: Floats) -> pl.DataFrame:
    return frame_of(rounds, {rounds.labels.value: predictions}, derived=False)


def by_level(
    rounds: Rounds, predictions: Floats, names: list[str], extra: Mapping[str, Floats]
) -> pl.DataFrame:
    columns = {**extra, **{name: predictions[:, :, place] for place, name in enumerate(names)}}
    return frame_of(rounds, columns, derived=False).filter(
        pl.any_horizontal(pl.col(names).is_not_null())
    )


def headers_of(rounds: Rounds, layout: str) -> list[str] | None:
    """Each level's header in the user's table, if that was in `layout` and had them all."""
    labels = rounds.labels
    headers = labels.extras.get("headers", {}) if layout == labels.layout else {}
    known = list(headers)
    if not known or (places := find(rounds.levels, np.array(known))).min() < 0:
        return None
    return [headers[known[place]] for place in places]
