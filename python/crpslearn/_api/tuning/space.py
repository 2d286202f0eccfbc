"""Search spaces: the paper's Table 1, and the user's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ... import _checks
from ..._spec.combinations import Combinations
from ..._spec.params import Params, Smooth
from ...errors import ParameterError

_TRANSFORMS: dict[str, Callable[[float], float]] = {
    "linear": lambda x: x,
    "power2": lambda x: 2.0**x,
    "cube": lambda x: x**3,
    "location": lambda x: x**3 / 2.1 + 0.5,
    "scale": lambda x: x**3 / 1.1 + 1,
}
_NUMBERS = ("forget", "fixed_share", "soft_threshold", "hard_threshold", "gamma")
_NUMBERS_OF_SOME_RULES = ("eta", "alpha", "lambda_")
_SMOOTHING = ("penalty", "alpha", "mu", "sigma", "noncentrality", "tailweight")
_AXES = ("smooth_levels", "smooth_marginals")
_TUNABLE = (
    *_NUMBERS,
    *_NUMBERS_OF_SOME_RULES,
    *(f"{axis}.{name}" for axis in _AXES for name in _SMOOTHING),
)


@dataclass(frozen=True)
class Range:
    """Where to search for one parameter: evenly in x, with the value `transform(x)`.

    Args:
        low: The least x.
        high: The greatest x.
        transform: A function, or "linear", "power2" (2ˣ), "cube" (x³), "location" (x³/2.1 + 0.5)
            or "scale" (x³/1.1 + 1).

    Raises:
        ParameterError: `high` is not above `low`, or there is no such transform.

    Example:
        >>> import crpslearn as cl
        >>> cl.Range(-12, 0, "power2").at(-2)
        0.25
    """

    low: float
    high: float
    transform: (
        Literal["linear", "power2", "cube", "location", "scale"] | Callable[[float], float]
    ) = "linear"

    def __post_init__(self) -> None:
        _checks.number("high", self.high, _checks.number("low", self.low), ends=False)
        if not callable(self.transform):
            _checks.choice("transform", self.transform, _TRANSFORMS)

    def at(self, x: float) -> float:
        """The parameter at a point of the range.

        Args:
            x: The point, before the transform.

        Returns:
            `transform(x)`.

        Raises:
            ParameterError: The transform overflows.
        """
        try:
            return (self.transform if callable(self.transform) else _TRANSFORMS[self.transform])(x)
        except OverflowError:
            raise ParameterError(f"{self} overflows at {x:g}") from None


@dataclass(frozen=True)
class Space:
    """The candidates that `tune` may try. `Space.named` gives the paper's spaces.

    Args:
        ranges: A `Range` for some of `Params`' numbers, by names such as "forget" or
            "smooth_levels.penalty".
        base: Gives every other setting.

    Raises:
        ParameterError: A name cannot be tuned, or an end of its range is no valid value.

    Example:
        >>> import crpslearn as cl
        >>> cl.Space({"forget": cl.Range(-3, -1, "power2")}).sample(values=3)
        [Params(forget=0.125), Params(forget=0.25), Params(forget=0.5)]
    """

    ranges: Mapping[str, Range]
    base: Params = field(default_factory=Params)

    def __post_init__(self) -> None:
        if (
            not isinstance(self.ranges, Mapping)
            or not self.ranges
            or not isinstance(self.base, Params)
        ):
            raise ParameterError(
                "a Space needs a mapping of names to Ranges, and a Params as its base"
            )
        _checks.settle(self, ranges=dict(self.ranges))
        for name, span in self.ranges.items():
            _checks.choice("a tuned parameter", name, _TUNABLE)
            if not isinstance(span, Range):
                raise ParameterError(f"{name} needs a Range, not {span!r}")
        for end in ("low", "high"):
            self.params_at({name: getattr(span, end) for name, span in self.ranges.items()})

    @classmethod
    def named(cls, name: str, base: Params | None = None) -> "Space":
        """One of the paper's spaces.

        Args:
            name: "full", "smooth_forget", "smooth" or "forget".
            base: Gives every setting that the space leaves alone.

        Returns:
            The space, with the ranges of the paper's Table 1.

        Raises:
            ParameterError: There is no such space.
        """
        plain = name.lower().replace(".", "_") if isinstance(name, str) else name
        return cls(
            {key: _TABLE_1[key] for key in SPACES[_checks.choice("space", plain, SPACES)]},
            base or Params(),
        )

    def params_at(self, point: Mapping[str, float]) -> Params:
        """The candidate at a point of the space.

        Args:
            point: The x of each range, before its transform.

        Returns:
            `base`, with those parameters replaced.

        Raises:
            ParameterError: A value is out of range, or a smoother has no penalty.
        """
        values: dict[str, Any] = {name: span.at(point[name]) for name, span in self.ranges.items()}
        for axis in _AXES:
            own = {
                name: values.pop(f"{axis}.{name}")
                for name in _SMOOTHING
                if f"{axis}.{name}" in values
            }
            base = getattr(self.base, axis)
            if own and base is None and "penalty" not in own:
                raise ParameterError(f"{axis} needs a penalty, in the ranges or in the base")
            if own:
                values[axis] = replace(base, **own) if base else Smooth(**own)
        return replace(self.base, **values)

    def sample(self, count: int = 2500, *, values: int = 16, seed: int = 0) -> list[Params]:
        """Draw distinct candidates from an even grid over the space.

        Args:
            count: The most to draw.
            values: How many points the grid has along each range.
            seed: The seed of the draw.

        Returns:
            The candidates, in the grid's order.

        Raises:
            ParameterError: An argument is out of range.
        """
        steps = _checks.integer("values", values, 2, 10**4)
        axes = {
            name: np.linspace(span.low, span.high, steps).tolist()
            for name, span in self.ranges.items()
        }
        points = Combinations(lambda **point: point, axes).sample(
            _checks.integer("count", count, 1, 10**6), _checks.integer("seed", seed)
        )
        return [self.params_at(point) for point in points]


_PLACEMENT = {
    "mu": Range(-1, 1, "location"),
    "sigma": Range(-1, 1, "scale"),
    "noncentrality": Range(-3, 3, "cube"),
    "tailweight": Range(-1, 1, "scale"),
}
#: The paper prints 2 as the top of the forget range, but a share cannot pass 2⁰.
_TABLE_1 = {
    "forget": Range(-12, 0, "power2"),
    **dict.fromkeys(("fixed_share", "soft_threshold", "hard_threshold"), Range(-15, 0, "power2")),
    "gamma": Range(-1, 1, "power2"),
    **{f"{axis}.penalty": Range(-5, 15, "power2") for axis in _AXES},
    **{f"{axis}.{name}": span for axis in _AXES for name, span in _PLACEMENT.items()},
}
_PENALTIES = tuple(f"{axis}.penalty" for axis in _AXES)
SPACES = {
    "forget": ("forget",),
    "full": tuple(_TABLE_1),
    "smooth_forget": ("forget", *_PENALTIES),
    "smooth": _PENALTIES,
}
