"""The combinations that need no learning, against which a result is measured."""

import numpy as np

from .. import _core
from .._types import Floats
from .combination import Combination

EQUAL_WEIGHTS, MEDIAN = "equal weights", "median"
#: How many values are sorted at a time, so that the experts are never copied whole.
_BLOCK = 2**18


def benchmarks(combination: Combination) -> dict[str, Floats]:
    """The mean and the median of the experts present, sorted and bounded like the combination."""
    values, sort = combination.rounds.values, combination.sort
    # The mean of a single expert is that expert, with its quantiles sorted around any gaps.
    centres = {EQUAL_WEIGHTS: values, MEDIAN: _median(values)[..., None]}
    return {
        name: np.clip(_core.centre(experts, sort), *combination.bounds)
        for name, experts in centres.items()
    }


def _median(values: Floats) -> Floats:
    cells = values.reshape(-1, values.shape[3])
    medians, size = np.empty(len(cells)), max(1, _BLOCK // cells.shape[1])
    for start in range(0, len(cells), size):
        ordered = np.sort(cells[start : start + size], axis=1)
        present, rows = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
        middle = ordered[rows, (present - 1) // 2] + ordered[rows, present // 2]
        medians[start : start + size] = middle / 2
    return medians.reshape(values.shape[:3])
