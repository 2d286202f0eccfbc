"""Moves the stages between this one and its inverse to another scale."""

from dataclasses import dataclass, replace

import numpy as np

from .._spec.transforms import forward, inverse
from .stage import Arrays, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Transform(Stage):
    kind = "transform"
    keys = ("scale", "back")

    scale: str
    back: bool = False

    def describe(self, is_panel: bool) -> str:
        return "go back to the data's units" if self.back else f"go to the {self.scale} scale"

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        if self.back:
            rivals = (replace(it, values=inverse(self.scale, it.values)) for it in stretch.rivals)
            return replace(stretch, rivals=tuple(rivals), bounds=stretch.options.bounds), {}
        experts = forward(self.scale, stretch.experts)
        lower, upper = forward(self.scale, np.array(stretch.bounds)).tolist()
        timelines = {
            pooled: replace(timeline, outcomes=forward(self.scale, timeline.outcomes))
            for pooled, timeline in stretch.timelines.items()
        }
        return replace(
            stretch,
            experts=experts,
            raw_experts=experts,
            bounds=(lower, upper),
            timelines=timelines,
        ), {}
