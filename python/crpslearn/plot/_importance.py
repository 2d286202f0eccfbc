"""What each expert adds."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ..errors import DataError
from ._canvas import COLOURS, DARK, canvas, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def importance(table: pl.DataFrame) -> "Figure":
    """Draw how much each expert lowers the combination's loss, with its 95% interval.

    Args:
        table: What `crpslearn.importance` returned.

    Returns:
        A dot for each expert, the most useful at the top. It is grey where its interval holds 0.

    Raises:
        DataError: `table` is something else.
        MissingExtraError: matplotlib is not installed.
    """
    names = ("expert", "importance", "low", "high")
    if not isinstance(table, pl.DataFrame) or not set(names) <= set(table.columns):
        raise DataError("this draws the table that crpslearn.importance returns")
    table = table.sort("importance", descending=True, maintain_order=True)
    values, low, high = (table[name].to_numpy() for name in names[1:])
    colours = np.where(low > 0, COLOURS[0], np.where(high < 0, COLOURS[5], "#8a8a8a"))
    figure, (axes,) = canvas(1.1 + 0.22 * table.height)
    rows = np.arange(table.height)
    axes.hlines(rows, low, high, color=colours, linewidth=1.5)
    axes.scatter(values, rows, color=colours, zorder=3)
    axes.axvline(0, color=DARK, linewidth=0.8)
    axes.set_yticks(rows, [text(name, 40) for name in table["expert"]])
    axes.set_ylim(table.height - 0.3, -0.7)
    axes.set_title("How much each expert lowers the mean loss", fontsize=11)
    return figure
