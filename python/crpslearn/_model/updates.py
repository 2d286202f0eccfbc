"""Enters outcomes in a ledger, and reports what became of them."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .._data.labels import places_of
from .._data.outcomes import Cells, Match, Outcomes
from .._types import NO_TIME, Bools, Ints
from ..errors import ConflictError
from .ledger import Entries, Ledger
from .revisions import Revisions
from .schema import Schema

OnConflict: TypeAlias = Literal["error", "keep_first", "replace"]


@dataclass(frozen=True)
class UpdateReport:
    """What became of the outcomes given to `Combiner.update`. A cell is one forecast's marginal.

    Attributes:
        accepted: Cells that got their outcome. They are learned before the next forecast, or
            once their delay has passed.
        repeated: Cells that already had the same outcome, or a later revision of it.
        kept_first: Cells that already had another outcome, and keep it.
        too_old: Outcomes from before the oldest forecast that the model remembers.
        unmatched: Outcomes for which no forecast has been issued. They are not stored.
        revised: Cells whose outcome got a later revision, dated by `as_of`.
        replaced: Cells whose outcome was replaced, with `on_conflict="replace"`.
        already_learned: Those of the revised and replaced cells whose earlier value had been
            learned. The weights keep what it taught.
    """

    accepted: int = 0
    repeated: int = 0
    kept_first: int = 0
    too_old: int = 0
    unmatched: int = 0
    revised: int = 0
    replaced: int = 0
    already_learned: int = 0


def entered(
    outcomes: Outcomes, ledger: Ledger, schema: Schema, on_conflict: OnConflict
) -> tuple[Ledger, UpdateReport]:
    """The ledger with `outcomes`. It is the same object if they changed nothing."""
    entries, outcomes = ledger.entries, _on_the_present_grid(outcomes, schema)
    kinds = (schema.time_kind, schema.target_kind)
    match = outcomes.match(
        Cells(schema.series, schema.marginals, *kinds, entries.series, entries.time, entries.target)
    )
    given = match.values()
    offered = ~np.isnan(given)
    accepted = offered & np.isnan(entries.latest)
    changed = offered & ~accepted & (given != entries.latest)
    counts = {"accepted": accepted}
    if outcomes.as_of is not None:
        # A revision dated on a day that is itself forecast cannot have been known for it.
        published = outcomes.as_of + int(schema.options.get("known") != "through")
        dates = np.append(published, NO_TIME)[match.rows()]
        is_latest = offered & (dates >= entries.latest_published)
        counts["revised"] = changed = changed & is_latest
        ledger = _with_revisions(ledger, match, published, is_latest)
    elif changed.any() and on_conflict == "error":
        raise ConflictError(_conflict(match, entries, changed))
    elif on_conflict == "keep_first":
        counts["kept_first"], changed = changed, np.zeros_like(changed)
        ledger = _with_values(ledger, match, accepted)
    else:
        counts["replaced"] = changed
        ledger = _with_values(ledger, match, accepted | changed)
    totals = {name: int(np.count_nonzero(cells)) for name, cells in counts.items()}
    unmatched = match.unmatched()
    too_old = _count_too_old(outcomes, unmatched, entries, schema) if len(unmatched) else 0
    return ledger, UpdateReport(
        **totals,
        repeated=int(np.count_nonzero(offered)) - sum(totals.values()),
        too_old=too_old,
        unmatched=len(unmatched) - too_old,
        already_learned=int(np.count_nonzero(changed & entries.is_learned)),
    )


def _with_values(ledger: Ledger, match: Match, cells: Bools) -> Ledger:
    if not cells.any():
        return ledger
    entries, given = ledger.entries, match.values()
    entries = replace(
        entries,
        outcomes=np.where(cells, given, entries.outcomes),
        latest=np.where(cells, given, entries.latest),
    )
    return replace(ledger, entries=entries, revisions=ledger.revisions.of_cells(~cells))


def _with_revisions(ledger: Ledger, match: Match, published: Ints, is_latest: Bools) -> Ledger:
    entries, outcomes = ledger.entries, match.outcomes
    entry, marginal = np.nonzero((match.stop > match.start) & ~entries.is_learned)
    start = match.start[entry, marginal]
    counts = match.stop[entry, marginal] - start
    rows = match.order[
        np.repeat(start - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    ]
    given = Revisions(
        entry.repeat(counts), marginal.repeat(counts), published[rows], outcomes.value[rows]
    )
    revisions = ledger.revisions.merged(given)
    dates = np.append(published, NO_TIME)[match.rows()]
    revised = replace(
        entries,
        latest=np.where(is_latest, match.values(), entries.latest),
        latest_published=np.where(is_latest, dates, entries.latest_published),
    )
    pairs = [
        *zip(vars(revisions).values(), vars(ledger.revisions).values(), strict=True),
        (revised.latest, entries.latest),
        (revised.latest_published, entries.latest_published),
    ]
    if all(np.array_equal(new, old, equal_nan=True) for new, old in pairs):
        return ledger
    ledger = replace(ledger, entries=revised, revisions=revisions)
    return ledger.as_known(entries.time).undated(ledger)


def _conflict(match: Match, entries: Entries, conflicts: Bools) -> str:
    cell = tuple(np.argwhere(conflicts)[0])
    return (
        f"the outcome for {match.outcomes.describe(match.rows()[cell])} is {match.values()[cell]}, "
        f"but the model already has {entries.latest[cell]} (conflicts: {conflicts.sum():,}). "
        "Nothing was changed. To take the new values, pass on_conflict='replace' or --replace; "
        "to keep the first, on_conflict='keep_first' or --keep-first. "
        "Revisions with their dates in a column as_of need neither."
    )


def _count_too_old(outcomes: Outcomes, rows: Ints, entries: Entries, schema: Schema) -> int:
    times = entries.target if outcomes.by_target else entries.time[:, None]
    oldest = np.full(len(schema.series) + 1, np.iinfo(np.int64).max)
    np.minimum.at(oldest, entries.series, np.where(times == NO_TIME, oldest[0], times).min(axis=1))
    oldest[-1] = NO_TIME
    series = places_of(outcomes.series_keys, schema.series)[outcomes.series[rows]]
    return int((outcomes.time[rows] < oldest[series]).sum())


def _on_the_present_grid(outcomes: Outcomes, schema: Schema) -> Outcomes:
    """Outcomes from before the grid was refined name their marginals by the coarse labels."""
    if schema.coarse is None or outcomes.marginal_keys is None:
        return outcomes
    fine, given = schema.coarse["marginals"], outcomes.marginal_keys
    # The last label belongs to no marginal.
    keys = list(dict.fromkeys((*given, *fine.values(), "\0")))
    moved = places_of([fine.get(key, keys[-1]) for key in given], keys)[outcomes.marginal]
    is_old = outcomes.time <= schema.coarse["last_target" if outcomes.by_day else "last_time"]
    # A day with other labels is on the fine grid, so none of its values is for a coarse forecast.
    is_fine = np.isin(outcomes.time, outcomes.time[is_old & (moved == len(keys) - 1)])
    marginal = np.where(is_old, moved, outcomes.marginal)
    rows = np.flatnonzero(~is_fine)
    return replace(
        outcomes,
        marginal_keys=keys[:-1],
        marginal=marginal[rows],
        series=outcomes.series[rows],
        time=outcomes.time[rows],
        value=outcomes.value[rows],
        as_of=None if outcomes.as_of is None else outcomes.as_of[rows],
    )
