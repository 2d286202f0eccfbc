"""The settings that all of a model's candidates share."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Literal, Self, TypedDict

import numpy as np
import polars as pl

from .. import _checks
from .._runtime import Progress, Resources
from .._text import label_key, some
from .._types import Floats
from ..errors import DataError, DataWarning, ParameterError
from .losses import LOSSES, Loss, checked_parameter
from .transforms import TRANSFORMS


class RunOptions(TypedDict, total=False):
    """How a job runs. None of these changes a forecast."""

    #: All cores by default.
    threads: int | None
    #: A bar on a terminal by default; True, False, or a function of (done, total).
    progress: Progress
    #: The most that a call may allocate, in bytes or as "600MB".
    memory: int | str | None
    #: A dask.distributed client, whose workers share the series and candidates.
    client: Any


class CombineOptions(RunOptions, total=False):
    """The keyword arguments of `combine` and `Combiner`. Their `help()` shows this list.

    Options:
        lower: The least possible value, such as 0 for counts.
        upper: The greatest possible value.
        calibrate: Whether to shift each quantile until outcomes fall below it as often as they
            should. True, False, or a list of rates; by default only "auto" does.
        correct: Whether to shift the forecast by what recent errors say of the next one, once
            that has proved to help. By default only "auto" does.
        levels: The levels to issue; by default, those of the data. Quantiles at other levels are
            interpolated, and around point forecasts a distribution is learned from past errors.
        transform: "log1p", "sqrt" or "asinh", to learn and combine on that scale. Forecasts are
            still issued in the data's units.
        pool: Whether all series of a panel share their weights. By default each learns alone, and
            "auto" tries both.
        series_weights: Each series' weight in a pool, as a mapping or a frame of keys and weights.
            Equal by default.
        prior: The weights to start from, as a mapping by expert or an array that broadcasts to
            (marginals, levels, experts). An expert without one gets the mean. Equal by default.
        loss: What to minimise: "quantile" (the default), "expectile", "square", "absolute" or
            "percentage".
        loss_parameter: The power to which the loss raises forecasts and outcomes; 1 by
            default.
        gradient: Whether to learn from the loss's slope, so as to compete with the best mix of
            experts and not only the best expert. True by default.
        R0: The regret that each expert starts with, as in profoc: an array that broadcasts to
            marginals, levels and experts.
        sort: Whether quantiles that cross are put in order. True by default.
        forget_loss: The share of past losses dropped at each step when selecting among candidates;
            0 by default.
        race: Whether candidates that trail are dropped as the run goes, to save time. False by
            default.
        expire: How many steps a model waits for an overdue outcome; 30 by default.
        precision: "double" (the default), or "single" to learn in 32 bits.
        keep_weights: Whether a result has the weights of every step, and not only the last. True by
            default.
        threads: How many to use; all cores by default. Results are the same for any number.
        memory: The most that a call may allocate beyond the data, in bytes or as "600MB".
        client: A dask.distributed client, whose workers share the series and candidates.
        progress: A bar on a terminal by default; True, False, or a function of (done, total).
    """

    loss: Loss
    gradient: bool
    sort: bool
    prior: Any
    forget_loss: float
    pool: bool | None
    series_weights: Mapping[Any, float] | pl.DataFrame | None
    calibrate: bool | Sequence[float] | None
    lower: float | None
    upper: float | None
    precision: Literal["double", "single"]
    keep_weights: bool
    expire: int
    loss_parameter: float
    R0: Any
    race: bool
    correct: bool | None
    levels: Sequence[float] | None
    transform: Literal["log1p", "sqrt", "asinh"] | None


#: The options' keys in a state file, which are also their public names.
_FIRST_KEYS = (
    *("loss", "gradient", "sort", "prior", "forget_loss", "pool", "series_weights", "calibrate"),
    *("lower", "upper", "precision", "keep_weights", "expire"),
)
_LATER_KEYS = ("loss_parameter", "R0", "race", "correct", "levels", "transform")


@dataclass(frozen=True)
class Options:
    """The options that are saved with a model, as plain values."""

    loss: str = "quantile"
    gradient: bool = True
    sort: bool = True
    #: Nested lists that broadcast to (marginals, levels, experts), or weights by expert.
    prior: Any = None
    forget_loss: float = 0
    pool: bool | None = None
    series_weights: Any = None
    calibrate: Any = None
    lower: float | None = None
    upper: float | None = None
    precision: str = "double"
    keep_weights: bool = True
    expire: int = 30
    loss_parameter: float = 1
    #: The regret to start from: nested lists that broadcast to (marginals, levels, experts).
    R0: Any = None
    race: bool = False
    correct: bool | None = None
    levels: Any = None
    transform: str | None = None

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            loss=_checks.choice("loss", self.loss, LOSSES),
            gradient=_checks.flag("gradient", self.gradient),
            sort=_checks.flag("sort", self.sort),
            prior=_plain_prior(self.prior),
            forget_loss=_checks.number("forget_loss", self.forget_loss, 0, 1),
            pool=None if self.pool is None else _checks.flag("pool", self.pool),
            series_weights=_plain_series_weights(self.series_weights),
            calibrate=_plain_rates(self.calibrate),
            lower=None if self.lower is None else _checks.number("lower", self.lower),
            upper=None if self.upper is None else _checks.number("upper", self.upper),
            precision=_checks.choice("precision", self.precision, ("double", "single")),
            keep_weights=_checks.flag("keep_weights", self.keep_weights),
            expire=_checks.integer("expire", self.expire, 0, 10**9),
            loss_parameter=checked_parameter(self.loss_parameter, self.loss, self.precision),
            R0=_plain_regret(self.R0),
            race=_checks.flag("race", self.race),
            correct=None if self.correct is None else _checks.flag("correct", self.correct),
            levels=_plain_levels(self.levels),
            transform=None
            if self.transform is None
            else _checks.choice("transform", self.transform, TRANSFORMS),
        )
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ParameterError(f"lower ({self.lower:g}) is above upper ({self.upper:g})")

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.lower, self.upper
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def saved(self) -> dict[str, Any]:
        """Later options appear only where they are set, so older studies keep their signature."""
        defaults = Options()
        return {
            key: getattr(self, key)
            for key in (*_FIRST_KEYS, *_LATER_KEYS)
            if key in _FIRST_KEYS or getattr(self, key) != getattr(defaults, key)
        }

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{key: saved[key] for key in (*_FIRST_KEYS, *_LATER_KEYS) if key in saved})

    def prior_for(
        self, shape: tuple[int, int], names: Sequence[str], first_names: int, warn: bool = False
    ) -> Floats:
        """Flat prior weights. Experts after the first `first_names` get the mean of the others'."""
        if self.prior is None:
            return np.ones(len(names))
        if isinstance(self.prior, dict):
            if not self.prior.keys() & set(names):
                raise ParameterError(
                    f"prior names {some(list(self.prior))}, but the experts are {some(names)}"
                )
            if unknown := [name for name in self.prior if name not in names and warn]:
                warnings.warn(
                    f"prior names {some(unknown)}, but the experts are {some(names)}. "
                    "An expert that it leaves out gets the mean of its weights.",
                    DataWarning,
                    stacklevel=6,
                )
            usual = np.mean(list(self.prior.values()))
            return np.array([self.prior.get(name, usual) for name in names], np.float64)
        prior = np.array(self.prior, np.float64)
        try:
            prior = np.broadcast_to(prior, (*shape, first_names) if prior.ndim > 1 else first_names)
        except ValueError:
            raise ParameterError(
                f"prior has shape {prior.shape}, "
                f"which does not broadcast to {(*shape, first_names)}"
            ) from None
        later = np.repeat(prior.mean(axis=-1, keepdims=True), len(names) - first_names, axis=-1)
        return np.concatenate([prior, later], axis=-1).ravel()

    def regret_for(self, shape: tuple[int, int], experts: int, first_experts: int) -> Floats:
        """`R0`, flat. Experts after the first `first_experts` start from 0."""
        if self.R0 is None:
            return np.zeros(0)
        regret = np.zeros((*shape, experts))
        try:
            regret[..., :first_experts] = self.R0
        except ValueError:
            raise ParameterError(
                f"R0 has shape {np.shape(self.R0)}, "
                f"which does not broadcast to {(*shape, first_experts)}"
            ) from None
        return regret.ravel()

    def weights_of(self, series: Sequence[str]) -> Floats:
        if self.series_weights is None:
            return np.ones(len(series))
        if absent := [key for key in series if key not in self.series_weights]:
            raise DataError(f"series_weights has no entry for the series {some(absent)}")
        return np.array([self.series_weights[key] for key in series])


