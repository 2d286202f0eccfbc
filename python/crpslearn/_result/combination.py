"""What a `Result` holds, as the package's own scores, plots and commands see it."""

from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._data.rounds import Rounds
from .._model.trace import Trace
from .._types import Floats
from ..errors import DataError, ParameterError

Array = np.ndarray[Any, Any]


class Combination(NamedTuple):
    """Its arrays are by round."""

    rounds: Rounds
    predictions: Floats
    trace: Trace
    loss: str
    sort: bool
    bounds: tuple[float | None, float | None]
    tuned_steps: int = 0

    @property
    def notes(self) -> tuple[str, ...]:
        """What the stages did to the experts, and what they had settled on by the end."""
        trace, experts = self.trace, self.rounds.labels.experts.keys
        notes = [note for stage, record in trace.stages for note in stage.notes(record, experts)]
        return (trace.description,) if trace.description else tuple(notes)

    def weight_history(self) -> Floats:
        remembered(self.trace.final_weights)
        if self.trace.history is None:
            raise DataError(
                "the weight history was dropped with keep_weights=False; final_weights has the last"
            )
        return self.trace.history()


def first_scored(rounds: Rounds, burn_in: int, tuned_steps: int) -> int:
    """The first step after the burn-in and after any tuning."""
    first = max(_checks.integer("burn_in", burn_in), tuned_steps)
    if first >= (steps := len(rounds.labels.times.ticks)):
        raise ParameterError(
            f"burn_in and tuning leave out {first:,} steps, and the data have only {steps:,}"
        )
    return first


def remembered(array: Array | None) -> Array:
    if array is None:
        raise DataError(
            "these forecasts were issued by an earlier call or release, "
            "and their weights were not remembered"
        )
    return array
