"""What the commands that change a state file share."""

from pathlib import Path
from typing import Annotated

from .._api.live import Combiner
from .._model.earlier import USUALLY_KEPT, EarlierStates
from ..errors import StateFileError
from ._flags import flag

State = Annotated[Path, flag("The model's file.")]
Keep = Annotated[
    int | None,
    flag(f"Earlier states to keep for rollback; it is remembered. [default: {USUALLY_KEPT}]"),
]


def require(state: Path) -> None:
    if not state.exists():
        raise StateFileError(
            f"there is no model at {state}. Train one with combine --state, "
            "or start one with predict --create."
        )


def save(combiner: Combiner, state: Path, keep: int | None) -> None:
    if keep is None and state.exists() and EarlierStates.of(state).limit() is None:
        keep = USUALLY_KEPT
    combiner.save(state, keep=keep)
