"""Joint scenarios: the combined marginals, tied together by a template's ranks."""

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl

from .. import _checks
from .._data.labels import Axis, places_of
from .._data.rounds import Rounds
from .._data.timeline import Timeline
from .._data.times import require_same_kind
from .._io import frames
from .._io.arrays import as_floats
from .._io.assemble import assemble
from .._io.files.columns import AUTO
from .._io.files.sources import load
from .._io.layouts.samples import one_row_per_draw
from .._io.options import TableOptions
from .._result.result import Result, combination_in
from .._runtime import require_memory
from .._types import Floats, Ints
from ..errors import DataError, DataWarning
from ..evaluate import energy_score


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios:
    """Joint paths across the marginals, as `scenarios` returns them."""

    _rounds: Rounds
    _paths: Floats

    @property
    def values(self) -> Floats:
        """(steps, paths, marginals), after any series. NaN without a template or forecast."""
        return self._rounds.dense(self._paths)

    def to_polars(self) -> pl.DataFrame:
        """The paths as a long table.

        Returns:
            The columns of `Result.to_polars`, with a `scenario` number in place of the level.
        """
        paths = self._paths.transpose(0, 2, 1)
        rounds = self._rounds.relabelled(
            levels=Axis.of(pl.Series("scenario", np.arange(paths.shape[2])))
        )
        frame = frames.long_frame(rounds, paths)
        return frame.drop_nulls(frame.columns[-1])

    def energy_score(self) -> pl.DataFrame:
        """Score the paths against the outcomes, across all marginals at once.

        Returns:
            A row for each series and time. Its `energy_score` is null without outcomes or paths.
        """
        return frames.frame_of(
            self._rounds, {"energy_score": energy_score(self._paths, self._rounds.observed)}
        )

    def __repr__(self) -> str:
        return (
            f"Scenarios({self._paths.shape[1]:,} paths for each of {len(self._paths):,} forecasts)"
        )


def scenarios(result: Result, template: Any = None, *, count: int = 50) -> Scenarios:
    """Draw paths across the marginals that have the combined quantiles and a template's ranks.

    The path of rank r among M gets the quantile at (r − 1/2)/M. Between levels that is linear;
    beyond the outermost it follows a normal tail through the two outermost quantiles. The result's
    bounds hold.

    Args:
        result: The combination.
        template: One expert's sample paths, as an array of (steps, paths, marginals) or a table
            with the result's keys and a sample column. By default, the latest outcomes that were
            wholly known at each step (the Schaake shuffle).
        count: How many of those outcomes to take. Steps before there are so many get NaN. A live
            model's forecast takes them from the last `expire` steps, which it remembers.

    Returns:
        The paths of each step.

    Raises:
        DataError: The result has only one level, the template does not match it, or a live model
            remembers too few outcomes.
        MemoryLimitError: The paths would not fit in memory.

    Warns:
        DataWarning: Gaps in the outcomes leave over a tenth of the steps without paths.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> cl.scenarios(cl.combine(data), count=10).values.shape
        (30, 10, 24)
    """
    combination = combination_in(result)
    rounds, levels = combination.rounds, combination.rounds.levels
    if len(levels) < 2:
        raise DataError("scenarios need at least two levels; a point forecast has no spread")
    if template is None:
        count, live = _checks.integer("count", count, 1), combination.trace.with_earlier
        paths = _remembered_outcomes(*live(), count) if live else _outcomes_in(rounds, count)
    else:
        paths = (
            _from_array(rounds, template)
            if isinstance(template, np.ndarray | list)
            else _from_table(rounds, template)
        )
    size = paths.shape[1]
    ordered = _quantiles_at(
        np.sort(combination.predictions, axis=2), levels, (np.arange(size) + 0.5) / size
    )
    ordered[np.isnan(combination.predictions).any(axis=2) | np.isnan(paths).any(axis=1)] = np.nan
    ranks = paths.argsort(axis=1, kind="stable").argsort(axis=1)
    mapped = np.take_along_axis(ordered.transpose(0, 2, 1), ranks, axis=1)
    return Scenarios(rounds, np.clip(mapped, *combination.bounds))


def _quantiles_at(quantiles: Floats, levels: Floats, wanted: Floats) -> Floats:
    below = np.clip(np.searchsorted(levels, wanted) - 1, 0, len(levels) - 2)

    def along(grid: Floats, points: Floats) -> Floats:
        return (points - grid[below]) / (grid[below + 1] - grid[below])

    normal = np.vectorize(NormalDist().inv_cdf)
    inside = (wanted >= levels[0]) & (wanted <= levels[-1])
    share = np.where(inside, along(levels, wanted), along(normal(levels), normal(wanted)))
    mapped: Floats = quantiles[..., below] + share * (
        quantiles[..., below + 1] - quantiles[..., below]
    )
    return mapped


