"""Scores the experts, and limits what one outcome or one series can teach."""

from dataclasses import dataclass, replace

from .stage import Arrays, Axes, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Score(Stage):
    """`src/stages/score.rs` explains the settings."""

    kind = "score"
    keys = ("outcome_cap", "series_cap", "failure", "forget", "pooled")

    outcome_cap: float = 20
    series_cap: float | None = 10
    failure: float = 50
    forget: float = 0.05
    pooled: bool = True

    def describe(self, is_panel: bool) -> str:
        return "score the experts, and limit what one outcome or series can teach"

    def state_axes(self) -> Axes:
        return {
            "log_sizes": ("series", 2),
            "failing": ("series", "expert"),
            "typical": ("round",),
            "failed": ("round", "expert"),
        }

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        cells = ("round", "marginal")
        arrays = self.in_rust(
            stretch, state, losses=(*cells, "expert"), sizes=cells, importance=cells
        )
        capped = replace(stretch.timeline(self.pooled), importance=arrays["importance"])
        return replace(stretch, scores=arrays, capped={self.pooled: capped}), arrays
