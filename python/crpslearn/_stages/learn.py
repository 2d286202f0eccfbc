"""The paper's online learning of weights, for one candidate or for the best of many."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._data.timeline import places
from .._engine.cluster import perform_on_cluster
from .._engine.local import Candidates, Inputs, State, Work, perform
from .._spec.losses import check_rules
from .._spec.params import Basis, Params, for_engine, from_json, to_json
from .._text import label_key
from .._types import Ints
from ..errors import ParameterError
from .stage import FORECAST, Arrays, Axes, Stage
from .stretch import Rival, Stretch

_SETTINGS = ("loss", "loss_parameter", "gradient", "sort", "forget_loss", "precision", "race")


@dataclass(frozen=True)
class Learn(Stage):
    """Adds the forecast of the candidate with the least loss so far."""

    kind = "learn"
    keys = ("candidates", "pooled", "raw", "name")

    candidates: tuple[Params, ...] = ()
    pooled: bool = True
    #: Whether it sees the experts as they were given, even after a fence.
    raw: bool = False
    name: str = ""
    #: By marginals and levels, since smoothers take a while to build.
    _built: dict[Any, Candidates] = field(default_factory=dict, init=False, compare=False)

    def describe(self, is_panel: bool) -> str:
        scope = ("pooled " if self.pooled else "per-series ") * is_panel
        if len(self.candidates) > 1:
            return f"the best of {len(self.candidates):,} {scope}candidates"
        return f"{scope}{self.name or repr(self.candidates[0])}"

    def saved(self) -> dict[str, Any]:
        return super().saved() | {"candidates": [to_json(each) for each in self.candidates]}

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> Self:
        return super().from_saved({**saved, "candidates": [*map(from_json, saved["candidates"])]})

    def state_axes(self) -> Axes:
        count = len(self.candidates)
        memory = ("group", "field", "marginal spline", "level spline", "expert")
        return {
            "issued": FORECAST,
            "scores": (count, "group"),
            "updates": ("group",),
            "awake": ("round", "expert"),
            "members": ("group", "expert"),
            # One candidate's own forecasts are those that were issued.
            **({"forecasts": (count, "kept round", "marginal", "level")} if count > 1 else {}),
            **{f"memory{index}": memory for index in range(count)},
        }

    def record_axes(self) -> Axes:
        return {
            "selected": ("round",),
            "final_selected": ("group",),
            "losses": ("round", len(self.candidates)),
        }

    def reshaped(self, state: Arrays, sources: Mapping[str, Ints]) -> Arrays:
        if "expert" in sources and any(each.rule == "ridge" for each in self.candidates):
            raise ParameterError("a ridge regression cannot forget an expert; only retire it")
        memories = {}
        for index, candidate in enumerate(self.candidates):
            memory = state[f"memory{index}"]
            for position, axis in ((2, "marginal"), (3, "level")):
                if axis in sources:
                    basis = getattr(candidate, f"basis_{axis}s")
                    splines = _spline_sources(basis, sources[axis], memory.shape[position])
                    memory = memory.take(splines, position)
            # A candidate that has dropped out of every race has no groups.
            for position, axis in ((0, "group"), (4, "expert")):
                if axis in sources and memory.shape[position]:
                    memory = memory.take(sources[axis], position)
            memories[f"memory{index}"] = memory
        # The memories are replaced, so any array with the declared axes stands in for them.
        blank = np.zeros((len(state["updates"]), 0, 0, 0, state["members"].shape[1]))
        return self.taken(state | dict.fromkeys(memories, blank), sources) | memories

    def state_bytes(self, stretch: Stretch) -> int:
        groups, experts = self.shape(stretch, ("group", "expert"))
        shapes = self._candidates(stretch).plan(stretch.runtime.threads).state_shapes(experts)
        return 8 * groups * sum(map(math.prod, shapes))

    def run(self, stretch: Stretch, state: Arrays) -> tuple[Stretch, Arrays]:
        work, resources, held = (
            self._work(stretch.with_caps(), state),
            stretch.resources,
            stretch.held,
        )
        if resources.client is None:
            outputs, after = perform(work, stretch.runtime)
        else:
            outputs, after = perform_on_cluster(
                resources.client, work, resources.threads, stretch.runtime
            )
        issued, rounds, groups = outputs.predictions, len(outputs.crossed), len(after.updates)
        if held:
            issued = np.concatenate([state["issued"], issued])
        arrays: Arrays = {
            "issued": issued,
            "scores": after.scores,
            "updates": after.updates,
            "awake": work.inputs.awake,
            "members": after.members,
            "forecasts": after.issued,
            **{f"memory{index}": memory for index, memory in enumerate(after.memory)},
            "selected": np.append(np.zeros(held, np.int64), outputs.selected[:rounds]),
            "final_selected": outputs.selected[rounds:],
            "losses": outputs.losses.T,
        }
        history = outputs.weights[:rounds] if stretch.wants_history else None
        name, final = self.describe(stretch.is_panel), outputs.weights[-groups:]
        return stretch.adding(Rival(name, issued, outputs.crossed, history, final)), arrays

    def notes(self, record: Arrays, experts: Sequence[str]) -> list[str]:
        if len(self.candidates) == 1:
            return []
        final = record["final_selected"]
        most = " for most series" if len(final) > 1 and not self.pooled else ""
        chosen = self.candidates[int(np.bincount(final).argmax())]
        return [f"Of {len(self.candidates):,} candidates, selected by the end{most}: {chosen!r}."]

    def _candidates(self, stretch: Stretch) -> Candidates:
        if (axes := (tuple(stretch.marginals), stretch.levels.tobytes())) not in self._built:
            levels = [label_key(level) for level in stretch.levels.tolist()]
            stated = [for_engine(each, stretch.marginals, levels) for each in self.candidates]
            self._built[axes] = Candidates(stated, len(stretch.marginals), len(levels))
        return self._built[axes]

    def _work(self, stretch: Stretch, state: Arrays) -> Work:
        count, joined, before = len(self.candidates), stretch.joined[self.pooled], None
        options, awake = stretch.options, stretch.awake.copy()
        check_rules(
            self.candidates,
            stretch.levels.tolist(),
            options.loss,
            options.gradient,
            options.R0 is not None,
        )
        if state:
            awake[: stretch.held, : state["awake"].shape[1]] = state["awake"]
            before = State(
                [state[f"memory{index}"] for index in range(count)],
                state["scores"],
                state["forecasts"] if count > 1 else state["issued"][None],
                state["updates"],
                state["members"],
            )
            joined = joined.copy()
            joined[tuple(map(slice, before.members.shape))][before.members] = -1
        experts = stretch.raw_experts if self.raw else stretch.experts
        kept = stretch.keep if count > 1 else None
        inputs = Inputs(
            stretch.levels,
            stretch.prior,
            stretch.starting_regret,
            experts[: stretch.held],
            experts[stretch.held :],
            awake,
            stretch.timeline(self.pooled),
            joined,
            np.full(len(experts), -1) if kept is None else places(kept),
        )
        return Work(
            self._candidates(stretch),
            {name: getattr(options, name) for name in _SETTINGS},
            inputs,
            before,
            keep_state=stretch.keep is not None,
            keep_weights=stretch.wants_history,
            budget=stretch.resources.budget,
        )


def _spline_sources(basis: Basis | None, points: Ints, count: int) -> Ints:
    """Which of `count` splines each starts from, once an axis takes the given old `points`."""
    if basis is None:
        return points
    wanted = basis.matrix(len(points)).shape[1]
    nearest: Ints = (2 * np.arange(wanted) + 1) * count // (2 * wanted)
    return nearest
