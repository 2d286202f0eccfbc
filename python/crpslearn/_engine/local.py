"""One call of the Rust engine: arrays in, arrays out, and nothing of the caller's changed."""

import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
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
    #: Flat, by marginal, level and expert. Empty for none.
    starting_regret: Floats
    #: The experts of the rounds that earlier calls issued, and of this call's.
    held: Floats
    new: Floats
    #: (held and new rounds, experts): each expert's confidence.
    awake: Floats
    timeline: Timeline
    #: The step at which each expert joins each group.
    joined: Ints
    #: Each round's place in the next `State.issued`, or -1.
    keep: Ints


@dataclass(frozen=True)
class State:
    """What a set of candidates carries from call to call."""

    #: Per candidate: (groups, fields, reduced marginals, reduced levels, experts). The fields of
    #: most rules are R, V and E². One that has dropped out of every race has no groups.
    memory: list[Floats]
    #: (candidates, groups): infinite where the candidate has dropped out of the race.
    scores: Floats
    #: (candidates, open rounds, marginals, levels): each candidate's own forecasts.
    issued: Floats
    #: (groups,): how many updates there have been.
    updates: Ints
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
    #: The options that the engine reads, by their public names.
    settings: dict[str, Any]
    inputs: Inputs
    state: State | None
    keep_state: bool
    keep_weights: bool
    budget: int | None = None


@dataclass(frozen=True)
class _Allowance:
    """How much of the machine a call may use."""

    threads: int = IN_PLACE
    #: Whether all candidates share one packed copy of the data.
    share_experts: bool = False
    #: How many candidates may keep their progress at a cut of a race.
    most_paused: int = 0


def perform(work: Work, runtime: Runtime) -> tuple[Outputs, State]:
    inputs, before = work.inputs, work.state
    _, marginals, levels, experts = inputs.new.shape
    count, groups = len(work.candidates), inputs.timeline.groups
    plan = work.candidates.plan(runtime.threads)
    scores = np.zeros((count, groups))
    if before is not None:
        scores[:, : len(before.updates)] = before.scores
    kept_groups = groups * bool(work.keep_state or before)
    shapes: list[tuple[int, ...]] = [
        (kept_groups * runs, *shape)
        for runs, shape in zip(_still_running(scores), plan.state_shapes(experts), strict=True)
    ]
    if count == groups == 1 and inputs.new.size + inputs.held.size <= _QUICK and not work.budget:
        allowance = _Allowance()
    else:
        allowance = _fit_in_memory(work, shapes, runtime.threads)

    state = State(
        memory=[np.zeros(shape) for shape in shapes],
        scores=scores,
        issued=np.empty((count, int((inputs.keep >= 0).sum()), marginals, levels)),
        updates=np.zeros(groups, np.int64),
        members=inputs.joined < NEVER_JOINS,
    )
    held = np.empty((count, 0, marginals, levels))
    if before is not None:
        # Series and experts that are new since then start from zeros.
        for memory, old in zip(state.memory, before.memory, strict=True):
            memory[tuple(map(slice, old.shape))] = old[: len(memory)]
        state.updates[: len(before.updates)] = before.updates
        held = np.ascontiguousarray(before.issued)
    outputs = empty_outputs(work)
    settings = work.settings | asdict(allowance)
    settings["instruction_set"] = os.environ.get("CRPSLEARN_SIMD") or None
    runtime = replace(runtime, threads=allowance.threads)
    state.updates[:] = plan.run(json.dumps(settings), inputs, held, state, outputs, runtime)
    return outputs, _without_dropped(state)


def _still_running(scores: Floats) -> list[bool]:
    return np.isfinite(scores.min(axis=1)).tolist()  # type: ignore[no-any-return]


def _without_dropped(state: State) -> State:
    """Free the memory of the candidates that have dropped out of every group's race."""
    pairs = zip(state.memory, _still_running(state.scores), strict=True)
    return replace(state, memory=[memory if runs else memory[:0].copy() for memory, runs in pairs])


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
    padded = np.empty(size + line)
    start = -padded.ctypes.data // padded.itemsize % line
    return padded[start : start + size].reshape(shape)


def _fit_in_memory(work: Work, shapes: list[tuple[int, ...]], threads: int) -> _Allowance:
    """`shapes` are those of the candidates' arrays in `State.memory`."""
    inputs, timeline = work.inputs, work.inputs.timeline
    rounds, marginals, levels, experts = inputs.new.shape
    count, cells, groups = len(shapes), marginals * levels, timeline.groups
    sizes = {
        "the weight history, which keep_weights=False drops": (
            rounds * work.keep_weights * cells * experts * 8
        ),
        "the candidates' state, which combine() does not keep": (
            8 * sum(map(math.prod, shapes)) + count * int((inputs.keep >= 0).sum()) * cells * 8
        ),
        "the forecasts and the candidates' losses": (
            rounds * (cells + 2 * marginals + count + 24) * 8 + groups * cells * experts * 8
        ),
    }
    round_bytes = cells * experts * 8
    longest = int(np.bincount(timeline.group).max(initial=1))
    # A running candidate also holds every round that still waits for an outcome.
    waiting = int((timeline.last_due - timeline.step).max(initial=1))
    at_once = longest // max(1, int(timeline.step.max(initial=0)) + 1)
    open_rounds = min(longest, max(1, waiting * at_once))
    running = 8 * max(math.prod(shape[1:]) for shape in shapes) + round_bytes * (4 + open_rounds)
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
    share_experts = count >= _SHARE_FROM and fits(needed + packed, work.budget)
    needed += packed * share_experts
    paused = -(-count // 2) * work.settings["race"]
    while paused and not fits(needed + min(threads, groups) * paused * running, work.budget):
        paused = paused * 3 // 4
    return _Allowance(threads, share_experts, paused)
