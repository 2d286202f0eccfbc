"""Figures of how good the forecasts were."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, evaluate
from .._result.benchmarks import EQUAL_WEIGHTS
from .._result.result import Result, combination_in
from .._result.verdict import verdict
from ._canvas import (
    BENCHMARK_COLOURS,
    COLOURS,
    DARK,
    canvas,
    label_ticks,
    place_of,
    rounds_of,
    side_legend,
    text,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cumulative_loss(result: Result, *, burn_in: int = 0) -> "Figure":
    """Draw the running sum of the combination's loss less that of each benchmark.

    Args:
        result: The combination.
        burn_in: How many of the first steps to leave out.

    Returns:
        A line against equal weights and one against the median. Down is good.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: `burn_in` leaves no step.
        MissingExtraError: matplotlib is not installed.
    """
    comparisons = verdict(combination_in(result), burn_in)
    figure, (axes,) = canvas(3.2)
    handles = [
        axes.plot(comparison.differences.cumsum(), color=BENCHMARK_COLOURS[name])[0]
        for name, comparison in comparisons.items()
    ]
    axes.axhline(0, color=DARK, linewidth=0.8)
    steps = len(comparisons[EQUAL_WEIGHTS].cells)
    label_ticks(axes.xaxis, result.data.times.to_list()[-steps:], 6)
    side_legend(axes, handles, [f"against {name}" for name in comparisons])
    axes.set_ylabel("summed difference in mean loss", fontsize=9)
    axes.set_title("Loss against the benchmarks (below zero is better)", fontsize=11)
    return figure


def regret(result: Result, against: Mapping[str, Result], *, burn_in: int = 0) -> "Figure":
    """Draw the running sum of the combination's loss less that of other results.

    Args:
        result: The combination.
        against: Results for the same data, such as the `oracle`, by the names to show.
        burn_in: How many of the first steps to leave out.

    Returns:
        A line for each. Down is good.

    Raises:
        DataError: The results differ in their times, levels or outcomes.
        ParameterError: `burn_in` leaves no step.
        MissingExtraError: matplotlib is not installed.
    """
    figure, (axes,) = canvas(3.2)
    curves = [evaluate.regret(result, other, burn_in=burn_in) for other in against.values()]
    handles = [
        axes.plot(curve["regret"].to_numpy(), color=COLOURS[index % len(COLOURS)])[0]
        for index, curve in enumerate(curves)
    ]
    axes.axhline(0, color=DARK, linewidth=0.8)
    if curves:
        label_ticks(axes.xaxis, curves[0].to_series().to_list(), 6)
    side_legend(axes, handles, [text(name) for name in against])
    axes.set_title("Regret: summed loss above each benchmark", fontsize=11)
    return figure


def scores(result: Result, *, burn_in: int = 0) -> "Figure":
    """Draw each forecaster's loss relative to the combination's, on the cells that they share.

    Args:
        result: The combination.
        burn_in: How many of the first steps to leave out.

    Returns:
        A dot for each expert and benchmark, the best at the top.

    Raises:
        ParameterError: `burn_in` leaves no step.
        MissingExtraError: matplotlib is not installed.
    """
    table = result.summary(burn_in).drop_nulls("relative").sort("relative", maintain_order=True)
    figure, (axes,) = canvas(1.1 + 0.19 * table.height)
    excess = 100 * (table["relative"].to_numpy() - 1)
    colours = [
        "#8a8a8a" if kind == "expert" else BENCHMARK_COLOURS.get(name, COLOURS[0])
        for name, kind in table.select("name", "kind").rows()
    ]
    rows = np.arange(table.height)
    axes.hlines(rows, 0, excess, color=colours, linewidth=1)
    axes.scatter(excess, rows, color=colours, zorder=3)
    axes.axvline(0, color=DARK, linewidth=0.8)
    if excess.max(initial=0) > 300:
        axes.set_xscale("symlog", linthresh=50)
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_yticks(rows, [text(name, 40) for name in table["name"]])
    axes.set_ylim(table.height - 0.3, -0.7)
    axes.set_title("Loss above the combination's, in percent", fontsize=11)
    return figure


def fan(
    result: Result, *, series: Any = None, marginal: Any = None, steps: int | None = None
) -> "Figure":
    """Draw the latest combined quantiles as bands, with the outcomes.

    Args:
        result: The combination.
        series: The label of one series of a panel. By default, the one with the largest outcomes.
        marginal: The label of one marginal. By default hours follow each other in time, and
            horizons, which overlap, show the first.
        steps: How many of the last steps to draw. By default, about 168 outcomes.

    Returns:
        The figure.

    Raises:
        ParameterError: There is no such series or marginal.
        MissingExtraError: matplotlib is not installed.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(10))
        >>> cl.plot.fan(cl.combine(data), steps=3).savefig("fan.png")
    """
    combination = combination_in(result)
    rounds, labels, levels = (
        combination.rounds,
        combination.rounds.labels,
        combination.rounds.levels,
    )
    if series is None:
        series = labels.series.keys[
            int(np.bincount(rounds.series, np.nansum(abs(rounds.observed), axis=1)).argmax())
        ]
    if marginal is None and (labels.options.get("target_time") or rounds.wait.any()):
        marginal = labels.marginals.keys[0]
    columns = (
        list(range(len(labels.marginals)))
        if marginal is None
        else [place_of("marginal", marginal, labels.marginals.keys)]
    )
    count = max(2, 168 // len(columns)) if steps is None else _checks.integer("steps", steps, 1)
    rows = np.flatnonzero(rounds_of(rounds, series))[-count:]
    quantiles = combination.predictions[rows][:, columns].reshape(-1, len(levels))
    x = np.arange(len(quantiles)) / len(columns)
    figure, (axes,) = canvas(3.4)
    pairs = np.unique(np.linspace(0, len(levels) // 2 - 1, min(4, len(levels) // 2)).astype(int))
    handles, names = [], []
    for depth, low in enumerate(pairs):
        shade = np.array([1.0, 1.0, 1.0]) - (0.14 + 0.14 * depth) * np.array([1, 0.55, 0.3])
        handles.append(
            axes.fill_between(
                x, quantiles[:, low], quantiles[:, -1 - low], color=shade, linewidth=0
            )
        )
        names.append(f"{levels[low]:g} to {levels[-1 - low]:g}")
    middle = int(abs(levels - 0.5).argmin())
    handles += axes.plot(x, quantiles[:, middle], color=COLOURS[0], linewidth=1)
    handles += axes.plot(
        x, rounds.observed[rows][:, columns].ravel(), ".", color=DARK, markersize=4
    )
    side_legend(axes, handles, [*names, f"level {levels[middle]:g}", "outcome"])
    label_ticks(axes.xaxis, labels.times.labels_at(rounds.time[rows]).to_list(), 7)
    where = [
        *labels.series.describe(rounds.series[rows[0]]),
        *(labels.marginals.describe(columns[0]) if marginal is not None else ()),
    ]
    axes.set_title(text(", ".join(["Combined forecast", *where]), 90), fontsize=11)
    return figure
