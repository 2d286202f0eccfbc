"""What a model remembers, in the form of the data that it is given."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .._data.labels import Axis, places_of
from .._data.rounds import Labels, Rounds
from .._data.times import Calendar
from .._types import NO_TIME, Ints
from .ledger import Entries, Ledger
from .schema import Schema


def as_rounds(
    schema: Schema, entries: Entries, marginals: Ints, levels: Ints, experts: Ints
) -> Rounds:
    """Entries of one time, on some of the model's labels. They have no values and no outcomes."""

    def axis(name: str, keys: list[str], places: Ints) -> Axis:
        return Axis.of(pl.Series(name, keys, pl.String).gather(places))

    target = entries.target[:, marginals]
    series = entries.series if len(entries.series) else np.arange(len(schema.series))
    labels = Labels(
        series=axis("series", schema.series, series) if schema.is_panel else Axis.unnamed(),
        times=Calendar(schema.time_kind, entries.time[:1]),
        marginals=axis("marginal", schema.marginals, marginals),
        levels=Axis.unnamed(),
        experts=axis("model", schema.experts, experts),
        targets=Calendar(schema.target_kind, np.unique(target)) if schema.target_kind else None,
    )
    unknown = np.full(target.shape, np.nan)
    return Rounds(
        labels=labels,
        values=np.zeros((0, len(marginals), len(levels), len(experts))),
        levels=np.array(schema.levels)[levels],
        series=np.arange(len(target)),
        time=entries.time,
        observed=unknown,
        reported=unknown,
        wait=entries.delay[:, marginals].max(axis=0, initial=0),
        target=target,
        known_at=entries.known_at[:, marginals],
    )


def no_rounds(schema: Schema) -> Rounds:
    """No rounds at all, on all of the model's labels."""
    sizes = [len(labels) for labels in (schema.marginals, schema.levels, schema.experts)]
    return as_rounds(schema, Ledger.empty(*sizes[:2]).entries, *map(np.arange, sizes))


def with_earlier(schema: Schema, ledger: Ledger, rounds: Rounds) -> tuple[Rounds, Ints]:
    """The times and outcomes of `rounds` and of the entries before them, and where `rounds` are."""
    entries = ledger.as_known(rounds.time).entries
    series = places_of(schema.series, rounds.labels.series.keys)[entries.series]
    first = np.append(rounds.time[np.unique(rounds.series, return_index=True)[1]], NO_TIME)
    rows = np.flatnonzero(entries.time < first[series])
    marginals = schema.cells(rounds)[0]
    earlier: dict[str, Any] = {"series": series[rows], "time": entries.time[rows]}
    for name, cells in (
        ("reported", entries.outcomes),
        ("target", entries.target),
        ("known_at", entries.known_at),
    ):
        earlier[name] = cells[rows][:, marginals]
    both = {name: np.concatenate([it, getattr(rounds, name)]) for name, it in earlier.items()}
    order = np.lexsort((both["time"], both["series"]))
    arrays: dict[str, Any] = {name: array[order] for name, array in both.items()}
    return replace(rounds, **arrays), np.flatnonzero(order >= len(rows))
