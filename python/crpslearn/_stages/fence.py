"""Pulls outlying experts towards the others."""

from dataclasses import dataclass, replace

from .stage import FORECAST, Arrays, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Fence(Stage):
    kind = "fence"
    keys = ("width",)

    #: How many median absolute deviations an expert may lie from the experts' median.
    width: float

    def describe(self, is_panel: bool) -> str:
        return f"pull in experts beyond {self.width:g} deviations from their median"

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        arrays = self.in_rust(stretch, state, experts=(*FORECAST, "expert"))
        return replace(stretch, experts=arrays["experts"]), arrays
