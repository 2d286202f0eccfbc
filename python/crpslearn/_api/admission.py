"""Fits a call's forecasts to a live model, so that one odd submission does not stop the others.

Whatever is left out or taken on is added to the data's notes.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from .._data.labels import places_of
from .._data.levels import find
from .._data.rounds import Rounds
from .._data.times import DAY, describe_tick
from .._io import notes
from .._io.forecasts import Forecasts, rounds_in
from .._model import reshape
from .._model.contents import Contents
from .._model.model import Model
from .._model.schema import Schema
from .._text import some
from .._types import NO_TIME, Bools, Ints
from ..errors import DataError
from .reading import with_delay_of

OnNew: TypeAlias = Literal["auto", "add", "refine", "ignore", "error"]

#: A time is suspect if it comes this many of the usual steps after the one before it.
_SUSPECT_STEPS = 10
_WAYS = (
    "Pass on_new='add' or --on-new add to take on what is new, 'refine' if the marginals are a "
    "finer grid over the same span, or 'ignore' to leave it out."
)


def without_retired(rounds: Rounds, contents: Contents) -> Rounds:
    labels = rounds.labels
    experts = [name for name in contents.retired_experts if name in labels.experts.keys]
    series = [name for name in contents.retired_series if name in labels.series.keys]
    if not experts and not series:
        return rounds
    if len(experts) == len(labels.experts) or len(series) == len(labels.series):
        raise DataError(
            f"the data hold only forecasts that are retired ({some(experts + series)}). "
            "Take them back with reinstate."
        )
    if experts:
        rest = rounds_in(Forecasts(rounds).drop(experts=experts))
        emptied = rounds.survey[0].any(axis=1) & ~rest.survey[0].any(axis=1)
        rounds = rest.take(np.flatnonzero(~emptied)) if 0 < emptied.mean() < 1 else rest
    if series := [name for name in series if name in rounds.labels.series.keys]:
        rounds = rounds_in(Forecasts(rounds).drop(series=series))
    return rounds.noted(f"left out as retired: {some(experts + series)}")


def refined_for(model: Model, rounds: Rounds) -> Model:
    """The model on the data's marginals, if these are a grid that it does not have yet."""
    keys, known = rounds.labels.marginals.keys, model.schema.marginals
    if set(keys) <= set(known):
        return model
    # Slots named by their start, as "09:00", keep their meaning on a finer grid.
    if not all(key.isdecimal() for key in keys) and len(set(keys) & set(known)) > 1:
        return model
    return reshape.refined(model, keys)


def admitted(model: Model, rounds: Rounds, on_new: OnNew) -> tuple[Model, Rounds]:
    """The model and the data, on marginals and levels that both have, and with a delay."""
    schema = model.schema
    if list(rounds.labels.marginals.keys) != schema.marginals:
        places = places_of(rounds.labels.marginals.keys, schema.marginals)
        keys = list(rounds.labels.marginals.keys)
        _refuse_coarse(keys, schema)
        rounds, added = _settled(rounds, 1, keys, schema.marginals, places, on_new)
        if added:
            model = reshape.with_marginals(model, rounds.labels.marginals.keys)
    if rounds.levels.tolist() != schema.levels:
        places = find(rounds.levels, np.array(schema.levels))
        rounds, added = _settled(rounds, 2, rounds.levels.tolist(), schema.levels, places, on_new)
        if added:
            model = reshape.with_levels(model, rounds.levels)
    return model, with_delay_of(model.schema, rounds)


def _refuse_coarse(keys: list[str], schema: Schema) -> None:
    """Hours 1 to 24 would pass for the first 24 of 96 quarter hours."""
    fine = schema.coarse["marginals"] if schema.coarse else {}
    if keys == list(fine) and keys != list(fine.values()):
        raise DataError(
            f"the data have the {len(keys)} marginals of the coarse grid, and the model has moved "
            f"to a finer one of {len(schema.marginals)}. If that move was a mistake, undo it with "
            "crpslearn rollback."
        )


