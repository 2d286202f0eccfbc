"""Recognising columns by their usual names."""

import re
import shlex
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Final

from ..._text import some
from ...errors import DataError

#: As a column's name: recognise it among the usual names.
AUTO: Final = "auto"

ORIGINS = [
    "reference_date",
    "cutoff",
    "origin_date",
    "forecast_date",
    "origin",
    "origin_time",
    "issue_time",
    "forecast_time",
]
TARGETS = ["target_end_date", "target_date", "target_time", "target_datetime", "valid_time"]
TIMES = [
    "date",
    "time",
    "timestamp",
    "datetime",
    "ds",
    "day",
    "delivery_date",
    "delivery_day",
    "week",
    "month",
    "period",
    "t",
]
#: The parts of a time that is spread over columns, from the finest.
DATE_PARTS: Final = {
    "day": ["day", "day_of_month", "day_of_year"],
    "week": ["week", "epiweek", "iso_week", "mmwr_week", "week_of_year", "week_number"],
    "month": ["month"],
    "quarter": ["quarter"],
    "year": ["year", "epiyear", "iso_year", "mmwr_year", "yr"],
}
#: A point forecast beside quantiles.
POINTS = ["mean", "point_forecast", "point", "yhat", "predictions", "prediction", "forecast"]
HOURS_FROM_ONE = ["hour_ending", "he"]
SLOT_NAMES = ["hour", "hour_of_day", "quarter_hour", *HOURS_FROM_ONE]
HORIZONS = ["horizon", "lead", "lead_time", "h", "step"]
USUAL: Final[dict[str, list[str]]] = {
    "time": [*ORIGINS, *TIMES, *TARGETS, *(name for part in DATE_PARTS.values() for name in part)],
    "marginal": ["marginal", *SLOT_NAMES, *HORIZONS],
    "expert": ["model", "model_id", "model_name", "expert", "forecaster", "method", "team"],
    "level": [
        "quantile",
        "quantile_level",
        "level",
        "percentile",
        "tau",
        "probability",
        "prob",
        "q",
        "output_type_id",
    ],
    "value": [
        *("value", "predicted", "prediction", "forecast", "predictions", "y_hat", "yhat"),
        "point_forecast",
    ],
    "outcome": [
        "observed",
        "observation",
        "outcome",
        "actual",
        "actuals",
        "oracle_value",
        "y",
        "truth",
        "true_value",
        "y_true",
        "ground_truth",
    ],
    "series": ["series", "series_id", "unique_id", "item_id", "location", "region", "zone", "id"],
    "as_of": ["as_of", "archive_date", "vintage"],
    "sample": ["sample", "sample_id", "draw", "trajectory", "path", "scenario", "member"],
}


@lru_cache(4096)
def plain(name: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_.\-]+", "", name.casefold())


_ALL_USUAL = {plain(name) for names in USUAL.values() for name in names}


def is_usual(name: str) -> bool:
    return plain(name) in _ALL_USUAL


def among(name: str, names: Sequence[str]) -> bool:
    return plain(name) in map(plain, names)


def first_of(
    columns: Sequence[str], names: Sequence[str], taken: Collection[object] = ()
) -> str | None:
    """The column with the earliest of `names`, exactly or but for case and spacing."""
    free = [column for column in columns if column not in taken]
    for name in names:
        if name in free:
            return name
        alike = [column for column in free if plain(column) == plain(name)]
        if len(alike) > 1:
            raise DataError(f"the columns {some(alike)} could each be {name!r}; rename one")
        if alike:
            return alike[0]
    return None


def how_to_give(option: str, value: object = ...) -> str:
    """The words that tell a user of either interface how to give a reader's option."""
    flag = f"--{option.replace('_', '-')}"
    if value is ...:
        return f"{option}=… or {flag}"
    typed = "" if value is True else " " + shlex.quote("none" if value is None else str(value))
    return f"{option}={value!r}, or {flag}{typed}"


def not_found(role: str, name: str, columns: Sequence[str], where: str) -> DataError:
    what = role.replace("outcome_", "outcomes' ").replace("_", " ")
    wanted = (
        f"column {name!r} for the {what}" if name != AUTO else f"column that looks like the {what}"
    )
    return DataError(
        f"{where} has no {wanted}. Its columns are {some(columns, 12)}. "
        f"Name the right one with {how_to_give(role)}."
    )
