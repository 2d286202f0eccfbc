"""Statistical tests on plain sequences."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._io.arrays import as_floats
from .._types import Floats
from ..errors import DataError


class Significance(NamedTuple):
    """The outcome of a statistical test.

    Attributes:
        statistic: The test's statistic.
        pvalue: The chance of a statistic at least this extreme if the null hypothesis holds.
    """

    statistic: float
    pvalue: float


def diebold_mariano(
    loss_a: ArrayLike,
    loss_b: ArrayLike,
    horizon: int = 1,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
) -> Significance:
    """Test whether two forecasts are equally accurate, with Harvey's small-sample correction.

    This is the paper's test. On a few dozen steps with overlapping horizons it rejects too often;
    the verdict in `Result.summary` uses a variance that does not.

    Args:
        loss_a: One forecast's losses, with time as the first axis. Other axes are summed, on the
            cells that both have.
        loss_b: The other's, in the same shape.
        horizon: Allows for autocorrelation up to one lag less. Should that give no positive
            variance, Bartlett's weights are used.
        alternative: "two-sided", "less" (`loss_a` is lower) or "greater".

    Returns:
        The statistic, which is negative when `loss_a` is lower, and its p-value.

    Raises:
        DataError: The shapes differ, a loss is infinite, or there are no more steps than `horizon`.
        ParameterError: `horizon` or `alternative` is out of range.
    """
    from scipy.special import stdtr

    first, second = as_floats("loss_a", loss_a), as_floats("loss_b", loss_b)
    _checks.choice("alternative", alternative, ("two-sided", "less", "greater"))
    horizon = _checks.integer("horizon", horizon, 1)
    if first.shape != second.shape or not first.ndim or not first.size:
        raise DataError(
            f"the losses must have one shape, with time first, not {first.shape} and {second.shape}"
        )
    if np.isinf(first).any() or np.isinf(second).any():
        raise DataError("the losses must be finite, or NaN where missing")
    cells = (first - second).reshape(len(first), -1)
    lead = np.nansum(cells, axis=1)[~np.isnan(cells).all(axis=1)]
    count = len(lead)
    if count <= horizon:
        raise DataError(
            f"the test needs more than {horizon} steps with both losses, and there are {count}"
        )
    lead = lead / (abs(lead).max() or 1)
    centred = lead - lead.mean()
    covariances = (
        np.array([centred[lag:] @ centred[: count - lag] for lag in range(horizon)]) / count
    )
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        variance = 2 * covariances @ (1 - np.arange(horizon) / horizon) - covariances[0]
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    if variance > 0:
        statistic = float(lead.mean() * math.sqrt(correction * count / variance))
    else:
        statistic = math.copysign(math.inf, lead.mean()) if lead.mean() else 0.0
    below, above = float(stdtr(count - 1, statistic)), float(stdtr(count - 1, -statistic))
    return Significance(
        statistic, {"less": below, "greater": above}.get(alternative, 2 * min(below, above))
    )


def _violations(violations: ArrayLike) -> Floats:
    found = as_floats("violations", violations)
    known = found[~np.isnan(found)]
    if found.ndim != 1 or not len(known) or not np.isin(known, (0, 1)).all():
        raise DataError(
            "violations must be a sequence of booleans or of 0 and 1, with NaN for a gap"
        )
    return found


def _log_likelihood(hits: float, trials: float, rate: float | None = None) -> float:
    """At `rate`, or at the best rate. 0·ln 0 is 0, so no violations at all is a valid sample."""
    rate = hits / max(trials, 1) if rate is None else rate
    return sum(
        count * math.log(chance)
        for count, chance in ((hits, rate), (trials - hits, 1 - rate))
        if count
    )


def _likelihood_ratio(gain: float, degrees: int) -> Significance:
    from scipy.special import chdtrc

    statistic = max(0.0, 2 * float(gain))
    return Significance(statistic, float(chdtrc(degrees, statistic)))


def kupiec(violations: ArrayLike, rate: float) -> Significance:
    """Test whether an interval is violated as often as it should be.

    Args:
        violations: For each step, whether the outcome fell outside; NaN for a gap.
        rate: The expected share of violations: 0.1 for a 90% interval.

    Returns:
        The likelihood ratio statistic, and its p-value on one degree of freedom.

    Raises:
        DataError: `violations` is not a sequence of booleans.
        ParameterError: `rate` is not between 0 and 1.
    """
    found, rate = _violations(violations), _checks.number("rate", rate, 0, 1, ends=False)
    hits, trials = float(np.nansum(found)), float((~np.isnan(found)).sum())
    return _likelihood_ratio(_log_likelihood(hits, trials) - _log_likelihood(hits, trials, rate), 1)


def christoffersen(violations: ArrayLike, rate: float | None = None) -> Significance:
    """Test whether an interval's violations are independent of the step before.

    Args:
        violations: For each step, whether the outcome fell outside; NaN for a gap.
        rate: The expected share of violations. If it is given, Kupiec's statistic is added, and the
            test is of both at once.

    Returns:
        The likelihood ratio statistic, and its p-value.

    Raises:
        DataError: `violations` is not a sequence of booleans.
        ParameterError: `rate` is not between 0 and 1.
    """
    found = _violations(violations)
    before, after = found[:-1], found[1:]
    rows = [
        (float(np.nansum(after[before == state])), float((~np.isnan(after[before == state])).sum()))
        for state in (0, 1)
    ]
    gain = sum(_log_likelihood(*row) for row in rows) - _log_likelihood(*np.sum(rows, axis=0))
    if rate is None:
        return _likelihood_ratio(gain, 1)
    return _likelihood_ratio(gain + kupiec(found, rate).statistic / 2, 2)