def _settled(
    rounds: Rounds,
    axis: int,
    given: Sequence[str | float],
    known: Sequence[str | float],
    places: Ints,
    on_new: OnNew,
) -> tuple[Rounds, bool]:
    """The data without the new labels that are ignored, and whether any are left to add."""
    is_new, role = places < 0, ("marginal", "level")[axis - 1]
    if not is_new.any():
        return rounds, False

    def named(which: Bools) -> str:
        labels = [given[place] for place in np.flatnonzero(which).tolist()]
        return f"the {role}{'s' * (len(labels) > 1)} {some(labels)}"

    filled = np.asarray((~np.isnan(rounds.values)).any(axis=(0, 3 - axis)))
    is_rare = 2 * filled.sum(axis=1) <= filled.any(axis=0).sum()
    ignored = is_new & (is_rare if on_new == "auto" else on_new == "ignore")
    added = is_new & ~ignored
    # As many new labels as old ones, or new ones in place of old, may mean something else by them.
    is_doubtful = (~is_new).sum() < len(known) or (
        added.sum() >= len(known) > 1 and all(str(label).isdecimal() for label in given)
    )
    if is_new.all() and ignored.all():
        added = is_new
    if added.any() and (on_new in ("error", "ignore") or (on_new == "auto" and is_doubtful)):
        raise DataError(
            f"{named(added)} {'are' if added.sum() > 1 else 'is'} new to the model, whose "
            f"{role}s are {some(known)}. {_WAYS}"
        )
    if added.any():
        rounds = rounds.noted(f"the model takes on {named(added)}, starting from the neighbours")
    if (ignored & filled.any(axis=1)).any():
        teams = np.array(rounds.labels.experts.keys)[filled[ignored].any(axis=0)].tolist()
        rounds = rounds.noted(
            notes.warning(
                f"left out, as new to the model: {named(ignored)} of {some(teams)}. "
                "Pass on_new='add' or --on-new add to take that on."
            )
        )
    return _along(rounds, axis, np.flatnonzero(~ignored)), bool(added.any())


def _along(rounds: Rounds, axis: int, kept: Ints) -> Rounds:
    """Only some marginals (axis 1) or levels (axis 2)."""
    if len(kept) == rounds.values.shape[axis]:
        return rounds
    labels, values = rounds.labels, rounds.values.take(kept, axis)
    if axis == 2:
        labels = replace(labels, levels=labels.levels.take(kept))
        return replace(rounds, labels=labels, values=values, levels=rounds.levels[kept])
    names = ("observed", "reported", "target", "known_at", "wait")
    arrays = {name: getattr(rounds, name).take(kept, -1) for name in names}
    labels = replace(labels, marginals=labels.marginals.take(kept))
    return replace(rounds, labels=labels, values=values, **arrays)


def without_late_series(model: Model, rounds: Rounds) -> Rounds:
    """Leave out the series that are behind the others, if the model has moved past them too."""
    time, ledger = rounds.time, model.ledger
    if not model.states or time.min() == time.max() or time.max() < ledger.last_time.max():
        return rounds
    newest = np.full(len(rounds.labels.series), NO_TIME)
    np.maximum.at(newest, rounds.series, time)
    is_late = (newest < time.max()) & np.isin(
        np.arange(len(newest)), rounds.series[~model.can_issue(rounds)]
    )
    if not is_late.any():
        return rounds
    late = [rounds.labels.series.keys[place] for place in np.flatnonzero(is_late)]
    last = describe_tick(model.schema.time_kind, time.max())
    return rounds.take(np.flatnonzero(~is_late[rounds.series])).noted(
        notes.warning(
            f"left out as late: the series {some(late)}. The others have reached {last}, and "
            "the model can no longer forecast the times that these have."
        )
    )


