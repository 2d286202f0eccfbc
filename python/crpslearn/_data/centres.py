"""The combinations that need no learning: the mean and the median of the experts present."""

import numpy as np

from .. import _core
from .._types import Floats

#: How many values are sorted at a time, so that the experts are never copied whole.
_BLOCK = 2**18


def mean_and_median(
    values: Floats, sort: bool, bounds: tuple[float | None, float | None]
) -> list[Floats]:
    """Each by round, marginal and level, sorted and bounded like a combination."""
    # The mean of a single expert is that expert, with its quantiles sorted around any gaps.
    centres = (values, _median(values)[..., None])
    return [np.clip(_core.centre(experts, sort), *bounds) for experts in centres]


def _median(values: Floats) -> Floats:
    cells = values.reshape(-1, values.shape[3])
    medians, size = np.empty(len(cells)), max(1, _BLOCK // cells.shape[1])
    for start in range(0, len(cells), size):
        ordered = np.sort(cells[start : start + size], axis=1)
        present, rows = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
        middle = ordered[rows, (present - 1) // 2] + ordered[rows, present // 2]
        medians[start : start + size] = middle / 2
    return medians.reshape(values.shape[:3])
