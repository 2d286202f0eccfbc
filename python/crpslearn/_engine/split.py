"""Cutting the engine's work into independent parts, and joining their results exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.timeline import places
from .._types import Ints
from .local import Outputs, State, Work, empty_outputs


def some_candidates(work: Work, part: slice) -> Work:
    state = work.state
    if state is not None:
        state = replace(
            state, memory=state.memory[part], scores=state.scores[part], issued=state.issued[part]
        )
    return replace(work, candidates=work.candidates[part], state=state)


@dataclass(frozen=True)
class Groups:
    """A range of groups, and where their rounds stand in the whole."""

    part: slice
    held: Ints
    new: Ints
    #: `held` and `new` together, as rows of the timeline.
    rows: Ints

    @classmethod
    def of(cls, work: Work, part: slice) -> "Groups":
        group, held = work.inputs.timeline.group, len(work.inputs.held)
        rows = np.flatnonzero((group >= part.start) & (group < part.stop))
        return cls(part, rows[rows < held], rows[rows >= held] - held, rows)


def some_groups(work: Work, groups: Groups) -> Work:
    inputs, whole, state = work.inputs, work.inputs.timeline, work.state
    part, rows = groups.part, groups.rows
    if part.stop - part.start == whole.groups:
        return work
    inputs = replace(
        inputs,
        held=inputs.held[groups.held],
        new=inputs.new[groups.new],
        awake=inputs.awake[rows],
        timeline=whole.of_groups(part, rows),
        joined=inputs.joined[part],
        keep=places(inputs.keep[rows] >= 0),
    )
    if state is not None:
        state = State(
            memory=[memory[part] for memory in state.memory],
            scores=state.scores[:, part],
            issued=state.issued.take(groups.held, axis=1),
            updates=state.updates[part],
            members=state.members[part],
        )
    return replace(work, inputs=inputs, state=state)


def join_candidates(
    first: tuple[Outputs, State], second: tuple[Outputs, State]
) -> tuple[Outputs, State]:
    """The result of both parts' candidates. The first's come first, so they win ties."""
    (ours, our_state), (theirs, their_state) = first, second
    better = theirs.leading_scores < ours.leading_scores
    rounds = len(ours.predictions)
    outputs = Outputs(
        predictions=np.where(better[:rounds, None, None], theirs.predictions, ours.predictions),
        crossed=np.where(better[:rounds, None], theirs.crossed, ours.crossed),
        weights=np.where(
            better[-len(ours.weights) :, None, None, None], theirs.weights, ours.weights
        ),
        selected=np.where(better, theirs.selected + len(ours.losses), ours.selected),
        leading_scores=np.minimum(ours.leading_scores, theirs.leading_scores),
        losses=np.concatenate([ours.losses, theirs.losses]),
    )
    state = replace(
        our_state,
        memory=our_state.memory + their_state.memory,
        scores=np.concatenate([our_state.scores, their_state.scores]),
        issued=np.concatenate([our_state.issued, their_state.issued]),
    )
    return outputs, state


def join_groups(
    work: Work, parts: Sequence[Groups], results: Sequence[tuple[Outputs, State]]
) -> tuple[Outputs, State]:
    outputs, keep = empty_outputs(work), work.inputs.keep
    rounds, marginals, levels, _ = work.inputs.new.shape
    issued = np.empty((len(work.candidates), int((keep >= 0).sum()), marginals, levels))
    for groups, (found, state) in zip(parts, results, strict=True):
        ends = np.arange(groups.part.start, groups.part.stop)
        entries = np.append(groups.new, rounds + ends)
        outputs.predictions[groups.new] = found.predictions
        outputs.crossed[groups.new] = found.crossed
        outputs.weights[entries if work.keep_weights else ends] = found.weights
        outputs.selected[entries] = found.selected
        outputs.leading_scores[entries] = found.leading_scores
        outputs.losses[:, groups.rows] = found.losses
        own = keep[groups.rows]
        issued[:, own[own >= 0]] = state.issued
    states = [state for _, state in results]
    memory = []
    for pieces in zip(*(state.memory for state in states), strict=True):
        # A candidate may have dropped out of the races of only some parts.
        joined = np.zeros(
            (work.inputs.timeline.groups * any(map(len, pieces)), *pieces[0].shape[1:])
        )
        for groups, piece in zip(parts, pieces, strict=True):
            joined[groups.part][: len(piece)] = piece
        memory.append(joined)
    return outputs, State(
        memory=memory,
        scores=np.concatenate([state.scores for state in states], axis=1),
        issued=issued,
        updates=np.concatenate([state.updates for state in states]),
        members=np.concatenate([state.members for state in states]),
    )
