"""Timestamps that mark the end of their hour, so that a day runs from 01:00 to 24:00."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._data.outcomes import Outcomes
from .._data.slots import SLOTS
from .._data.times import DAY, MINUTE
from .._data.zones import wall_clock
from .._types import Ints
from ..errors import DataError
from .files.columns import among
from .files.table import Table
from .notes import warning

_ENDS = ["hour_ending", "interval_end", "interval_ending", "period_end", "end_time"]


def says_so(table: Table, column: str) -> bool:
    text = table.frame[column]
    is_text = text.dtype in (pl.String, pl.Categorical, pl.Enum)
    return among(column, _ENDS) or (
        is_text and text.unique().cast(pl.String).str.contains(r"[ T]24:00").any()
    )


def marks_ends(table: Table, column: str) -> bool:
    """The same, of times within a day. The end of a month or a week is a usual label for it."""
    if not says_so(table, column):
        return False
    times, _ = table.calendar(column)
    return times.kind in ("date", "instant") and len(np.unique(times.ticks % DAY)) > 2


def on_unsplit(table: Table, column: str, outcomes: Outcomes | None) -> list[str]:
    """Without `split`, the forecasts in `table` are joined to outcomes by their very timestamps."""
    if outcomes is None or outcomes.marks_ends == marks_ends(table, column):
        return []
    side, name = ("outcomes", outcomes.name) if outcomes.marks_ends else ("forecasts", table.name)
    return [
        warning(
            f"only the timestamps of {name} say that they mark the ends of slots, and they are "
            f"joined as they are. If the others mark the starts, pass split='hour' and "
            f"hour_ending={side!r}, or --split hour --hour-ending {side}."
        )
    ]


def _applies(side: str, options: Mapping[str, Any]) -> bool:
    return options.get("hour_ending") in (True, "both", side)


def slot_starts(ticks: Ints, side: str, options: Mapping[str, Any]) -> Ints:
    """The start of the slot that each timestamp of the "forecasts" or "outcomes" stands for."""
    return ticks - SLOTS[options["split"]] * MINUTE if _applies(side, options) else ticks


def _marks(table: Table, column: str, options: Mapping[str, Any]) -> str | None:
    """Which "start" or "end" of a slot the timestamps seem to mark, by how the table begins."""
    if says_so(table, column):
        return "end"
    times, _ = table.calendar(column)
    if times.kind not in ("date", "instant") or len(times.ticks) < 2:
        return None
    zone = options.get("timezone") or getattr(times.labels.dtype, "time_zone", None)
    clock = wall_clock(times.ticks[[0, -1]], zone if times.kind == "instant" else None) % DAY
    slot = SLOTS[options["split"]] * MINUTE
    return {(slot, 0): "end", (0, DAY - slot): "start"}.get((clock[0], clock[1]))


def settled(
    tables: Sequence[tuple[Table, str]], options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The option that the forecasts' own timestamps call for, and the notes on it."""
    marks = {table.name: _marks(table, column, options) for table, column in tables}
    named = {mark: name for name, mark in marks.items()}
    if "start" in named and "end" in named:
        raise DataError(
            f"the days of {named['end']} end at 24:00, and those of {named['start']} start at "
            "00:00. Do the two count from the same start? Stamp both by the start of each slot."
        )
    if "end" not in named or options.get("hour_ending") is not None:
        return {}, []
    if any(says_so(*each) for each in tables):
        note = f"the timestamps of {named['end']} mark the ends of slots: 24:00 stays in its day"
        return {"hour_ending": "both"}, [note]
    return {}, [
        warning(
            f"{named['end']} starts one slot after midnight and ends at midnight. If timestamps "
            "mark the ends of slots, pass hour_ending='both', or --hour-ending both."
        )
    ]


def check_outcomes(table: Table, column: str, options: Mapping[str, Any]) -> None:
    """Refuse outcomes that would be joined to the forecasts of the slot beside their own."""
    mark = _marks(table, column, options)
    if options.get("hour_ending") is None and says_so(table, column):
        raise DataError(
            f"the timestamps of {table.name} mark the ends of slots. If the forecasts' do too, "
            "pass hour_ending='both', or --hour-ending both; if they mark the starts, pass "
            "hour_ending='outcomes', or --hour-ending outcomes."
        )
    if mark == "start" and _applies("outcomes", options) and _applies("forecasts", options):
        raise DataError(
            f"the forecasts' timestamps mark the ends of slots, but the days of {table.name} "
            "start at 00:00. If its timestamps mark the starts, pass hour_ending='forecasts', "
            "or --hour-ending forecasts; if not, leave out its first row."
        )
