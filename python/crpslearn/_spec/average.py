"""`Average`: the ensembles that need no training."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

from .. import _checks
from .splines import Settings

Method: TypeAlias = Literal["mean", "median", "trimmed_mean", "linear_pool"]
METHODS: tuple[Method, ...] = ("mean", "median", "trimmed_mean", "linear_pool")
_KEYS = ("method", "trim", "skill", "best", "forget")


@dataclass(frozen=True, repr=False)
class Average(Settings):
    """An ensemble of the experts that are present, accepted wherever `Params` is.

    Args:
        method: "mean", "median" and "trimmed_mean" average each quantile on its own.
            "linear_pool" mixes the experts' distributions, so it widens when they disagree.
        trim: The share of the weight that the trimmed mean drops at each end, rounded up to
            whole experts. The linear pool takes that trimmed mean where there are only points.
        skill: Each expert's weight is its recent loss, relative to the median expert's, to the
            power of minus `skill`. 0 gives equal weights, and 5 is a moderate choice.
        best: Keep only this many experts: those present with the least relative loss. Experts
            that tie, as all do before the first outcome, are all kept.
        forget: The share of the past losses dropped at each update.

    Raises:
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_arrays([[1.0, 2.0, 90.0]], [2.5])
        >>> cl.combine(data, cl.Average("median")).predictions.item()
        2.0
    """

    method: Method = "mean"
    _: KW_ONLY
    trim: float = 0.2
    skill: float = 0
    best: int | None = None
    forget: float = 0.1

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            method=_checks.choice("method", self.method, METHODS),
            trim=_checks.number("trim", self.trim, 0, 0.5),
            skill=_checks.number("skill", self.skill, 0, 100),
            best=None if self.best is None else _checks.integer("best", self.best, 1),
            forget=_checks.number("forget", self.forget, 0, 1),
        )


def average_to_json(average: Average) -> dict[str, Any]:
    return {key: getattr(average, key) for key in _KEYS}


def average_from_json(saved: Mapping[str, Any]) -> Average:
    return Average(**{key: saved[key] for key in _KEYS})
