"""Reshaping a table to the long one that `assemble` takes."""

from collections.abc import Mapping

import polars as pl

from .files.table import Table

#: The columns that reshaping makes.
EXPERT, LEVEL, VALUE = "model", "quantile", "value"


def melt(table: Table, cells: Mapping[str, tuple[str | None, float]]) -> Table:
    """Turn columns into rows. `cells` gives each column's expert, if it names one, and level."""
    table = table.with_numbers(list(cells))
    named = any(expert is not None for expert, _ in cells.values())
    keys = table.frame.drop(*cells, LEVEL, VALUE, *[EXPERT] * named, strict=False)
    parts = [
        keys.with_columns(
            table.frame[name].alias(VALUE),
            pl.lit(level, pl.Float64).alias(LEVEL),
            *([pl.lit(expert).alias(EXPERT)] if named else []),
        )
        for name, (expert, level) in cells.items()
    ]
    return table.holding(pl.concat(parts))
