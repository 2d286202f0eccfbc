"""What all figures share: size, colours, and labels that stay text."""

import io
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import import_extra
from .._data.labels import places_of
from .._data.rounds import Rounds
from .._result.benchmarks import EQUAL_WEIGHTS, MEDIAN
from .._text import label_key, printable, shown, some
from ..errors import ParameterError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which colour-blind readers can tell apart, and one more.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#5d3a9b")
BENCHMARK_COLOURS = {EQUAL_WEIGHTS: COLOURS[1], MEDIAN: COLOURS[2]}
GREY, DARK = "#c4c4c4", "#222222"
WIDTH = 9.0


def canvas(
    height: float, rows: int = 1, columns: int = 1, **shared: Any
) -> tuple["Figure", list[Any]]:
    """A figure that pyplot does not hold on to, and its axes."""
    figure: Figure = import_extra("matplotlib.figure", "plot").Figure(
        (WIDTH, height), layout="constrained"
    )
    # Without pyplot a notebook has no other way to show it.
    vars(figure)["_repr_png_"] = partial(png, figure)
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.tick_params(labelsize=8)
    return figure, axes


def png(figure: "Figure") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()


def text(label: Any, most: int = 32) -> str:
    """A user's label, shortened, and kept from being read as mathematics."""
    plain = printable(shown(str(label)), " ")
    return (plain if len(plain) <= most else plain[: most - 1] + "…").replace("$", r"\$")


def name_of(axis: Any, default: str) -> str:
    return text(", ".join(axis.frame.columns) or default)


def label_ticks(axis: Any, labels: Sequence[Any], most: int = 8) -> None:
    """Name positions 0, 1, 2… on an axis, as many as fit."""
    places = range(0, len(labels), -(-len(labels) // most))
    axis.set_ticks(list(places), [text(labels[place]) for place in places])


def time_axis(axes: Any, rounds: Rounds, most: int = 7) -> None:
    label_ticks(axes.xaxis, rounds.labels.times.labels.to_list(), most)


def place_of(role: str, label: Any, keys: Sequence[str]) -> int:
    place = int(places_of([label_key(label)], keys)[0])
    if place < 0:
        raise ParameterError(f"there is no {role} {label!r}; there are {some(keys)}")
    return place


def rounds_of(rounds: Rounds, series: Any) -> np.ndarray[Any, np.dtype[np.bool_]]:
    if series is None:
        return np.ones(len(rounds.series), bool)
    chosen: np.ndarray[Any, np.dtype[np.bool_]] = rounds.series == place_of(
        "series", series, rounds.labels.series.keys
    )
    return chosen


def side_legend(axes: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    axes.legend(
        handles, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8
    )
