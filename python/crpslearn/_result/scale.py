"""The scale on which forecasts are scored."""

from dataclasses import replace
from typing import Literal, TypeAlias

from .. import _checks
from .._data.rounds import Rounds
from .._spec.transforms import TRANSFORMS, forward
from .._types import Floats

Transform: TypeAlias = Literal["log1p", "sqrt", "asinh"] | None


def on_scale(transform: Transform, values: Floats) -> Floats:
    if transform is None:
        return values
    return forward(_checks.choice("transform", transform, TRANSFORMS), values)


def rounds_on_scale(transform: Transform, rounds: Rounds) -> Rounds:
    if transform is None:
        return rounds
    values, observed = on_scale(transform, rounds.values), on_scale(transform, rounds.observed)
    return replace(rounds, values=values, observed=observed)
