"""Experts who give draws or trajectories."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from ..._data.rounds import Rounds
from ...errors import DataError
from ..arrays import wanted_levels
from ..assemble import assemble
from ..files.columns import AUTO, USUAL
from ..files.table import FILE, LINE, Table
from ..inputs import Inputs
from ..options import LEVELS_OPTION, VALUE_OPTION, Option, TableOptions
from ..reshape import LEVEL, VALUE
from ..roles import Roles, outcome_column
from .layout import Layout


def sample_columns(columns: Sequence[str]) -> list[str]:
    return [
        name
        for name in columns
        if re.fullmatch(r"(.*_)?(sample|draw|path|s)[ _-]?\d+", name, re.IGNORECASE)
    ]


def one_row_per_draw(table: Table, sample: str, value: str) -> tuple[Table, str, str]:
    """The table with a row for each draw, and the names of its sample and value columns."""
    if (
        sample == AUTO
        and table.find("sample", AUTO) is None
        and (wide := sample_columns(table.columns))
    ):
        frame = table.with_numbers(wide).frame
        keys = [name for name in frame.columns if name not in (*wide, VALUE)]
        return (
            table.holding(
                frame.unpivot(wide, index=keys, variable_name="sample", value_name=VALUE)
            ),
            "sample",
            VALUE,
        )
    value = table.require("value", value)
    return table.with_numbers([value]), table.require("sample", sample), value


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    named = "sample" in options or table.has(*USUAL["sample"])
    return named or len(sample_columns(table.columns)) > 1


def _read(
    inputs: Inputs,
    observed: Any,
    options: TableOptions,
    sample: str = AUTO,
    value: str = AUTO,
    levels: Sequence[float] | None = None,
) -> Rounds:
    grid = wanted_levels(levels)
    stored = {"sample": sample, "value": value, "levels": grid}
    table, sample, value = one_row_per_draw(inputs.stacked(), sample, value)
    outcome = outcome_column(table, options)
    keys = Roles.of(table, options, [sample, value, outcome]).columns
    frame = table.frame
    faults = {
        "appears twice": ~pl.struct(*keys, sample).is_first_distinct(),
        "is infinite": pl.col(value).is_infinite(),
    }
    for fault, found in faults.items():
        for row in frame.select(found).to_series().arg_true().head(1):
            key = ", ".join(f"{name}={frame[name][row]}" for name in (*keys, sample))
            raise DataError(f"the draw ({key}) {fault}, at {table.place(row)}")
    if outcome and observed is None:
        observed = table
    draws = frame.group_by(keys).agg(
        *(pl.col(name).first() for name in (LINE, FILE) if name in frame),
        pl.col(value).fill_nan(None).drop_nulls().sort(),
    )
    # Linear between order statistics, from one sort for all levels.
    parts = []
    for level in grid:
        place = (pl.col(value).list.len().cast(pl.Int64) - 1) * level
        low, high = (
            pl.col(value).list.get(index.cast(pl.Int64), null_on_oob=True)
            for index in (place.floor(), place.ceil())
        )
        parts.append(
            draws.with_columns(
                (low + (high - low) * (place - place.floor())).alias(value),
                pl.lit(level).alias(LEVEL),
            )
        )
    rounds = assemble(table.holding(pl.concat(parts)), observed, LEVEL, value, options)
    return rounds.with_options(**stored)


LAYOUT = Layout(
    "samples",
    _detect,
    _read,
    options={
        "sample": Option("Column that numbers the draws."),
        "value": VALUE_OPTION,
        "levels": LEVELS_OPTION,
    },
)
