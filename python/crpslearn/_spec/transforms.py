"""The scales on which forecasts can be combined and scored.

Each is mirrored for negative values, so that it is increasing and defined everywhere.
"""

from collections.abc import Callable

import numpy as np

from .._types import Floats

#: Beyond this an exponential is no longer a finite number.
_LARGEST_EXPONENT = 700.0
_PAIRS: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]] = {
    "log1p": (np.log1p, lambda size: np.expm1(np.minimum(size, _LARGEST_EXPONENT))),
    "sqrt": (np.sqrt, np.square),
    "asinh": (np.arcsinh, lambda size: np.sinh(np.minimum(size, _LARGEST_EXPONENT))),
}
TRANSFORMS = tuple(_PAIRS)


def forward(name: str, values: Floats) -> Floats:
    return np.copysign(_PAIRS[name][0](abs(values)), values)


def inverse(name: str, values: Floats) -> Floats:
    return np.copysign(_PAIRS[name][1](abs(values)), values)
