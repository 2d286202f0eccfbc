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
    """The mean pinball loss, which the paper calls CRPS. Lower is better.

    Quantiles are scored as they are given, also where they cross.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        by: The axes to keep apart: "series", "time", "marginal" and "level", or their columns'
            names.
        burn_in: How many of the first steps to leave out.
        transform: Score on the "log1p", "sqrt" or "asinh" scale, and not in the data's units.

    Returns:
        A row for each expert and group, with its `pinball` and the `cells` scored. With several
        experts, `shared_pinball` compares them on the cells that they all filled.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: There is no such axis or scale, or `burn_in` leaves no step.

    Example:
        >>> import crpslearn as cl
        >>> import polars as pl
        >>> table = {"time": [1, 2], "observed": [10, 14], "q25": [9, 9], "q75": [12, 12]}
        >>> cl.evaluate.pinball(pl.DataFrame(table), by="level")["pinball"].to_list()
        [0.75, 1.0]
    """
    grouping = Grouping.of(forecasts, by, burn_in, transform)
    return _scored(grouping, "pinball", 1, grouping.rounds.values)


def crps(
    forecasts: Any, by: By = None, *, burn_in: int = 0, transform: Transform = None
) -> pl.DataFrame:
    """The continuous ranked probability score: twice the pinball loss, integrated over levels.

    On evenly spread levels, such as the deciles or percentiles, it is twice the mean pinball loss,
    as is usual. For a calibrated normal forecast that is 9% too high on deciles, and 1% on
    percentiles. By level it is always twice the pinball loss.

    On other levels, such as those of an 80% and a 95% interval, each forecast's sorted quantiles
    are joined by straight lines against the normal distribution's. The outermost lines go on into
    the tails, and the integral is exact for that distribution.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        by: The axes to keep apart: "series", "time", "marginal" and "level", or their columns'
            names.
        burn_in: How many of the first steps to leave out.
        transform: Score on the "log1p", "sqrt" or "asinh" scale, and not in the data's units.

    Returns:
        A row for each expert and group, with its `crps` and the `cells` scored. With several
        experts, `shared_crps` compares them on the forecasts that they all made.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: There is no such axis or scale, or `burn_in` leaves no step.

    Example:
        >>> import crpslearn as cl
        >>> normal = [[[-1.96], [-1.2816], [1.2816], [1.96]]]
        >>> data = cl.Forecasts.from_arrays(normal, [0.0], [0.025, 0.1, 0.9, 0.975])
        >>> round(cl.evaluate.crps(data)["crps"][0], 3)
        0.234
    """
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
    """The weighted interval score of Bracher, Ray, Gneiting and Reich, as forecast hubs use it.

    Only forecasts that have every level are scored.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        by: The axes to keep apart: "series", "time" and "marginal", or their columns' names.
        burn_in: How many of the first steps to leave out.
        transform: Score on the "log1p", "sqrt" or "asinh" scale, and not in the data's units.

    Returns:
        A row for each expert and group, with its `wis` and the `cells` scored. With several
        experts, `shared_wis` compares them on the forecasts that they all made.

    Raises:
        DataError: The forecasts have no outcomes, or a level has no partner in a central interval.
        ParameterError: There is no such axis or scale, or `burn_in` leaves no step.
    """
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
    """The energy score E‖X − y‖ − E‖X − X′‖/2, which judges paths across all marginals at once.

    Marginals without an outcome or without scenarios are left out.

    Args:
        scenarios: An array of (steps, paths, marginals).
        observed: An array of (steps, marginals).

    Returns:
        The score of each step; NaN for a step with nothing to score.

    Raises:
        DataError: The shapes do not agree, or a value is infinite.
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
