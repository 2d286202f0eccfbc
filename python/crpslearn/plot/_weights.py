"""Figures of what was learned: bases, weights and parameters."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import _checks
from .._result.losses import ratio
from .._result.result import Result, combination_in
from .._spec.grid import varying_parameters
from .._spec.params import Basis
from .._text import label_key
from .._types import Floats, Ints
from ..errors import DataError, ParameterError
from ._canvas import (
    COLOURS,
    GREY,
    canvas,
    label_ticks,
    name_of,
    place_of,
    rounds_of,
    side_legend,
    text,
    time_axis,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def bases(*splines: Basis) -> "Figure":
    """Draw B-spline bases (the paper's Figure 1).

    Args:
        *splines: One or more `Basis`.

    Returns:
        A panel for each.

    Raises:
        ParameterError: An argument is no `Basis`.
        MissingExtraError: matplotlib is not installed.
    """
    if not splines or not all(isinstance(spline, Basis) for spline in splines):
        raise ParameterError("give one or more Basis objects to draw")
    columns = min(3, len(splines))
    rows = -(-len(splines) // columns)
    figure, axes = canvas(2.4 * rows, rows, columns, sharey=True)
    for each, spline in zip(axes, splines, strict=False):
        each.plot(np.arange(1, 500) / 500, spline.matrix(499))
        each.set_title(repr(spline), fontsize=8)
    for spare in axes[len(splines) :]:
        spare.set_visible(False)
    return figure


def _leading(weights: Floats, most: int) -> Ints:
    """The experts with the largest mean weight, largest first."""
    size = np.nansum(abs(weights).reshape(-1, weights.shape[-1]), axis=0)
    return np.argsort(-size, kind="stable")[: _checks.integer("experts", most, 1)]


def _heatmaps(result: Result, weights: Floats, most: int, title: str) -> tuple["Figure", list[Any]]:
    """A map of weights by (x, y) for each leading expert, on one colour scale."""
    leading, names = _leading(weights, most), result.data.names
    columns = min(4 if len(leading) > 4 else 2, len(leading))
    rows = -(-len(leading) // columns)
    figure, axes = canvas(0.9 + 2 * rows, rows, columns, sharex=True, sharey=True)
    shown = weights[..., leading]
    scale = {"vmin": min(0, np.nanmin(shown)), "vmax": np.nanmax(shown)}
    for each, expert in zip(axes, leading, strict=False):
        image = each.imshow(
            weights[..., expert].T, origin="lower", aspect="auto", interpolation="nearest", **scale
        )
        each.set_title(text(names[expert], 24), fontsize=8)
    for spare in axes[len(leading) :]:
        spare.set_visible(False)
    figure.colorbar(image, ax=axes, label="weight", shrink=0.8)
    of_all = (
        f" (the {len(leading)} largest of {len(names)} experts)"
        if len(leading) < len(names)
        else ""
    )
    figure.suptitle(title + of_all, fontsize=11)
    return figure, axes


def weights(result: Result, *, series: Any = None, experts: int = 8) -> "Figure":
    """Draw the latest weights over marginals and levels (the paper's Figure 2).

    Args:
        result: The combination.
        series: The label of one series of a panel. By default, the mean over all.
        experts: How many of the experts with the most weight to draw.

    Returns:
        A map for each expert, on one colour scale.

    Raises:
        ParameterError: There is no such series.
        MissingExtraError: matplotlib is not installed.
    """
    rounds, final = combination_in(result).rounds, result.final_weights
    if rounds.is_panel:
        final = final[np.unique(rounds.series[rounds_of(rounds, series)])].mean(axis=0)
    figure, axes = _heatmaps(result, final, experts, "Latest weights")
    label_ticks(axes[0].xaxis, rounds.labels.marginals.keys, 4)
    label_ticks(axes[0].yaxis, [f"{level:g}" for level in rounds.levels], 5)
    figure.supxlabel(name_of(rounds.labels.marginals, ""), fontsize=9)
    figure.supylabel("level", fontsize=9)
    return figure


def _by_step(result: Result, values: Floats, series: Any) -> Floats:
    """The mean over the chosen series of an array by round."""
    rounds = combination_in(result).rounds
    chosen = rounds_of(rounds, series)
    totals = np.zeros((len(rounds.labels.times.ticks), *values.shape[1:]))
    np.add.at(totals, rounds.step[chosen], values[: len(chosen)][chosen])
    counts = np.bincount(rounds.step[chosen], minlength=len(totals)).astype(float)
    return ratio(totals, counts.reshape(-1, *[1] * (values.ndim - 1)))


def _stacked(result: Result, shares: Floats, names: list[str], most: int, title: str) -> "Figure":
    leading = _leading(shares, min(most, len(COLOURS)))
    layers, labels = list(shares.T[leading]), [names[index] for index in leading]
    colours = list(COLOURS[: len(layers)])
    if rest := len(names) - len(leading):
        layers.append(shares.sum(axis=1) - sum(layers))
        labels, colours = [*labels, f"{rest} others"], [*colours, GREY]
    figure, (axes,) = canvas(3.6)
    steps = np.arange(len(shares))
    if np.nanmin(shares) < 0:
        handles = [
            axes.plot(steps, layer, color=colour)[0]
            for layer, colour in zip(layers, colours, strict=True)
        ]
    else:
        handles = axes.stackplot(steps, *layers, colors=colours, linewidth=0)
    side_legend(axes, handles[::-1], labels[::-1])
    time_axis(axes, combination_in(result).rounds, 5)
    axes.margins(0)
    axes.set_title(title, fontsize=11)
    return figure


def weights_over_time(
    result: Result,
    along: Literal["levels", "marginals"] | None = None,
    *,
    marginal: Any = None,
    level: float | None = None,
    series: Any = None,
    experts: int = 8,
) -> "Figure":
    """Draw the weights at each step (the paper's Figures 5 and 6).

    Args:
        result: The combination.
        along: "levels" or "marginals" for a map along that axis. By default the weights are
            stacked.
        marginal: The label of one marginal. By default, the mean over all.
        level: One level. By default, the mean over all.
        series: The label of one series of a panel. By default, the mean over all.
        experts: How many of the experts with the most weight to draw.

    Returns:
        The figure.

    Raises:
        DataError: The weights were dropped with `keep_weights=False`.
        ParameterError: There is no such series, marginal or level.
        MissingExtraError: matplotlib is not installed.
    """
    combination = combination_in(result)
    rounds, history = combination.rounds, combination.weight_history()
    level_keys = [label_key(each) for each in rounds.levels.tolist()]
    if marginal is not None:
        history = history[:, [place_of("marginal", marginal, rounds.labels.marginals.keys)]]
    if level is not None:
        history = history[:, :, [place_of("level", level, level_keys)]]
    if along is None:
        names = [text(name) for name in result.data.names]
        return _stacked(
            result,
            _by_step(result, history.mean(axis=(1, 2)), series),
            names,
            experts,
            "Weights over time",
        )
    by_level = _checks.choice("along", along, ("levels", "marginals")) == "levels"
    if (level if by_level else marginal) is not None:
        raise ParameterError(f"a map along the {along} cannot also pick one of them")
    figure, axes = _heatmaps(
        result,
        _by_step(result, history.mean(axis=1 if by_level else 2), series),
        experts,
        "Weights over time",
    )
    time_axis(axes[0], rounds, 2)
    label_ticks(axes[0].yaxis, level_keys if by_level else rounds.labels.marginals.keys, 5)
    figure.supylabel("level" if by_level else name_of(rounds.labels.marginals, ""), fontsize=9)
    return figure


def parameters(result: Result, *, series: Any = None, burn_in: int = 0) -> "Figure":
    """Draw the parameters in force at each step (the paper's Figure 7).

    Args:
        result: The combination.
        series: The label of one series of a panel.
        burn_in: How many of the first steps to shade.

    Returns:
        A panel for each parameter in which the candidates differ. For "auto", the share of each of
        its candidates.

    Raises:
        DataError: There was only one candidate.
        ParameterError: There is no such series.
        MissingExtraError: matplotlib is not installed.
    """
    combination = combination_in(result)
    trace, rounds = combination.trace, combination.rounds
    blends = [record for stage, record in trace.stages if "shares" in record]
    if blends and len(blends[0]["names"]) == len(trace.candidates) > 1:
        names = blends[0]["names"].tolist()
        return _stacked(
            result,
            _by_step(result, blends[0]["shares"], series),
            names,
            len(COLOURS),
            "Each candidate's share",
        )
    table = varying_parameters(result.candidates)
    if not table.width:
        raise DataError("the result has one setting of the parameters, so none was chosen")
    chosen = rounds_of(rounds, series) if series is not None else rounds.series == 0
    steps, selected = rounds.step[chosen], trace.selected[: len(chosen)][chosen]
    figure, axes = canvas(0.8 + 1.15 * table.width, table.width, sharex=True)
    for each, column in zip(axes, table, strict=True):
        numeric = column.dtype.is_numeric()
        values = (
            column.gather(selected).to_numpy()
            if numeric
            else [text(value) for value in column.gather(selected)]
        )
        each.step(steps, values, where="post", color=COLOURS[0])
        if (
            numeric
            and (every := column.drop_nulls().to_numpy()).min() > 0
            and every.max() > 30 * every.min()
        ):
            each.set_yscale("log")
        each.axvspan(0, max(burn_in, result.tuned_steps), color=GREY, alpha=0.4, linewidth=0)
        each.set_title(column.name, fontsize=9, loc="left")
    time_axis(axes[-1], rounds)
    figure.suptitle("Parameters in force", fontsize=11)
    return figure
