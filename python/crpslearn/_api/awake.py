"""Reading `awake`: a confidence for each expert and step."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._data.rounds import Rounds
from .._text import label_key, some
from .._types import Floats
from ..errors import DataError


def by_name(awake: Any, rounds: Rounds, absent: Collection[str] = ()) -> dict[str, Any] | None:
    """Each expert's values, which stay its own when others are left out of the data.

    `awake` is an array with the experts last, or a mapping that may also name the `absent`.
    """
    names = rounds.labels.experts.keys
    if awake is None:
        return None
    if not isinstance(awake, Mapping):
        array = _numbers(awake)
        _spread(array, rounds, len(names))
        columns = np.broadcast_to(array, (*array.shape[:-1], len(names)))
        return {name: columns[..., place] for place, name in enumerate(names)}
    given = {label_key(name): _numbers(values) for name, values in awake.items()}
    if unknown := [name for name in given if name not in names and name not in absent]:
        raise DataError(f"awake names {some(unknown)}, but the experts are {some(names)}")
    return given


def confidence_in(awake: Mapping[str, Any], rounds: Rounds) -> Floats:
    """By round and expert, from what `by_name` gave. An expert that it lacks has 1."""
    columns = [_spread(awake.get(name, np.ones(())), rounds) for name in rounds.labels.experts.keys]
    confidence = np.stack([each[rounds.series, rounds.step] for each in columns], axis=1)
    outside = np.argwhere(~((confidence >= 0) & (confidence <= 1)))
    if len(outside):
        round_, expert = outside[0]
        raise DataError(
            f"awake must be from 0 to 1, but is {confidence[round_, expert]:g} "
            f"at {rounds.describe(round_, expert=expert)}"
        )
    return confidence


def _numbers(values: Any) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise DataError("awake must be an array of numbers, or numbers by expert") from None


def _spread(array: Floats, rounds: Rounds, *last: int) -> Floats:
    """By series, time and any `last` axes."""
    shape = (len(rounds.labels.series), len(rounds.labels.times.ticks), *last)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        wanted = shape if rounds.is_panel else shape[1:]
        raise DataError(
            f"awake has shape {array.shape}, which does not broadcast to {wanted}"
        ) from None
