"""One row per series, time, marginal, level and expert."""

from collections.abc import Mapping
from typing import Any

from ..files.columns import AUTO, USUAL, first_of
from ..files.table import Table
from ..frames import long_frame
from ..headers import bound_columns
from ..options import VALUE_OPTION, Option, TableOptions
from ..reshape import Long
from .columns import without_bounds
from .layout import Layout


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    if options.get("interval") is not None and bound_columns(table.columns):
        return False
    has_value = "value" in options or table.has(*USUAL["value"])
    return "level" in options or (table.has(*USUAL["level"]) and has_value)


def _reshape(
    table: Table, options: TableOptions, level: str | float | None = AUTO, value: str = AUTO
) -> Long:
    # Among a column for each model, this would be one of them.
    if value == AUTO and not table.has(*USUAL["value"]) and table.has("y_pred"):
        value = "y_pred"
    value = table.require("value", value)
    named = [options.get(role) for role in ("time", "marginal", "expert", "series")]
    if isinstance(level, str):
        level = table.find("level", level, [value, _width_column(table), *named])
    table = without_bounds(table, [value])
    return Long(table, level, value, {"level": level, "value": value}, is_own=True)


def _width_column(table: Table) -> str | None:
    """Beside the ends of an interval, a "level" that never changes is its width."""
    name = first_of(table.columns, ["level"]) if "" in bound_columns(table.columns) else None
    return name if name and table.frame[name].n_unique() == 1 else None


def _column_or_level(given: str) -> str | float | None:
    try:
        return float(given)
    except ValueError:
        return None if given == "none" else given


LAYOUT = Layout(
    "long",
    _detect,
    reshape=_reshape,
    write=lambda rounds, predictions, name: long_frame(rounds, predictions),
    options={
        "level": Option(
            "Column of the quantile levels; for point forecasts their level, or 'none'.",
            parse=_column_or_level,
        ),
        "value": VALUE_OPTION,
    },
)
