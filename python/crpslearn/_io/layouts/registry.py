"""The list of layouts, and reading and writing through it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from ... import _checks
from ..._data.rounds import Rounds
from ..._types import Floats
from ...errors import DataError
from ..files.columns import AUTO
from ..files.table import Table
from ..frames import long_frame
from ..gather import gather
from ..inputs import Inputs
from ..notes import raise_warnings
from ..options import check_options
from ..reshape import Long
from ..roles import Roles, with_own_names
from ..windows import ORIGIN
from . import columns, distributions, hubverse, long, nixtla, samples, wide
from .layout import Layout

#: In the order of detection. A table that none detects is read as long.
LAYOUTS = (
    hubverse.LAYOUT,
    long.LAYOUT,
    samples.LAYOUT,
    distributions.LAYOUT,
    nixtla.LAYOUT,
    columns.LAYOUT,
    wide.LAYOUT,
)
#: Stands for tables of several models that are not all in one layout.
MIXED = "mixed"
#: What an earlier read found out, and a model keeps among its options.
_FOUND = ("date_orders", "daily_outcomes")


def layout_named(name: str) -> Layout:
    by_name = {layout.name: layout for layout in LAYOUTS}
    return by_name[_checks.choice("layout", name, by_name)]


def _detect(table: Table, options: Mapping[str, Any]) -> Layout:
    return next((layout for layout in LAYOUTS if layout.detect(table, options)), long.LAYOUT)


def read_any(source: Any, observed: Any, layout: str | None, options: Mapping[str, Any]) -> Rounds:
    """Read forecasts and outcomes in the layout of that name, or in the one detected.

    `source` is what the user passed, or `Inputs` made of that.
    """
    options = {name: value for name, value in options.items() if name not in _FOUND}
    check_options({"file_format": options.get("file_format")})
    inputs = source if isinstance(source, Inputs) else Inputs(source, options.get("file_format"))
    if layout in (None, MIXED):
        chosen = next((each for each in LAYOUTS if each.claims(inputs)), None)
    else:
        chosen = layout_named(str(layout))
    found = [chosen] if chosen else [_detect(table, options) for table in inputs.tables.values()]
    own_names = {name for each in (LAYOUTS if layout == MIXED else found) for name in each.options}
    shared: Any = {name: value for name, value in options.items() if name not in own_names}
    check_options(shared)
    if found[0].read and all(each is found[0] for each in found):
        own = {name: options[name] for name in own_names & options.keys()}
        rounds = found[0].read(inputs, observed, shared, **own).relabelled(layout=found[0].name)
    else:
        layouts = found * len(inputs.tables) if chosen else found
        rounds = _read_tables(inputs, observed, layouts, options, own_names)
    raise_warnings(rounds.labels.notes)
    return rounds


def _read_tables(
    inputs: Inputs,
    observed: Any,
    layouts: list[Layout],
    options: Mapping[str, Any],
    own_names: set[str],
) -> Rounds:
    """Make each table long in its own layout, and assemble them together."""
    parts = {}
    for (model, table), layout in zip(inputs.tables.items(), layouts, strict=True):
        if layout.reshape is None:
            other = next(
                each
                for each, its in zip(inputs.tables.values(), layouts, strict=True)
                if its is not layout
            )
            raise DataError(
                f"{table.name} is in the {layout.name} layout, but {other.name} is not; "
                "that layout cannot be mixed with others"
            )
        parts[model] = _made_long(inputs, table, layout, options, own_names)
    rounds = gather(inputs, parts, observed)
    kinds = {
        (its.name, part.level is None) for its, part in zip(layouts, parts.values(), strict=True)
    }
    if len(kinds) == 1:
        own = dict(next(iter(parts.values())).own)
        return rounds.relabelled(layout=layouts[0].name).with_options(**own)
    each = ", ".join(f"{model!r} {its.name}" for model, its in zip(parts, layouts, strict=True))
    given = {name: options[name] for name in own_names & options.keys()}
    return rounds.relabelled(layout=MIXED).with_options(**given).noted(f"layouts: {each}")


def _made_long(
    inputs: Inputs, table: Table, layout: Layout, options: Mapping[str, Any], own_names: set[str]
) -> Long:
    assert layout.reshape is not None
    if table.frame.is_empty():
        raise DataError(f"{table.name} has no rows")
    if inputs.remembered or len(inputs.tables) > 1:
        options = with_own_names(table, options)
    # A model that was trained with origins may be handed its next forecasts without.
    lost_origin = inputs.remembered and options.get("time") == ORIGIN and not table.has(ORIGIN)
    if lost_origin:
        options = {**options, "time": options.get("target_time") or AUTO, "target_time": None}
    shared: Any = {name: value for name, value in options.items() if name not in own_names}
    own = {name: options[name] for name in options.keys() & layout.options.keys()}
    # A key that is missing is reported while the columns are still the user's own.
    Roles.of(table, shared | {"expert": None})
    made = layout.reshape(table, shared, **own)
    return replace(made, options=shared, is_window=made.is_window or lost_origin)


def in_layout(rounds: Rounds, predictions: Floats, layout: str | None, name: str) -> pl.DataFrame:
    """Forecasts by (round, marginal, level) as a table in `layout`, by default the input's."""
    writers = {each.name: each.write for each in LAYOUTS if each.write}
    if layout is not None:
        _checks.choice("layout", layout, writers)
    write = writers.get(layout or rounds.labels.layout)
    return write(rounds, predictions, name) if write else long_frame(rounds, predictions)