def split_options(given: Mapping[str, Any]) -> tuple[Options, Resources]:
    saved, passing = ({item.name for item in fields(kind)} for kind in (Options, Resources))
    if unknown := sorted(given.keys() - saved - passing):
        raise ParameterError(
            f"there is no option {unknown[0]!r}; a setting of one candidate goes in Params"
        )
    return (
        Options(**{name: given[name] for name in given.keys() & saved}),
        Resources(**{name: given[name] for name in given.keys() & passing}),
    )


def _plain_prior(prior: Any) -> Any:
    if prior is None:
        return None
    try:
        weights = np.array(
            list(prior.values()) if isinstance(prior, Mapping) else prior, np.float64
        )
    except (TypeError, ValueError):
        raise ParameterError("prior must be an array of weights, or weights by expert") from None
    if not (
        weights.size
        and ((weights >= 0) & (weights < 1e300)).all()
        and np.atleast_1d(weights).any(axis=-1).all()
    ):
        raise ParameterError(
            "prior must be finite and not negative, with a positive weight in every cell"
        )
    if isinstance(prior, Mapping):
        return dict(zip(map(label_key, prior), weights.tolist(), strict=True))
    return weights.tolist()


def _plain_regret(regret: Any) -> Any:
    if regret is None:
        return None
    try:
        values = np.array(regret, np.float64)
    except (TypeError, ValueError):
        raise ParameterError("R0 must be an array of regrets, with the experts last") from None
    if not (abs(values) <= 1e12).all():
        raise ParameterError("R0 must hold finite numbers of at most 1e12 in size")
    return values.tolist()