def without_stale_rows(model: Model, rounds: Rounds) -> Rounds:
    """Leave out what a few experts send for times that are past, beside the others' new ones."""
    if not model.states or rounds.time.min() == rounds.time.max():
        return rounds
    can = model.can_issue(rounds)
    is_stale = ~can & (rounds.time < rounds.time[can].max(initial=NO_TIME))
    senders = rounds.present_in(is_stale)
    if not is_stale.any() or 2 * senders.sum() > rounds.present_in().sum():
        return rounds
    names = np.array(rounds.labels.experts.keys)[senders].tolist()
    first = rounds.describe(int(is_stale.argmax()))
    return rounds.take(np.flatnonzero(~is_stale)).noted(
        notes.warning(
            f"left out as past: the forecasts of {some(names)} for {first}. The other experts "
            "have moved on. If their date is wrong, correct it and reissue with replace=True or "
            "--replace."
        )
    )


def _is_ahead_alone(rounds: Rounds, time: int, last: int) -> bool:
    """Whether some experts have only times after `time`, and the others only new ones up to it."""
    if time <= last:
        return False
    ahead = rounds.time > time
    if ahead.all() or not np.isin(rounds.series[ahead], rounds.series[~ahead]).all():
        return False
    theirs, others = rounds.present_in(ahead), rounds.present_in(~ahead)
    return bool(theirs.sum() < others.sum() and not (theirs & others).any())


def checked_for_gaps(model: Model, rounds: Rounds, is_history: bool = False) -> Rounds:
    """Refuse a leap in time that only a few experts make, which is likely a mistyped date.

    A history may have any breaks, but for a leap to its last time that no outcome bears out.
    """
    times = np.union1d(model.ledger.entries.time, rounds.time)
    gaps, kind = np.diff(times), model.schema.time_kind
    if kind not in ("date", "instant", "number") or rounds.labels.numbered or not len(gaps):
        return rounds
    usual = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) > 1 else 0
    is_leap = (gaps > _SUSPECT_STEPS * usual) & (usual > 0)
    if kind != "number":
        is_leap |= (gaps > 300 * DAY) & (gaps > 1.5 * usual)
    if is_history:
        is_leap[:-1] = False
        is_leap[-1] &= np.isnan(rounds.observed[rounds.time == times[-1]]).all()
    last = model.ledger.last_time.max(initial=NO_TIME)
    if not is_history:
        is_leap |= [_is_ahead_alone(rounds, time, last) for time in times[:-1]]
    for place in np.flatnonzero(is_leap & (times[1:] > last)):
        start, end = (describe_tick(kind, tick) for tick in times[place : place + 2])
        names = np.array(rounds.labels.experts.keys)
        leaping = set(names[rounds.present_in(rounds.time > times[place])].tolist())
        recent = np.flatnonzero(model.track.last_submission >= times[place])
        others = {*names[rounds.present_in()].tolist(), *(model.schema.experts[k] for k in recent)}
        if 2 * len(leaping) <= len(others):
            raise DataError(
                f"the forecasts of {some(sorted(leaping))} are dated {end}, after {start}, "
                "and the other experts' are not. Nothing was changed. Correct their dates, or if "
                "they are right, give them to predict with allow_gap=True or --allow-gap."
            )
        if place or model.states:
            rounds = rounds.noted(
                f"{end} is far after {start}. If that is a mistake, undo it with crpslearn rollback"
            )
    return rounds


def with_early_experts_noted(model: Model, rounds: Rounds) -> Rounds:
    """Warn if the last of several new times has only a few of the experts so far."""
    time = rounds.time
    earlier = (time > model.ledger.last_time.max(initial=NO_TIME)) & (time < time.max())
    if not model.states or not earlier.any():
        return rounds
    early = rounds.present_in(time == time.max())
    if 2 * early.sum() >= rounds.present_in(time == time[earlier].max()).sum():
        return rounds
    return rounds.noted(
        notes.warning(
            f"only {some(np.array(rounds.labels.experts.keys)[early].tolist())} forecast "
            f"{describe_tick(model.schema.time_kind, time.max())} so far, and it is issued from "
            "that. Once the others are in, issue it again with replace=True or --replace."
        )
    )
