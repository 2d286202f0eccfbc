"""One row per series, time, marginal, level and expert."""

from collections.abc import Mapping
from typing import Any

from ..._data.rounds import Rounds
from ..assemble import assemble
from ..files.columns import AUTO, USUAL
from ..files.table import Table
from ..frames import long_frame
from ..inputs import Inputs
from ..options import VALUE_OPTION, Option, TableOptions
from .layout import Layout


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    has_value = "value" in options or table.has(*USUAL["value"])
    return "level" in options or (table.has(*USUAL["level"]) and has_value)


def _read(
    inputs: Inputs,
    observed: Any,
    options: TableOptions,
    level: str | float | None = AUTO,
    value: str = AUTO,
) -> Rounds:
    table = inputs.stacked()
    value = table.require("value", value)
    named = [options.get(role) for role in ("time", "marginal", "expert", "series")]
    if isinstance(level, str):
        level = table.find("level", level, [value, *named])
    return assemble(table, observed, level, value, options).with_options(level=level, value=value)


LAYOUT = Layout(
    "long",
    _detect,
    _read,
    write=lambda rounds, predictions, name: long_frame(rounds, predictions),
    options={"level": Option("Column of the quantile levels."), "value": VALUE_OPTION},
)