def _plain_series_weights(weights: Any) -> dict[str, float] | None:
    if weights is None:
        return None
    if isinstance(weights, pl.DataFrame):
        weights = {row[:-1]: row[-1] for row in weights.rows()}
    if not isinstance(weights, Mapping):
        raise ParameterError(
            "series_weights must map each series to its weight, or be a frame of keys and weights"
        )
    return {
        label_key(key): _checks.number(
            f"the weight of series {key!r}", weight, 0, 1e100, ends=False
        )
        for key, weight in weights.items()
    }


def _plain_rates(rates: Any) -> Any:
    if rates is None or isinstance(rates, bool):
        return rates
    if isinstance(rates, np.bool_) or (isinstance(rates, Integral) and rates in (0, 1)):
        return bool(rates)
    listed = np.ravel(rates).tolist()
    if not listed:
        raise ParameterError("calibrate must be True, False or a list of rates")
    return [_checks.number("a calibration rate", rate, 0, 10) for rate in listed]


def _plain_levels(levels: Any) -> list[float] | None:
    if levels is None:
        return None
    listed = np.ravel(np.array(levels, object)).tolist()
    found = sorted(_checks.number("each of levels", level, 0, 1, ends=False) for level in listed)
    if not found or min(np.diff(found), default=1) < 1e-6:
        raise ParameterError(f"levels must hold at least one level, and none twice: {levels!r}")
    return [round(level, 12) for level in found]
