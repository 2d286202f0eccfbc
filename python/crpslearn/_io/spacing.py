"""Outcomes that are for other periods than the forecasts: shorter, longer or shifted."""

import numpy as np

from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._text import counted
from .._types import NO_TIME
from .files.columns import SLOT_NAMES, among, how_to_give
from .notes import warning

#: One step is shorter than another below this share of it. Months and weekdays vary less.
_SHORTER = 0.6


def finer_note(name: str, between: int) -> str:
    return warning(
        f"{name} is finer than the forecasts: {counted(between, 'outcome')} between their times "
        "go unused. If a forecast is for a whole period, sum or average the outcomes over it."
    )


def on_spacing(rounds: Rounds, outcomes: Outcomes) -> list[str]:
    options = rounds.labels.options
    if outcomes.kind not in ("date", "instant"):
        return []
    ticks = rounds.target if outcomes.by_target else rounds.time
    ours, theirs = np.unique(ticks[ticks != NO_TIME]), np.unique(outcomes.time)
    if len(ours) > 1 and len(theirs) > 2:
        gaps = np.diff(theirs)
        # Outcomes that are merely sparse come at uneven times.
        if max(np.median(np.diff(ours)), gaps.max() / 2) < _SHORTER * gaps.min():
            return [
                warning(
                    f"the times of {outcomes.name} are coarser than the forecasts'. If an outcome "
                    "is for a whole period, sum or average the forecasts over it."
                )
            ]
    if among(options["time"], ["cutoff"]):
        ours = np.union1d(ours, rounds.time)
    if options.get("split") or min(len(ours), len(theirs)) < 2:
        return []
    if np.median(np.diff(theirs)) > _SHORTER * np.diff(ours).min():
        return []
    between = (outcomes.time > ours[0]) & (outcomes.time < ours[-1]) & ~np.isin(outcomes.time, ours)
    return [finer_note(outcomes.name, int(between.sum()))] if between.any() else []


def on_clock_changes(rounds: Rounds) -> list[str]:
    """Forecasts that number a day's hours through, beside outcomes that follow the clock."""
    keys, marginal = rounds.labels.marginals.keys, rounds.labels.options["marginal"]
    if not among(marginal or "", SLOT_NAMES) or len(keys) not in (24, 25):
        return []
    if (known := ~np.isnan(rounds.observed)).all():
        return []
    # In spring the clock skips an early hour, where the numbers lack the last.
    is_short = known[:, 23] & (known.sum(axis=1) == 23) & ~known[:, :4].all(axis=1)
    stated = np.asarray(~np.isnan(rounds.values[is_short]).all(axis=(2, 3)))
    is_short[is_short.nonzero()] = stated[:, :23].all(axis=1) & ~stated[:, 23]
    is_long = known[:, :24].all(axis=1) & ~known[:, 24:].any(axis=1)
    is_long &= ~np.isnan(rounds.values[:, 24:]).all(axis=(1, 2, 3))
    if not (odd := is_short | is_long).any():
        return []
    return [
        warning(
            f"on {rounds.describe(int(odd.argmax()))}, the forecasts seem to number the hours "
            "through a clock change, and the outcomes to follow the clock, so later hours are "
            "joined one off. Give both tables timestamps with offsets, and pass "
            f"{how_to_give('split', 'hour')}."
        )
    ]
