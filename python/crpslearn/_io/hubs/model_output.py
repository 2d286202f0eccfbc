"""Reading a hub's submissions into one table of one target's quantiles.

Each file is cut down to those rows as soon as it is read, so samples and other targets are
never held together, and their numbers are never parsed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ..._data.rounds import LARGEST_VALUE
from ..._text import some
from ...errors import DataError
from ..files.columns import ORIGINS, USUAL, first_of
from ..files.file_format import FileFormat
from ..files.parallel import read_each
from ..files.sources import load, stack
from ..files.table import Table
from ..notes import not_used, warning
from . import legacy
from .config import ISO_DATE, MODEL, TARGET, TYPE, TYPE_ID, VALUE, HubConfig
from .tasks import refuse_nested

_TYPES = ["quantile", "sample", "pmf", "mean", "median", "cdf"]


@dataclass(frozen=True)
class Submission:
    #: A path or a table.
    source: Any
    #: The model, unless the table has a column for that.
    model: str
    round_id: str | None = None


@dataclass(frozen=True)
class Quantiles:
    table: Table
    #: Those that the rows are of: one, once they are chosen.
    targets: frozenset[str]
    is_legacy: bool
    #: The rows of other output types and targets.
    left_out: int = 0
    #: What those hold, where there is nothing else.
    others: frozenset[str] = frozenset()


def read_quantiles(
    submissions: Sequence[Submission],
    name: str,
    target: str | None,
    config: HubConfig,
    file_format: FileFormat | None,
) -> Quantiles:
    """`name` is what messages call several submissions together."""
    read = partial(_read_one, target=target, config=config, file_format=file_format)
    # Each model's last file is read first, so that a missing target is asked for at once.
    last = set({each.model: place for place, each in enumerate(submissions)}.values())
    found: dict[int, Quantiles] = {}
    for places in (sorted(last), [p for p in range(len(submissions)) if p not in last]):
        found |= zip(places, read_each(read, [submissions[p] for p in places]), strict=True)
        name = found[0].table.name if len(submissions) == 1 else name
        targets = frozenset().union(*(each.targets for each in found.values()))
        if len(targets) > 1:
            raise DataError(
                f"{name} holds quantiles of several targets: {some(sorted(targets), 12)}. "
                "Choose one with target=… or --target."
            )
    parts = [found[place] for place in sorted(found)]
    used = [each for each in parts if each.table.frame.height]
    if not used:
        others = sorted({other for each in parts for other in each.others})
        wanted = f" for the target {target!r}" if target else ""
        raise DataError(
            f"{name} holds no quantiles{wanted}. It holds: {', '.join(others) or 'no rows'}."
        )
    table = replace(stack([each.table for each in used], name), name=name)
    table = _without_absurd_values(table)
    if left_out := sum(each.left_out for each in parts):
        table = table.noted(f"not used: {left_out:,} rows of other output types or targets")
    if unused := [Path(each.table.name).name for each in parts if not each.table.frame.height]:
        of_target = f" of {some(sorted(targets))}" if targets else ""
        table = table.noted(not_used("file", unused, f"no quantiles{of_target}"))
    return Quantiles(table, targets, all(each.is_legacy for each in used))


def _without_absurd_values(table: Table) -> Table:
    """A model that has diverged must not stop everyone's forecasts from being read."""
    values = table.frame[_require(table, VALUE)]
    absurd = (values.is_finite() & (values.abs() > LARGEST_VALUE)).fill_null(False)
    if not absurd.any():
        return table
    first = absurd.arg_true()[0]
    return table.holding(table.frame.filter(~absurd)).noted(
        warning(
            f"{absurd.sum():,} rows with values beyond {LARGEST_VALUE:g} are left out, "
            f"such as {values[first]:g} at {table.place(first)}."
        )
    )


def _read_one(
    submission: Submission, target: str | None, config: HubConfig, file_format: FileFormat | None
) -> Quantiles:
    whole = load(submission.source, "the forecasts", file_format)
    refuse_nested(whole)
    if is_legacy := legacy.is_legacy(whole):
        whole = legacy.as_hubverse(whole)
    kind, level, value = (_require(whole, name) for name in (TYPE, TYPE_ID, VALUE))
    wanted = _is_quantile(whole, kind)
    for key, label in ({} if target is None else config.target_keys(target)).items():
        if column := first_of(whole.columns, [key]):
            wanted &= _is_target(whole.frame[column].cast(pl.String), label, is_legacy)
    table = whole if wanted.all(ignore_nulls=False) else whole.holding(whole.frame.filter(wanted))
    column = first_of(table.columns, [TARGET])
    left_out = whole.frame.height - table.frame.height
    if table.frame.is_empty():
        return Quantiles(table, frozenset(), is_legacy, left_out, _contents(whole, kind, column))
    # The levels share their column with category names, so they are cast only after the filter.
    frame = table.frame.clone()
    for name in (level, value):
        frame.replace_column(frame.get_column_index(name), table.numbers(name))
    if not table.has(*USUAL["expert"]):
        frame = frame.hstack([pl.Series(MODEL, [submission.model]).new_from_index(0, len(frame))])
    table = table.holding(frame)
    targets = _labels(table.frame[column]) if column else frozenset()
    return Quantiles(_with_round(table, submission.round_id, config), targets, is_legacy, left_out)


def _require(table: Table, name: str) -> str:
    found = first_of(table.columns, [name])
    if found is None:
        raise DataError(
            f"{table.name} has no column {name!r}, which every submission to a hub has. "
            f"Its columns are {some(table.columns, 12)}."
        )
    return found


def _is_quantile(table: Table, column: str) -> pl.Series:
    kinds = table.frame[column].cast(pl.String)
    wanted = kinds == "quantile"
    known = 0
    for kind in _TYPES:
        known += int((wanted if kind == "quantile" else kinds == kind).sum())
        if known == len(kinds):
            return wanted
    lowered = kinds.str.to_lowercase()
    unknown = ~lowered.is_in(_TYPES).fill_null(False)
    if unknown.any():
        row = unknown.arg_true()[0]
        raise DataError(
            f"{kinds[row]!r} at {table.place(row)} is not an output type ({', '.join(_TYPES)})"
        )
    return lowered == "quantile"


def _is_target(labels: pl.Series, target: str, is_legacy: bool) -> pl.Series:
    found = labels == target
    return found | labels.str.ends_with(f" ahead {target}") if is_legacy else found


def _labels(column: pl.Series) -> frozenset[str]:
    text = column.cast(pl.String)
    if text[0] is not None and (text == text[0]).all():
        return frozenset([text[0]])
    return frozenset(text.drop_nulls().unique())


def _contents(table: Table, kind: str, target: str | None) -> frozenset[str]:
    pairs = table.frame.select(filter(None, [kind, target])).unique().rows()
    return frozenset(f"{pair[0]} of {pair[1]!r}" if target else str(pair[0]) for pair in pairs)


def _with_round(table: Table, round_id: str | None, config: HubConfig) -> Table:
    """Hold a file to its round's columns. A round that no column dates is dated by its name."""
    round_ = config.round_named(round_id)
    if round_ is None or round_id is None:
        return table
    for name in round_.columns:
        needed = all(task.columns.get(name) and task.columns[name].allowed for task in round_.tasks)
        if needed and name not in (*round_.derived, TARGET, "target_end_date", *table.columns):
            _require(table, name)
    origin = config.origin_column or "origin_date"
    if ISO_DATE.fullmatch(round_id) and not round_.id_column and not table.has(origin, *ORIGINS):
        return table.holding(table.frame.with_columns(pl.lit(round_id).alias(origin)))
    return table
