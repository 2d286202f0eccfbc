"""Losses added up in Rust, as arrays."""

from dataclasses import dataclass

import numpy as np

from .. import _core
from .._data.rounds import Rounds
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Sums:
    """By (group of rounds, marginal, level, forecaster). An axis summed over has length 1."""

    loss: Floats
    cells: Floats
    #: The reference's loss on the same cells.
    reference: Floats

    @property
    def mean(self) -> Floats:
        return ratio(self.loss, self.cells)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    quotient: Floats = np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom != 0)
    return quotient


def loss_sums(
    rounds: Rounds,
    values: Floats,
    group: Ints,
    loss: str = "quantile",
    *,
    by_marginal: bool = False,
    by_level: bool = False,
    reference: Floats | None = None,
) -> Sums:
    """Score `values` by (round, marginal, level, forecaster). A negative group is left out."""
    grouping = (group, by_marginal, by_level)
    sums = _core.loss_sums(
        values, rounds.observed, rounds.levels.tolist(), loss, grouping, reference
    )
    return Sums(sums[..., 0], sums[..., 1], sums[..., 2])


def cell_losses(rounds: Rounds, predictions: Floats, loss: str = "quantile") -> Floats:
    each = np.arange(len(predictions))
    return loss_sums(
        rounds, predictions[..., None], each, loss, by_marginal=True, by_level=True
    ).mean[..., 0]


def evenly_spread(levels: Floats) -> bool:
    """Whether each level stands for an equal share of the probability, as the deciles do."""
    count = len(levels)
    steps = np.arange(1, count + 1)
    return any(
        np.allclose(levels, even, rtol=0, atol=1e-4)
        for even in (steps / (count + 1), (steps - 0.5) / count)
    )


def crossing(quantiles: Floats) -> Bools:
    """Where a quantile lies below an earlier one; the levels are the third axis."""
    return np.asarray((quantiles < np.fmax.accumulate(quantiles, axis=2)).any(axis=2))


def rounding_of(outcomes: Floats) -> float:
    """The loss that rounding alone may give an exact forecast of these outcomes."""
    known = abs(outcomes[~np.isnan(outcomes)])
    return 1e-14 * float(np.median(known)) if len(known) else 0.0
