"""Pulls outlying experts towards the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._text import shown
from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Stretch

_HEADINGS = {
    "dropped": "Forecasts left out for lying very far from the rest",
    "pulled": "Forecasts pulled in for lying far from the rest",
}


@dataclass(frozen=True)
class Fence(Stage):
    """After a `Score`, it also leaves out any outlying expert whose last forecast failed."""

    kind = "fence"
    keys = ("width", "floor", "gross")

    #: How many median absolute deviations an expert may lie from the experts' median.
    width: float = 10
    #: The least deviation, as a share of the median forecast's range over the levels.
    floor: float = 0.1
    #: An expert this many times as far as the fence is left out.
    gross: float | None = 3

    def describe(self, is_panel: bool) -> str:
        return f"pull in experts beyond {self.width:g} deviations from their median"

    def record_axes(self) -> Axes:
        return dict.fromkeys(_HEADINGS, ("round", "expert"))

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        scores = {name: stretch.scores[name] for name in ("typical", "failed") if stretch.scores}
        axes = {
            "experts": (*FORECAST, "expert"),
            "typical": ("round",),
            "failed": ("round", "expert"),
        }
        arrays = self.in_rust(stretch, state, scores, **axes)
        return replace(stretch, experts=arrays["experts"]), arrays

    def notes(self, record: Arrays, experts: Sequence[str]) -> list[str]:
        notes = []
        for name, heading in _HEADINGS.items():
            counts = record[name].sum(axis=0).astype(int)
            order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
            listed = [f"{shown(experts[index])!r} ({counts[index]:,})" for index in order]
            notes += [f"{heading}: {', '.join(listed)}."] if listed else []
        return notes
