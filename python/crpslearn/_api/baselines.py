"""The usual ways from point forecasts to quantiles, to compare a combination with."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import _checks, _core
from .._data.rounds import Rounds
from .._data.timeline import Timeline
from .._io.arrays import wanted_levels
from .._io.forecasts import Forecasts, rounds_in
from .._result.result import Result
from .._runtime import Progress, Resources
from .._spec.options import Options
from .._types import Floats
from ..errors import DataError
from .levels import repeated_over
from .regressions import Fit, Regression

_TWENTIETHS = [step / 20 for step in range(1, 20)]


def qra(
    data: Forecasts,
    levels: Sequence[float] | None = None,
    *,
    window: int | None = 182,
    refit: int = 7,
    on_mean: bool = False,
    pool: bool = False,
    lower: float | None = None,
    upper: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Result:
    """Quantile regression averaging: regress each quantile on the experts' point forecasts.

    Each marginal and level has its own regression, with an intercept and free weights, on the
    outcomes known so far. Until there are more of those than coefficients, every quantile is the
    experts' mean. A missing expert counts as the mean of those present.

    Args:
        data: Point forecasts and the outcomes. Of quantile forecasts, the medians are used.
        levels: The levels to issue. By default the data's own, or 0.05, 0.10, … 0.95 for points.
        window: How many of the latest steps with known outcomes to fit on; None for all.
        refit: Steps between fits.
        on_mean: Regress on the experts' mean alone, which is known as QRM.
        pool: Whether all series of a panel share one regression.
        lower: The least possible value.
        upper: The greatest possible value.
        threads: All cores by default.
        progress: A bar on a terminal by default; True, False, or a function of (done, total).

    Returns:
        The sorted quantiles, with the regressions' weights and intercepts.

    Raises:
        DataError: The experts have quantiles, but none on both sides of the median.
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(20))
        >>> cl.qra(data, [0.1, 0.5, 0.9], on_mean=True).predictions.shape
        (20, 24, 3)
    """
    regression = Regression("free", True, window=window, refit=_checks.integer("refit", refit, 1))
    limits, (rounds, points) = Options(lower=lower, upper=upper), _at_levels(data, levels)
    if _checks.flag("on_mean", on_mean):
        points = _core.centre(points, False)[..., None]
    regressors = np.broadcast_to(points, (*rounds.values.shape[:3], points.shape[3]))
    timeline = Timeline.of(rounds, _checks.flag("pool", pool))
    fit = regression.run(regressors, rounds.levels, timeline, Resources(threads, progress))
    if on_mean:
        fit = _shared_equally(fit, rounds.values.shape[3])
    subject = "the experts' mean (QRM)" if on_mean else "the experts' point forecasts (QRA)"
    description = f"Quantile regression on {subject}, {regression.describe_training()}."
    return _bounded(fit, rounds, description, limits)


def conformal(
    data: Forecasts,
    levels: Sequence[float] | None = None,
    *,
    window: int = 182,
    pool: bool = False,
    lower: float | None = None,
    upper: float | None = None,
    threads: int | None = None,
) -> Result:
    """Conformal quantiles: the experts' mean, plus the quantiles of that mean's recent errors.

    Each marginal has its own errors. Until one is known, every quantile is the experts' mean.

    Args:
        data: Point forecasts and the outcomes. Of quantile forecasts, the medians are used.
        levels: The levels to issue. By default the data's own, or 0.05, 0.10, … 0.95 for points.
        window: How many of the latest steps with known outcomes to take errors from.
        pool: Whether all series of a panel share their errors, which suits only similar scales.
        lower: The least possible value.
        upper: The greatest possible value.
        threads: All cores by default.

    Returns:
        The quantiles, each from the outcomes known before it. The weights are equal.

    Raises:
        DataError: The experts have quantiles, but none on both sides of the median.
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(20))
        >>> cl.conformal(data, [0.1, 0.9], window=14).predictions.shape
        (20, 24, 2)
    """
    window = _checks.integer("window", window, 1)
    limits, (rounds, points) = Options(lower=lower, upper=upper), _at_levels(data, levels)
    timeline = Timeline.of(rounds, _checks.flag("pool", pool))
    centres = _core.centre(points, False)[..., 0]
    with Resources(threads, progress=False).running("Fitting", 1) as runtime:
        predictions = _core.conformal_forecasts(
            centres, rounds.levels.tolist(), window, timeline, runtime
        )
    weights = np.broadcast_to(1 / points.shape[3], rounds.values.shape)
    fit = Fit(predictions, np.zeros(centres.shape, bool), weights[:1], weights.view)
    description = f"The experts' mean, plus the quantiles of its last {window:,} errors."
    return _bounded(fit, rounds, description, limits)


def _at_levels(data: Forecasts, levels: Sequence[float] | None) -> tuple[Rounds, Floats]:
    """The data on the levels to issue, and their point forecasts on an axis of one level."""
    given = rounds_in(data)
    are_points = len(given.levels) == 1
    points = given.values if are_points else rounds_in(data.interpolate([0.5])).values
    if np.isnan(points).all() and not np.isnan(given.values).all():
        raise DataError(
            "a baseline needs point forecasts or medians, "
            "but no expert has quantiles on both sides of the median"
        )
    if not are_points:
        return (given if levels is None else rounds_in(data.interpolate(levels))), points
    return repeated_over(given, wanted_levels(_TWENTIETHS if levels is None else levels)), points


def _shared_equally(fit: Fit, experts: int) -> Fit:
    """Turn the weight of the experts' mean into a weight for each of them."""
    shares = np.full(experts, 1 / experts)
    return replace(
        fit, history=partial(_scaled, fit.history, shares), final_weights=fit.final_weights * shares
    )


def _scaled(history: Callable[[], Floats], shares: Floats) -> Floats:
    return history() * shares


def _bounded(fit: Fit, rounds: Rounds, description: str, limits: Options) -> Result:
    bounded = replace(fit, predictions=fit.predictions.clip(*limits.bounds))
    return bounded.result(rounds, description, bounds=(limits.lower, limits.upper))
