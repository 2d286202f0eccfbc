"""What every stage has in common. docs/add-a-stage.md shows how to write one."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from .. import _core
from .._types import Ints
from .stretch import Stretch

Arrays: TypeAlias = dict[str, np.ndarray[Any, Any]]
#: Each array's axes: lengths, or the names in `Stretch.size`.
Axes: TypeAlias = Mapping[str, tuple[str | int, ...]]

KINDS: dict[str, type["Stage"]] = {}
FORECAST = ("round", "marginal", "level")


class Stage:
    """One step from the experts to the issued forecast. A frozen dataclass of its settings."""

    #: Its name in a state file and in Rust.
    kind: ClassVar[str]
    #: Its settings' names there, in the order of the fields. They outlive any renaming of those.
    keys: ClassVar[tuple[str, ...]] = ()
    #: Whether all series learn together.
    pooled: bool = False
    #: The settings among which it forecasts, as `Result.candidates` lists them.
    candidates: tuple[Any, ...] = ()

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    def describe(self, is_panel: bool) -> str:
        """What it does, in one line."""
        raise NotImplementedError

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        """The stretch for the next stage, and the arrays of its state and record.

        It changes neither argument. `state` is empty at first.
        """
        raise NotImplementedError

    def state_axes(self) -> Axes:
        """The arrays that it carries on, and that are saved."""
        return {}

    def record_axes(self) -> Axes:
        """The arrays that tell what it did. Those by round add up over the stretches of a call."""
        return {}

    def notes(self, record: Arrays, experts: Sequence[str]) -> list[str]:
        """What a summary says of its record."""
        return []

    def state_bytes(self, stretch: Stretch) -> int:
        shapes = (axes for axes in self.state_axes().values() if "round" not in axes)
        return 8 * sum(int(np.prod(self.shape(stretch, axes))) for axes in shapes)

    def shape(self, stretch: Stretch, axes: Sequence[str | int]) -> tuple[int, ...]:
        return tuple(stretch.size(axis, self.pooled) for axis in axes)

    def taken(self, arrays: Arrays, places: Mapping[str, Ints]) -> Arrays:
        """The state in `arrays`, with only the given places along some of its axes."""
        state = {}
        for name, axes in self.state_axes().items():
            state[name] = arrays[name]
            for position, axis in enumerate(axes):
                if isinstance(axis, str) and axis in places:
                    state[name] = state[name].take(places[axis], position)
        return state

    def reshaped(self, state: Arrays, sources: Mapping[str, Ints]) -> Arrays:
        """The state for a model with other axes, whose places start from those in `sources`."""
        return self.taken(state, sources)

    def saved(self) -> dict[str, Any]:
        settings = (getattr(self, item.name) for item in fields(self) if item.init)  # type: ignore[arg-type]
        return dict(zip(self.keys, settings, strict=True))

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> Self:
        settings = (saved[key] for key in cls.keys)
        return cls(*(tuple(each) if isinstance(each, list) else each for each in settings))

    def in_rust(
        self,
        stretch: Stretch,
        state: Arrays,
        inputs: Arrays | None = None,
        **outputs: tuple[str | int, ...],
    ) -> Arrays:
        """Run the Rust stage of this kind on a copy of the state, its record and other `outputs`.

        All start from zeros, as does the state of a round, series or expert that is new.
        """
        arrays = dict(inputs or {})
        for name, axes in {**self.state_axes(), **self.record_axes(), **outputs}.items():
            if name not in arrays:
                arrays[name] = np.zeros(self.shape(stretch, axes))
        for name, old in state.items():
            arrays[name][tuple(map(slice, old.shape))] = old
        timeline = stretch.timeline(self.pooled)
        _core.run_stage(self.kind, json.dumps(self.saved()), stretch, timeline, arrays)
        return arrays
