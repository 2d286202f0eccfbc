"""Puts the data on the levels that a model was asked to issue."""

import numpy as np

from .. import _core
from .._data.levels import find
from .._data.rounds import Rounds
from .._io.notes import raise_warnings, warning
from .._model.model import Model
from .._runtime import Runtime, all_cores, require_memory
from .._spec.options import Options
from .._text import counted
from ..errors import DataError


def on_levels(rounds: Rounds, options: Options, model: Model | None, threads: int | None) -> Rounds:
    """Quantiles are interpolated. Points stay as they are, for the model to learn their spread."""
    if options.levels is None:
        return rounds
    if model is None:
        rounds = _without_empty_levels(rounds)
    are_points = len(rounds.levels) == 1
    wanted = model.schema.levels if model else options.levels
    if are_points and (model is None or rounds.levels.tolist() == wanted):
        return rounds
    if (
        rounds.levels.tolist() == wanted
        and (rounds.survey[0] == rounds.values[0, ..., 0].size).all()
    ):
        return rounds
    if are_points and find(rounds.levels, np.array(wanted))[0] < 0:
        raise DataError(
            "these are all point forecasts, and the model takes its spread from experts with "
            "quantiles. Include one of those, or make a model from the point forecasts alone."
        )
    shape = (*rounds.values.shape[:2], len(wanted), rounds.values.shape[3])
    require_memory(8 * int(np.prod(shape)), f"{len(wanted):,} levels", "Ask for fewer.")
    runtime = Runtime(threads or all_cores())
    values = _core.extend_levels(rounds.values, rounds.levels.tolist(), wanted, runtime)
    return _with_gaps_noted(rounds.at_levels(np.array(wanted), values.reshape(shape)), rounds)


def _without_empty_levels(rounds: Rounds) -> Rounds:
    """Once the experts with quantiles are dropped, those that are left are points."""
    if rounds.survey[0].max() > rounds.values.shape[1]:
        return rounds
    filled = np.asarray(~np.isnan(rounds.values).all(axis=(0, 1, 3)))
    if filled.all() or not filled.any():
        return rounds
    return rounds.at_levels(rounds.levels[filled], rounds.values.compress(filled, axis=2))


def _with_gaps_noted(rounds: Rounds, given: Rounds) -> Rounds:
    """Points have no shape to borrow in a cell where no expert has quantiles."""
    gaps = np.isnan(np.fmax.reduce(rounds.values, axis=3)).any(axis=2)
    gaps[gaps] = ~np.isnan(given.values[gaps]).all(axis=(1, 2))
    if not gaps.any():
        return rounds
    first = rounds.describe(*map(int, np.argwhere(gaps)[0]))
    note = warning(
        f"no expert has quantiles in {counted(int(gaps.sum()), 'cell')}, such as ({first}), so the "
        "forecast there is null but at the points' own level. A model made from the point "
        "forecasts alone would learn their spread."
    )
    raise_warnings([note])
    return rounds.noted(note)


def repeated_over(rounds: Rounds, levels: list[float]) -> Rounds:
    """Point forecasts as quantiles that are all equal, to stand beside the issued ones."""
    return rounds.at_levels(np.array(levels), rounds.values.repeat(len(levels), axis=2))
