"""Nixtla's and TimesFM's frames: `unique_id, ds, cutoff, y`, and columns named for models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from ..._data.rounds import Rounds
from ..._types import Floats
from ..files.columns import USUAL
from ..files.table import Table
from ..frames import frame_of
from ..headers import bound_columns, read_headers
from ..options import TableOptions
from ..reshape import Long
from . import columns
from .layout import Layout


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    return (
        table.has("ds")
        and table.has("cutoff", "unique_id")
        and not table.has(*USUAL["expert"], *USUAL["value"])
        and all(header.prefix for header in read_headers(table.columns).values())
        and "" not in bound_columns(table.columns)
    )


def _reshape(
    table: Table,
    options: TableOptions,
    point_as_median: bool = False,
    interval: float | None = None,
) -> Long:
    usual = TableOptions(time="cutoff", marginal=None) if table.has("cutoff") else TableOptions()
    settled: Any = {name: value for name, value in usual.items() if name not in options}
    long = columns.reshape(table, options | settled, point_as_median, interval)
    return replace(long, settled={**long.settled, **settled}, is_window="time" not in options)


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    if rounds.labels.layout == "nixtla":
        return columns.model_columns(rounds, predictions, name, "nixtla")
    rounds = rounds.relabelled(time_parts=None, outcome="y")
    frame = columns.model_columns(rounds, predictions, name, "nixtla")
    labels = rounds.labels
    key_count = frame_of(rounds.take(slice(0, 1)), {"": rounds.observed[:1]}, derived=False).width
    keys, values = frame[:, : key_count - 1], frame[:, key_count - 1 :]
    series, rest = (
        keys.columns[: labels.series.frame.width],
        keys.columns[labels.series.frame.width :],
    )
    if labels.targets is None:
        times, marginal = {"ds": rest[0]}, rest[1:]
    else:
        times = {"ds": rest[-1]} | ({"cutoff": rest[0]} if len(rest) > 1 else {})
        marginal = rest[1:-1]
    # Nixtla has no marginals, so one that tells rows apart is part of the series.
    if keys.select(*series, *times.values()).is_duplicated().any():
        series += marginal
    if len(series) == 1:
        unique_id = pl.col(series[0])
    else:
        unique_id = pl.concat_str(series, separator="/") if series else pl.lit("series")
    return keys.select(unique_id=unique_id, **times).hstack(values)


LAYOUT = Layout("nixtla", _detect, reshape=_reshape, write=_write, options=columns.OPTIONS)
