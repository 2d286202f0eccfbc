"""The one check of assembled forecasts, whatever their layout.

Each table may look right alone. What is checked here is whether they make sense together.
"""

from collections.abc import Iterator

import numpy as np

from .._data.rounds import Rounds
from .._data.spelling import counted_apart
from .._text import some
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import DataError
from .files.columns import how_to_give
from .notes import warning
from .odd_values import on_values

#: Of the cells that two could share, they share "few" below this part, if those are at least many.
_FEW, _MANY = 0.25, 8


def reviewed(rounds: Rounds, levels_were_chosen: bool) -> Rounds:
    """Refuse what cannot be right, and note what may not be."""
    stated = ~np.isnan(rounds.values)
    #: By round, marginal and expert.
    present = np.asarray(stated.any(axis=2))
    has_level = np.asarray(np.asarray(stated.any(axis=0)).any(axis=0))
    _refuse_shifted_marginals(rounds, present)
    return rounds.noted(
        *_on_levels(rounds, has_level, levels_were_chosen),
        *_on_sharing(rounds, present),
        *_on_outcomes(rounds, present),
        *_on_learning(rounds),
        *_on_roles(rounds, present),
        *on_values(rounds, has_level),
    )


def _names(rounds: Rounds, chosen: Bools) -> str:
    return some([rounds.labels.experts.keys[expert] for expert in np.flatnonzero(chosen)])


def _first_cell(rounds: Rounds, cells: Bools) -> str:
    round_, marginal = np.unravel_index(cells.argmax(), cells.shape)
    return rounds.describe(int(round_), int(marginal))


def _refuse_shifted_marginals(rounds: Rounds, present: Bools) -> None:
    """Target times settle what a marginal stands for. Without them, models must count alike."""
    labels = rounds.labels
    if labels.targets is not None:
        return
    kinds: dict[tuple[str, ...], str] = {}
    for name, has in zip(labels.experts.keys, np.transpose(present.any(axis=0)), strict=True):
        kinds.setdefault(tuple(np.array(labels.marginals.keys)[has].tolist()), name)
    for ours, name in kinds.items():
        for theirs, other in kinds.items():
            if name < other and (ranges := counted_apart(ours, theirs)):
                raise DataError(
                    f"the marginals of {name!r} run {ranges[0]}, and those of {other!r} "
                    f"{ranges[1]}. Do the two count from the same start?"
                )


def _on_levels(rounds: Rounds, has_level: Bools, were_chosen: bool) -> Iterator[str]:
    """`has_level` is by level and expert."""
    levels, labels = rounds.levels, rounds.labels
    is_point = np.isin(labels.experts.keys, labels.point_experts)
    judged = has_level.any(axis=0) & ~is_point
    first, last = has_level.argmax(axis=0), len(levels) - 1 - has_level[::-1].argmax(axis=0)
    if not were_chosen and (low := judged & (levels[last] < 0.1) & (first < last)).any():
        yield warning(
            f"all levels of {_names(rounds, low)} are under 0.1: "
            f"{some(levels[has_level[:, low.argmax()]].tolist())}. If 0.1 and 0.9 are meant, "
            "write them as 0.1 and 0.9, or as q10 and q90."
        )
    if (narrow := judged & (first < last) & (levels[first] > 0.49) & (levels[last] < 0.51)).any():
        yield warning(
            f"all levels of {_names(rounds, narrow)} are between 0.49 and 0.51. "
            "Widths of intervals are percentages: 80, not 0.8."
        )
    # The level 0.5 may be there for point forecasts alone.
    wanted = np.asarray(has_level[:, ~is_point].any(axis=1, keepdims=True))
    if (lacking := judged & (wanted & ~has_level).any(axis=0)).any():
        gaps = "; ".join(
            f"{labels.experts.keys[expert]!r} lacks "
            f"{some(levels[wanted[:, 0] & ~has_level[:, expert]].tolist(), 4)}"
            for expert in np.flatnonzero(lacking)[:4]
        )
        if (first == last)[lacking].all():
            yield warning(
                f"{lacking.sum()} of {len(judged)} experts lack some levels and have only one: "
                f"{gaps}. They count as missing there, unless levels= or --levels names the levels "
                "to issue. If they are point forecasts, leave their level empty."
            )
        elif not labels.options.get("interpolate"):
            yield warning(
                f"{lacking.sum()} of {len(judged)} experts lack some levels and count as missing "
                f"there: {gaps}. Pass {how_to_give('interpolate', True)}, to fill levels between "
                "their own."
            )


def _span(rounds: Rounds, cells: Bools) -> Bools:
    """The rounds from the first time of these cells to the last."""
    times = rounds.time[cells.any(axis=1)]
    if not len(times):
        return np.zeros(len(rounds.time), bool)
    span: Bools = (rounds.time >= times.min()) & (rounds.time <= times.max())
    return span


