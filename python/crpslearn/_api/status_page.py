"""A model's status as a page: the alerts, the facts, then pictures and tables."""

import html
import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import polars as pl

from .._report import write_page
from .._result.summary import html_table
from ..plot._canvas import COLOURS, DARK, GREY, canvas, label_ticks, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: So many experts are drawn. The table has them all.
_MOST_EXPERTS = 30
#: A heading, a header and rows.
Table: TypeAlias = tuple[str, list[str], list[list[str]]]
#: A heading, a line on how to read it, and the figure.
Picture: TypeAlias = tuple[str, str, "Figure"]


def write_status(
    path: str | os.PathLike[str],
    title: str,
    alerts: Sequence[str],
    facts: Iterator[tuple[str, str]],
    drawn: Iterator[Picture],
    tables: Iterator[Table],
    stages: Sequence[str],
) -> None:
    escape, count = html.escape, len(alerts)
    headline = f"{count} alert{'s' * (count > 1)}" if count else "No alerts"
    messages = "".join(f"<p>{escape(alert[0].upper() + alert[1:])}</p>" for alert in alerts)
    lines = "".join(f"<tr><th>{name}</th><td>{escape(value)}</td></tr>" for name, value in facts)
    opening = (
        f'<div class="verdict {"worse" if count else "better"}"><strong>{headline}</strong>'
        f'{messages}</div><table class="facts">{lines}</table>'
    )
    shown = [
        f'<h2>{heading}</h2><div class="figures">{html_table(header, rows)}</div>'
        for heading, header, rows in tables
    ]
    # The first is the track record, which belongs above the pictures.
    opening, closing = opening + "".join(shown[:1]), "".join(shown[1:])
    if stages:
        closing += f"<h2>Stages</h2><ol>{''.join(f'<li>{escape(it)}</li>' for it in stages)}</ol>"
    write_page(path, title, opening, drawn, closing)


def pictures(
    history: pl.DataFrame, experts: pl.DataFrame, calibration: pl.DataFrame, coverage: pl.DataFrame
) -> Iterator[Picture]:
    if history.height:
        yield (
            "How it has done",
            "Above, the loss of each step. Below, the loss saved so far: a rising line is a lead.",
            _history(history),
        )
    experts = experts.filter(~pl.col("retired"))
    if experts.height:
        most = f" ({_MOST_EXPERTS} of {experts.height})" * (experts.height > _MOST_EXPERTS)
        yield (
            "Whom it trusts",
            f"The largest weights now{most}, and each expert's recent loss relative to the "
            "combination's. "
            "Grey experts missed the latest forecast.",
            _experts(experts.head(_MOST_EXPERTS)),
        )
    if calibration.height > 1:
        yield (
            "Calibration",
            "On the dashed lines, quantiles and intervals hold the share that they promise.",
            _calibration(calibration, coverage),
        )


def _history(history: pl.DataFrame) -> "Figure":
    figure, (losses, lead) = canvas(4.6, 2, sharex=True)
    marker = "o" if history.height < 15 else ""
    for name, colour in (("equal_weights", COLOURS[1]), ("median", COLOURS[2])):
        label, style = name.replace("_", " "), {"color": colour, "marker": marker, "markersize": 3}
        losses.plot(history[name], label=label, linewidth=1, **style)
        lead.plot((history[name] - history["loss"]).cum_sum(), label=f"against {label}", **style)
    losses.plot(history["loss"], color=COLOURS[0], label="combination", marker=marker, markersize=3)
    losses.set(ylabel="loss", ylim=(0, None))
    lead.axhline(0, color=DARK, linewidth=0.6)
    lead.set_ylabel("loss saved")
    label_ticks(lead.xaxis, history["time"].to_list(), 6)
    for axes in (losses, lead):
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    return figure


def _experts(experts: pl.DataFrame) -> "Figure":
    figure, (weights, losses) = canvas(0.9 + 0.22 * experts.height, 1, 2, sharey=True)
    places = np.arange(experts.height)
    colours = [COLOURS[0] if missed == 0 else GREY for missed in experts["missed_steps"]]
    weights.barh(places, 100 * experts["weight"], color=colours)
    weights.set_yticks(places, [text(name) for name in experts["name"]])
    weights.set(xlabel="weight (%)", ylim=(experts.height - 0.4, -0.6))
    relative = experts["relative"].fill_null(np.nan).to_numpy()
    # One wild expert must not squeeze the others into a line.
    most = 4
    losses.scatter(np.minimum(relative, most), places, color=colours, s=24)
    for place in np.flatnonzero(relative > most):
        losses.annotate(f"{relative[place]:.3g}  ", (most, place), ha="right", va="center", size=8)
    losses.axvline(1, color=DARK, linewidth=0.6)
    losses.grid(axis="y", color="#eeeeee")
    losses.set(xlabel="relative loss (above 1 is worse)", axisbelow=True)
    return figure


def _calibration(calibration: pl.DataFrame, coverage: pl.DataFrame) -> "Figure":
    pairs = [(100 * calibration.to_numpy(), "level (%)", "outcomes below it (%)")]
    if coverage.height:
        shares = coverage.to_numpy() * [1, 100]
        pairs.append((shares, "central interval (%)", "outcomes inside it (%)"))
    figure, panels = canvas(3.4, 1, len(pairs))
    for axes, (shares, promised, found) in zip(panels, pairs, strict=True):
        axes.plot([0, 100], [0, 100], color=GREY, linestyle="--")
        axes.plot(*shares.T, color=COLOURS[0], marker="o", markersize=3)
        axes.set(xlabel=promised, ylabel=found)
    return figure
