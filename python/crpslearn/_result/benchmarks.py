"""The combinations that need no learning, against which a result is measured."""

from .._data.centres import mean_and_median
from .._types import Floats
from .combination import Combination

EQUAL_WEIGHTS, MEDIAN = "equal weights", "median"


def benchmarks(combination: Combination) -> dict[str, Floats]:
    """The mean and the median of the experts present, sorted and bounded like the combination."""
    centres = mean_and_median(combination.rounds.values, combination.sort, combination.bounds)
    return dict(zip((EQUAL_WEIGHTS, MEDIAN), centres, strict=True))
