"""One column per level: in one table, or in one table per model."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._data.levels import check_levels, tidy
from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..assemble import assemble
from ..files.columns import AUTO
from ..files.sources import stack
from ..frames import by_level, headers_of
from ..inputs import Inputs
from ..options import TableOptions
from ..reshape import EXPERT, LEVEL, VALUE, melt
from .layout import Layout

_LEVEL = re.compile(
    r"(?:(?:(.+?)[\s_.-]+)??(quantile|ql|q|p)[\s_]*)?(\d*[.,]?\d+) ?(%?)", re.IGNORECASE
)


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


def _read(inputs: Inputs, observed: Any, options: TableOptions) -> Rounds:
    if options.get("expert") == EXPERT and EXPERT not in inputs.first.columns:
        options = options | {"expert": AUTO}
    tables, headers, prefixed = [], dict[float, str](), False
    for model, table in inputs.tables.items():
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
    if "" not in inputs.tables or prefixed:
        options = options | {"expert": EXPERT}
    rounds = assemble(stack(tables, "the forecasts"), observed, LEVEL, VALUE, options)
    return rounds.relabelled(extras={"headers": headers})


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    stated = zip(headers_of(rounds, "wide"), rounds.levels, strict=True)
    return by_level(rounds, predictions, [text or f"{level:g}" for text, level in stated], {})


LAYOUT = Layout("wide", lambda table, options: bool(level_columns(table.columns)), _read, _write)
