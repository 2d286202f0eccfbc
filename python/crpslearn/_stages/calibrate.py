"""Moves each quantile until it covers its share of the outcomes."""

from dataclasses import dataclass, replace

from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Stretch


@dataclass(frozen=True)
class Calibrate(Stage):
    """Adds a calibrated rival of the first forecast. `src/stages/calibrate.rs` has the method."""

    kind = "calibrate"
    keys = ("rate", "quick_rate", "decay", "pooled", "shared", "error_decay", "guarded")

    rate: float
    quick_rate: float = 0
    decay: float = 0
    pooled: bool = True
    shared: float = 0.7
    error_decay: float = 0.1
    guarded: bool = True

    def describe(self, is_panel: bool) -> str:
        if not self.rate and not self.quick_rate:
            return "none"
        quick = f" with a fading {self.quick_rate:g}" if self.quick_rate else ""
        return f"rate {self.rate:g}{quick}{' per series' * (is_panel and not self.pooled)}"

    def state_axes(self) -> Axes:
        return {
            "offsets": ("group", 2, "marginal", "level"),
            "errors": ("series", "marginal", 2),
            "units": ("round", "marginal"),
            "issued": FORECAST,
        }

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        arrays, name = self.in_rust(stretch, state), self.describe(stretch.is_panel)
        return stretch.adding(
            replace(stretch.rivals[0], name=name, values=arrays["issued"])
        ), arrays
