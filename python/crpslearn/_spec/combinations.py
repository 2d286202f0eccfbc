"""A Cartesian product that is never built whole."""

import inspect
import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar, overload

from ..errors import ParameterError

Item = TypeVar("Item")


class Combinations(Sequence[Item]):
    """`make` called with every combination of the choices; the last choice varies fastest."""

    def __init__(self, make: Callable[..., Item], choices: Mapping[str, Any]) -> None:
        try:
            inspect.signature(make).bind(**choices)
        except TypeError as cause:
            raise ParameterError(f"the grid does not fit {make.__name__}: {cause}") from None
        self._make = make
        self._axes = {name: _axis(name, values) for name, values in choices.items()}
        self.size: int = math.prod(_size(axis) for axis in self._axes.values())
        # A sample might miss a bad value, so each is tried once beside the other axes' first.
        first = {name: axis[0] for name, axis in self._axes.items()}
        for name, axis in self._axes.items():
            if not isinstance(axis, Combinations):
                for value in axis:
                    make(**first | {name: value})

    def __len__(self) -> int:
        return self.size

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        positions = range(self.size)
        if isinstance(index, slice):
            return [self[position] for position in positions[index]]
        rest, arguments = positions[index], {}
        for name, axis in reversed(self._axes.items()):
            rest, place = divmod(rest, _size(axis))
            arguments[name] = axis[place]
        return self._make(**arguments)

    def sample(self, count: int, seed: int) -> list[Item]:
        """Up to `count` distinct items, in the product's order."""
        if count >= self.size:
            return self[:]
        generator, chosen = random.Random(seed), set[int]()
        while len(chosen) < count:
            chosen.add(generator.randrange(self.size))
        return [self[index] for index in sorted(chosen)]


def _size(axis: Sequence[Any]) -> int:
    # len() cannot return more than a machine word.
    return axis.size if isinstance(axis, Combinations) else len(axis)


def _axis(name: str, values: Any) -> Sequence[Any]:
    if isinstance(values, Combinations):
        return values
    axis = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
    if not axis:
        raise ParameterError(f"the grid has no values for {name}")
    return axis
