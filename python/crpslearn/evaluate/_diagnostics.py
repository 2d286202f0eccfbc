"""Crossings, dependence between experts, and regret."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import polars as pl

from .. import _core
from .._data.rounds import Rounds
from .._io.frames import distinctly_named
from .._result.combination import remembered
from .._result.losses import crossing, loss_sums
from .._result.result import Result, combination_in
from .._result.scale import Transform
from ..errors import DataError
from ._grouping import rounds_to_score, scored_rounds


def crossings(forecasts: Any, *, burn_in: int = 0) -> pl.DataFrame:
    """Count the forecasts in which a quantile lies below that of a lower level.

    For a `Result` this counts the combination before it was sorted.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        burn_in: How many of the first steps to leave out.

    Returns:
        A row for each expert, with the `marginals` that crossed, the `steps` that had any such
        marginal, and all steps as `of_steps`.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: `burn_in` leaves no step.
    """
    rounds = rounds_to_score(forecasts)
    if isinstance(forecasts, Result):
        crossed = remembered(combination_in(forecasts).trace.crossed)[..., None]
    else:
        crossed = crossing(rounds.values)
    crossed = crossed[scored_rounds(forecasts, rounds, burn_in)]
    counts = {
        "marginals": crossed.sum(axis=(0, 1)),
        "steps": crossed.any(axis=1).sum(axis=0),
        "of_steps": np.full(crossed.shape[2], len(crossed)),
    }
    return distinctly_named(
        [*rounds.labels.experts.frame, *(pl.Series(name, count) for name, count in counts.items())]
    )


def correlation(forecasts: Any, *, burn_in: int = 0) -> pl.DataFrame:
    """How alike the experts' errors are, at the level nearest the median.

    Args:
        forecasts: A `Forecasts`, a table with its outcomes, or a `Result`, whose experts are
            compared.
        burn_in: How many of the first steps to leave out.

    Returns:
        A row for each ordered pair `first` and `second`, with the `pearson` and `distance`
        correlation on the `cells` that the two share. Constant errors give null.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: `burn_in` leaves no step.
    """
    rounds = rounds_to_score(forecasts.data if isinstance(forecasts, Result) else forecasts)
    middle = int(abs(rounds.levels - 0.5).argmin())
    errors = (rounds.values[:, :, middle] - rounds.observed[..., None])[
        scored_rounds(forecasts, rounds, burn_in)
    ]
    by_expert = errors.reshape(-1, errors.shape[2]).T
    names, rows = rounds.labels.experts.keys, {}
    for a, b in combinations_with_replacement(range(len(names)), 2):
        shared = ~np.isnan(by_expert[a] + by_expert[b])
        x, y = by_expert[a][shared], by_expert[b][shared]
        varies = len(x) > 1 and np.ptp(x) > 0 and np.ptp(y) > 0
        found = (
            (float(np.corrcoef(x, y)[0, 1]), _core.distance_correlation(x, y))
            if varies
            else (None, None)
        )
        rows[a, b] = rows[b, a] = (*found, len(x))
    schema = {
        "first": pl.String,
        "second": pl.String,
        "pearson": pl.Float64,
        "distance": pl.Float64,
        "cells": pl.Int64,
    }
    return pl.DataFrame(
        [(names[a], names[b], *rows[a, b]) for a, b in sorted(rows)], schema, orient="row"
    )


def _same_cells(ours: Rounds, theirs: Rounds) -> bool:
    alike = np.array_equal(ours.time, theirs.time) and np.array_equal(ours.levels, theirs.levels)
    return alike and np.array_equal(ours.observed, theirs.observed, equal_nan=True)


def regret(
    forecasts: Any, against: Any, *, burn_in: int = 0, transform: Transform = None
) -> pl.DataFrame:
    """The running sum of one forecast's mean pinball loss less that of others.

    Args:
        forecasts: A `Result`, or the `Forecasts` or table of one expert.
        against: Others for the same data: an `oracle`, the `best_expert`, or the experts
            themselves.
        burn_in: How many of the first steps to leave out.
        transform: Score on the "log1p", "sqrt" or "asinh" scale, and not in the data's units.

    Returns:
        A row for each step and each forecaster `against`, with the `regret` so far. Below zero,
        `forecasts` is ahead.

    Raises:
        DataError: The two differ in their times, levels or outcomes.
        ParameterError: There is no such scale, or `burn_in` leaves no step.
    """
    ours, theirs = rounds_to_score(forecasts, transform), rounds_to_score(against, transform)
    if ours.values.shape[3] != 1 or not _same_cells(ours, theirs):
        raise DataError(
            "regret needs one forecast, and others of the same times, levels and outcomes"
        )
    scored = scored_rounds(forecasts, ours, burn_in)
    first = int(ours.step[scored].min())
    sums = loss_sums(
        theirs,
        theirs.values,
        np.where(scored, ours.step - first, -1),
        reference=np.ascontiguousarray(ours.values[..., 0]),
    )
    running = ((sums.reference - sums.loss) / np.maximum(sums.cells, 1))[:, 0, 0].cumsum(axis=0)
    step, other = np.indices(running.shape).reshape(2, -1)
    names = pl.Series("against", theirs.labels.experts.keys)
    return distinctly_named(
        [
            ours.labels.times.labels.gather(step + first),
            names.gather(other),
            pl.Series("regret", running.ravel()),
        ]
    )
