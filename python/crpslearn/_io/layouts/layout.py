"""What a layout declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ..._data.rounds import Rounds
from ..._types import Floats
from ..files.table import Table
from ..inputs import Inputs
from ..options import Option
from ..reshape import Long


@dataclass(frozen=True)
class Layout:
    """One way to arrange forecasts in tables. `registry.LAYOUTS` lists them all."""

    name: str
    #: Whether a table, read with these options, is in this layout.
    detect: Callable[[Table, Mapping[str, Any]], bool]
    #: `read(inputs, observed, options, **own)`, for a layout that must see all its files at once.
    #: It calls `assemble`. Most layouts have `reshape` instead.
    read: Callable[..., Rounds] | None = None
    #: `write(rounds, predictions, name)`. Without it, results are handed back as a long table.
    write: Callable[[Rounds, Floats, str], pl.DataFrame] | None = None
    #: Its own options, each of which becomes a flag.
    options: Mapping[str, Option] = field(default_factory=dict)
    #: Whether what the user passed, such as a folder, is in this layout before any table is read.
    claims: Callable[[Inputs], bool] = lambda inputs: False
    #: `reshape(table, options, **own)` makes one table long. `options` are the shared
    #: `TableOptions`, and `own` those of its own that were given.
    reshape: Callable[..., Long] | None = None
