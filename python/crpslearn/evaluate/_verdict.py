"""Whether a combination beat equal weights, by how much, and how surely."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._result.losses import equal_weights, loss_sums
from .._types import Floats
from ..errors import DataError
from ._grouping import scored_rounds
from ._tests import Significance, diebold_mariano

if TYPE_CHECKING:
    from .._result.result import Result


@dataclass(frozen=True)
class Verdict:
    loss: float
    equal_weights: float
    steps: int
    #: None where there are too few steps for it.
    test: Significance | None
    #: For each step from the first scored: the combination's mean loss less that of equal weights.
    lead: Floats

    @property
    def headline(self) -> str:
        if abs(self.loss - self.equal_weights) <= 1e-9 * self.equal_weights:
            return "The combination scored the same as equal weights."
        if not self.equal_weights:
            return "The combination was worse than equal weights, which had no loss at all."
        change = self.loss / self.equal_weights - 1
        return (
            f"The combination was {abs(change):.2%} {'better' if change < 0 else 'worse'} than "
            "equal weights."
        )

    @property
    def certainty(self) -> str:
        if self.test is None:
            return f"With {self.steps} scored steps there is too little to test that."
        pvalue = self.test.pvalue
        sure = (
            "is very unlikely to be"
            if pvalue < 0.01
            else "is unlikely to be"
            if pvalue < 0.05
            else "could be"
        )
        shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        return (
            f"The difference {sure} chance (Diebold–Mariano, two-sided, {shown}, "
            f"{self.steps:,} steps)."
        )


def against_equal_weights(result: "Result", burn_in: int) -> Verdict:
    rounds = result._rounds
    scored = scored_rounds(result, rounds, burn_in)
    group = np.where(scored, rounds.step - rounds.step[scored].min(), -1)
    benchmark = equal_weights(rounds, result._sort)[..., None]
    sums = loss_sums(rounds, benchmark, group, result._loss, reference=result._predictions)
    ours, theirs, cells = sums.reference.ravel(), sums.loss.ravel(), sums.cells.ravel()
    if not cells.any():
        raise DataError(
            "no forecast after the burn-in has an outcome, so there is nothing to score"
        )
    steps, horizon = int((cells > 0).sum()), int(result.data.delay.max()) + 1
    # Differences of mere rounding must not look significant.
    ours = np.where(abs(ours - theirs) <= 1e-12 * theirs, theirs, ours)
    test = (
        diebold_mariano(ours[cells > 0], theirs[cells > 0], horizon)
        if steps > 2 * horizon
        else None
    )
    return Verdict(
        ours.sum() / cells.sum(),
        theirs.sum() / cells.sum(),
        steps,
        test,
        (ours - theirs) / np.maximum(cells, 1),
    )
