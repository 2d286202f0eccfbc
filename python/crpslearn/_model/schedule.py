"""Sets a call's new rounds among those that a ledger holds: their timelines, and what expires."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._data.timeline import Timeline, due_steps, pool_scale, steps_within
from .._engine.local import NEVER_JOINS
from .._types import Bools, Floats, Ints
from .ledger import OWN, POOL, Entries, Ledger


def scheduled(
    ledger: Ledger, new: Entries, series_weights: Floats, poolings: set[bool]
) -> tuple[Ledger, dict[bool, Timeline]]:
    """The ledger with `new` entered as open, and the timelines of all its open entries."""
    times, rank = np.unique(new.time, return_inverse=True)
    # Series may be issued one call at a time, and then share the pool's latest step.
    resumes = bool(len(times) and times[0] == ledger.last_time.max())
    pool_start = int(ledger.last_pool_step.max()) + 1 - resumes
    steps = np.stack([ledger.steps[new.series] + steps_within(new.series), pool_start + rank], 1)
    after = ledger.entering(replace(new, step=steps, importance=series_weights[new.series]))

    rows, held = after.entries.take(after.is_open), int(ledger.is_open.sum())
    timelines = {}
    for pooled in poolings:
        column, group = (POOL, 0 * rows.series) if pooled else (OWN, rows.series)
        step = rows.step[:, column] - (pool_start if pooled else ledger.steps[group])
        due = due_steps(step, rows.delay, rows.known_at, group, rows.time, held)
        if pooled and resumes:
            due = np.maximum(due, 1)
        due[np.isnan(rows.outcomes) | rows.learned[:, column]] = -1
        step[:held] = np.minimum(step[:held], -1)
        first_steps = after.first_pool_step - pool_start
        timelines[pooled] = Timeline(
            1 if pooled else len(series_weights),
            group,
            step,
            due,
            rows.outcomes,
            np.broadcast_to(rows.importance[:, None] if pooled else 1.0, due.shape),
            pool_scale(first_steps, series_weights, step) if pooled else np.zeros(0),
            rows.step[:, column] * len(series_weights) + rows.series,
        )
    return after, timelines


def joining_steps(timeline: Timeline, present: Bools) -> Ints:
    """The step at which each expert first appears in each group. `present` is by new round."""
    new = slice(len(timeline.step) - len(present), None)
    joined = np.full((present.shape[1], timeline.groups), NEVER_JOINS)
    for first, is_there in zip(joined, present.T, strict=True):
        np.minimum.at(first, timeline.group[new][is_there], timeline.step[new][is_there])
    return np.ascontiguousarray(joined.T)


def after_learning(
    ledger: Ledger, timelines: Mapping[bool, Timeline], expire: int
) -> tuple[Ledger, Bools]:
    """The ledger once the timelines have run, and which of its entries are still remembered."""
    entries = replace(ledger.entries, learned=ledger.entries.learned.copy())
    for pooled, timeline in timelines.items():
        entries.learned[ledger.is_open, int(pooled)] |= timeline.learned
    in_use = sorted(map(int, timelines))
    unlearned = ~entries.learned[:, in_use].all(axis=1) & ledger.is_open[:, None]
    in_hand = (unlearned & ~np.isnan(entries.outcomes)).any(axis=1)
    awaits = (unlearned & entries.exists).any(axis=1)

    age = ledger.steps[entries.series] - 1 - entries.step[:, OWN]
    recent, oldest_recent = age <= expire, ledger.last_time.copy()
    np.minimum.at(oldest_recent, entries.series[recent], entries.time[recent])
    not_yet_late = (age <= expire + entries.delay.max(axis=1)) | (
        entries.known_at.max(axis=1) > oldest_recent[entries.series]
    )
    remembered = not_yet_late | in_hand
    expired = ledger.expired + int((awaits & ~remembered).sum())
    is_open = in_hand | (awaits & not_yet_late)
    return replace(ledger, entries=entries, is_open=is_open, expired=expired), remembered
