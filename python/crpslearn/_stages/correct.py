"""Shifts the forecast by what recent errors say of the next one."""

from dataclasses import dataclass, replace

from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Stretch

#: The lengths of `src/stages/correct/features.rs`.
_FEATURES, _LINE, _PAST = 10, 13, 9


@dataclass(frozen=True)
class Correct(Stage):
    """Adds shifted rivals of the first forecast. `src/stages/correct` has the method."""

    kind = "correct"
    keys = ("strengths", "most_experts", "expert_scale", "ridge", "forget", "reach", "pooled")

    strengths: tuple[float, ...] = (0.5, 1)
    most_experts: int = 20
    expert_scale: float = 0.5
    ridge: float = 30
    forget: float = 2**-8
    reach: float = 3
    pooled: bool = True

    def describe(self, is_panel: bool) -> str:
        return "shift by a regression on recent errors"

    def state_axes(self) -> Axes:
        return {
            "sums": ("group", "marginal", "sum"),
            "places": ("group", "expert"),
            "past": ("series", "marginal", _PAST),
            "lines": ("round", "marginal", _LINE),
            **{f"issued{index}": FORECAST for index in range(len(self.strengths))},
        }

    def state_bytes(self, stretch: Stretch) -> int:
        groups, marginals = self.shape(stretch, ("group", "marginal"))
        return 8 * marginals * (groups * self._sums(stretch) + stretch.series_count * _PAST)

    def _sums(self, stretch: Stretch, forgotten: int = 0) -> int:
        features = _FEATURES + min(stretch.experts.shape[3] + forgotten, self.most_experts)
        return features * (features + 3) // 2

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        sums = self._sums(stretch)
        if state:
            # The place of an expert who was forgotten stays empty.
            places = state["places"]
            forgotten = int((places.max(axis=1) - (places > 0).sum(axis=1)).max(initial=0))
            sums = max(self._sums(stretch, forgotten), state["sums"].shape[2])
        arrays = self.in_rust(stretch, state, sums=("group", "marginal", sums))
        rivals = (
            replace(
                stretch.rivals[0],
                name="the full shift" if strength == 1 else f"the shift times {strength:g}",
                values=arrays[f"issued{index}"],
            )
            for index, strength in enumerate(self.strengths)
        )
        return stretch.adding(*rivals), arrays
