"""Proper scores."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from .. import _core
from .._data.levels import find
from .._io.arrays import as_floats
from .._result.losses import evenly_spread, loss_sums, ratio
from .._result.scale import Transform
from .._runtime import Runtime
from .._types import Floats
from ..errors import DataError, ParameterError
from ._grouping import By, Grouping
from ._integral import crps_of_quantiles


def _scored(grouping: Grouping, name: str, factor: float, values: Floats) -> pl.DataFrame:
    def sums(reference: Floats | None) -> Any:
        return loss_sums(
            grouping.rounds,
            values,
            grouping.group,
            by_marginal=grouping.by_marginal,
            by_level=grouping.by_level,
            reference=reference,
        )

    own = sums(None)
    columns = {name: factor * own.mean, "cells": own.cells.astype(np.int64)}
    if values.shape[3] > 1:
        # The experts' sum is NaN exactly where one of them is missing.
        columns[f"shared_{name}"] = factor * sums(values.sum(axis=3)).mean
    return grouping.frame(columns)


def pinball(
    forecasts: Any, by: By = None, *, burn_in: int = 0, transform: Transform = None
) -> pl.DataFrame:
    """The mean pinball loss, which the paper calls CRPS. Quantiles are scored as given, unsorted.

    With several experts, `shared_pinball` compares them on the cells that they all filled.
    """
    grouping = Grouping.of(forecasts, by, burn_in, transform)
    return _scored(grouping, "pinball", 1, grouping.rounds.values)


def crps(
    forecasts: Any, by: By = None, *, burn_in: int = 0, transform: Transform = None
) -> pl.DataFrame:
    """Twice the mean pinball loss: the CRPS proper, as far as the levels are dense and even."""
    grouping = Grouping.of(forecasts, by, burn_in, transform)
    rounds = grouping.rounds
    if grouping.by_level or evenly_spread(rounds.levels):
        return _scored(grouping, "crps", 2, rounds.values)

    def mean(scores: Floats) -> Floats:
        return ratio(grouping.add_up(np.nan_to_num(scores)), grouping.add_up(~np.isnan(scores)))

    scores = crps_of_quantiles(rounds.values, rounds.levels, rounds.observed)[:, :, None]
    filled = ~np.isnan(rounds.values + rounds.observed[..., None, None])
    columns = {"crps": mean(scores), "cells": grouping.add_up(filled.sum(axis=2, keepdims=True))}
    if scores.shape[3] > 1:
        shared = ~np.isnan(scores).any(axis=3, keepdims=True)
        columns["shared_crps"] = mean(np.where(shared, scores, np.nan))
    return grouping.frame(columns)


def weighted_interval_score(
    forecasts: Any, by: By = None, *, burn_in: int = 0, transform: Transform = None
) -> pl.DataFrame:
    """The score of Bracher, Ray, Gneiting and Reich, on the forecasts that have every level."""
    grouping = Grouping.of(forecasts, by, burn_in, transform)
    values, levels = grouping.rounds.values, grouping.rounds.levels
    if grouping.by_level:
        raise ParameterError(
            "the weighted interval score spans all levels; use pinball to score by level"
        )
    if len(unpaired := levels[find(1 - levels, levels) < 0]):
        raise DataError(
            "the weighted interval score needs central intervals, "
            f"but level {unpaired[0]:g} has no partner {1 - unpaired[0]:g}"
        )
    whole = np.where(np.isnan(values).any(axis=2, keepdims=True), np.nan, values)
    return _scored(grouping, "wis", 2, whole)


def energy_score(scenarios: ArrayLike, observed: ArrayLike) -> Floats:
    """E‖X − y‖ − E‖X − X′‖/2 for each step of `scenarios` (T, M, D) and `observed` (T, D).

    Marginals without an outcome or scenarios are left out, and a step with none is NaN.
    """
    paths, outcomes = as_floats("scenarios", scenarios), as_floats("observed", observed)
    if paths.ndim != 3 or outcomes.shape != paths.shape[::2] or not paths.shape[1]:
        raise DataError(
            "scenarios must be (T, M, D) and observed (T, D), "
            f"not {paths.shape} and {outcomes.shape}"
        )
    if np.isinf(paths).any() or np.isinf(outcomes).any():
        raise DataError("scenarios and outcomes must be finite or NaN")
    return _core.energy_scores(paths, outcomes, Runtime())
