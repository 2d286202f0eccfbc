"""Nixtla's cross-validation frames: `unique_id, ds, cutoff, y`, and columns named for models."""

import re
from typing import Any

import numpy as np

from ..._data.levels import check_levels, tidy
from ..._data.rounds import Rounds
from ..._text import some
from ...errors import DataError
from ..files.columns import among, first_of
from ..files.sources import load
from ..roles import Roles, TableOptions, outcome_column
from .long import assemble, noted
from .wide import EXPERT, LEVEL, VALUE, melt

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


def suffix_of(level: float) -> str:
    width = round(abs(200 * level - 100), 8)
    return f"-{'lo' if level < 0.5 else 'hi'}-{width:g}" if width else "-median"


def read_nixtla(
    forecasts: Any, observed: Any, point_as_median: bool, options: TableOptions
) -> Rounds:
    table = load(forecasts, "the forecasts", options.get("file_format"))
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
        rounds = noted(
            rounds,
            f"not used: {some(unused)}, since a point forecast need not be the median (see "
            "point_as_median)",
        )
    stored = {**rounds.labels.options, "point_as_median": point_as_median}
    return rounds.relabelled(layout="nixtla", extras={"headers": headers}, options=stored)
