"""Reading a table of outcomes, and setting it beside the forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.horizons import as_instants
from .._data.outcomes import Cells, Outcomes
from .._data.rounds import LARGEST_VALUE, Rounds
from .._data.times import require_same_kind
from ..errors import DataError
from .files.columns import AUTO, ORIGINS, TARGETS, TIMES, USUAL, first_of, not_found
from .files.table import Table


def _cells_of(rounds: Rounds) -> Cells:
    labels = rounds.labels
    return Cells(
        series_keys=labels.series.keys,
        marginal_keys=labels.marginals.keys,
        time_kind=labels.times.kind,
        target_kind=labels.targets.kind if labels.targets else None,
        series=rounds.series,
        time=rounds.time,
        target=rounds.target,
    )


def with_outcomes(rounds: Rounds, table: Table) -> Rounds:
    options = rounds.labels.options
    outcomes = read_outcomes(table, options)
    match = outcomes.match(_cells_of(rounds))
    observed = reported = match.values()
    known_at = rounds.known_at
    notes = [
        f"outcome: {outcomes.column}",
        *(note for note in table.notes if note not in rounds.labels.notes),
    ]
    if outcomes.as_of is not None:
        # A revision dated on a day that is itself forecast cannot have been known for it.
        lag = int(options["known"] != "through")
        known_at, reported = match.as_known(known_at, rounds.labels.times.ticks, lag)
        notes.append("outcomes are learned as known at the time, and scored as last revised")
    if len(outcomes.value) and np.isnan(observed).all():
        times = rounds.target[rounds.exists] if outcomes.marginal_keys is None else rounds.time
        # One day's outcomes may well be missing, and those of the future always are.
        if len(rounds.labels.times.ticks) > 1 and outcomes.time.max() >= times.min():
            raise DataError(
                f"no outcome in {table.name} matches a forecast. The outcomes start with "
                f"({outcomes.describe(0)}) and the forecasts with ({rounds.describe(0, 0)})."
            )
        notes.append(f"no outcome in {table.name} is for these forecasts")
    labels = replace(
        rounds.labels,
        outcome=outcomes.column,
        outcomes=outcomes,
        notes=(*rounds.labels.notes, *notes),
    )
    return replace(rounds, labels=labels, observed=observed, reported=reported, known_at=known_at)


def read_outcomes(table: Table, options: Mapping[str, Any]) -> Outcomes:
    """Read outcomes for forecasts whose columns were resolved to `options`."""
    columns = table.columns

    def like(role: str, name: str, usual: Sequence[str]) -> str:
        if found := first_of(columns, [name, *usual], keys):
            return found
        raise not_found(role, name, columns, table.name)

    keys: list[str] = []
    for name in options["series"]:
        keys.append(like("series", name, USUAL["series"] if len(options["series"]) == 1 else ()))
    series = list(keys)
    as_of = table.find("as_of", options.get("as_of", AUTO))
    time, marginal, target = options["time"], options["marginal"], options["target_time"]
    own_keys = marginal and first_of(columns, [time]) and first_of(columns, [marginal])
    by_target = bool(
        options.get("split") or (target and (first_of(columns, [target]) or not own_keys))
    )
    if by_target:
        time, marginal = like("target_time", target or time, TARGETS + TIMES), None
    else:
        time = like("time", time, ORIGINS + TIMES)
        marginal = marginal and like("marginal", marginal, USUAL["marginal"])
    keys += filter(None, (time, marginal, as_of))

    column = options.get("outcome", AUTO)
    if column == AUTO:
        rest = [name for name in columns if name not in keys]
        column = first_of(rest, [*USUAL["outcome"], "value"]) or (
            rest[0] if len(rest) == 1 else AUTO
        )
    column = table.require("outcome", column)
    frame = table.with_numbers([column]).frame
    frame = frame.filter(frame[column].is_not_nan())
    for row in (frame[column].abs() > LARGEST_VALUE).arg_true().head(1):
        key = ", ".join(f"{name}={frame[name][row]}" for name in keys)
        fault = "infinite" if frame[column].is_infinite()[row] else "too large to square"
        raise DataError(
            f"the outcome at {key} in {table.name} is {fault}. Mark a missing value as null."
        )
    table = table.holding(frame.filter(frame[[*keys, column]].to_struct().is_first_distinct()))
    if table.frame.is_empty():
        nothing = np.zeros(0, np.int64)
        return Outcomes(
            table.name, column, "number", (), None, nothing, nothing, nothing, np.zeros(0)
        )

    calendar, places = table.calendar(time)
    kind, ticks = calendar.kind, calendar.ticks
    if kind == "date" and options.get("split") and options.get("timezone"):
        kind, ticks = "instant", as_instants(ticks, options["timezone"], time)
    revised = None
    if as_of:
        revisions, revision_places = table.calendar(as_of)
        require_same_kind(revisions.kind, f"column {as_of!r}", calendar.kind, f"column {time!r}")
        revised = revisions.ticks[revision_places]
    series_axis, series_places = table.axis(series)
    marginal_axis, marginal_places = table.axis([marginal] if marginal else [])
    return Outcomes(
        name=table.name,
        column=column,
        kind=kind,
        series_keys=series_axis.keys,
        marginal_keys=None if by_target else marginal_axis.keys,
        series=series_places,
        time=ticks[places],
        marginal=marginal_places,
        value=table.frame[column].to_numpy(),
        as_of=revised,
    )
