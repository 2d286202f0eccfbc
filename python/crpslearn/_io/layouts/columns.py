"""A column for each model, or several with the model's name and a level, as in "ETS-lo-80"."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ... import _checks, _core
from ..._data.rounds import Rounds
from ..._text import some
from ..._types import Floats
from ...errors import DataError
from ..files.columns import DATE_PARTS, HORIZONS, USUAL, among, first_of, how_to_give
from ..files.table import Table
from ..frames import by_level, headers_of, outcomes_beside
from ..headers import Header, bound_columns, checked_levels, is_certain, is_nixtlas, read_headers
from ..notes import not_used, warning
from ..options import INTERVAL_OPTION, POINT_OPTION, TableOptions
from ..parameters import SPREADS
from ..reshape import EXPERT, LEVEL, Long, melt, without
from ..roles import Roles, outcome_column
from .layout import Layout

#: Columns of numbers that are never a model's.
_NO_MODELS = [
    *("index", "level_0", "Unnamed: 0", "...1", "row", "row_number", "id", "fold", "window"),
    *("period", "hour", "minute", "weekday", "day_of_week", *HORIZONS),
    *(name for part in DATE_PARTS.values() for name in part),
]
_OUTCOME_WORD = re.compile(r"(?<![a-z])(actuals?|observed|reali[sz]ed|truth)(?![a-z])")
OPTIONS = {"point_as_median": POINT_OPTION, "interval": INTERVAL_OPTION}


def checked_interval(interval: float | None) -> float | None:
    return None if interval is None else _checks.number("interval", interval, 1, 100, ends=False)


def without_points(table: Table, names: Sequence[str]) -> Table:
    advice = how_to_give("point_as_median", True)
    return without(
        table, names, f"a point forecast need not be the median; if it is, pass {advice}"
    )


def without_bounds(table: Table, keep: Collection[str] = ()) -> Table:
    """Leave out the ends of intervals whose width is unknown, and warn of it."""
    ends = [
        end for pair in bound_columns(table.columns).values() for end in pair if end not in keep
    ]
    if not ends:
        return table
    advice = f"give their width in percent, as in {how_to_give('interval', 80)}"
    note = warning(not_used("column", ends, f"to use these bounds of {table.name}, {advice}"))
    return table.holding(table.frame.drop(ends)).noted(note)


def no_width(table: Table, bounds: Mapping[str, tuple[str, str]]) -> DataError | None:
    if not bounds:
        return None
    return DataError(
        f"the bounds {some(next(iter(bounds.values())))} of {table.name} do not say how wide their "
        f"interval is. Give the width in percent, as in {how_to_give('interval', 80)}."
    )


def _holds_forecasts(table: Table, name: str) -> bool:
    is_index = among(name, _NO_MODELS) or (name == "X" and _counts_rows(table.frame[name]))
    return not is_index and table.holds_numbers(name)


def _is_parameter(name: str, models: Collection[str]) -> bool:
    """Beside a model's intervals, neuralforecast may add "M-loc" and "M-scale"."""
    is_spread = among(re.split(r"[\s_.-]", name)[-1], SPREADS)
    return is_spread or any(name.startswith(f"{model}-") for model in models)


def _is_standard_error(name: str, others: Collection[str]) -> bool:
    """As statsmodels has "mean_se" beside "mean". Alone, "load_SE" may be a model for Sweden."""
    found = re.fullmatch(r"(.+?)[\s_.-](?:se|stderr|std[\s_.]err(?:or)?)", name, re.IGNORECASE)
    return found is not None and found[1] in others


def _may_be_outcomes(name: str) -> str:
    advice = how_to_give("outcome", name)
    return warning(f"{name!r} is read as a model. If it holds the outcomes, pass {advice}.")


def _counts_rows(column: pl.Series) -> bool:
    numbers = column.cast(pl.Float64, strict=False).sort()
    return bool(numbers[0] in (0, 1) and (numbers.diff().slice(1) == 1).fill_null(False).all())


