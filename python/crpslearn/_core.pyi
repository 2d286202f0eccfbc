from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from ._data.timeline import Timeline
from ._engine.local import Inputs, Outputs, State
from ._runtime import Runtime
from ._stages.stretch import Stretch
from ._types import Bools, Floats, Ints

__all__ = [
    "Plan",
    "apply_batch",
    "basis_matrix",
    "centre",
    "conformal_forecasts",
    "distance_correlation",
    "energy_scores",
    "extend_levels",
    "fingerprints",
    "fit_batch",
    "instruction_sets",
    "interpolate",
    "loss_sums",
    "run_stage",
    "shifting_choices",
    "smoother_matrix",
    "survey",
]

@final
class Plan:
    def __new__(cls, candidates: str, marginals: int, levels: int, runtime: Runtime) -> Self: ...
    def state_shapes(self, experts: int) -> list[tuple[int, int, int, int]]: ...
    def run(
        self,
        settings: str,
        inputs: Inputs,
        held_forecasts: Floats,
        state: State,
        outputs: Outputs,
        runtime: Runtime,
    ) -> list[int]: ...

def instruction_sets() -> list[str]: ...
def basis_matrix(basis: str, points: int) -> Floats: ...
def smoother_matrix(smooth: str, points: int) -> Floats: ...
def survey(experts: Floats, runtime: Runtime) -> tuple[Ints, float]: ...
def fingerprints(experts: Floats, rounds: list[int]) -> NDArray[np.uint64]: ...
def centre(experts: Floats, sort: bool) -> Floats: ...
def interpolate(experts: Floats, levels: list[float], wanted: list[float]) -> Floats: ...
def extend_levels(
    experts: Floats, levels: list[float], wanted: list[float], runtime: Runtime
) -> Floats: ...
def run_stage(
    kind: str, settings: str, stretch: Stretch, timeline: Timeline, arrays: dict[str, Floats]
) -> None: ...
def fit_batch(
    settings: str,
    experts: Floats,
    levels: list[float],
    timeline: Timeline,
    fits: list[tuple[int, int]],
    runtime: Runtime,
) -> list[Floats]: ...
def apply_batch(
    experts: Floats, weights: Floats, fit_of_round: list[int], sort: bool
) -> tuple[Floats, Bools]: ...
def conformal_forecasts(
    centres: Floats, levels: list[float], window: int, timeline: Timeline, runtime: Runtime
) -> Floats: ...
def shifting_choices(
    experts: Floats,
    outcomes: Floats,
    levels: list[float],
    loss: str,
    switches: int,
    runtime: Runtime,
) -> Ints: ...
def loss_sums(
    forecasts: Floats,
    outcomes: Floats,
    levels: list[float],
    loss: str,
    grouping: tuple[Ints, bool, bool],
    reference: Floats | None,
) -> Floats: ...
def distance_correlation(x: Floats, y: Floats) -> float: ...
def energy_scores(scenarios: Floats, outcomes: Floats, runtime: Runtime) -> Floats: ...
