"""What each stage of a recipe did to the loss, in words."""

from .._model.trace import Trace
from .._stages.blend import Blend
from .._stages.spread import Spread
from .._stages.transform import Transform
from .._types import Bools


def contributions(trace: Trace, scored: Bools, ratio: float | None, scale: str | None) -> list[str]:
    """`ratio` is the combination's loss over equal weights', in the `scored` rounds on `scale`."""
    changes = {}
    for stage, record in trace.stages:
        if isinstance(stage, Blend) and stage.evidence is not None:
            before, after = record["change"][scored].sum(axis=0)
            changes[f"the {stage.of}"] = after / before if before else 1
    if not changes or not ratio:
        return []
    own_scale = next(
        (stage.scale for stage, _ in trace.stages if isinstance(stage, Transform)), None
    )
    where = ""
    if own_scale != scale:
        # The stages measured their changes on another scale, so those do not add up to `ratio`.
        where = f", on the {own_scale} scale" if own_scale else ", in the data's units"
    elif not any(isinstance(stage, Spread) for stage, _ in trace.stages):
        for change in changes.values():
            ratio /= change or 1
        changes = {"against equal weights, weighing the experts": ratio} | changes
    return [f"Stage by stage{where}: {'; '.join(map(_in_words, changes, changes.values()))}."]


def _in_words(what: str, ratio: float) -> str:
    if abs(ratio - 1) < 5e-5:
        return f"{what} left the loss as it was"
    return f"{what} {'lowered' if ratio < 1 else 'raised'} the loss by {abs(ratio - 1):.2%}"
