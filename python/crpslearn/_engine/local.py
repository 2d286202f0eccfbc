"""One call of the Rust engine: arrays in, arrays out, and nothing of the caller's changed."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._data.timeline import Timeline
from .._runtime import IN_PLACE, Runtime, fits, require_memory
from .._types import Bools, Floats, Ints

NEVER_JOINS = 2**62
#: With fewer candidates, packing the experts once costs more than it saves.
_SHARE_FROM = 5
#: One candidate gets through this many values in a millisecond or so.
_QUICK = 200_000


@dataclass(frozen=True)
class Inputs:
    levels: Floats
    #: Flat: one weight per expert, or one per marginal, level and expert.
    prior: Floats
    #: The experts of the rounds that earlier calls issued, and of this call's.
    held: Floats
    new: Floats
    timeline: Timeline
    #: The step at which each expert joins each group.
    joined: Ints
    #: Each round's place in the next `State.issued`, or -1.
    keep: Ints


@dataclass(frozen=True)
class State:
    """What a set of candidates carries from call to call."""

    #: Per candidate: (groups, 3, reduced marginals, reduced levels, experts) of R, V and E².
    memory: list[Floats]
    #: (candidates, groups)
    scores: Floats
    #: (candidates, open rounds, marginals, levels): each candidate's own forecasts.
    issued: Floats
    #: (groups,): whether there has been an update.
    started: Bools
    #: (groups, experts): who has joined.
    members: Bools


@dataclass(frozen=True)
class Outputs:
    """A row for each new round. The middle three then have one more for each group's end."""

    predictions: Floats
    crossed: Bools
    weights: Floats
    selected: Ints
    leading_scores: Floats
    #: (candidates, held and new rounds)
    losses: Floats


@dataclass(frozen=True)
class Candidates:
    """Candidates in the engine's own terms, which build their smoothers when first used."""

    specifications: list[dict[str, Any]]
    marginals: int
    levels: int
    _plans: list[_core.Plan] = field(default_factory=list, init=False, compare=False)

    def plan(self, threads: int) -> _core.Plan:
        if not self._plans:
            text = json.dumps(self.specifications)
            self._plans.append(_core.Plan(text, self.marginals, self.levels, Runtime(threads)))
        return self._plans[0]

    def __len__(self) -> int:
        return len(self.specifications)

    def __getitem__(self, part: slice) -> Self:
        return replace(self, specifications=self.specifications[part])

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return Candidates, (self.specifications, self.marginals, self.levels)


@dataclass(frozen=True)
class Work:
    candidates: Candidates
    #: loss, gradient, sort, forget_loss and precision.
    settings: dict[str, Any]
    inputs: Inputs
    state: State | None
    keep_state: bool
    keep_weights: bool
    budget: int | None = None


def perform(work: Work, runtime: Runtime) -> tuple[Outputs, State]:
    inputs, timeline, before = work.inputs, work.inputs.timeline, work.state
    _, marginals, levels, experts = inputs.new.shape
    count, groups = len(work.candidates), timeline.groups
    plan = work.candidates.plan(runtime.threads)
    shapes = plan.reduced_shapes()
    if count == groups == 1 and inputs.new.size + inputs.held.size <= _QUICK and not work.budget:
        threads, share_experts = IN_PLACE, False
    else:
        threads, share_experts = _fit_in_memory(work, shapes, runtime.threads)

    memory_groups = groups if work.keep_state or before else 0
    state = State(
        memory=[np.zeros((memory_groups, 3, *shape, experts)) for shape in shapes],
        scores=np.zeros((count, groups)),
        issued=np.empty((count, int((inputs.keep >= 0).sum()), marginals, levels)),
        started=np.zeros(groups, bool),
        members=inputs.joined < NEVER_JOINS,
    )
    if before is not None:
        # Series and experts that are new since then start from zeros.
        old_groups, old_experts = before.members.shape
        for memory, old in zip(state.memory, before.memory, strict=True):
            memory[:old_groups, ..., :old_experts] = old
        state.scores[:, :old_groups] = before.scores
        state.started[:old_groups] = before.started
    outputs = empty_outputs(work)
    settings = work.settings | {
        "share_experts": share_experts,
        "instruction_set": os.environ.get("CRPSLEARN_SIMD") or None,
    }
    held = (
        np.ascontiguousarray(before.issued) if before else np.empty((count, 0, marginals, levels))
    )
    plan.run(json.dumps(settings), inputs, held, state, outputs, replace(runtime, threads=threads))

    state.started[timeline.group[timeline.learned.any(axis=1)]] = True
    return outputs, state


def empty_outputs(work: Work) -> Outputs:
    rounds, marginals, levels, experts = work.inputs.new.shape
    groups = work.inputs.timeline.groups
    return Outputs(
        predictions=np.empty((rounds, marginals, levels)),
        crossed=np.empty((rounds, marginals), bool),
        weights=_aligned((rounds * work.keep_weights + groups, marginals, levels, experts)),
        selected=np.empty(rounds + groups, np.int64),
        leading_scores=np.empty(rounds + groups),
        losses=np.empty((len(work.candidates), rounds + len(work.inputs.held))),
    )


def _aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, which the engine fills a third faster."""
    size, line = math.prod(shape), 8
    room = np.empty(size + line)
    start = -room.ctypes.data // room.itemsize % line
    return room[start : start + size].reshape(shape)


def _fit_in_memory(work: Work, shapes: list[tuple[int, int]], threads: int) -> tuple[int, bool]:
    """How many candidates run at once, and whether they share one packed copy of the data."""
    inputs, timeline = work.inputs, work.inputs.timeline
    rounds, marginals, levels, experts = inputs.new.shape
    count, cells, groups = len(shapes), marginals * levels, timeline.groups
    reduced = [d * p * experts * 3 * 8 for d, p in shapes]
    sizes = {
        "the weight history, which keep_weights=False drops": (
            rounds * work.keep_weights * cells * experts * 8
        ),
        "the candidates' state, which combine() does not keep": (
            (groups * sum(reduced) if work.keep_state else 0)
            + count * int((inputs.keep >= 0).sum()) * cells * 8
        ),
        "the forecasts and the candidates' losses": (
            rounds * (cells + 2 * marginals + count + 24) * 8 + groups * cells * experts * 8
        ),
    }
    round_bytes = cells * experts * 8
    longest = int(np.bincount(timeline.group).max(initial=1))
    # A running candidate also holds every round that still waits for an outcome.
    waiting = int((timeline.due.max(axis=1) - timeline.step).max(initial=1))
    at_once = longest // max(1, int(timeline.step.max(initial=0)) + 1)
    running = max(reduced) + round_bytes * (4 + min(longest, max(1, waiting * at_once)))
    fixed = sum(sizes.values())
    while threads > 1 and not fits(fixed + min(threads, count * groups) * running, work.budget):
        threads //= 2
    needed = fixed + min(threads, count * groups) * running
    require_memory(
        needed,
        f"running {count:,} candidates on {rounds:,} × {marginals} × {levels} × "
        f"{experts} forecasts",
        f"The largest part is {max(sizes, key=sizes.__getitem__)}.",
        work.budget,
    )
    packed = min(threads, groups) * longest * round_bytes
    return threads, count >= _SHARE_FROM and fits(needed + packed, work.budget)
