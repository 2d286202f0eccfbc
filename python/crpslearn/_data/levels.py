"""Quantile levels: checking them, and telling rounding from a different level."""

import numpy as np

from .._types import Floats, Ints
from ..errors import DataError

#: Single precision holds a level to about this.
SAME_LEVEL = 1e-7


def check_levels(levels: Floats, where: str) -> None:
    outside = levels[~((levels > 0) & (levels < 1))]
    if not len(outside):
        return
    if levels.max() > 1 and levels.max() < 100 and levels.min() > 0:
        mend = "They look like percentages: divide them by 100."
    elif np.isin(outside, (0, 1)).all():
        mend = "Levels 0 and 1 are a minimum and a maximum, not quantiles: leave them out."
    else:
        mend = "Give probabilities such as 0.1, 0.5 and 0.9."
    raise DataError(
        f"levels must lie strictly between 0 and 1, but {where} has {outside[0]:g}. {mend}"
    )


def tidy(levels: Floats) -> Floats:
    """Undo rounding noise: 0.15000000000000002 and a float32 0.15 both become 0.15."""
    short = np.round(levels, 6)
    noisy = (abs(levels - short) < 1e-12) | (abs(levels - short.astype(np.float32)) < 1e-9)
    return np.where(noisy & (short > 0) & (short < 1), short, levels)


def merge(levels: Floats) -> tuple[Floats, Ints]:
    """The distinct levels in order, and each given level's place among them."""
    values, places = np.unique(tidy(levels), return_inverse=True)
    starts = np.append(True, np.diff(values) > SAME_LEVEL)
    return values[starts], (np.cumsum(starts) - 1)[places]


def find(wanted: Floats, levels: Floats) -> Ints:
    """Each wanted level's place among `levels`, or -1."""
    distance = abs(wanted[:, None] - levels)
    return np.where(distance.min(axis=1) <= SAME_LEVEL, distance.argmin(axis=1), -1)
