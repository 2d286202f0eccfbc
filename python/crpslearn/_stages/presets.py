"""The recipes that have names, and how a model's options complete one.

A model saves its whole recipe, so a later change to a preset never alters a saved model.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

from .._spec.grid import MOST_CANDIDATES
from .._spec.options import Options
from .._spec.params import Basis, Params, Smooth
from ..errors import ParameterError
from .blend import Blend
from .bounds import Bounds
from .calibrate import Calibrate
from .fence import Fence
from .learn import Learn
from .recipe import Recipe
from .stage import Stage

Specification: TypeAlias = Params | Iterable[Params] | str
#: A specification once it is checked: a preset's own name, or the candidates.
Method: TypeAlias = str | tuple[Params, ...]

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
_WEIGHTS = {
    "constant weights (memory 128)": replace(_CONSTANT, forget=2**-7, gamma=2),
    "constant weights (memory 16)": replace(_CONSTANT, forget=2**-4, gamma=2),
    "per-marginal weights (memory 32)": replace(_SMOOTHED, smooth_levels=None, basis_levels=_ONE),
    "smoothed weights (memory 32)": _SMOOTHED,
}
_CALIBRATION_1 = (
    Calibrate(0.01),
    Calibrate(0.03),
    Calibrate(0.1),
    Calibrate(0.01, quick_rate=0.1, decay=0.05),
    Calibrate(0.02, quick_rate=0.2, decay=0.2),
    Calibrate(0.03, pooled=False),
    Calibrate(0.01, quick_rate=0.1, decay=0.05, pooled=False),
    Blend("calibration", evidence=2.5),
)
#: Each version of the default, in the parts that options switch on and off.
AUTO: dict[str, dict[str, tuple[Stage, ...]]] = {
    "auto_1": {
        "combination": (
            Fence(10),
            Learn((SPECIAL_CASES["naive"],), raw=True, name="equal weights"),
            *(Learn((each,), raw=True, name=name) for name, each in _WEIGHTS.items()),
            *(Learn((each,), name=f"fenced {name}") for name, each in _WEIGHTS.items()),
            Learn(
                (replace(_CONSTANT, forget=2**-5, gamma=2),),
                pooled=False,
                raw=True,
                name="constant weights (memory 32)",
            ),
            Learn((_SMOOTHED,), pooled=False, raw=True, name="smoothed weights (memory 32)"),
            Blend("learners", start=(5,), bounded=False),
        ),
        "calibration": _CALIBRATION_1,
    },
}
LATEST_AUTO = "auto_1"
PRESETS = ("auto", *AUTO, *SPECIAL_CASES)


def checked(params: Specification) -> Method:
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
    if others := [each for each in candidates if not isinstance(each, Params)]:
        raise ParameterError(
            f"params must be a Params, a list of them or a preset's name, not {others[0]!r}"
        )
    return candidates


def recipe_for(method: Method, options: Options, is_panel: bool) -> Recipe:
    auto = (
        AUTO.get(LATEST_AUTO if method == "auto" else method) if isinstance(method, str) else None
    )
    may_pool = is_panel and (auto is not None if options.pool is None else options.pool)
    if options.series_weights is not None and not may_pool:
        raise ParameterError(
            "series_weights weigh the series in a pool, so they need a panel and pool=True"
        )
    if options.calibrate and options.loss != "quantile":
        raise ParameterError(
            f"calibration tracks quantiles, so it cannot go with the {options.loss} loss"
        )
    if auto:
        parts = [auto["combination"]]
    else:
        parts = [(Learn((SPECIAL_CASES[method],) if isinstance(method, str) else method),)]
    if isinstance(options.calibrate, list):
        parts.append((*map(Calibrate, options.calibrate), Blend("calibration", (), 2.5, skip=1)))
    elif options.calibrate or (auto and options.calibrate is None and options.loss == "quantile"):
        parts.append(auto["calibration"] if auto else _CALIBRATION_1)
    if options.lower is not None or options.upper is not None:
        parts.append((Bounds(),))

    def pooled_as_asked(stage: Any) -> Stage:
        if not stage.state_axes():
            return stage  # type: ignore[no-any-return]
        return replace(stage, pooled=may_pool and (stage.pooled or bool(options.pool)))  # type: ignore[no-any-return]

    distinct = (dict.fromkeys(map(pooled_as_asked, part)) for part in parts)
    return Recipe(tuple(stage for part in distinct for stage in part))
