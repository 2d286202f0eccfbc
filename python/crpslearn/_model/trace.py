"""How a combination came about, as arrays by round and by series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._data.rounds import Rounds
from .._stages.stage import Arrays, Stage
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Trace:
    """An array called final has a row for each series: its state after its last round."""

    candidates: tuple[Any, ...]
    selected: Ints
    final_selected: Ints
    #: (rounds, candidates)
    losses: Floats
    #: These three are None for a repeated call, of which only the forecasts are remembered.
    crossed: Bools | None
    final_weights: Floats | None
    #: Gives the weights by round. None also where their history was dropped.
    history: Callable[[], Floats] | None
    #: Each stage with its record.
    stages: tuple[tuple[Stage, Arrays], ...] = ()
    #: Gives the rounds with those before them that a live model remembers, and the places of the
    #: former. They hold only times and outcomes.
    with_earlier: Callable[[], tuple[Rounds, Ints]] | None = None
    #: A batch regression's intercepts, by round, marginal and level.
    intercepts: Floats | None = None
    #: What to say of the method where there are no stages.
    description: str = ""
