"""Makes one forecast of several rivals, by their past losses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._types import Floats
from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Rival, Stretch

_HEADINGS = {"learners": "auto chose, by the end", "candidates": "Selected by the end"}


@dataclass(frozen=True)
class Blend(Stage):
    """`src/stages/blend.rs` explains the settings."""

    kind = "blend"
    keys = (
        "of",
        "start",
        "evidence",
        "bounded",
        "select",
        "skip",
        "forget",
        "cap",
        "overlap",
        "pooled",
    )

    #: What the rivals are: "learners", "candidates", "correction" or "calibration".
    of: str
    start: tuple[float, ...] = ()
    evidence: float | None = None
    bounded: bool = True
    select: bool = False
    #: How many of the first forecasts take no part.
    skip: int = 0
    forget: float = 2**-9
    cap: float | None = None
    overlap: bool = False
    pooled: bool = True

    def describe(self, is_panel: bool) -> str:
        if self.evidence is not None:
            return f"admit the {self.of} on {self.evidence:g} standard errors of evidence"
        return f"{'select among' if self.select else 'blend'} the {self.of} by their past losses"

    def state_axes(self) -> Axes:
        return {"scores": ("group", 3, "rival"), "issued": FORECAST}

    def record_axes(self) -> Axes:
        return {
            "shares": ("round", "rival"),
            "losses": ("round", "rival"),
            # Behind a gate: the first forecast's loss, and the blend's.
            "change": ("round", 2),
            "final_shares": ("group", "rival"),
        }

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        rivals = stretch.rivals[self.skip :]
        arrays = self.in_rust(replace(stretch.with_caps(), rivals=rivals), state)
        arrays["names"] = np.array([rival.name for rival in rivals])
        shares = arrays["shares"][stretch.held :]
        blend = replace(rivals[0], name="none", values=arrays["issued"])
        # Corrections and calibrations of one forecast all have its weights.
        if any(rival.final_weights is not blend.final_weights for rival in rivals):
            crossed = np.array([rival.crossed for rival in rivals])
            history = [rival.weights for rival in rivals if rival.weights is not None]
            blend = Rival(
                blend.name,
                blend.values,
                crossed[shares.argmax(axis=1), np.arange(len(shares))],
                _weighted(history, shares) if history else None,
                _weighted([rival.final_weights for rival in rivals], arrays["final_shares"]),
            )
        return replace(stretch, rivals=(blend,)), arrays

    def notes(self, record: Arrays, experts: Sequence[str]) -> list[str]:
        mean = record["final_shares"].mean(axis=0)
        if len(mean) == 1 and self.of == "candidates":
            return []
        largest = [index for index in np.argsort(-mean, kind="stable")[:3] if mean[index] >= 0.01]
        names = record["names"]
        parts = [f"{mean[at]:.0%} {names[at]}" if mean[at] < 1 else names[at] for at in largest]
        if (rest := 1 - mean[largest].sum()) >= 0.01:
            parts.append(f"{rest:.0%} others")
        heading = _HEADINGS.get(self.of, f"{self.of.capitalize()} by the end")
        return [f"{heading}: {'; '.join(parts)}."]


def _weighted(weights: Sequence[Floats], shares: Floats) -> Floats:
    total: Floats = np.zeros((1, 1, 1, 1))
    for own, share in zip(weights, shares.T, strict=True):
        total = total + own * share[:, None, None, None]
    return total
