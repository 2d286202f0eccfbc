"""Figures of calibration, coverage, and how alike the experts are."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl

from .. import _checks, evaluate
from .._io.forecasts import Forecasts
from .._result.benchmarks import benchmarks
from .._result.combination import first_scored
from .._result.losses import ratio
from .._result.result import Result, combination_in
from ..evaluate._coverage import central_widths
from ..evaluate._grouping import rounds_to_score
from ._canvas import (
    BENCHMARK_COLOURS,
    COLOURS,
    DARK,
    GREY,
    canvas,
    label_ticks,
    name_of,
    side_legend,
    text,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibration(result: Result, *, burn_in: int = 0) -> "Figure":
    """Draw how far the share of outcomes below each quantile lies from its level.

    Args:
        result: The combination.
        burn_in: How many of the first steps to leave out.

    Returns:
        A line for the combination, each benchmark and each expert. Zero is ideal.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: `burn_in` leaves no step.
        MissingExtraError: matplotlib is not installed.
    """
    combination = combination_in(result)
    rounds = combination.rounds
    burn_in = first_scored(rounds, burn_in, combination.tuned_steps)
    others = {
        name: Forecasts(rounds.of_experts(values[..., None], [name]))
        for name, values in benchmarks(combination).items()
    }
    figure, (axes,) = canvas(3.4)
    handles = []
    for source, colour, width in (
        (result.data, GREY, 0.6),
        *((forecasts, BENCHMARK_COLOURS[name], 1.4) for name, forecasts in others.items()),
        (result, COLOURS[0], 1.8),
    ):
        errors = (
            evaluate.calibration(source, burn_in=burn_in)["error"]
            .to_numpy()
            .reshape(len(rounds.levels), -1)
        )
        handles += axes.plot(
            rounds.levels,
            errors,
            color=colour,
            linewidth=width,
            marker="." if len(errors) < 30 else None,
            markersize=4 * width,
        )[:1]
    axes.axhline(0, color=DARK, linewidth=0.8)
    side_legend(axes, handles[::-1], ["combination", *reversed(others), "experts"])
    axes.set_xlabel("level", fontsize=9)
    axes.set_ylabel("share of outcomes below, less the level", fontsize=9)
    axes.set_title("Calibration (zero is ideal)", fontsize=11)
    return figure


def correlation(forecasts: Any, *, burn_in: int = 0) -> "Figure":
    """Draw how alike the experts' errors are (the paper's Figure 3).

    Args:
        forecasts: A `Forecasts`, a table with its outcomes, or a `Result`, whose experts are
            compared.
        burn_in: How many of the first steps to leave out.

    Returns:
        A matrix with Pearson's correlation below the diagonal, and distance correlation above.

    Raises:
        DataError: The forecasts have no outcomes.
        ParameterError: `burn_in` leaves no step.
        MissingExtraError: matplotlib is not installed.
    """
    table = evaluate.correlation(forecasts, burn_in=burn_in)
    names = [text(name, 28) for name in table["first"].unique(maintain_order=True)]
    count = len(names)
    pearson, distance = (
        table[name].to_numpy().reshape(count, count) for name in ("pearson", "distance")
    )
    matrix = np.where(np.tri(count, dtype=bool), pearson, distance)
    np.fill_diagonal(matrix, np.nan)
    figure, (axes,) = canvas(min(8.5, 3 + 0.25 * count))
    image = axes.imshow(
        matrix, vmin=np.nanmin(matrix, initial=0.9), vmax=1, aspect="auto", cmap="YlGnBu"
    )
    size = 8 if count <= 25 else 6
    axes.set_xticks(range(count), names, rotation=90, fontsize=size)
    axes.set_yticks(range(count), names, fontsize=size)
    for row, column in np.argwhere(~np.isnan(matrix)) if count <= 16 else ():
        colour = "white" if image.norm(matrix[row, column]) > 0.55 else DARK
        axes.text(
            column,
            row,
            f"{matrix[row, column]:.2f}",
            ha="center",
            va="center",
            fontsize=7,
            color=colour,
        )
    figure.colorbar(image, shrink=0.7)
    axes.set_title("Correlation of errors: Pearson below the diagonal, distance above", fontsize=11)
    return figure


def coverage_tests(
    forecasts: Any,
    intervals: Any = None,
    *,
    test: Literal["kupiec", "christoffersen"] = "kupiec",
    burn_in: int = 0,
) -> "Figure":
    """Draw a test of coverage for each marginal and interval (the paper's Figure 4).

    Args:
        forecasts: A `Result`, a `Forecasts` (each expert is scored), or a table with its outcomes.
        intervals: The widths in percent. By default, those nearest 50 and 90.
        test: "kupiec" or "christoffersen".
        burn_in: How many of the first steps to leave out.

    Returns:
        The statistics, starred where the test rejects. For a panel, the share of series rejected at
        5%.

    Raises:
        DataError: The forecasts have no outcomes, or lack the levels of an interval.
        ParameterError: An argument is out of range.
        MissingExtraError: matplotlib is not installed.
    """
    _checks.choice("test", test, ("kupiec", "christoffersen"))
    rounds = rounds_to_score(forecasts)
    labels, available = rounds.labels, central_widths(rounds.levels)
    if intervals is None and len(available):
        intervals = sorted(
            {float(available[abs(available - width).argmin()]) for width in (49, 90)}
        )
    table = evaluate.coverage_tests(forecasts, intervals, burn_in=burn_in)
    widths = table["interval"].unique(maintain_order=True).to_list()
    shape = (-1, len(labels.marginals), len(widths), len(labels.experts))
    statistic, pvalue = (
        table[name].cast(pl.Float64).to_numpy().reshape(shape) for name in (test, f"{test}_pvalue")
    )
    if rounds.is_panel:
        shown, top, meaning = (
            ratio((pvalue < 0.05).sum(axis=0) * 1.0, (pvalue >= 0).sum(axis=0)),
            1.0,
            "series rejected at 5%",
        )
    else:
        shown, top, meaning = (
            statistic[0],
            {"kupiec": 10.83, "christoffersen": 13.82}[test],
            "statistic, up to p = 0.001",
        )
    figure, axes = canvas(1.3 + len(widths) * (0.55 + 0.17 * shape[3]), len(widths), sharex=True)
    for index, each in enumerate(axes):
        image = each.imshow(shown[:, index].T, vmin=0, vmax=top, cmap="OrRd", aspect="auto")
        each.set_yticks(range(shape[3]), [text(name) for name in labels.experts.keys])
        each.set_title(f"{widths[index]:g}% interval", fontsize=9, loc="left")
        for (marginal, expert), value in np.ndenumerate(shown[:, index]) if shape[1] <= 48 else ():
            stars = "*" * int(
                (pvalue[0, marginal, index, expert] < np.array([0.05, 0.01, 0.001])).sum()
            )
            mark = f"{value:.0%}" if rounds.is_panel and value >= 0 else stars
            each.text(
                marginal,
                expert,
                mark,
                ha="center",
                va="center",
                fontsize=8,
                color="white" if value > 0.6 * top else DARK,
            )
    label_ticks(
        axes[-1].xaxis,
        labels.marginals.keys,
        24 if max(map(len, labels.marginals.keys)) < 4 else 10,
    )
    axes[-1].set_xlabel(name_of(labels.marginals, ""), fontsize=9)
    figure.colorbar(image, ax=axes).set_label(meaning, fontsize=8)
    figure.suptitle(
        f"{test.capitalize()}'s coverage test"
        + ("" if rounds.is_panel else " (* p < 0.05, ** 0.01, *** 0.001)"),
        fontsize=11,
    )
    return figure
