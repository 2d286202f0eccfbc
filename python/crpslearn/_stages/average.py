"""The ensembles that need no training: means, medians and linear pools."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._spec.average import Average, average_from_json, average_to_json
from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Rival, Stretch


@dataclass(frozen=True)
class Averages(Stage):
    """Adds a rival for each ensemble. They share the work of putting the experts in order."""

    kind = "average"
    keys = ("ensembles", "pooled")

    candidates: tuple[Average, ...] = ()
    pooled: bool = True

    @property
    def needs_scores(self) -> bool:
        return any(each.skill or each.best for each in self.candidates)

    def describe(self, is_panel: bool) -> str:
        return "; ".join(map(_name, self.candidates))

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"ensembles": [*map(average_to_json, self.candidates)]}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> Self:
        ensembles = [*map(average_from_json, saved["ensembles"])]
        return super().from_saved({**saved, "ensembles": ensembles})

    def state_axes(self) -> Axes:
        count = len(self.candidates)
        return {
            "records": ("group", count, 2, "expert"),
            "totals": ("group", count, 2),
            "members": ("group", "expert"),
            **{f"issued{index}": FORECAST for index in range(count)},
        }

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        count, held = len(self.candidates), stretch.held
        inputs = {name: stretch.scores[name] for name in ("losses", "sizes") if self.needs_scores}
        inputs["prior"] = stretch.prior.reshape(-1, stretch.experts.shape[3]).mean(axis=0)
        arrays = self.in_rust(
            stretch.with_caps(),
            state,
            inputs,
            weights=("round", count, "expert"),
            final_weights=("group", count, "expert"),
            crossed=("round", count, "marginal"),
        )
        rivals = (
            Rival(
                _name(ensemble),
                arrays[f"issued{index}"],
                arrays["crossed"][held:, index].astype(np.bool_),
                arrays["weights"][held:, index, None, None] if stretch.wants_history else None,
                arrays["final_weights"][:, index, None, None],
            )
            for index, ensemble in enumerate(self.candidates)
        )
        return stretch.adding(*rivals), arrays


def _name(ensemble: Average) -> str:
    best = f" of the best {ensemble.best}" if ensemble.best else ""
    skill = f" (weighted by skill to the power {ensemble.skill:g})" if ensemble.skill else ""
    return f"{ensemble.method.replace('_', ' ')}{best}{skill}"