def _outcomes_in(rounds: Rounds, count: int) -> Floats:
    paths, _, lost = _past_outcomes(rounds, count)
    if lost > len(paths) / 10:
        warnings.warn(
            f"{lost:,} of {len(paths):,} forecasts get no scenarios, since too many earlier steps "
            "lack some of their outcomes. Pass a smaller count or a template, or fill the gaps.",
            DataWarning,
            stacklevel=3,
        )
    return paths


def _remembered_outcomes(rounds: Rounds, wanted: Ints, count: int) -> Floats:
    paths, most, _ = _past_outcomes(rounds, count)
    if most < count:
        fewer = f"count={most}, " * (most > 0)
        raise DataError(
            f"{count} scenarios need as many past outcomes, and the model remembers {most} "
            f"whole ones. Pass {fewer}a template, or make the model with a larger expire."
        )
    return paths[wanted]


def _past_outcomes(rounds: Rounds, count: int) -> tuple[Floats, int, int]:
    """The paths, the most that any round could have had, and the rounds that gaps left without."""
    timeline = Timeline.of(rounds, pooled=False)
    outcomes = rounds.reported.copy()
    require_memory(5 * count * outcomes.nbytes, f"{count:,} scenarios a step", "Ask for fewer.")
    exists = rounds.exists
    complete = np.where(exists, timeline.due, 0).min(axis=1) >= 0
    # A marginal that a day lacks, such as a repeated hour, moves with the one before it.
    for marginal in range(1, outcomes.shape[1]):
        outcomes[:, marginal] = np.where(
            exists[:, marginal], outcomes[:, marginal], outcomes[:, marginal - 1]
        )
    known_from = timeline.last_due
    paths = np.full((len(outcomes), count, outcomes.shape[1]), np.nan)
    most, is_partial, lost = 0, ~complete & (timeline.due >= 0).any(axis=1), 0
    for round_, step in enumerate(timeline.step):
        earlier = slice(round_ - step, round_)
        known = outcomes[earlier][complete[earlier] & (known_from[earlier] <= step)]
        if len(known) >= count:
            paths[round_] = known[-count:]
        elif len(known) + (is_partial[earlier] & (known_from[earlier] <= step)).sum() >= count:
            lost += 1
        most = max(most, len(known))
    return paths, most, lost


def _from_array(rounds: Rounds, template: Any) -> Floats:
    paths = as_floats("template", template)
    *steps, marginals = rounds.dense(rounds.observed).shape
    if (
        paths.ndim != len(steps) + 2
        or (*paths.shape[:-2], paths.shape[-1]) != (*steps, marginals)
        or not paths.size
    ):
        raise DataError(
            f"the template must have shape ({', '.join(map(str, steps))}, paths, {marginals}), "
            f"not {paths.shape}"
        )
    return paths[rounds.series, rounds.step] if rounds.is_panel else paths


def _from_table(rounds: Rounds, template: Any) -> Floats:
    """Read the paths as if they were experts, and set them on the result's rounds by label."""
    labels = rounds.labels
    table, sample, value = one_row_per_draw(load(template, "the template"), AUTO, AUTO)
    shared = ("time", "marginal", "series", "target_time", "split", "timezone", "horizon_unit")
    options: Any = {name: labels.options[name] for name in shared if name in labels.options}
    paths = assemble(table, None, None, value, TableOptions(expert=sample) | options)
    require_same_kind(
        paths.labels.times.kind, "the template's time", labels.times.kind, "the result's"
    )
    series = places_of(paths.labels.series.keys, labels.series.keys)[paths.series]
    row = {
        key: index
        for index, key in enumerate(zip(series.tolist(), paths.time.tolist(), strict=True))
    }
    rows = np.array(
        [row.get(key, -1) for key in zip(rounds.series.tolist(), rounds.time.tolist(), strict=True)]
    )
    marginals = places_of(labels.marginals.keys, paths.labels.marginals.keys)
    if rows.max() < 0 or marginals.max() < 0:
        raise DataError("the template has no paths for the result's times and marginals")
    found: Floats = paths.values[:, :, 0][rows][:, marginals]
    found[(rows < 0)[:, None] | (marginals < 0)] = np.nan
    return found.transpose(0, 2, 1)
