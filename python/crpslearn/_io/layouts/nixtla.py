"""Nixtla's cross-validation frames: `unique_id, ds, cutoff, y`, and columns named for models."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ... import _core
from ..._data.levels import check_levels, tidy
from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..assemble import assemble
from ..files.columns import USUAL, among, first_of
from ..files.table import Table
from ..frames import by_level, headers_of
from ..inputs import Inputs
from ..options import Option, TableOptions
from ..reshape import EXPERT, LEVEL, VALUE, melt
from ..roles import Roles, outcome_column
from .layout import Layout

_SUFFIX = re.compile(r"(.+?)([-_ ](?:(lo|hi|q)[-_ ](-?[\d.]+)|ql([\d.]+)|median))", re.IGNORECASE)


def _model_and_level(column: str) -> tuple[str, str, float] | None:
    """The model, the suffix and its level; None for a bare name."""
    found = _SUFFIX.fullmatch(column)
    if found is None:
        return None
    model, suffix, side, percent, level = found.groups()
    try:
        number = float(percent or level or 0.5)
    except ValueError:
        return None
    if side and side.lower() != "q":
        if not 0 < number < 100:
            raise DataError(
                f"column {column!r} has an interval width of {number:g}; "
                f"widths are percentages strictly between 0 and 100, as in '{model}-{side}-80'"
            )
        return model, suffix, (100 + (number if side.lower() == "hi" else -number)) / 200
    return model, suffix, number / 100 if side else number


def _suffix_of(level: float) -> str:
    width = round(abs(200 * level - 100), 8)
    return f"-{'lo' if level < 0.5 else 'hi'}-{width:g}" if width else "-median"


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    return (
        table.has("ds")
        and table.has("cutoff", "unique_id")
        and not table.has(*USUAL["expert"], *USUAL["value"])
    )


def _read(
    inputs: Inputs, observed: Any, options: TableOptions, point_as_median: bool = False
) -> Rounds:
    table = inputs.stacked()
    if "time" not in options and first_of(table.columns, ["cutoff"]) is None:
        raise DataError(
            f"{table.name} has no 'cutoff' column. "
            "Add one with the last time whose outcome the models knew."
        )
    options = TableOptions(time="cutoff", marginal=None) | options | {"expert": None}
    outcome = outcome_column(table, options)
    keys = [*Roles.of(table, options, [outcome]).columns, outcome]
    rest = [
        name
        for name in table.columns
        if name not in keys and not among(name, ["index", "Unnamed: 0", "horizon", "h", "fold"])
    ]
    if not rest:
        raise DataError(f"{table.name} has no columns of forecasts")
    parsed = {name: found for name in rest if (found := _model_and_level(name))}
    levels = tidy(np.array([level for *_, level in parsed.values()]))
    check_levels(levels, f"the header of {table.name}")
    cells: dict[str, tuple[str | None, float]] = {}
    headers: dict[float, str] = {}
    for (name, (model, suffix, _)), level in sorted(
        zip(parsed.items(), levels.tolist(), strict=True)
    ):
        cells[name] = (model, level)
        headers.setdefault(level, suffix)
    bare = [name for name in rest if name not in parsed]
    if point_as_median or not parsed:
        cells |= {name: (name, 0.5) for name in bare if (name, 0.5) not in cells.values()}
    unused = [name for name in bare if name not in cells]
    long = melt(table.holding(table.frame.drop(unused)), cells)
    rounds = assemble(long, observed, LEVEL, VALUE, options | {"expert": EXPERT})
    if unused:
        rounds = rounds.noted(
            f"not used: {some(unused)}, since a point forecast need not be the median (see "
            "point_as_median)",
        )
    return rounds.relabelled(extras={"headers": headers}).with_options(
        point_as_median=point_as_median
    )


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    levels, stated = rounds.levels, headers_of(rounds, "nixtla")
    extra = {} if np.isnan(rounds.observed).all() else {rounds.labels.outcome: rounds.observed}
    if levels.tolist() == [0.5] and not stated[0]:
        return by_level(rounds, predictions, [name], extra)
    if levels[0] <= 0.5 <= levels[-1]:
        # Nixtla's tools find a model by its bare column, so it gets the median.
        extra[name] = _core.interpolate(predictions[..., None], levels.tolist(), [0.5])[:, :, 0, 0]
    names = [name + (text or _suffix_of(level)) for text, level in zip(stated, levels, strict=True)]
    return by_level(rounds, predictions, names, extra)


LAYOUT = Layout(
    "nixtla",
    _detect,
    _read,
    _write,
    options={"point_as_median": Option("Take a model's point forecast as its median.", bool)},
)
