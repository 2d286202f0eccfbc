"""One column per level: in one table, or in one table per model."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..._data.levels import check_levels, tidy
from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..files.columns import AUTO
from ..files.sources import SUFFIXES, load, stack
from ..files.table import Table
from ..roles import TableOptions
from .long import assemble

_LEVEL = re.compile(
    r"(?:(?:(.+?)[\s_.-]+)??(quantile|ql|q|p)[\s_]*)?(\d*[.,]?\d+) ?(%?)", re.IGNORECASE
)
EXPERT, LEVEL, VALUE = "model", "quantile", "value"


def level_columns(columns: Sequence[str]) -> dict[str, tuple[str, float]]:
    """The columns that name a level, each with its prefix and that level."""
    found = {name: match for name in columns if (match := _LEVEL.fullmatch(name.strip()))}
    numbers = {name: float(match[3].replace(",", ".")) for name, match in found.items()}
    marked = [name for name, match in found.items() if match[2] or match[4]]
    # q10 is a percentage and q0.1 is not; beside q975, q025 is in thousandths.
    largest = max((numbers[name] for name in marked), default=0)
    scale = 1000 if largest > 100 else 100 if largest >= 1 else 1

    def level(name: str) -> float:
        if name not in marked:
            return numbers[name]
        return numbers[name] / (
            100 if found[name][4] or (scale == 1000 and len(found[name][3]) < 3) else scale
        )

    return {name: (match[1] or "", level(name)) for name, match in found.items()}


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


def by_model(source: Any) -> dict[str, Any] | None:
    """One source per model, from a mapping, a list of paths or a folder; None for one table."""
    if isinstance(source, Mapping):
        if not source:
            raise DataError("there are no tables of forecasts")
        return {str(name): table for name, table in source.items()}
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        folder = Path(source)
        source = sorted(
            p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] not in ".~"
        )
        if not source:
            raise DataError(f"the folder {folder} holds no tables")
    if not isinstance(source, list | tuple):
        return None
    if not source or not all(isinstance(path, str | os.PathLike) for path in source):
        raise DataError("give one table per model as a list of paths, or as a mapping from names")
    names = [Path(re.sub(r"\.(gz|bz2|xz)$", "", str(path))).stem for path in source]
    if len(set(names)) < len(names):
        raise DataError(
            f"the files' names do not tell the models apart ({some(names)}); pass a mapping"
        )
    return dict(zip(names, source, strict=True))


def read_wide(forecasts: Any, observed: Any, options: TableOptions) -> Rounds:
    file_format = options.get("file_format")
    models = by_model(forecasts)
    tables, headers, prefixed = [], dict[float, str](), False
    for model, source in (models or {"": forecasts}).items():
        table = load(
            source, f"the forecasts of {model!r}" if model else "the forecasts", file_format
        )
        columns = level_columns(table.columns)
        if not columns:
            raise DataError(
                f"{table.name} has no column that names a level, such as '0.1', 'q10' or 'p10'. "
                f"Its columns are {some(table.columns, 12)}."
            )
        levels: Floats = tidy(np.array([level for _, level in columns.values()]))
        check_levels(levels, f"the header of {table.name}")
        prefixes = sorted({prefix for prefix, _ in columns.values()})
        prefixed = len(prefixes) > 1
        if prefixed and (model or table.find("expert", options.get("expert", AUTO))):
            raise DataError(
                f"{table.name} has quantiles of several things ({some(prefixes)}); "
                "keep the columns of one"
            )
        cells = {}
        for (name, (prefix, _)), level in zip(columns.items(), levels.tolist(), strict=True):
            cells[name] = (prefix if prefixed else model or None, level)
            headers.setdefault(level, name[len(prefix) + 1 :] if prefixed and prefix else name)
        tables.append(melt(table, cells))
    if models or prefixed:
        options = options | {"expert": EXPERT}
    rounds = assemble(stack(tables, "the forecasts"), observed, LEVEL, VALUE, options)
    return rounds.relabelled(layout="wide", extras={"headers": headers})
