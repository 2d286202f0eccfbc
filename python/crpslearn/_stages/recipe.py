"""What a model consists of, and the presets that name one.

A model saves its whole recipe, so a later change to a preset never alters a saved model.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

from .._spec.grid import MOST_CANDIDATES
from .._spec.options import Options
from .._spec.params import Basis, Params, Smooth, from_json, to_json
from ..errors import ParameterError

Specification: TypeAlias = Params | Iterable[Params] | str

_ONE = Basis.constant()
_CONSTANT = Params(basis_levels=_ONE, basis_marginals=_ONE)
#: The paper's special cases. Its follow-the-leader is a tie under `bewa`, so this one uses `ewa`.
SPECIAL_CASES = {
    "naive": replace(_CONSTANT, fixed_share=1),
    "constant": _CONSTANT,
    "constant_levels": Params(basis_levels=_ONE),
    "constant_marginals": Params(basis_marginals=_ONE),
    "pointwise": Params(),
    "follow_the_leader": Params("ewa", forget=1, hard_threshold=1),
}
PRESETS = ("auto", *SPECIAL_CASES)


@dataclass(frozen=True)
class Learner:
    params: Params
    pooled: bool
    #: Whether it sees the experts with their outliers pulled in.
    fenced: bool = False


@dataclass(frozen=True)
class Tracker:
    """One setting of the calibration; see `src/calibrate.rs`."""

    rate: float
    quick_rate: float = 0
    decay: float = 0
    pooled: bool = True


@dataclass(frozen=True)
class Recipe:
    learners: tuple[Learner, ...]
    #: Whether the learners are blended by their losses. Otherwise the best is selected.
    blended: bool
    #: The first is the start. The others must beat it by `evidence` standard errors.
    trackers: tuple[Tracker, ...]
    #: Whether all series share the blends.
    pooled: bool
    #: In median absolute deviations.
    fence: float = 10
    keenness: float = 1
    #: How many learners the first, equal weights, counts for before the losses decide.
    head_start: float = 5
    forget: float = 2**-9
    evidence: float = 2.5

    @property
    def clocks(self) -> set[int]:
        """The clocks in use: 0 for each series' own, and 1 for the pool's."""
        learners = {int(learner.pooled) for learner in self.learners}
        return {int(self.pooled), *learners, *(int(tracker.pooled) for tracker in self.trackers)}

    def to_json(self) -> dict[str, Any]:
        learners = [
            vars(learner) | {"params": to_json(learner.params)} for learner in self.learners
        ]
        return vars(self) | {
            "learners": learners,
            "trackers": [vars(each) for each in self.trackers],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        learners = tuple(
            Learner(**each | {"params": from_json(each["params"])}) for each in stored["learners"]
        )
        trackers = tuple(Tracker(**each) for each in stored["trackers"])
        return cls(**{**stored, "learners": learners, "trackers": trackers})


_SMOOTHED = Params(forget=2**-5, gamma=4, smooth_levels=Smooth(1000), smooth_marginals=Smooth(32))
_SHARED = (
    replace(_CONSTANT, forget=2**-7, gamma=2),
    replace(_CONSTANT, forget=2**-4, gamma=2),
    replace(_SMOOTHED, smooth_levels=None, basis_levels=_ONE),
    _SMOOTHED,
)
_AUTO_LEARNERS = (
    Learner(SPECIAL_CASES["naive"], pooled=True),
    *(
        Learner(params, pooled=True, fenced=fenced)
        for fenced in (False, True)
        for params in _SHARED
    ),
    Learner(replace(_CONSTANT, forget=2**-5, gamma=2), pooled=False),
    Learner(_SMOOTHED, pooled=False),
)
_AUTO_TRACKERS = (
    Tracker(0),
    Tracker(0.01),
    Tracker(0.03),
    Tracker(0.1),
    Tracker(0.01, quick_rate=0.1, decay=0.05),
    Tracker(0.02, quick_rate=0.2, decay=0.2),
    Tracker(0.03, pooled=False),
    Tracker(0.01, quick_rate=0.1, decay=0.05, pooled=False),
)


def checked(params: Specification) -> str | tuple[Params, ...]:
    """A preset's own name, or the candidates."""
    if isinstance(params, str):
        name = params.lower().replace("-", "_").replace(" ", "_").replace("_over_", "_")
        name = "follow_the_leader" if name == "ftl" else name
        if name not in PRESETS:
            raise ParameterError(
                f"there is no preset {params!r}; the presets are {', '.join(PRESETS)}"
            )
        return name
    candidates = tuple(params) if isinstance(params, Iterable) else (params,)
    if not 0 < len(candidates) <= MOST_CANDIDATES:
        raise ParameterError(
            f"params must hold from 1 to {MOST_CANDIDATES:,} candidates, not {len(candidates):,}"
        )
    for candidate in candidates:
        if not isinstance(candidate, Params):
            raise ParameterError(
                f"params must be a Params, a list of them or a preset's name, not {candidate!r}"
            )
    return candidates


def recipe_for(params: str | tuple[Params, ...], options: Options, is_panel: bool) -> Recipe:
    auto = params == "auto"
    may_pool = is_panel and (auto if options.pool is None else options.pool)
    if options.series_weights is not None and not may_pool:
        raise ParameterError(
            "series_weights weigh the series in a pool, so they need a panel and pool=True"
        )
    if options.calibrate and options.loss != "quantile":
        raise ParameterError(
            "calibration tracks quantiles, so it cannot go with the expectile loss"
        )

    def pooled(wish: bool) -> bool:
        return may_pool and (wish or bool(options.pool) or not auto)

    if auto:
        learners = tuple(
            dict.fromkeys(replace(each, pooled=pooled(each.pooled)) for each in _AUTO_LEARNERS)
        )
    else:
        candidates = (SPECIAL_CASES[params],) if isinstance(params, str) else params
        learners = tuple(Learner(candidate, may_pool) for candidate in candidates)
    trackers: Iterable[Tracker] = ()
    if isinstance(options.calibrate, list):
        trackers = map(Tracker, options.calibrate)
    elif options.calibrate or (auto and options.calibrate is None and options.loss == "quantile"):
        trackers = _AUTO_TRACKERS
    distinct = dict.fromkeys(replace(each, pooled=pooled(each.pooled)) for each in trackers)
    return Recipe(learners, auto, tuple(distinct), may_pool)
