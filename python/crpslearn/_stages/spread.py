"""Turns a point forecast into quantiles, by what its past errors were."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .stage import Arrays, Axes, Stage
from .stretch import Stretch

#: The lengths of `src/stages/spread`.
_SUMS, _BINS, _LINE, _PAST = 44, 257, 13, 17


@dataclass(frozen=True)
class Spread(Stage):
    """The stages after it have `levels`. `src/stages/spread` has the method."""

    kind = "spread"
    keys = ("levels", "ridge", "forget", "reach", "pooled")

    levels: tuple[float, ...]
    ridge: float = 10
    forget: float = 2**-8
    reach: float = 6
    pooled: bool = True

    def describe(self, is_panel: bool) -> str:
        return f"learn {len(self.levels)} quantiles from the point forecast's errors"

    def state_axes(self) -> Axes:
        return {
            "sums": ("group", "marginal", _SUMS),
            "shape": ("group", _BINS),
            "past": ("series", "marginal", _PAST),
            "lines": ("round", "marginal", _LINE),
            "issued": ("round", "marginal", len(self.levels)),
        }

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        arrays = self.in_rust(stretch, state)
        rival = replace(stretch.rivals[0], values=arrays["issued"])
        return replace(stretch, levels=np.array(self.levels), rivals=(rival,)), arrays

    def notes(self, record: Arrays, experts: Sequence[str]) -> list[str]:
        return [
            "The quantiles were learned from the errors of the combined point forecast. "
            "Experts and benchmarks are scored with their point at every level."
        ]
