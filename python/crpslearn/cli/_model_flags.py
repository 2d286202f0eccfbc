"""The flags that say what a model is, and how it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from .._checks import import_extra, settle
from .._spec.grid import grid
from .._spec.params import RULES, Smooth
from .._stages.presets import PRESETS
from ..errors import ParameterError
from ._flags import flag, stated


@dataclass(frozen=True)
class CandidateFlags:
    preset: Annotated[str | None, flag(f"{', '.join(PRESETS)}. [default: auto]")] = None
    rule: Annotated[
        list[str] | None,
        flag(f"{', '.join(RULES)}. This and the next four repeat to make a grid."),
    ] = None
    forget: Annotated[list[float] | None, flag("Share of past regret dropped at each step.")] = None
    gamma: Annotated[list[float] | None, flag("Factor on the learning rate.")] = None
    smooth_levels: Annotated[list[float] | None, flag("Penalty along the levels.")] = None
    smooth_marginals: Annotated[list[float] | None, flag("Penalty along the marginals.")] = None

    def params(self) -> Any:
        choices = stated(self)
        preset = choices.pop("preset", None)
        if preset and choices:
            raise ParameterError(
                f"--preset cannot go with --{next(iter(choices)).replace('_', '-')}"
            )
        smoothers: dict[str, Any] = {
            name: [Smooth(penalty) for penalty in values]
            for name, values in choices.items()
            if name.startswith("smooth")
        }
        return grid(**choices | smoothers) if choices else preset or "auto"


@dataclass(frozen=True)
class ModelFlags:
    pool: Annotated[
        bool | None, flag("Share weights between series, or never do.", "--pool/--no-pool")
    ] = None
    calibrate: Annotated[
        bool | None, flag("Calibrate the combination, or never do.", "--calibrate/--no-calibrate")
    ] = None
    correct: Annotated[
        bool | None,
        flag("Correct the centre from recent errors, or never do.", "--correct/--no-correct"),
    ] = None
    levels: Annotated[
        list[str] | None, flag("The levels to issue, such as 0.1,0.5,0.9. [default: those given]")
    ] = None
    transform: Annotated[str | None, flag("Combine on this scale: log1p, sqrt or asinh.")] = None
    lower: Annotated[float | None, flag("Least possible value, such as 0 for counts.")] = None
    upper: Annotated[float | None, flag("Greatest possible value.")] = None
    precision: Annotated[str | None, flag("double, or single for large searches.")] = None
    race: Annotated[
        bool | None, flag("Drop the candidates that trail, as the run goes.", "--race/--no-race")
    ] = None
    expire: Annotated[
        int | None, flag("Steps that a saved model waits for an overdue outcome. [default: 30]")
    ] = None

    def __post_init__(self) -> None:
        if not self.levels:
            return
        parts = " ".join(self.levels).replace(",", " ").split()
        try:
            settle(self, levels=sorted(map(float, parts)))
        except ValueError:
            raise ParameterError(
                f"--levels takes probabilities such as 0.1,0.5,0.9, not {','.join(parts)!r}"
            ) from None


@dataclass(frozen=True)
class RunFlags:
    threads: Annotated[int | None, flag("Threads to use. [default: all cores]")] = None
    memory: Annotated[str | None, flag("Most memory to allocate, such as 600MB.")] = None
    scheduler: Annotated[str | None, flag("Address of a Dask scheduler to share the work.")] = None

    @contextmanager
    def options(self) -> Iterator[dict[str, Any]]:
        options = stated(self)
        if options.pop("scheduler", None) is None:
            yield options
            return
        try:
            client = import_extra("distributed", "cluster").Client(
                self.scheduler, timeout=10, set_as_default=False
            )
        except (OSError, ValueError) as cause:
            raise ParameterError(
                f"no Dask scheduler answers at {self.scheduler}: {cause}"
            ) from None
        with client:
            yield options | {"client": client}
