"""Outcomes that are for shorter or longer periods than the forecasts."""

import numpy as np

from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._text import counted
from .._types import NO_TIME
from .files.columns import among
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
