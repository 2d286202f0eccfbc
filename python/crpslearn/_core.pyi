from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from ._data.timeline import Timeline
from ._engine.local import Inputs, Outputs, State
from ._runtime import Runtime
from ._types import Bools, Floats, Ints

__all__ = [
    "Plan",
    "apply_batch",
    "basis_matrix",
    "blend",
    "calibrate",
    "centre",
    "distance_correlation",
    "energy_scores",
    "fence",
    "fingerprints",
    "fit_batch",
    "instruction_sets",
    "interpolate",
    "loss_sums",
    "smoother_matrix",
    "survey",
]

@final
class Plan:
    def __new__(cls, candidates: str, marginals: int, levels: int, runtime: Runtime) -> Self: ...
    def reduced_shapes(self) -> list[tuple[int, int]]: ...
    def run(
        self,
        settings: str,
        inputs: Inputs,
        held_forecasts: Floats,
        state: State,
        outputs: Outputs,
        runtime: Runtime,
    ) -> None: ...

def instruction_sets() -> list[str]: ...
def basis_matrix(basis: str, points: int) -> Floats: ...
def smoother_matrix(smooth: str, points: int) -> Floats: ...
def survey(experts: Floats, runtime: Runtime) -> tuple[Ints, float]: ...
def fingerprints(experts: Floats, rounds: list[int]) -> NDArray[np.uint64]: ...
def centre(experts: Floats, sort: bool) -> Floats: ...
def interpolate(experts: Floats, levels: list[float], wanted: list[float]) -> Floats: ...
def fence(experts: Floats, width: float, runtime: Runtime) -> None: ...
def blend(
    settings: str,
    levels: list[float],
    timeline: Timeline,
    rivals: list[Floats],
    records: Floats,
    runtime: Runtime,
) -> tuple[Floats, Floats]: ...
def calibrate(
    tracker: str,
    levels: list[float],
    timeline: Timeline,
    series: Ints,
    forecasts: Floats,
    state: tuple[Floats, Floats, Floats],
    runtime: Runtime,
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
def loss_sums(
    forecasts: Floats,
    outcomes: Floats,
    levels: list[float],
    expectile: bool,
    grouping: tuple[Ints, bool, bool],
    reference: Floats | None,
) -> Floats: ...
def distance_correlation(x: Floats, y: Floats) -> float: ...
def energy_scores(scenarios: Floats, outcomes: Floats, runtime: Runtime) -> Floats: ...
