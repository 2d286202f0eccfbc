"""Setting a table of outcomes beside the forecasts that they answer."""

from dataclasses import replace

import numpy as np

from ..errors import DataError
from .outcomes import Cells, read_outcomes
from .rounds import Rounds
from .table import Table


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
