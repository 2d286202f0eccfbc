"""The recipes that have names, and how a model's options complete one.

A model saves its whole recipe, so a later change to a preset never alters a saved model.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeAlias

from .._spec.average import METHODS, Average
from .._spec.grid import MOST_CANDIDATES
from .._spec.options import Options
from .._spec.params import Basis, Params, Smooth
from ..errors import ParameterError
from .average import Averages
from .blend import Blend
from .bounds import Bounds
from .calibrate import Calibrate
from .correct import Correct
from .fence import Fence
from .learn import Learn
from .range import Range
from .recipe import Recipe
from .score import Score
from .spread import Spread
from .stage import Stage
from .transform import Transform

Candidate: TypeAlias = Params | Average
Specification: TypeAlias = Candidate | Iterable[Candidate] | str
#: A specification once it is checked: a preset's own name, or the candidates.
Method: TypeAlias = str | tuple[Candidate, ...]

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

_SMOOTHED = Params(forget=2**-5, gamma=4, smooth_levels=Smooth(1000), smooth_marginals=Smooth(32))
_CONSTANT_32 = replace(_CONSTANT, forget=2**-5, gamma=2)
_WEIGHTS = {
    "constant weights (memory 128)": replace(_CONSTANT, forget=2**-7, gamma=2),
    "constant weights (memory 16)": replace(_CONSTANT, forget=2**-4, gamma=2),
    "per-marginal weights (memory 32)": replace(_SMOOTHED, smooth_levels=None, basis_levels=_ONE),
    "smoothed weights (memory 32)": _SMOOTHED,
}
_TRACKERS_1 = (
    Calibrate(0.01),
    Calibrate(0.03),
    Calibrate(0.1),
    Calibrate(0.01, quick_rate=0.1, decay=0.05),
    Calibrate(0.02, quick_rate=0.2, decay=0.2),
    Calibrate(0.03, pooled=False),
    Calibrate(0.01, quick_rate=0.1, decay=0.05, pooled=False),
)
_GATE_1 = Blend("calibration", evidence=2.5)
_GATE = Blend("correction", evidence=2, cap=0.5, overlap=True)
_CORRECTION = (Correct(), _GATE)
#: Each version of the default, in the parts that options switch on and off.
AUTO: dict[str, dict[str, tuple[Stage, ...]]] = {
    "auto_1": {
        "combination": (
            Fence(floor=0, gross=None),
            Learn((SPECIAL_CASES["naive"],), raw=True, name="equal weights"),
            *(Learn((each,), raw=True, name=name) for name, each in _WEIGHTS.items()),
            *(Learn((each,), name=f"fenced {name}") for name, each in _WEIGHTS.items()),
            Learn((_CONSTANT_32,), pooled=False, raw=True, name="constant weights (memory 32)"),
            Learn((_SMOOTHED,), pooled=False, raw=True, name="smoothed weights (memory 32)"),
            Blend("learners", start=(5,), bounded=False),
        ),
        "calibration": (*(replace(each, guarded=False) for each in _TRACKERS_1), _GATE_1),
    },
    "auto_2": {
        "combination": (
            Score(),
            Fence(),
            Averages((Average("linear_pool", trim=0.1, skill=8), Average("median"), Average())),
            Learn((_SMOOTHED,), name="smoothed weights"),
            Learn((_CONSTANT_32,), pooled=False, name="constant weights"),
            Blend("learners", start=(4, 1, 1, 0.25, 0.25), cap=1),
        ),
        "correction": _CORRECTION,
        "calibration": (
            Calibrate(0.01),
            Calibrate(0.1),
            Calibrate(0.03, pooled=False),
            replace(_GATE, of="calibration"),
        ),
    },
}
LATEST_AUTO = "auto_2"
_SINGLE: dict[str, Candidate] = {**{name: Average(name) for name in METHODS}, **SPECIAL_CASES}
PRESETS = ("auto", *AUTO, *_SINGLE)


def checked(params: Specification) -> Method:
    if isinstance(params, str):
        name = params.lower().replace("-", "_").replace(" ", "_").replace("_over_", "_")
        name = "follow_the_leader" if name == "ftl" else name
        if name not in ("auto", *AUTO, *_SINGLE):
            raise ParameterError(
                f"there is no preset {params!r}; the presets are {', '.join(PRESETS)}"
            )
        return name
    candidates = tuple(params) if isinstance(params, Iterable) else (params,)
    if not 0 < len(candidates) <= MOST_CANDIDATES:
        raise ParameterError(
            f"params must hold from 1 to {MOST_CANDIDATES:,} candidates, not {len(candidates):,}"
        )
    if others := [each for each in candidates if not isinstance(each, Candidate)]:
        if isinstance(others[0], str):
            raise ParameterError(
                f"a list cannot hold the name {others[0]!r}; write Average('median') or Params()"
            )
        raise ParameterError(
            "params must be a Params, an Average, a list of them or a preset's name, "
            f"not {others[0]!r}"
        )
    return candidates


def recipe_for(method: Method, options: Options, is_panel: bool, levels: list[float]) -> Recipe:
    """`levels` are those of the experts."""
    method = LATEST_AUTO if method == "auto" else method
    auto = AUTO.get(method, {}) if isinstance(method, str) else {}
    may_pool = is_panel and (bool(auto) if options.pool is None else options.pool)
    if options.series_weights is not None and not may_pool:
        raise ParameterError(
            "series_weights weigh the series in a pool, so they need a panel and pool=True"
        )
    if options.loss != "quantile" and (options.calibrate or options.levels):
        what = "calibration tracks" if options.calibrate else "levels names"
        raise ParameterError(f"{what} quantiles, so it cannot go with the {options.loss} loss")

    def as_asked(stage: Any) -> Any:
        if isinstance(stage, Score) and options.series_weights is not None:
            stage = replace(stage, series_cap=None)
        if isinstance(stage, Averages) and options.loss != "quantile":
            stage = _without_pools(stage, options.loss, refuse=not auto)
        if not stage.state_axes():
            return stage
        return replace(stage, pooled=may_pool and (stage.pooled or bool(options.pool)))

    stages: list[Stage] = []
    for part in _parts(method, auto, options, levels):
        for stage in map(as_asked, part):
            # Without a pool, two stages may be the same. A user's candidates keep their places.
            may_go = isinstance(stage, Calibrate) or (auto and isinstance(stage, Learn))
            stages += [] if may_go and stage in stages else [stage]
    return Recipe(tuple(stages))


def _parts(
    method: Method, auto: dict[str, tuple[Stage, ...]], options: Options, levels: list[float]
) -> Iterator[Iterable[Stage]]:
    if options.transform:
        yield (Transform(options.transform),)
    if auto:
        yield auto["combination"]
    else:
        yield _selection((_SINGLE[method],) if isinstance(method, str) else method, options)
    if options.correct or (options.correct is None and "correction" in auto):
        yield auto.get("correction", _CORRECTION)
    if options.levels and len(levels) == 1 and options.levels != levels:
        yield (Spread(tuple(options.levels)),)
    if isinstance(options.calibrate, list):
        yield (*map(Calibrate, options.calibrate), replace(_GATE_1, skip=1))
    elif options.calibrate or (auto and options.calibrate is None and options.loss == "quantile"):
        yield auto.get("calibration", (*_TRACKERS_1, _GATE_1))
    if options.transform:
        if auto or options.correct or options.calibrate or options.levels:
            yield (Range(options.transform),)
        yield (Transform(options.transform, back=True),)
    if options.lower is not None or options.upper is not None:
        yield (Bounds(),)


def _selection(candidates: tuple[Any, ...], options: Options) -> Iterator[Stage]:
    """The stages that issue the forecast of the candidate with the least loss so far."""
    if all(isinstance(each, Params) for each in candidates):
        yield Learn(candidates)
        return
    if Averages(tuple(it for it in candidates if isinstance(it, Average))).needs_scores:
        yield Score()
    for kind, run in groupby(candidates, type):
        alike = tuple(run)
        yield from [Averages(alike)] if kind is Average else (Learn((it,)) for it in alike)
    yield Blend("candidates", bounded=False, select=True, forget=options.forget_loss)


def _without_pools(stage: Averages, loss: str, refuse: bool) -> Averages:
    """A mixture has quantiles, so for any other loss the default takes trimmed means."""
    if refuse and any(each.method == "linear_pool" for each in stage.candidates):
        raise ParameterError(
            f"the linear pool mixes quantiles, so it cannot go with the {loss} loss"
        )
    changed = (
        replace(each, method="trimmed_mean") if each.method == "linear_pool" else each
        for each in stage.candidates
    )
    return replace(stage, candidates=tuple(changed))
