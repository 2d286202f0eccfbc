"""Tables that say, in a column with no role, that they are of different things."""

from collections.abc import Iterator, Sequence

import polars as pl

from .._text import label_key, some
from .files.columns import among
from .files.table import FILE, Table
from .notes import warning

#: Columns that say what is forecast. Others, such as a run's number, may rightly differ.
_SUBJECTS = [
    *("variable", "target", "measure", "metric", "quantity", "unit", "units", "currency"),
    *("store", "shop", "product", "item", "sku", "site", "station", "plant", "meter"),
    *("country", "state", "city", "area", "market", "bidding_zone"),
]


def _labels(column: pl.Series) -> dict[str, str]:
    """By the text that they are compared as."""
    texts = sorted(map(label_key, column.drop_nulls().unique()))
    return {text.strip().casefold(): text for text in texts}


def on_subjects(forecasts: Table, outcomes: Table | None, unused: Sequence[str]) -> Iterator[str]:
    for name in unused:
        column = forecasts.frame[name]
        if not among(name, _SUBJECTS) or column.dtype.is_float() or column.dtype.is_nested():
            continue
        labels = {forecasts.name: _labels(column)}
        if FILE in forecasts.frame:
            parts = forecasts.frame.select(FILE, name).unique().sort(FILE).partition_by(FILE)
            labels = {part[FILE][0]: _labels(part[name]) for part in parts}
        if outcomes and name in outcomes.columns and not outcomes.holds_numbers(name):
            labels[outcomes.name] = _labels(outcomes.frame[name])
        # Tables that leave the column empty say nothing.
        stated = [(table, own) for table, own in labels.items() if own]
        for table, own in stated[1:]:
            if not own.keys() & stated[0][1].keys():
                yield warning(
                    f"{name!r} is {some([*stated[0][1].values()])} in {stated[0][0]}, but "
                    f"{some([*own.values()])} in {table}. Are the two of the same thing?"
                )
                break
