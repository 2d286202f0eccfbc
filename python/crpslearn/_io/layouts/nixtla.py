"""Nixtla's and TimesFM's frames: `unique_id, ds, cutoff, y`, and columns named for models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from ..._data.rounds import Labels, Rounds
from ..._types import Floats
from ..files.columns import USUAL
from ..files.table import Table
from ..frames import frame_of, headers_of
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
    is_window = "time" not in options and not table.has(*USUAL["marginal"])
    return replace(long, settled={**long.settled, **settled}, is_window=is_window)


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    labels = rounds.labels
    if labels.layout != "nixtla":
        rounds = rounds.relabelled(time_parts=None, outcome="y")
    frame = columns.model_columns(rounds, predictions, name, "nixtla")
    if headers_of(rounds, "nixtla") is None and not labels.options.get("point_as_median"):
        # The bare column has the median, and utilsforecast would take this for another model.
        frame = frame.drop(f"{name}-median", strict=False)
    if labels.layout == "nixtla":
        return frame
    width = frame_of(rounds.take(slice(0, 1)), {"": rounds.observed[:1]}, derived=False).width - 1
    return _nixtlas_keys(frame[:, :width], labels).hstack(frame[:, width:])


def _nixtlas_keys(keys: pl.DataFrame, labels: Labels) -> pl.DataFrame:
    """`keys` are the series, and then the time, marginal and target as far as the data had them."""
    count = labels.series.frame.width
    series, rest = keys.columns[:count], keys.columns[count:]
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
    return keys.select(unique_id=unique_id, **times)


LAYOUT = Layout("nixtla", _detect, reshape=_reshape, write=_write, options=columns.OPTIONS)
