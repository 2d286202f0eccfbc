"""One column per level, as AutoGluon, Chronos, darts, sktime, Prophet and R's forecast write."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..files.columns import POINTS, USUAL, first_of
from ..files.table import Table
from ..frames import by_level, headers_of
from ..headers import bound_columns, checked_levels, read_headers
from ..options import INTERVAL_OPTION, POINT_OPTION, TableOptions
from ..reshape import EXPERT, LEVEL, Long, melt
from ..roles import expert_column, outcome_column
from .columns import checked_interval, no_width, without_points
from .layout import Layout


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    bounds = bound_columns(table.columns)
    needs_width = "" in bounds and not table.has(*USUAL["value"])
    given_width = bool(bounds) and options.get("interval") is not None
    return bool(read_headers(table.columns)) or needs_width or given_width


def _reshape(
    table: Table,
    options: TableOptions,
    point_as_median: bool = False,
    interval: float | None = None,
) -> Long:
    headers = read_headers(table.columns, checked_interval(interval))
    if not headers:
        raise _no_levels(table)
    prefixes = sorted({header.prefix for header in headers.values()})
    expert = expert_column(table, options)
    by_prefix = len(prefixes) > 1
    if by_prefix and expert:
        raise DataError(
            f"{table.name} has quantiles of several things ({some(prefixes)}); "
            "keep the columns of one"
        )
    outcome = outcome_column(table, options)
    cells: dict[str, tuple[str | None, float | None]] = {}
    spelt: dict[float, str] = {}
    for name, level in checked_levels(headers, table.name).items():
        header = headers[name]
        cells[name] = (header.prefix if by_prefix else None, level)
        text = header.suffix[1:] if by_prefix and header.prefix else name
        spelt.setdefault(level, f"{level:g}" if name.startswith("(") else text)
    table = table.numbered().with_numbers(list(cells))
    point_rows = None
    for prefix in prefixes:
        model = prefix if by_prefix else None
        names = [prefix] if by_prefix else [*POINTS, *USUAL["value"]]
        if (point := first_of(table.columns, names, [outcome, *cells])) is None:
            continue
        if expert:
            table, point_rows = _split_off_point_experts(table, expert, list(cells), point)
        if (model, 0.5) in cells.values():
            continue
        # Where point forecasts alone bring in the level 0.5, it takes those of all models.
        if point_as_median or interval is not None or point_rows:
            cells[point] = (model, 0.5)
            spelt.setdefault(0.5, "q0.5" if by_prefix else point)
        else:
            table = without_points(table, [point])
    long, value = melt(table, cells, outcome)
    if point_rows and point:
        points, _ = melt(point_rows, {point: (None, None)}, outcome)
        long = long.holding(pl.concat([long.frame, points.frame], how="diagonal"))
    own = {"point_as_median": point_as_median, "interval": interval}
    settled = {"expert": EXPERT} if by_prefix else {}
    return Long(long, LEVEL, value, own, settled, spelt, prefix="" if by_prefix else prefixes[0])


def _split_off_point_experts(
    table: Table, expert: str, quantiles: list[str], point: str
) -> tuple[Table, Table | None]:
    """The rows of models with quantiles, and those of models that fill only the column `point`."""
    if not table.holds_numbers(point):
        return table, None
    has_quantiles = pl.any_horizontal(pl.col(name).is_not_nan() for name in quantiles).any()
    only_points = (~has_quantiles & pl.col(point).is_not_nan().any()).over(expert)
    rows = table.with_numbers([point]).frame.select(only_points).to_series()
    if not rows.any() or rows.all():
        return table, None
    points = table.frame.filter(rows).drop(quantiles)
    return table.holding(table.frame.filter(~rows)), table.holding(points)


def _no_levels(table: Table) -> DataError:
    return no_width(table, bound_columns(table.columns)) or DataError(
        f"{table.name} has no column that names a level, such as '0.1', 'q10' or 'p10'. "
        f"Its columns are {some(table.columns, 12)}."
    )


def _write(rounds: Rounds, predictions: Floats, name: str) -> pl.DataFrame:
    names = headers_of(rounds, "wide") or [f"{level:g}" for level in rounds.levels]
    return by_level(rounds, predictions, names, {})


LAYOUT = Layout(
    "wide",
    _detect,
    reshape=_reshape,
    write=_write,
    options={"point_as_median": POINT_OPTION, "interval": INTERVAL_OPTION},
)
