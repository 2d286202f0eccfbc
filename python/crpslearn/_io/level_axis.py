"""The levels of a long table, and the experts who give none."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .._data.labels import Axis, Runs
from .._data.levels import check_levels, merge
from .._types import Floats, Ints
from ..errors import DataError
from .files.columns import among
from .files.table import Table
from .headers import read_headers


@dataclass(frozen=True)
class Levels:
    values: Floats
    axis: Axis
    #: Each row's place among them.
    place: Ints
    #: The experts who give only a point forecast, which stands at level 0.5.
    point_experts: list[int]


def read_levels(table: Table, level: str | float | None, expert: Ints, experts: int) -> Levels:
    """`level` is a column, or the level of all rows. `expert` is each row's expert."""
    if not isinstance(level, str):
        point = np.array([0.5 if level is None else level], np.float64)
        check_levels(point, "level")
        return Levels(point, Axis.unnamed(), np.broadcast_to(np.int64(0), table.frame.height), [])
    numbers = _numbers(table, level)
    point_experts = []
    if numbers.null_count() or numbers.is_nan().any():
        numbers = numbers.fill_nan(None)
        blank = numbers.is_null().to_numpy()
        has_levels = np.bincount(expert[~blank], minlength=experts) > 0
        if (stray := blank & has_levels[expert]).any():
            raise DataError(f"column {level!r} has no level at {table.place(int(stray.argmax()))}")
        point_experts = np.flatnonzero(~has_levels).tolist() if has_levels.any() else []
        numbers = numbers.fill_null(0.5)
    runs = Runs.of(numbers)
    distinct, place = _distinct(runs.heads)
    if not ((distinct > 0) & (distinct < 1)).all():
        row = (~numbers.is_between(0, 1, closed="none")).arg_true()[0]
        ordered = np.append(numbers[row], distinct)
        check_levels(ordered, f"column {level!r} at {table.place(row)}")
    levels, merged = merge(distinct)
    dtype = table.frame[level].dtype
    keeps_type = (
        dtype.is_float() or dtype.is_decimal() or (dtype == pl.String and not table.untyped)
    )
    labels = pl.Series(level, levels).cast(dtype if keeps_type else pl.Float64)
    if not np.array_equal(merged, np.arange(len(merged))):
        place = merged[place]
    return Levels(levels, Axis.of(labels), runs.by_row(place), point_experts)


def _numbers(table: Table, level: str) -> pl.Series:
    """Levels as probabilities, also where they are spelled as headers are, or are percentiles."""
    column = table.frame[level]
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        first = column.drop_nulls().head(1).cast(pl.String)
        if first.str.contains(r"^[pqPQ]|%$").any():
            texts = column.drop_nulls().unique().cast(pl.String).to_list()
            if len(headers := read_headers(texts)) == len(texts):
                levels = [headers[text].level for text in texts]
                return column.cast(pl.String).replace_strict(texts, levels, default=None)
    numbers = table.numbers(level)
    return numbers / 100 if among(level, ["percentile"]) and (numbers > 1).any() else numbers


def _distinct(numbers: pl.Series) -> tuple[Floats, Ints]:
    """A table's first rows nearly always hold every level, which spares a search of them all."""
    values, distinct = numbers.to_numpy(), np.unique(numbers.head(10_000).to_numpy())
    places = np.searchsorted(distinct[:-1], values)
    if len(others := values[distinct[places] != values]):
        distinct = np.union1d(distinct, others)
        places = np.searchsorted(distinct, values)
    return distinct, places
