"""Scores, tests and diagnostics for any quantile forecasts.

Functions of `forecasts` take a `Result`, a `Forecasts` (each expert is scored), or a table with
its outcomes in any layout. They return polars frames. `by` names the axes to keep apart: "series",
"time", "marginal" and "level", or the data's own names for them.
"""

from .._public import adopt as _adopt
from ._coverage import calibration, coverage, coverage_tests
from ._diagnostics import correlation, crossings, regret
from ._scores import crps, energy_score, pinball, weighted_interval_score
from ._tests import Significance, christoffersen, diebold_mariano, kupiec

__all__ = [
    "Significance",
    "calibration",
    "christoffersen",
    "correlation",
    "coverage",
    "coverage_tests",
    "crossings",
    "crps",
    "diebold_mariano",
    "energy_score",
    "kupiec",
    "pinball",
    "regret",
    "weighted_interval_score",
]

_adopt(globals())
