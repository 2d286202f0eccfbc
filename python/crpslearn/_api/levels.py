"""Puts the data on the levels that a model was asked to issue."""

import numpy as np

from .. import _core
from .._data.rounds import Rounds
from .._model.model import Model
from .._runtime import Runtime, all_cores, require_memory
from .._spec.options import Options
from ..errors import DataError


def on_levels(rounds: Rounds, options: Options, model: Model | None, threads: int | None) -> Rounds:
    """Quantiles are interpolated. Points stay as they are, for the model to learn their spread."""
    if options.levels is None:
        return rounds
    are_points = len(rounds.levels) == 1
    wanted = model.schema.levels if model else options.levels
    if are_points and (model is None or len(wanted) == 1):
        return rounds
    if (
        rounds.levels.tolist() == wanted
        and (rounds.survey[0] == rounds.values[0, ..., 0].size).all()
    ):
        return rounds
    if are_points:
        raise DataError(
            "these are all point forecasts, and the model takes its spread from experts with "
            "quantiles. Include one of those, or make a model from the point forecasts alone."
        )
    shape = (*rounds.values.shape[:2], len(wanted), rounds.values.shape[3])
    require_memory(8 * int(np.prod(shape)), f"{len(wanted):,} levels", "Ask for fewer.")
    runtime = Runtime(threads or all_cores())
    values = _core.extend_levels(rounds.values, rounds.levels.tolist(), wanted, runtime)
    return rounds.at_levels(np.array(wanted), values.reshape(shape))


def repeated_over(rounds: Rounds, levels: list[float]) -> Rounds:
    """Point forecasts as quantiles that are all equal, to stand beside the issued ones."""
    return rounds.at_levels(np.array(levels), rounds.values.repeat(len(levels), axis=2))
