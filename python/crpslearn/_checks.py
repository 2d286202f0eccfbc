"""Checks of single settings, with messages that name them."""

import importlib
import math
from collections.abc import Collection
from contextlib import suppress
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np

from .errors import MissingExtraError, ParameterError


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, ends: bool = True
) -> float:
    """Return `value` as a finite float in the range, whose ends count unless `ends` is false."""
    found = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            found = float(value)
    if math.isfinite(found) and (low <= found <= high if ends else low < found < high):
        return found
    if math.isinf(high):
        bound = "" if math.isinf(low) else f" {'of at least' if ends else 'above'} {low:g}"
    else:
        bound = f" from {low:g} to {high:g}" if ends else f" strictly between {low:g} and {high:g}"
    raise ParameterError(f"{name} must be a finite number{bound}, not {value!r}")


def integer(name: str, value: Any, low: int = 0, high: int = 2**62) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    bound = f"of at least {low}" if high == 2**62 else f"from {low} to {high}"
    raise ParameterError(f"{name} must be a whole number {bound}, not {value!r}")


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ParameterError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return str(value)
    raise ParameterError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def settle(frozen: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise MissingExtraError(
            f"this needs {module.split('.')[0]}, which comes with the '{extra}' extra: "
            f"in the crpslearn checkout, run pip install '.[{extra}]'"
        ) from cause
