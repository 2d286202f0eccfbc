"""How often outcomes fall where the forecasts say they will."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from .._data.levels import find
from .._data.rounds import Rounds
from .._io.arrays import as_floats
from .._result.losses import ratio
from .._text import some
from .._types import Bools, Floats
from ..errors import DataError, ParameterError
from ._grouping import By, Grouping
from ._tests import christoffersen, kupiec

Widths: TypeAlias = float | Sequence[float] | None


def central_widths(levels: Floats) -> Floats:
    """The widths, in percent, of the central intervals that the levels hold."""
    return np.round(100 - 200 * levels[(levels < 0.5) & (find(1 - levels, levels) >= 0)], 6)[::-1]


def _intervals(rounds: Rounds, intervals: Widths) -> tuple[pl.Series, Bools, Bools]:
    """The widths, and by (round, marginal, interval, forecaster) where it was scored and held."""
    available = central_widths(rounds.levels)
    widths = available if intervals is None else np.ravel(as_floats("intervals", intervals))
    if len(wrong := widths[~((widths > 1) & (widths < 100))]):
        raise ParameterError(
            f"an interval's width is a percentage between 1 and 100, such as 90, not {wrong[0]:g}"
        )
    if not len(widths):
        raise DataError(f"the levels ({some(rounds.levels.tolist())}) hold no central interval")
    low, high = (find((100 + side * widths) / 200, rounds.levels) for side in (-1, 1))
    if len(absent := widths[(low < 0) | (high < 0)]):
        width = absent[0]
        raise DataError(
            f"a {width:g}% interval needs the levels {(100 - width) / 200:g} and "
            f"{(100 + width) / 200:g}. "
            f"The forecasts' intervals are: {some(available.tolist(), 12) or 'none'}."
        )
    lower, upper, outcome = (
        rounds.values[:, :, low],
        rounds.values[:, :, high],
        rounds.observed[..., None, None],
    )
    return (
        pl.Series("interval", widths),
        ~np.isnan(lower + upper + outcome),
        (lower <= outcome) & (outcome <= upper),
    )


def coverage(
    forecasts: Any, intervals: Widths = None, by: By = None, *, burn_in: int = 0
) -> pl.DataFrame:
    """The share of outcomes inside central intervals, their ends included.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        intervals: The widths in percent, such as 90. By default, all that the levels hold.
        by: The axes to keep apart: "series", "time" and "marginal", or their columns' names.
        burn_in: How many of the first steps to leave out.

    Returns:
        A row for each expert, group and `interval`, with its `coverage`, the `nominal` one, and the
        `cells` counted.

    Raises:
        DataError: The forecasts have no outcomes, or lack the levels of an interval.
        ParameterError: A width is no percentage, there is no such axis, or `burn_in` leaves no
            step.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> table = cl.evaluate.coverage(data, 80).filter(model="overconfident")
        >>> round(table["coverage"][0], 2)
        0.33
    """
    grouping = Grouping.of(forecasts, by, burn_in)
    widths, scored, held = _intervals(grouping.rounds, intervals)
    cells = grouping.add_up(scored)
    columns = {
        "coverage": ratio(grouping.add_up(held), cells),
        "nominal": widths.to_numpy()[:, None] / 100,
        "cells": cells,
    }
    return grouping.frame(columns, widths)


def calibration(forecasts: Any, by: By = None, *, burn_in: int = 0) -> pl.DataFrame:
    """How often outcomes lie at or below each quantile. Ideally that is its level.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        by: The axes to keep apart: "series", "time" and "marginal", or their columns' names.
        burn_in: How many of the first steps to leave out.

    Returns:
        A row for each expert, group and level, with that `frequency`, its `error` (the frequency
        less the level) and the `cells` counted.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: There is no such axis, or `burn_in` leaves no step.
    """
    grouping = replace(Grouping.of(forecasts, by, burn_in), by_level=True)
    rounds = grouping.rounds
    outcome = rounds.observed[..., None, None]
    cells = grouping.add_up(~np.isnan(rounds.values) & ~np.isnan(outcome))
    frequency = ratio(grouping.add_up(outcome <= rounds.values), cells)
    return grouping.frame(
        {"frequency": frequency, "error": frequency - rounds.levels[:, None], "cells": cells}
    )


def coverage_tests(forecasts: Any, intervals: Widths = None, *, burn_in: int = 0) -> pl.DataFrame:
    """Kupiec's and Christoffersen's tests for each series, marginal and central interval.

    Both assume one-step forecasts. With a delay, violations overlap and they reject too often.

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        intervals: The widths in percent, such as 90. By default, all that the levels hold.
        burn_in: How many of the first steps to leave out.

    Returns:
        A row for each expert, series, marginal and `interval`, with `coverage`, `cells`, `kupiec`,
        `kupiec_pvalue`, `christoffersen` and `christoffersen_pvalue`.

    Raises:
        DataError: The forecasts have no outcomes, or lack the levels of an interval.
        ParameterError: A width is no percentage, or `burn_in` leaves no step.
    """
    grouping = Grouping.of(forecasts, ("series", "marginal"), burn_in)
    widths, scored, held = _intervals(grouping.rounds, intervals)
    violations = np.where(scored, ~held, np.nan)
    cells = grouping.add_up(scored)
    found = np.full((*cells.shape, 4), np.nan)
    for group in range(len(cells)):
        own = violations[grouping.group == group]
        for marginal, interval, expert in np.argwhere(cells[group]):
            sequence, rate = own[:, marginal, interval, expert], 1 - widths[int(interval)] / 100
            found[group, marginal, interval, expert] = (
                *kupiec(sequence, rate),
                *christoffersen(sequence, rate),
            )
    names = ("kupiec", "kupiec_pvalue", "christoffersen", "christoffersen_pvalue")
    columns = {"coverage": ratio(grouping.add_up(held), cells), "cells": cells}
    return grouping.frame(
        columns | {name: found[..., index] for index, name in enumerate(names)}, widths
    )
