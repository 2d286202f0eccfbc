"""Keeps a forecast that was made on another scale near the data, in the data's own units."""

from dataclasses import dataclass, replace

import numpy as np

from .._spec.transforms import forward, inverse
from .stage import Arrays, Axes, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Range(Stage):
    """A modest excess on the log scale is a millionfold one in the data's units."""

    kind = "range"
    keys = ("scale", "margin", "forget", "pooled")

    scale: str
    #: How far it may pass the experts and the outcomes so far, as a share of their range with zero.
    margin: float = 0.5
    forget: float = 2**-8
    pooled: bool = True

    def describe(self, is_panel: bool) -> str:
        return "keep the forecast near the range of the experts and the outcomes"

    def state_axes(self) -> Axes:
        return {"past": ("series", "marginal", 3)}

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        ends = np.stack([it.reduce(stretch.experts, axis=(2, 3)) for it in (np.fmin, np.fmax)], -1)
        arrays = self.in_rust(stretch, state, {"ends": ends})
        low, high = np.split(inverse(self.scale, arrays["ends"]), 2, axis=2)
        margin = self.margin * (np.maximum(high, 0) - np.minimum(low, 0))
        low, high = forward(self.scale, low - margin), forward(self.scale, high + margin)
        (rival,) = stretch.rivals
        # Before any outcome the ends are NaN, and so limit nothing.
        values = np.where(
            rival.values < low, low, np.where(rival.values > high, high, rival.values)
        )
        return replace(stretch, rivals=(replace(rival, values=values),)), arrays
