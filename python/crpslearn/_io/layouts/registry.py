"""The list of layouts, and reading and writing through it."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ... import _checks
from ..._data.rounds import Rounds
from ..._types import Floats
from ..frames import long_frame
from ..inputs import Inputs
from ..notes import raise_warnings
from ..options import check_options
from . import distributions, hubverse, long, nixtla, samples, wide
from .layout import Layout

#: In the order of detection. A table that none detects is read as long.
LAYOUTS = (
    hubverse.LAYOUT,
    long.LAYOUT,
    samples.LAYOUT,
    nixtla.LAYOUT,
    wide.LAYOUT,
    distributions.LAYOUT,
)


def layout_named(name: str) -> Layout:
    by_name = {layout.name: layout for layout in LAYOUTS}
    return by_name[_checks.choice("layout", name, by_name)]


def _detect(inputs: Inputs, options: Mapping[str, Any]) -> Layout:
    claimed = next((layout for layout in LAYOUTS if layout.claims(inputs)), None)
    detected = (layout for layout in LAYOUTS if layout.detect(inputs.first, options))
    return claimed or next(detected, long.LAYOUT)


def read_any(source: Any, observed: Any, layout: str | None, options: Mapping[str, Any]) -> Rounds:
    """Read forecasts and outcomes in the layout of that name, or in the one detected."""
    check_options({"file_format": options.get("file_format")})
    inputs = Inputs(source, options.get("file_format"))
    found = _detect(inputs, options) if layout is None else layout_named(layout)
    shared: Any = {name: value for name, value in options.items() if name not in found.options}
    own = {name: value for name, value in options.items() if name in found.options}
    check_options(shared)
    rounds = found.read(inputs, observed, shared, **own).relabelled(layout=found.name)
    raise_warnings(rounds.labels.notes)
    return rounds


def in_layout(rounds: Rounds, predictions: Floats, layout: str | None, name: str) -> pl.DataFrame:
    """Forecasts by (round, marginal, level) as a table in `layout`, by default the input's."""
    writers = {each.name: each.write for each in LAYOUTS if each.write}
    if layout is not None:
        _checks.choice("layout", layout, writers)
    write = writers.get(layout or rounds.labels.layout)
    return write(rounds, predictions, name) if write else long_frame(rounds, predictions)
