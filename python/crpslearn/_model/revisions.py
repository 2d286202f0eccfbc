"""Dated revisions of the outcomes that a model has not learned yet.

Which of them counts depends on when the next forecast is made, so all are kept until then.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Revisions:
    """In order of entry, marginal and date."""

    #: The place among the ledger's entries.
    entry: Ints
    marginal: Ints
    #: The first origin that knows the value.
    published: Ints
    value: Floats

    @classmethod
    def none(cls) -> Self:
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, nothing, np.zeros(0))

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))

    def merged(self, later: Self) -> Self:
        """Of two values for one cell and date, the one given later counts."""
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        both = type(self)(*map(np.concatenate, pairs))
        both = both.take(np.lexsort((both.published, both.marginal, both.entry)))
        return both.take(_is_last(both.entry, both.marginal, both.published))

    def of_cells(self, wanted: Bools) -> Self:
        return self.take(wanted[self.entry, self.marginal])

    def moved(self, entries: Ints, marginals: Ints) -> Self:
        """With each entry and marginal at its new place, and without those whose place is -1."""
        moved = type(self)(
            entries[self.entry], marginals[self.marginal], self.published, self.value
        )
        return moved.take((moved.entry >= 0) & (moved.marginal >= 0))

    def first_known(self, known_at: Ints) -> Ints:
        """`known_at`, put off to each outcome's first publication."""
        is_first = np.roll(_is_last(self.entry, self.marginal), 1)
        cells, known_at = (self.entry[is_first], self.marginal[is_first]), known_at.copy()
        known_at[cells] = np.maximum(known_at[cells], self.published[is_first])
        return known_at

    def as_known(self, outcomes: Floats, known_at: Ints, origins: Ints) -> Floats:
        """`outcomes`, each as last revised by the first origin that knows it, like a backtest's."""
        first = known_at[self.entry, self.marginal]
        later = np.searchsorted(origins, first)
        moment = np.where(later < len(origins), np.append(origins, 0)[later], first)
        known = self.take(self.published <= moment)
        known = known.take(_is_last(known.entry, known.marginal))
        outcomes = outcomes.copy()
        outcomes[known.entry, known.marginal] = known.value
        return outcomes


def _is_last(*keys: Ints) -> Bools:
    """The last row of each run of equal keys."""
    last = np.ones(len(keys[0]), bool)
    last[:-1] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return last
