"""Whether a combination beat equal weights and the median, by how much, and how surely."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._io.forecasts import Forecasts
from .._types import Floats
from ..errors import DataError
from .benchmarks import MEDIAN, benchmarks
from .combination import Combination, first_scored
from .losses import loss_sums, rounding_of
from .significance import cosine_pvalue, least_steps


@dataclass(frozen=True)
class Comparison:
    """A combination against one benchmark, on the cells that both filled."""

    benchmark: str
    #: For each step from the first scored: the two summed losses, and the cells that they cover.
    ours: Floats
    theirs: Floats
    cells: Floats
    #: Forecasts fewer than this many steps apart share errors.
    horizon: int

    @property
    def steps(self) -> int:
        return int(np.count_nonzero(self.cells))

    @property
    def loss(self) -> float:
        return float(self.ours.sum() / self.cells.sum())

    @property
    def benchmark_loss(self) -> float:
        return float(self.theirs.sum() / self.cells.sum())

    @property
    def differences(self) -> Floats:
        """By step, the combination's mean loss less the benchmark's."""
        return (self.ours - self.theirs) / np.maximum(self.cells, 1)

    @cached_property
    def pvalue(self) -> float | None:
        """None where there are too few steps for a test."""
        if self.steps < least_steps(self.horizon):
            return None
        return cosine_pvalue((self.ours - self.theirs)[self.cells > 0], self.horizon)

    @property
    def is_significant(self) -> bool:
        return self.pvalue is not None and self.pvalue < 0.05

    @property
    def is_tie(self) -> bool:
        return abs(self.loss - self.benchmark_loss) <= 1e-9 * self.benchmark_loss

    @property
    def headline(self) -> str:
        other = "the experts' median" if self.benchmark == MEDIAN else self.benchmark
        if self.is_tie:
            return f"The combination scored the same as {other}."
        if not self.benchmark_loss:
            return f"The combination was worse than {other}, which had no loss at all."
        change = self.loss / self.benchmark_loss - 1
        direction = "better" if change < 0 else "worse"
        return f"The combination was {abs(change):.2%} {direction} than {other}."

    @property
    def certainty(self) -> str:
        pvalue = self.pvalue
        if self.is_tie:
            return ""
        if pvalue is None:
            return (
                f"A test of that needs {least_steps(self.horizon):,} scored steps, "
                f"and there are {self.steps:,}."
            )
        if self.is_significant:
            chance = "is very unlikely to be" if pvalue < 0.01 else "is unlikely to be"
        else:
            chance = "could be"
        shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        return f"That {chance} chance (Diebold–Mariano, {shown})."

    def __str__(self) -> str:
        return f"{self.headline} {self.certainty}".rstrip()


def comparisons(
    combination: Combination, first: int, others: Mapping[str, Floats]
) -> dict[str, Comparison]:
    """With each of the `others` that shares a scored cell with it, from step `first` on."""
    rounds, found = combination.rounds, {}
    group = np.maximum(rounds.step - first, -1)
    horizon = int(Forecasts(rounds).delay.max()) + 1
    rounding = rounding_of(rounds.observed)
    for name, values in others.items():
        sums = loss_sums(
            rounds, values[..., None], group, combination.loss, reference=combination.predictions
        )
        ours, theirs, cells = sums.reference.ravel(), sums.loss.ravel(), sums.cells.ravel()
        # Differences of mere rounding must not look significant.
        ours = np.where(abs(ours - theirs) <= 1e-12 * theirs + rounding * cells, theirs, ours)
        if cells.any():
            found[name] = Comparison(name, ours, theirs, cells, horizon)
    return found


def verdict(combination: Combination, burn_in: int) -> dict[str, Comparison]:
    """The comparison with each benchmark, by its name."""
    first = first_scored(combination.rounds, burn_in, combination.tuned_steps)
    if found := comparisons(combination, first, benchmarks(combination)):
        return found
    raise DataError("no forecast after the burn-in has an outcome, so there is nothing to score")


def cautions(combination: Combination) -> list[str]:
    """What could make the verdict look better than it is, as sentences."""
    found = [caution.rstrip(".") for caution in combination.rounds.labels.cautions]
    if _has_spread(combination.predictions) and not _has_spread(combination.rounds.values):
        found.append(
            "the experts give only points, so the benchmarks have no spread and are easy to beat. "
            "cl.conformal and cl.qra are fairer comparisons"
        )
    return [f"Caution: {caution}." for caution in found]


def _has_spread(quantiles: Floats) -> bool:
    # In blocks, since the first usually settles it.
    blocks = np.array_split(quantiles, 16)
    return any((np.fmax.reduce(each, 2) > np.fmin.reduce(each, 2)).any() for each in blocks)
