"""Figures. Each function returns a matplotlib `Figure`, and needs the `plot` extra.

With many experts, those with the most weight are drawn and the rest are summed as "others". For a
panel, `series` picks one by its label; weights are otherwise averaged over the series.
"""

from .._public import adopt as _adopt
from ._accuracy import cumulative_loss, fan, regret, scores
from ._diagnostics import calibration, correlation, coverage_tests
from ._importance import importance
from ._weights import bases, parameters, weights, weights_over_time

__all__ = [
    "bases",
    "calibration",
    "correlation",
    "coverage_tests",
    "cumulative_loss",
    "fan",
    "importance",
    "parameters",
    "regret",
    "scores",
    "weights",
    "weights_over_time",
]

_adopt(globals())
