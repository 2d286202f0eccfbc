"""Batch CRPS learning: weights from quantile regressions on past forecasts."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from .. import _checks, _core
from .._data.rounds import Rounds
from .._data.timeline import Timeline
from .._io.forecasts import Forecasts, rounds_in
from .._model.trace import Trace
from .._result.losses import crossing, loss_sums, ratio
from .._result.result import Result
from .._runtime import Progress, Resources, require_memory
from .._spec.params import Basis, Params
from .._types import Bools, Floats, Ints
from ..errors import DataError

Constraint = Literal["free", "affine", "positive", "convex"]


def batch(
    data: Forecasts,
    *,
    window: int | None = None,
    refit: int = 1,
    constraint: Constraint = "convex",
    intercept: bool = False,
    basis_levels: Basis | None = None,
    basis_marginals: Basis | None = None,
    pool: bool = False,
    sort: bool = True,
    threads: int | None = None,
    progress: Progress = None,
) -> Result:
    """Combine with weights that minimise the pinball loss on the outcomes known so far.

    Without bases each marginal and level has its own regression (the paper's equation 9); with
    them they are fitted jointly (equation 8). Weights are equal until there are more observations
    than coefficients. A missing expert counts as the mean of those present.

    Args:
        window: How many of the latest steps with known outcomes to fit on; None for all.
        refit: Steps between fits.
        constraint: Weights are "free", sum to one ("affine"), are "positive", or both ("convex").
    """
    rounds = rounds_in(data)
    refit = _checks.integer("refit", refit, 1)
    settings = _settings(constraint, intercept, basis_levels, basis_marginals)
    settings |= {
        "window": None if window is None else _checks.integer("window", window, 1),
        "hindsight": False,
    }
    timeline = Timeline.of(rounds, _checks.flag("pool", pool))
    steps = np.append(timeline.step, timeline.step_counts) // refit * refit
    span = "an expanding window" if window is None else f"a window of {window:,} steps"
    description = (
        f"Quantile regression with {constraint} weights on {span}, refitted every {refit:,}."
    )
    return _fitted(
        rounds,
        timeline,
        steps,
        settings,
        _checks.flag("sort", sort),
        Resources(threads, progress),
        description,
    )


def oracle(
    data: Forecasts,
    constraint: Constraint = "convex",
    *,
    intercept: bool = False,
    basis_levels: Basis | None = None,
    basis_marginals: Basis | None = None,
    pool: bool = False,
    sort: bool = True,
    threads: int | None = None,
    progress: Progress = None,
) -> Result:
    """The best fixed weights in hindsight, by default pointwise: a yardstick, not a forecast."""
    rounds = _with_outcomes(data)
    settings = _settings(constraint, intercept, basis_levels, basis_marginals) | {"hindsight": True}
    live = Timeline.of(rounds, _checks.flag("pool", pool))
    known = np.where(np.isnan(rounds.observed), -1, 0)
    timeline = replace(live, due=known, outcomes=rounds.observed)
    steps = np.zeros(len(known) + live.groups, np.int64)
    description = f"The best fixed {constraint} weights in hindsight. They used every outcome."
    return _fitted(
        rounds,
        timeline,
        steps,
        settings,
        _checks.flag("sort", sort),
        Resources(threads, progress),
        description,
    )


def best_expert(data: Forecasts) -> Result:
    """The single best expert in hindsight, among those who filled the most cells."""
    rounds = _with_outcomes(data)
    sums = loss_sums(rounds, rounds.values, np.zeros(len(rounds.time), np.int64))
    cells = sums.cells.ravel()
    best = int(np.where(cells == cells.max(), ratio(sums.loss.ravel(), cells), np.inf).argmin())
    predictions = np.ascontiguousarray(rounds.values[..., best])
    count, series = len(predictions), len(rounds.labels.series)
    weights = np.broadcast_to(np.eye(len(cells))[best], (count + series, *rounds.values.shape[1:]))
    crossed = crossing(predictions)
    description = f"The best expert in hindsight: {rounds.labels.experts.keys[best]!r}."
    trace = _trace(
        crossed, weights[count:], partial(weights.__getitem__, slice(count)), description
    )
    return Result(rounds, predictions, trace)


def _with_outcomes(data: Forecasts) -> Rounds:
    rounds = rounds_in(data)
    if np.isnan(rounds.observed).all():
        raise DataError("hindsight needs outcomes, and the data have none")
    return rounds


def _settings(
    constraint: str, intercept: bool, levels: Basis | None, marginals: Basis | None
) -> dict[str, Any]:
    Params(basis_levels=levels, basis_marginals=marginals)
    return {
        "constraint": _checks.choice(
            "constraint", constraint, ("free", "affine", "positive", "convex")
        ),
        "intercept": _checks.flag("intercept", intercept),
        "basis_levels": levels and vars(levels),
        "basis_marginals": marginals and vars(marginals),
    }


def _fitted(
    rounds: Rounds,
    timeline: Timeline,
    steps: Ints,
    settings: dict[str, Any],
    sort: bool,
    resources: Resources,
    description: str,
) -> Result:
    """`steps` holds the step of the fit in force for each round, and then for each group's end."""
    count = len(rounds.time)
    groups = np.append(timeline.group, np.arange(timeline.groups))
    fits, fit_of = np.unique(np.stack([groups, steps], axis=1), axis=0, return_inverse=True)
    require_memory(
        (2 * len(fits) + 2 * count) * rounds.values[0].nbytes,
        f"{len(fits):,} regressions",
        "Refit less often, or take fewer series at a time.",
    )
    with resources.running("Fitting", len(fits)) as runtime:
        wanted = [(group, step) for group, step in fits.tolist()]
        fitted = np.stack(
            _core.fit_batch(
                json.dumps(settings),
                rounds.values,
                rounds.levels.tolist(),
                timeline,
                wanted,
                runtime,
            )
        )
    predictions, crossed = _core.apply_batch(rounds.values, fitted, fit_of[:count].tolist(), sort)
    series = len(rounds.labels.series)
    final = fitted[np.broadcast_to(fit_of[count:], series), ..., :-1]
    trace = _trace(
        crossed, final, partial(fitted[..., :-1].__getitem__, fit_of[:count]), description
    )
    if settings["intercept"]:
        trace = replace(trace, intercepts=fitted[..., -1][fit_of[:count]])
    return Result(rounds, predictions, trace, sort=sort)


def _trace(crossed: Bools, final: Floats, history: Callable[[], Floats], description: str) -> Trace:
    selected, final_selected = np.zeros(len(crossed), np.int64), np.zeros(len(final), np.int64)
    losses = np.zeros((len(crossed), 0))
    return Trace(
        (), selected, final_selected, losses, crossed, final, history, description=description
    )
