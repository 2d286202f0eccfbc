"""The account of a read: what each column was taken for, what was found, and what to beware of."""

import numpy as np

from .._data.rounds import Rounds
from .._data.times import describe_tick
from .._text import counted, escaped, some
from .._types import Ints
from .notes import is_warning

_MOST = 12


def account(rounds: Rounds, delay: Ints) -> tuple[str, ...]:
    """The roles, then the contents, the readers' other notes, the warnings and the cautions.

    The contents are described anew each time, so they hold for a slice or a selection too.
    """
    labels = rounds.labels
    cautions = [f"caution: {caution}" for caution in labels.cautions]
    if not labels.notes:
        return tuple(cautions)
    roles, *notes = labels.notes
    lines = [roles, *_contents(rounds, delay), *sorted(notes, key=_urgency), *cautions]
    return tuple(map(escaped, lines))


def _urgency(note: str) -> tuple[bool, bool]:
    return is_warning(note), note.startswith("not used")


def _contents(rounds: Rounds, delay: Ints) -> list[str]:
    labels = rounds.labels
    ends = labels.times.ticks[[0, -1]]
    first, last = (
        (describe_tick(labels.times.kind, tick) for tick in ends)
        if labels.times.kind in ("date", "instant")
        else labels.times.labels_at(ends)
    )
    lines = [f"{counted(len(labels.experts), 'expert')}: {some(labels.experts.keys, 100)}"]
    if labels.point_experts:
        lines.append(f"point forecasts only, at level 0.5: {some(labels.point_experts, 100)}")
    lines.append(f"{counted(len(rounds.levels), 'level')}: {_ends(rounds.levels.tolist(), 23)}")
    if rounds.is_panel:
        lines.append(f"{counted(len(labels.series), 'series')}: {some(labels.series.keys, _MOST)}")
    lines.append(f"{counted(len(labels.times.ticks), 'time')}: from {first} to {last}")
    if labels.marginals.frame.width:
        unit = labels.options.get("horizon_unit")
        lines.append(
            f"{counted(len(labels.marginals), 'marginal')}: {_ends(list(labels.marginals.keys))}"
            + (f" (horizon: counted in {unit})" if unit else "")
        )
    lines.append(_timing(rounds, delay))
    if labels.outcomes is None:
        return [*lines, "outcomes: none"]
    forecast = ~np.isnan(rounds.values).all(axis=(2, 3))
    matched = np.count_nonzero(forecast & ~np.isnan(rounds.observed))
    return [*lines, f"outcomes: matched to {matched:,} of {counted(int(forecast.sum()), 'cell')}"]


def _ends(labels: list[str] | list[float], most: int = _MOST) -> str:
    texts = [label if isinstance(label, str) else f"{label:g}" for label in labels]
    return ", ".join(texts if len(texts) <= most else [*texts[:4], "…", *texts[-2:]])


def _timing(rounds: Rounds, delay: Ints) -> str:
    options = rounds.labels.options
    if options.get("target_time") and len(rounds.labels.times.ticks) == 1:
        # With no later origin, there are no steps to count.
        line = "delay: set by the target times"
    elif delay.any():
        line = f"delay: {_ends([str(steps) for steps in (delay if np.ptp(delay) else delay[:1])])}"
        line += " (further steps before an outcome is known"
        line += ", by marginal)" if np.ptp(delay) else ")"
    else:
        line = "delay: 0 (each outcome is known at the next step)"
    if options.get("target_time"):
        dated = "before it" if options.get("known") == "before" else "up to and on it"
        line += f"; an origin knows the outcomes dated {dated}"
    if lag := options.get("publication_lag"):
        line += f", once {lag} have passed"
    return line
