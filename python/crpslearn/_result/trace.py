"""How a combination came about, as the engine reports it: arrays by round."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._spec.params import Params
from .._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from .._stages.recipe import Recipe


@dataclass(frozen=True)
class Detail:
    #: A row for each round, if their history was kept, and then the closing rows.
    weights: Floats
    crossed: Bools


@dataclass(frozen=True)
class Trace:
    """Some arrays end with closing rows: the state of each series after its last round."""

    candidates: tuple[Params, ...]
    selected: Ints
    #: Each of the data's series' closing row, counted from the end.
    closing: Ints
    #: (candidates, rounds)
    losses: Floats
    #: None for a repeated call, of which only the forecasts are remembered.
    detail: Callable[[], Detail] | None
    has_history: bool = True
    recipe: "Recipe | None" = None
    learner_shares: Floats | None = None
    tracker_shares: Floats | None = None
    #: A batch regression's intercepts, by round, marginal and level.
    intercepts: Floats | None = None
    #: What to say of the method where there is no recipe.
    description: str = ""
