"""The assumptions of a read that, if wrong, let a forecast see the future."""

from collections.abc import Iterator

import numpy as np

from .._data.rounds import Rounds
from .._data.times import DAY
from .._text import some
from .files.columns import DATE_PARTS, HORIZONS, among, how_to_give
from .options import TableOptions


def cautions_of(rounds: Rounds, given: TableOptions) -> Iterator[str]:
    """`given` are the options as the user passed them: what they state is no assumption."""
    labels = rounds.labels
    time, marginal = labels.options["time"], labels.options["marginal"]
    if "delay" not in given and labels.targets is None:
        if marginal and among(marginal, HORIZONS):
            yield (
                f"{marginal!r} looks like a horizon, but there is no target time or delay, so "
                "every outcome counts as known one step later. If it is not, pass "
                f"{how_to_give('target_time')}, or {how_to_give('delay')}."
            )
        elif len(labels.times.ticks) > 1 and not (marginal and _is_daily(rounds)):
            yield (
                f"the forecasts give no origin, so each is taken to know the outcome of the "
                f"{time!r} before it. If they were made several steps at a time, say how many with "
                f"{how_to_give('window')}; otherwise confirm with {how_to_give('delay', 0)}."
            )
    stated = "delay" in given or given.get("known") or given.get("publication_lag") is not None
    through = labels.options["known"] == "through" and not among(time, ["cutoff"])
    if through and not stated and np.isin(rounds.target, labels.times.ticks).any():
        yield (
            f"an outcome dated on a forecast's own {time!r} counts as known to it. If it was "
            f"not, pass {how_to_give('known', 'before')}."
        )
    if labels.time_parts is None and labels.times.kind == "number":
        first, last = labels.times.ticks[[0, -1]]
        ends = (52, 53) if among(time, DATE_PARTS["week"]) else (12,) * among(time, ["month"])
        if first == 1 and last in ends:
            yield f"{time!r} is taken to lie within one year. If it does not, add a column 'year'."
    if copies := _copies_of_the_outcomes(rounds):
        yield (
            f"{some(copies)} equals the outcomes. If that is no forecast, leave it out with "
            "drop(experts=…) or --drop-expert."
        )


def _is_daily(rounds: Rounds) -> bool:
    """Whether steps are days or longer, whose slots are forecast together."""
    times = rounds.labels.times
    return times.kind not in ("date", "instant") or bool(np.diff(times.ticks).min() >= DAY * 0.9)


def _copies_of_the_outcomes(rounds: Rounds) -> list[str]:
    known = ~np.isnan(rounds.observed)
    if len(rounds.levels) > 1 or len(np.unique(rounds.observed[known])) < 3:
        return []
    same = (rounds.values[known][:, 0] == rounds.observed[known][:, None]).all(axis=0)
    return [rounds.labels.experts.keys[expert] for expert in np.flatnonzero(same)]
