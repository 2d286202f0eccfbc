"""Keeps the forecast within the values that an outcome can take."""

from dataclasses import dataclass, replace

import numpy as np

from .stage import Arrays, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Bounds(Stage):
    kind = "bounds"

    def describe(self, is_panel: bool) -> str:
        return "keep the forecast within its bounds"

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        rivals = (replace(it, values=np.clip(it.values, *stretch.bounds)) for it in stretch.rivals)
        return replace(stretch, rivals=tuple(rivals)), {}
