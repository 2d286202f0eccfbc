"""What passes from stage to stage: the rounds of some steps, and the forecasts made of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from .._data.timeline import Timeline
from .._engine.local import NEVER_JOINS
from .._runtime import Resources, Runtime
from .._spec.options import Options
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Rival:
    """A forecast that a stage has made, which a later stage may change or blend with others."""

    name: str
    #: (rounds, marginals, levels), the held rounds included.
    values: Floats
    #: (new rounds, marginals): where its quantiles crossed before they were sorted.
    crossed: Bools
    #: The experts' weights in each new round, where their history is wanted, and in each series
    #: at the end. Both broadcast to (rows, marginals, levels, experts).
    weights: Floats | None
    final_weights: Floats


@dataclass(frozen=True)
class Stretch:
    """Arrays by round start with the `held` rounds: earlier ones that may still teach."""

    options: Options
    marginals: Sequence[str]
    levels: Floats
    #: Flat: one weight for each expert, or for each marginal, level and expert.
    prior: Floats
    #: Flat, by marginal, level and expert. Empty for none.
    starting_regret: Floats
    #: (rounds, experts): each expert's confidence. A stage that uses it remembers the held rows.
    awake: Floats
    #: (rounds, marginals, levels, experts): as earlier stages left them, and as they were given.
    experts: Floats
    raw_experts: Floats
    rivals: tuple[Rival, ...]
    bounds: tuple[float, float]
    series: Ints
    series_count: int
    is_panel: bool
    held: int
    #: By whether series are pooled: the timeline, and the step at which each expert joins a group.
    timelines: Mapping[bool, Timeline]
    joined: Mapping[bool, Ints]
    #: The rounds that the next stretch or call holds. None if there will be neither.
    keep: Bools | None
    wants_history: bool
    resources: Resources
    runtime: Runtime
    #: What a `Score` stage found, and its timeline with the outcomes' importance limited.
    scores: Mapping[str, Floats] = field(default_factory=dict)
    capped: Mapping[bool, Timeline] = field(default_factory=dict)

    @property
    def sort(self) -> bool:
        return self.options.sort

    @property
    def loss(self) -> str:
        return self.options.loss

    def timeline(self, pooled: bool) -> Timeline:
        """A stage that learns nothing gets whichever timeline is in use."""
        return self.timelines.get(pooled) or self.timelines[not pooled]

    def size(self, axis: str | int, pooled: bool) -> int:
        rounds, marginals, _, experts = self.experts.shape
        sizes: dict[str | int, int] = {
            "round": rounds,
            "marginal": marginals,
            "level": len(self.levels),
            "expert": experts,
            "series": self.series_count,
            "group": 1 if pooled else self.series_count,
            "rival": len(self.rivals),
        }
        return axis if isinstance(axis, int) else sizes[axis]

    def with_caps(self) -> Self:
        """For a stage that compares losses, which one outcome or series could otherwise rule."""
        return replace(self, timelines={**self.timelines, **self.capped}) if self.capped else self

    def adding(self, *rivals: Rival) -> Self:
        return replace(self, rivals=(*self.rivals, *rivals))

    def cut(self, time: Ints, edges: Ints) -> Iterator[tuple[Ints, Self]]:
        """Cut before each time in `edges`. Yields each part's rows in the whole, and the part."""
        part_of = np.append(np.full(self.held, -1), np.searchsorted(edges, time, "right"))
        starts, needed_until = {}, part_of
        for pooled, timeline in self.timelines.items():
            steps = np.zeros((len(edges) + 2, timeline.groups), np.int64)
            np.maximum.at(steps, (part_of + 1, timeline.group), timeline.step + 1)
            starts[pooled] = steps = np.maximum.accumulate(steps)
            last_due, last_step = timeline.last_due.copy(), steps[-1, timeline.group]
            late = np.flatnonzero(last_due > last_step)
            due = timeline.due[late]
            last_due[late] = np.where(due > last_step[late, None], -1, due).max(axis=1)
            passed = steps[1:-1, timeline.group] <= last_due
            needed_until = np.maximum(needed_until, passed.sum(axis=0))
        if self.keep is not None:
            needed_until = np.where(self.keep, len(edges), needed_until)

        rows = np.arange(self.held)
        for part, (start, stop) in enumerate(pairwise(range(len(edges) + 2))):
            held, is_last = len(rows), part == len(edges)
            rows = np.append(rows, np.flatnonzero(part_of == part))
            timelines, joined = {}, {}
            for pooled, steps in starts.items():
                end = None if is_last else steps[stop]
                timelines[pooled] = self.timelines[pooled].between(rows, steps[start], end)
                first = self.joined[pooled]
                joined[pooled] = np.where(
                    first < steps[stop, :, None],
                    np.maximum(first - steps[start, :, None], -1),
                    NEVER_JOINS,
                )
            keep: Bools | None = needed_until[rows] > part
            if is_last:
                keep = None if self.keep is None else self.keep[rows]
            yield (
                rows,
                replace(
                    self,
                    awake=self.awake[rows],
                    series=self.series[rows],
                    held=held,
                    timelines=timelines,
                    joined=joined,
                    keep=keep,
                ),
            )
            rows = rows[keep]
