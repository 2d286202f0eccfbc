"""Takes back a model's latest forecasts, so that others can be issued in their place.

A checkpoint holds the model from before them. Those that stay are issued again from the experts
that the ledger holds, which gives what it gave the first time.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._data.labels import places_of
from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._runtime import Resources
from .._types import NO_TIME, Bools, Ints
from . import reshape
from .as_rounds import as_rounds
from .contents import Checkpoint
from .ledger import Ledger
from .model import Model
from .updates import OnConflict

_QUIETLY = Resources(progress=False)
_OF_OUTCOMES = ("known_at", "outcomes", "latest", "latest_published")


def after_forecasts(
    checkpoint: Checkpoint | None, before: Model, after: Model
) -> Checkpoint | None:
    """The checkpoint once a call has taken the model from `before` to `after`."""
    candidates = [Checkpoint(before)]
    if checkpoint and checkpoint.model.schema.coarse == before.schema.coarse:
        is_same_time = after.ledger.last_time.max() == before.ledger.last_time.max()
        if is_same_time or not checkpoint.is_updated:
            candidates.insert(0, checkpoint)
    return next((it for it in candidates if _can_be_replayed(it.model, after)), None)


def after_outcomes(
    checkpoint: Checkpoint,
    model: Model,
    updated: Model,
    outcomes: Outcomes,
    on_conflict: OnConflict,
) -> Checkpoint:
    """The checkpoint once `model` is given outcomes. Then only its latest time can be replaced."""
    time = model.ledger.entries.time
    since = _since(checkpoint.model, model)
    earlier = since & (time < time.max())
    base = _replayed(checkpoint.model, model, earlier) if earlier.any() else checkpoint.model
    # Most updates answer only the latest forecast, which the checkpoint does not have.
    old, new = (it.ledger.entries.latest[earlier | ~since] for it in (model, updated))
    if base.states and (outcomes.as_of is not None or not np.array_equal(old, new, equal_nan=True)):
        base, _ = base.with_outcomes(
            outcomes, "replace" if on_conflict == "replace" else "keep_first"
        )
    return Checkpoint(base, is_updated=True)


@dataclass(frozen=True)
class Withdrawal:
    """Some of `model`'s forecasts, taken back."""

    #: The model to issue their replacements from.
    start: Model
    model: Model
    #: Which of its entries stay, and come after the replacements.
    later: Bools

    @classmethod
    def of(cls, checkpoint: Checkpoint, model: Model, rounds: Rounds) -> "Withdrawal | None":
        """None if `model` has no forecast for `rounds` that can be taken back."""
        entries = model.ledger.as_known(rounds.time).entries
        series = places_of(rounds.labels.series.keys, model.schema.series)[rounds.series]
        is_given = np.isin(np.arange(len(entries.time)), model.ledger.find(series, rounds.time))
        since = _since(checkpoint.model, model)
        withdrawn = since & is_given & ~entries.has_hindsight
        if not withdrawn.any():
            return None
        stays, is_later = since & ~withdrawn, entries.time > entries.time[withdrawn].min()
        return cls(_replayed(checkpoint.model, model, stays & ~is_later), model, stays & is_later)

    def completed(self, reissued: Model) -> Model:
        """`reissued` with the later forecasts, and the outcomes that had come for any of these."""
        return _replayed(reissued, self.model, self.later)


def _since(base: Model, model: Model) -> Bools:
    """Which of the model's entries were issued after `base`."""
    entries = model.ledger.entries
    last = np.append(base.ledger.last_time, NO_TIME)
    places = places_of(model.schema.series, base.schema.series[: len(last) - 1])
    since: Bools = entries.time > last[places][entries.series]
    return since


def _can_be_replayed(base: Model, model: Model) -> bool:
    ledger, since = model.ledger, _since(base, model)
    issued = ledger.steps.sum() - base.ledger.steps.sum()
    return bool(since.sum() == issued and ledger.is_open[since].all()) and not (
        ledger.entries.is_learned[since].any()
    )


def _replayed(base: Model, model: Model, wanted: Bools) -> Model:
    """`base` once it has issued the wanted ones of `model`'s entries, and has their outcomes."""
    entries = model.ledger.entries
    held = np.cumsum(model.ledger.is_open) - 1
    for time in np.unique(entries.time[wanted]):
        rows = np.flatnonzero(wanted & (entries.time == time))
        rounds, experts = _as_rounds(model, base, rows)
        if places_of(rounds.labels.marginals.keys, base.schema.marginals).min() < 0:
            base = reshape.with_marginals(base, rounds.labels.marginals.keys)
        if not set(rounds.levels.tolist()) <= set(base.schema.levels):
            base = reshape.with_levels(base, rounds.levels)
        confidence = model.states[model.recipe.chooser].get("awake")
        awake = None if confidence is None else confidence[held[rows]][:, experts]
        base = base.issue(rounds, _QUIETLY, learn=False, remember=True, awake=awake)[0]
    return replace(base, ledger=_with_outcomes_of(model, base)) if base.states else base


def _as_rounds(model: Model, base: Model, rows: Ints) -> tuple[Rounds, Ints]:
    """Open entries of one time, with no label that only other entries brought. Also the experts."""
    schema, ledger = model.schema, model.ledger
    entries = ledger.entries.take(rows)
    values = ledger.experts[(np.cumsum(ledger.is_open) - 1)[rows]]
    filled = ~np.isnan(values)
    marginals = np.flatnonzero(entries.exists.any(axis=0))
    levels = np.flatnonzero(filled.any(axis=(0, 1, 3)) | np.isin(schema.levels, base.schema.levels))
    experts = np.flatnonzero(
        filled.any(axis=(0, 1, 2)) | np.isin(schema.experts, base.schema.experts)
    )

    rounds = as_rounds(schema, entries, marginals, levels, experts)
    values = np.ascontiguousarray(values[:, marginals][:, :, levels][..., experts])
    return replace(rounds, values=values), experts


def _with_outcomes_of(model: Model, reissued: Model) -> Ledger:
    """The ledger of `reissued`, whose open entries without outcomes get those that `model` had."""
    old, ledger = model.ledger, reissued.ledger
    series = places_of(model.schema.series, reissued.schema.series)[old.entries.series]
    rows = ledger.find(series, old.entries.time)
    marginals = places_of(model.schema.marginals, reissued.schema.marginals)
    found = ~np.isnan(old.entries.latest) & (rows >= 0)[:, None] & (marginals >= 0)
    found &= np.isnan(ledger.entries.latest)[rows][:, marginals]
    row, marginal = np.nonzero(found)
    arrays = {name: getattr(ledger.entries, name).copy() for name in _OF_OUTCOMES}
    for name, array in arrays.items():
        array[rows[row], marginals[marginal]] = getattr(old.entries, name)[found]
    revisions = ledger.revisions.merged(old.revisions.of_cells(found).moved(rows, marginals))
    return replace(ledger, entries=replace(ledger.entries, **arrays), revisions=revisions)
