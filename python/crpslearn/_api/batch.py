"""Batch CRPS learning, and the oracles that choose their weights in hindsight."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .. import _checks, _core
from .._data.rounds import Rounds
from .._data.timeline import Timeline
from .._io.forecasts import Forecasts, rounds_in
from .._result.losses import crossing, loss_sums, ratio
from .._result.result import Result
from .._runtime import Progress, Resources, require_memory
from .._spec.losses import LOSSES, Loss
from .._spec.params import Basis
from ..errors import DataError
from .regressions import Constraint, Fit, Regression


def batch(
    data: Forecasts,
    *,
    window: int | None = None,
    refit: int = 1,
    forget: float = 0,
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
        data: The experts' forecasts and the outcomes.
        window: How many of the latest steps with known outcomes to fit on; None for all.
        refit: Steps between fits.
        forget: Each step back multiplies an observation's weight by one minus this.
        constraint: Weights are "free", sum to one ("affine"), are "positive", or both ("convex").
        intercept: Whether a constant is fitted as well.
        basis_levels: Fit one weight per spline along the levels.
        basis_marginals: The same along the marginals.
        pool: Whether all series of a panel share one regression.
        sort: Whether crossed quantiles are put in order.
        threads: All cores by default.
        progress: A bar on a terminal by default; True, False, or a function of (done, total).

    Returns:
        The forecasts, each from the outcomes known before it, and their weights.

    Raises:
        ParameterError: An argument is out of range, or the bases give too many coefficients.
        MemoryLimitError: The fitted weights would not fit in memory.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(20))
        >>> cl.batch(data, window=14, refit=7).predictions.shape
        (20, 24, 9)
    """
    rounds, refit = rounds_in(data), _checks.integer("refit", refit, 1)
    regression = Regression(
        constraint, intercept, basis_levels, basis_marginals, forget, sort, window, refit
    )
    timeline = Timeline.of(rounds, _checks.flag("pool", pool))
    fit = regression.run(rounds.values, rounds.levels, timeline, Resources(threads, progress))
    description = f"Quantile regression with {constraint} weights {regression.describe_training()}."
    return fit.result(rounds, description, sort=sort)


def oracle(
    data: Forecasts,
    constraint: Constraint = "convex",
    *,
    forget: float = 0,
    intercept: bool = False,
    basis_levels: Basis | None = None,
    basis_marginals: Basis | None = None,
    pool: bool = False,
    sort: bool = True,
    threads: int | None = None,
    progress: Progress = None,
) -> Result:
    """The best fixed weights in hindsight, by default pointwise. This is no forecast.

    Args:
        data: The experts' forecasts and the outcomes.
        constraint: Weights are "free", sum to one ("affine"), are "positive", or both ("convex").
        forget: Each step back from the last multiplies an observation's weight by one minus this.
        intercept: Whether a constant is fitted as well.
        basis_levels: Fit one weight per spline along the levels.
        basis_marginals: The same along the marginals.
        pool: Whether all series of a panel share the weights.
        sort: Whether crossed quantiles are put in order.
        threads: All cores by default.
        progress: A bar on a terminal by default; True, False, or a function of (done, total).

    Returns:
        What those weights would have forecast.

    Raises:
        DataError: The data have no outcomes.
        ParameterError: An argument is out of range, or the bases give too many coefficients.
    """
    rounds = _with_outcomes(data)
    regression = Regression(constraint, intercept, basis_levels, basis_marginals, forget, sort)
    timeline = replace(
        Timeline.of(rounds, _checks.flag("pool", pool)),
        due=np.where(np.isnan(rounds.observed), -1, 0),
        outcomes=rounds.observed,
    )
    fit = regression.run(rounds.values, rounds.levels, timeline, Resources(threads, progress))
    description = f"The best fixed {constraint} weights in hindsight. They used every outcome."
    return fit.result(rounds, description, sort=sort)


def shifting_oracle(
    data: Forecasts,
    switches: int,
    *,
    loss: Loss = "quantile",
    sort: bool = True,
    threads: int | None = None,
) -> Result:
    """The best sequence of single experts in hindsight. This is no forecast.

    Each series, marginal and level has its own sequence. A missing expert counts as the mean of
    those present.

    Args:
        data: The experts' forecasts and the outcomes.
        switches: How often a sequence may change its expert.
        loss: The loss to minimise, as in `combine`.
        sort: Whether crossed quantiles are put in order.
        threads: All cores by default.

    Returns:
        What those experts forecast. The weight of the expert in force is 1.

    Raises:
        DataError: The data have no outcomes.
        ParameterError: An argument is out of range.
        MemoryLimitError: There are too many steps and switches.
    """
    rounds, switches = _with_outcomes(data), _checks.integer("switches", switches)
    loss_name, sort = _checks.choice("loss", loss, LOSSES), _checks.flag("sort", sort)
    values, series = rounds.values, len(rounds.labels.series)
    edges = np.searchsorted(rounds.series, np.arange(series + 1))
    longest, count = int(np.diff(edges).max()), values.shape[3]
    most = min(switches, longest - 1)
    with Resources(threads, progress=False).running("Searching", 1) as runtime:
        require_memory(
            3 * values.nbytes + runtime.threads * longest * (most + 1) * (count + 8),
            f"{most:,} switches in {longest:,} steps",
            "Allow fewer switches.",
        )
        choices = [
            _core.shifting_choices(
                values[own], rounds.observed[own], rounds.levels.tolist(), loss_name, most, runtime
            )
            for own in (slice(*ends) for ends in pairwise(edges))
        ]
    # The last column is the intercept.
    chosen = np.eye(count, count + 1)[np.concatenate(choices)]
    predictions, crossed = _core.apply_batch(values, chosen, list(range(len(chosen))), sort)
    fit = Fit(predictions, crossed, chosen[edges[1:] - 1, ..., :-1], chosen[..., :-1].view)
    description = f"The best sequence of experts in hindsight, with at most {switches:,} switches."
    return fit.result(rounds, description, loss=loss_name, sort=sort)


def best_expert(data: Forecasts) -> Result:
    """The single best expert in hindsight, among those who filled the most cells.

    Args:
        data: The experts' forecasts and the outcomes.

    Returns:
        That expert's forecasts, as a combination in which it has all the weight.

    Raises:
        DataError: The data have no outcomes.
    """
    rounds = _with_outcomes(data)
    sums = loss_sums(rounds, rounds.values, np.zeros(len(rounds.time), np.int64))
    cells = sums.cells.ravel()
    best = int(np.where(cells == cells.max(), ratio(sums.loss.ravel(), cells), np.inf).argmin())
    predictions = np.ascontiguousarray(rounds.values[..., best])
    weights = np.broadcast_to(np.eye(len(cells))[best], rounds.values.shape)
    fit = Fit(predictions, crossing(predictions), weights[:1], weights.view)
    return fit.result(
        rounds, f"The best expert in hindsight: {rounds.labels.experts.keys[best]!r}."
    )


def _with_outcomes(data: Forecasts) -> Rounds:
    rounds = rounds_in(data)
    if np.isnan(rounds.observed).all():
        raise DataError("hindsight needs outcomes, and the data have none")
    return rounds
