"""Reading `awake`: a confidence for each expert and step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data.rounds import Rounds
from .._text import label_key, some
from .._types import Floats
from ..errors import DataError


def confidence_in(awake: Any, rounds: Rounds) -> Floats:
    """By round and expert, from an array like `Forecasts.experts` or from values by name."""
    labels = rounds.labels
    names, steps = labels.experts.keys, (len(labels.series), len(labels.times.ticks))
    if isinstance(awake, Mapping):
        given = {label_key(name): values for name, values in awake.items()}
        if unknown := [name for name in given if name not in names]:
            raise DataError(f"awake names {some(unknown)}, but the experts are {some(names)}")
        columns = [_spread(given.get(name, 1), steps, rounds.is_panel) for name in names]
        confidence = np.stack([each[rounds.series, rounds.step] for each in columns], axis=1)
    else:
        whole = _spread(awake, (*steps, len(names)), rounds.is_panel)
        confidence = whole[rounds.series, rounds.step]
    outside = np.argwhere(~((confidence >= 0) & (confidence <= 1)))
    if len(outside):
        round_, expert = outside[0]
        raise DataError(
            f"awake must be from 0 to 1, but is {confidence[round_, expert]:g} "
            f"at {rounds.describe(round_, expert=expert)}"
        )
    return confidence


def _spread(values: Any, shape: tuple[int, ...], is_panel: bool) -> Floats:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise DataError("awake must be an array of numbers, or numbers by expert") from None
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        wanted = shape if is_panel else shape[1:]
        raise DataError(
            f"awake has shape {array.shape}, which does not broadcast to {wanted}"
        ) from None