def _quantile_headers(columns: Sequence[str], interval: float | None) -> dict[str, Header]:
    headers = read_headers(columns, interval)
    every = list(headers.values())
    found = {
        name: each for name, each in headers.items() if each.prefix and is_certain(each, every)
    }
    if all(header.level == 0.5 for header in found.values()) and any(
        name not in found and all(name != header.prefix for header in found.values())
        for name in columns
    ):
        # Among point forecasts, "rolling-median" is one more.
        return {name: each for name, each in found.items() if not among(each.suffix, ["median"])}
    return found


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    if "value" in options or table.has(*USUAL["expert"], *USUAL["value"]):
        return False
    named = all(map(is_nixtlas, read_headers(table.columns).values()))
    return named and "" not in bound_columns(table.columns)


def reshape(
    table: Table,
    options: TableOptions,
    point_as_median: bool = False,
    interval: float | None = None,
) -> Long:
    """Every column of numbers that is neither a key nor the outcome holds forecasts."""
    bounds = bound_columns(table.columns)
    if interval is None:
        table = without_bounds(table)
    outcome = outcome_column(table, options)
    level = first_of(table.columns, USUAL["level"])
    taken = [outcome, level, *Roles.of(table, options | {"expert": None}, [outcome]).columns]
    rest = [name for name in table.columns if name not in taken]
    headers = _quantile_headers(
        [name for name in rest if _holds_forecasts(table, name) or read_headers([name])],
        checked_interval(interval),
    )
    bare = [name for name in rest if name not in headers and _holds_forecasts(table, name)]
    models = {header.prefix for header in headers.values()}
    bare = [name for name in bare if not _is_parameter(name, models)]
    bare = [name for name in bare if not _is_standard_error(name, bare)]
    if not headers and not bare:
        raise no_width(table, bounds) or DataError(f"{table.name} has no columns of forecasts")
    levels = checked_levels(headers, table.name)
    cells: dict[str, tuple[str | None, float | None]] = {
        name: (header.prefix, levels[name]) for name, header in headers.items()
    }
    spelt = {levels[name]: headers[name].suffix for name in sorted(headers, reverse=True)}
    # A bare column is its model's point forecast, also in another letter case.
    folded = {model.casefold(): model for model in models - set(bare)}
    owners = {name: folded.get(name.casefold(), name) for name in bare}
    points = [name for name in bare if owners[name] not in models]
    # Where point forecasts alone bring in the level 0.5, it takes those of all models.
    as_median = point_as_median or interval is not None or (points and 0.5 not in spelt)
    cells |= {name: (name, None) for name in points}
    for name, model in owners.items():
        if as_median and model in models and (model, 0.5) not in cells.values():
            cells[name] = (model, 0.5)
    table = without_points(table, [name for name in bare if name not in cells])
    if outcome is None:
        table = table.noted(
            *(_may_be_outcomes(it) for it in points if _OUTCOME_WORD.search(it.lower()))
        )
    long, value = melt(table, cells, outcome, None if headers else level)
    own = {"point_as_median": point_as_median, "interval": interval}
    return Long(long, LEVEL, value, own, {"expert": EXPERT}, spelt)


def _suffix_of(level: float) -> str:
    width = round(abs(200 * level - 100), 8)
    return f"-{'lo' if level < 0.5 else 'hi'}-{width:g}" if width else "-median"


def model_columns(rounds: Rounds, predictions: Floats, name: str, layout: str) -> pl.DataFrame:
    """The keys, the outcomes, and the forecasts in columns that start with `name`."""
    levels, stated = rounds.levels, headers_of(rounds, layout)
    known = not np.isnan(rounds.observed).all()
    extra = outcomes_beside([name], rounds.labels.outcome, rounds.observed) if known else {}
    if levels.tolist() == [0.5] and not stated:
        return by_level(rounds, predictions, [name], extra)
    if levels[0] <= 0.5 <= levels[-1]:
        # Nixtla's tools find a model by its bare column, so it gets the median.
        extra[name] = _core.interpolate(predictions[..., None], levels.tolist(), [0.5])[:, :, 0, 0]
    suffixes = stated or map(_suffix_of, levels)
    return by_level(rounds, predictions, [name + suffix for suffix in suffixes], extra)


LAYOUT = Layout(
    "columns",
    _detect,
    reshape=reshape,
    write=lambda rounds, predictions, name: model_columns(rounds, predictions, name, "columns"),
    options=OPTIONS,
)
