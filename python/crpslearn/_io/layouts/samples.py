"""Experts who give draws or trajectories."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from ..._text import some
from ...errors import DataError
from ..arrays import wanted_levels
from ..files.columns import AUTO, DATE_PARTS, USUAL, among
from ..files.table import WINDOW, Table
from ..headers import read_headers
from ..options import LEVELS_OPTION, VALUE_OPTION, Option, TableOptions
from ..reshape import LEVEL, VALUE, Long, without
from ..roles import Roles, expert_column, outcome_column
from ..spellings import merged_axis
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
    named = "sample" in options or (table.has(*USUAL["sample"]) and not read_headers(table.columns))
    return named or len(sample_columns(table.columns)) > 1


def _reshape(
    table: Table,
    options: TableOptions,
    sample: str = AUTO,
    value: str = AUTO,
    levels: Sequence[float] | None = None,
) -> Long:
    grid = wanted_levels(levels)
    own = {"sample": sample, "value": value, "levels": grid}
    given = table.columns
    table, sample, value = one_row_per_draw(table.numbered(), sample, value)
    source = f"{value!r}, by {sample!r}" if sample in given else some(sample_columns(given), 3)
    outcome = outcome_column(table, options)
    table = without(table, [LEVEL]).with_numbers([outcome] if outcome else [])
    with_own_expert = options | {"expert": expert_column(table, options)}
    roles = Roles.of(table, with_own_expert, [sample, value, outcome])
    for name in filter(None, (roles.expert, *roles.series, roles.marginal)):
        table = merged_axis(table, [name], roles, sample)[0]
    frame, keys = table.frame, roles.columns
    dated = [name for names in DATE_PARTS.values() for name in names]
    keys += [name for name in frame.columns if name not in keys and among(name, [WINDOW, *dated])]
    faults = {
        "appears twice": ~pl.struct(*keys, sample).is_first_distinct(),
        "is infinite": pl.col(value).is_infinite(),
    }
    for fault, found in faults.items():
        if len(rows := frame.select(found).to_series().arg_true()):
            key = table.key([name for name in (*keys, sample) if name != WINDOW], rows[0])
            raise DataError(f"the draw ({key}) {fault}, at {table.place(rows[0])}")
    if outcome:
        _refuse_two_outcomes(table, keys, outcome)
    others = [name for name in frame.columns if name not in (*keys, sample, value, outcome)]
    draws = frame.group_by(keys, maintain_order=True).agg(
        *(pl.col(name).first() for name in others),
        *([pl.col(outcome).fill_nan(None).max()] if outcome else []),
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
    table = table.holding(pl.concat(parts)).noted(f"quantiles: of the draws in {source}")
    return Long(table, LEVEL, value, own)


def _refuse_two_outcomes(table: Table, keys: list[str], outcome: str) -> None:
    stated = pl.col(outcome).fill_nan(None)
    rows = table.frame.select(stated != stated.max().over(keys)).to_series().arg_true()
    if len(rows):
        raise DataError(
            f"the draws of one forecast have different outcomes, as at {table.place(rows[0])}"
        )


LAYOUT = Layout(
    "samples",
    _detect,
    reshape=_reshape,
    options={
        "sample": Option("Column that numbers the draws."),
        "value": VALUE_OPTION,
        "levels": LEVELS_OPTION,
    },
)
