"""Reshaping a table to the long one that `assemble` takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from .files.table import Table
from .notes import not_used

#: The columns that reshaping makes.
EXPERT, LEVEL, VALUE = "model", "quantile", "value"


@dataclass(frozen=True)
class Long:
    """One table with a row for each forecast value."""

    table: Table
    #: A column, in which a point forecast has no level; or the level of all rows, if any.
    level: str | float | None
    value: str
    #: The layout's own options as they were resolved, to read more of the same.
    own: Mapping[str, Any] = field(default_factory=dict)
    #: Shared options that the layout settles.
    settled: Mapping[str, Any] = field(default_factory=dict)
    #: How the user's headers spell each level, to write results in the same way.
    headers: Mapping[float, str] = field(default_factory=dict)
    #: Whether the level and the value are the user's own columns.
    is_own: bool = False
    #: What all those headers start with.
    prefix: str = ""
    #: Whether, without origins and outcomes, it is one window of forecasts.
    is_window: bool = False
    #: The shared options that it was reshaped with.
    options: Mapping[str, Any] = field(default_factory=dict)


def melt(
    table: Table,
    cells: Mapping[str, tuple[str | None, float | None]],
    outcome: str | None,
    level_column: str | None = None,
) -> tuple[Table, str]:
    """Turn columns into rows, and name their value column.

    `cells` gives each column's expert, if it names one, and its level, if it has one. With a
    `level_column`, the rows have their own levels.
    """
    table = table.numbered().with_numbers(list(cells))
    named = any(expert is not None for expert, _ in cells.values())
    value = "forecast" if outcome == VALUE else VALUE
    levels = table.numbers(level_column) if level_column else None
    keys = table.holding(table.frame.drop(*cells, *filter(None, [level_column])))
    keys = without(keys, [LEVEL, value, *[EXPERT] * named])
    parts = [
        keys.frame.with_columns(
            table.frame[name].alias(value),
            pl.lit(level if levels is None else levels, pl.Float64).alias(LEVEL),
            *([pl.lit(expert).alias(EXPERT)] if named else []),
        )
        for name, (expert, level) in cells.items()
    ]
    return keys.holding(pl.concat(parts)).noted(_cells_note(cells, level_column)), value


def _cells_note(cells: Mapping[str, tuple[str | None, float | None]], level: str | None) -> str:
    listed = [
        repr(name) if name == expert or at is None else f"{name!r} at {at:g}"
        for name, (expert, at) in cells.items()
    ]
    more = f" and {len(listed) - 12:,} more" if len(listed) > 12 else ""
    return f"forecasts: {', '.join(listed[:12])}{more}" + (f"; level: {level}" if level else "")


def without(table: Table, names: Sequence[str], why: str = "") -> Table:
    """Leave out those of the columns that the table has, and say so."""
    found = [name for name in names if name in table.columns]
    if not found:
        return table
    return table.holding(table.frame.drop(found)).noted(not_used("column", found, why))