def _on_sharing(rounds: Rounds, present: Bools) -> Iterator[str]:
    labels = rounds.labels
    active = np.asarray(present.any(axis=(0, 1)))
    if not active.all():
        yield warning(f"every forecast of {_names(rounds, ~active)} is missing")
    if active.sum() < 2 or present.all():
        return
    count = present.sum(axis=2)
    for expert in np.flatnonzero(active):
        own = present[..., expert]
        others = count > own
        shared = int((own & others).sum())
        if shared >= _FEW * own.sum():
            continue
        # A model that joins late, or covers only some series, rightly shares less.
        together = _span(rounds, own) & _span(rounds, others)
        possible = min(own[together].sum(), others[together].sum())
        if shared and (possible < _MANY or shared >= _FEW * possible):
            continue
        cells = f"only {shared:,} of its {own.sum():,}" if shared else "none of its"
        rest = others & ~own
        problem = (
            f"{labels.experts.keys[expert]!r} shares {cells} cells with another expert. It "
            f"forecasts ({_first_cell(rounds, own & ~others)}), and "
            f"{_names(rounds, present[np.unravel_index(rest.argmax(), rest.shape)])} "
            f"({_first_cell(rounds, rest)}). Give all models the same labels and origins."
        )
        if count.max() < 2 and possible > 1 and len(labels.times.ticks) > 1:
            raise DataError(f"no cell has two experts, so nothing can be combined: {problem}")
        yield warning(problem)
    by_series = np.logical_or.reduceat(present.any(axis=1), _series_starts(rounds))
    if 0 < (alone := by_series.sum(axis=1) == 1).sum() < len(alone):
        series = some([labels.series.keys[place] for place in np.flatnonzero(alone)])
        yield f"series with one expert: {series}, of {_names(rounds, by_series[alone].any(axis=0))}"


def _series_starts(rounds: Rounds) -> Ints:
    return np.flatnonzero(np.diff(rounds.series, prepend=-1))


def _on_outcomes(rounds: Rounds, present: Bools) -> Iterator[str]:
    labels, known = rounds.labels, ~np.isnan(rounds.observed)
    if labels.outcomes is None or not known.any() or known.all():
        return
    # Outcomes may rightly start late, and those of the future are always missing.
    by_target, times = labels.outcomes.by_target, labels.outcomes.time
    dated = rounds.target if by_target else np.broadcast_to(rounds.time[:, None], known.shape)
    due = (dated >= times.min()) & (dated <= times.max())
    possible, matched = present[due].sum(axis=0), present[known].sum(axis=0)
    few = (matched < _FEW * possible) & ((possible >= _MANY) | (matched == 0))
    if few.any():
        expert = few.argmax()
        cell = _first_cell(rounds, present[..., expert] & due & ~known)
        yield warning(
            f"few forecasts of {_names(rounds, few)} have an outcome in {labels.outcomes.name}: "
            f"{matched[expert]:,} of {possible[expert]:,}. There is none for ({cell}). Give the "
            "forecasts and the outcomes the same labels and times."
        )
    if (unscored := present.any(axis=(0, 1)) & (possible == 0)).any():
        yield f"experts with no outcome yet: {_names(rounds, unscored)}"
    if not (scored := np.logical_or.reduceat(known.any(axis=1), _series_starts(rounds))).all():
        series = [labels.series.keys[place] for place in np.flatnonzero(~scored)]
        yield f"series with no outcome: {some(series)}"


def _on_learning(rounds: Rounds) -> Iterator[str]:
    labels, known = rounds.labels, ~np.isnan(rounds.observed)
    steps = len(labels.times.ticks)
    if steps < 2 or not known.any():
        return
    waited = rounds.step[:, None] + rounds.wait + 1 < steps
    in_time = (rounds.known_at == NO_TIME) | (rounds.known_at <= labels.times.ticks[-1])
    if (known & waited & in_time).any():
        return
    problem = "no outcome is known in time for a later forecast, so nothing is learned from these"
    if labels.outcomes is not None and labels.outcomes.as_of is not None:
        yield warning(
            f"{problem}. If the outcomes were known before the dates of their revisions, pass "
            f"{how_to_give('as_of', None)}."
        )
    elif steps >= _MANY:
        yield warning(f"{problem}. Check the delay, the publication lag and the target times.")
    else:
        yield problem


def _on_roles(rounds: Rounds, present: Bools) -> Iterator[str]:
    """A row number or a part of the date that was taken for a key leaves each time on its own."""
    labels = rounds.labels
    steps, marginal = len(labels.times.ticks), labels.options["marginal"]
    origin, target = labels.options["time"], labels.options["target_time"]
    if target and (rounds.target < rounds.time[:, None]).all():
        yield warning(
            f"every {target!r} lies before its {origin!r}, which is taken for the origin. If it is "
            f"the other way round, pass {how_to_give('time', target)}, and "
            f"{how_to_give('target_time', origin)}."
        )
    if steps < 4:
        return
    if marginal and len(labels.marginals) > 1 and (present.any(axis=2).sum(axis=1) <= 1).all():
        split = labels.times.kind in ("date", "instant") and labels.targets is None
        yield warning(
            f"each time has a single {marginal!r}, which may number the rows or repeat a part of "
            f"the date. If it is no marginal, pass {how_to_give('marginal', None)}."
            + f" To forecast whole days, pass {how_to_give('split', 'hour')}."
            * split
        )
    if len(labels.series) == len(rounds.time) and labels.outcomes is not None:
        yield warning(
            f"each series in {some(labels.series.frame.columns)} has a single time. If that column "
            f"numbers the rows, pass {how_to_give('series', None)}."
        )
    if len(rounds.levels) == 1 and present.shape[2] > 1:
        counting = np.array([_counts_rows(each) for each in np.moveaxis(rounds.values, 3, 0)])
        if counting.any() and not counting.all():
            yield warning(
                f"{_names(rounds, counting)} counts the rows one by one. If that is no forecast, "
                "leave it out with drop(experts=…) or --drop-expert."
            )


def _counts_rows(values: Floats) -> bool:
    stated = values[~np.isnan(values)]
    if len(stated) < _MANY or stated.min() not in (0, 1) or np.ptp(stated) != len(stated) - 1:
        return False
    return bool((np.diff(np.sort(stated)) == 1).all())
