"""What batch learning, the oracles and the baselines share: fitting, and making a `Result`."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from .. import _checks, _core
from .._data.rounds import Rounds
from .._data.timeline import Timeline
from .._model.trace import Trace
from .._result.result import Result
from .._runtime import Resources, require_memory
from .._spec.params import Basis, Params, to_json
from .._types import Bools, Floats

Constraint: TypeAlias = Literal["free", "affine", "positive", "convex"]


@dataclass(frozen=True)
class Fit:
    """The forecasts of a method that has no candidates, and the weights behind them."""

    predictions: Floats
    crossed: Bools
    #: A row for each series, or one for all of them.
    final_weights: Floats
    #: Gives the weights by round.
    history: Callable[[], Floats]
    intercepts: Floats | None = None

    def result(self, rounds: Rounds, description: str, **settings: Any) -> Result:
        count, series = len(rounds.time), len(rounds.labels.series)
        trace = Trace(
            candidates=(),
            selected=np.zeros(count, np.int64),
            final_selected=np.zeros(series, np.int64),
            losses=np.zeros((count, 0)),
            crossed=self.crossed,
            final_weights=np.broadcast_to(self.final_weights, (series, *rounds.values.shape[1:])),
            history=self.history,
            intercepts=self.intercepts,
            description=description,
        )
        return Result(rounds, self.predictions, trace, **settings)


@dataclass(frozen=True)
class Regression:
    """Quantile regressions of the outcomes on the experts, as `batch` describes them."""

    constraint: Constraint
    intercept: bool
    basis_levels: Basis | None = None
    basis_marginals: Basis | None = None
    forget: float = 0
    sort: bool = True
    window: int | None = None
    #: Steps between fits. None for one fit in hindsight, however few its observations.
    refit: int | None = None

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            constraint=_checks.choice("constraint", self.constraint, get_args(Constraint)),
            intercept=_checks.flag("intercept", self.intercept),
            sort=_checks.flag("sort", self.sort),
            window=None if self.window is None else _checks.integer("window", self.window, 1),
        )

    def describe_training(self) -> str:
        span = f"a window of {self.window:,} steps" if self.window else "an expanding window"
        fading = f", forgetting {self.forget:g} a step" if self.forget else ""
        return f"on {span}{fading}, refitted every {self.refit:,}"

    def run(self, experts: Floats, levels: Floats, timeline: Timeline, resources: Resources) -> Fit:
        count, settings = len(experts), self._settings()
        steps = np.append(timeline.step, timeline.step_counts)
        steps = steps // self.refit * self.refit if self.refit else 0 * steps
        groups = np.append(timeline.group, np.arange(timeline.groups))
        fits, fit_of = np.unique(np.stack([groups, steps], axis=1), axis=0, return_inverse=True)
        require_memory(
            (2 * len(fits) + 2 * count) * experts[0].nbytes,
            f"{len(fits):,} regressions",
            "Refit less often, or take fewer series at a time.",
        )
        with resources.running("Fitting", len(fits)) as runtime:
            wanted = [(group, step) for group, step in fits.tolist()]
            fitted = np.stack(
                _core.fit_batch(settings, experts, levels.tolist(), timeline, wanted, runtime)
            )
        in_force, weights = fit_of[:count], fitted[..., :-1]
        predictions, crossed = _core.apply_batch(experts, fitted, in_force.tolist(), self.sort)
        intercepts = fitted[..., -1][in_force] if self.intercept else None
        history = partial(weights.__getitem__, in_force)
        return Fit(predictions, crossed, weights[fit_of[count:]], history, intercepts)

    def _settings(self) -> str:
        shared = Params(
            forget=self.forget, basis_levels=self.basis_levels, basis_marginals=self.basis_marginals
        )
        own = {"constraint": self.constraint, "intercept": self.intercept, "window": self.window}
        return json.dumps(to_json(shared) | own | {"hindsight": self.refit is None})
