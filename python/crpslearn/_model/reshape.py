"""A model with other axes: new marginals and levels, a finer grid, or fewer experts and series.

Each stage names the axes of its arrays, so nothing here knows any one stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from .. import _core
from .._data.labels import natural_order, places_of
from .._data.levels import find
from .._data.timeline import places
from .._spec.options import Options
from .._stages.stage import Arrays, Stage
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import DataError
from .ledger import Ledger, one_by_one
from .model import Model
from .schema import Schema

_CELL = ("marginal", "level", "expert")
#: What a remembered forecast holds for a marginal that it did not have.
_BLANK = {
    "exists": False,
    "known_at": NO_TIME,
    "target": NO_TIME,
    "outcomes": np.nan,
    "latest": np.nan,
    "latest_published": NO_TIME,
}


@dataclass(frozen=True)
class _Move:
    """An axis as it will be."""

    #: For each place: the old one whose state it starts from.
    source: Ints
    #: Where it only starts from that, and has no part in the forecasts issued so far.
    is_new: Bools

    @classmethod
    def keeping(cls, kept: Bools) -> Self:
        return cls(np.flatnonzero(kept), np.zeros(kept.sum(), bool))

    def applied(self, array: np.ndarray[Any, Any], axis: int, blank: Any) -> Any:
        return self.blanked(array.take(self.source, axis), axis, blank)

    def blanked(self, array: np.ndarray[Any, Any], axis: int, blank: Any) -> Any:
        np.moveaxis(array, axis, 0)[self.is_new] = blank
        return array

    def destinations(self, count: int) -> Ints:
        """Each old place's new one, or -1."""
        found = np.full(count, -1)
        found[self.source[~self.is_new]] = np.flatnonzero(~self.is_new)
        return found


def with_marginals(model: Model, given: Sequence[str]) -> Model:
    """With the new ones among `given`. Each starts from the marginal before it."""
    keys = _merged(model.schema.marginals, given)
    old = places_of(keys, model.schema.marginals)
    return _on_marginals(model, keys, _Move(np.maximum.accumulate(old.clip(0)), old < 0))


def refined(model: Model, keys: Sequence[str]) -> Model:
    """On `keys`, which cut the same span more finely. Each starts from the marginal it lies in."""
    coarse, fine = model.schema.marginals, np.arange(len(keys))
    if len(keys) <= len(coarse):
        raise DataError(
            f"a finer grid needs more marginals than the model's {len(coarse)}, not {len(keys)}"
        )
    parts = round(len(keys) / len(coarse))
    # One of the two may have the extra hour of the day when the clocks go back.
    divides = abs(len(keys) / parts - len(coarse)) <= 1
    source = fine // parts if divides else fine * len(coarse) // len(keys)
    source = source.clip(max=len(coarse) - 1)
    move = _Move(source, np.diff(source, prepend=-1) == 0)
    firsts = {coarse[source[place]]: keys[place] for place in np.flatnonzero(~move.is_new).tolist()}
    model = _on_marginals(model, list(keys), move)
    before = {
        "last_time": int(model.ledger.last_time.max(initial=NO_TIME)),
        "last_target": int(model.ledger.entries.target.max(initial=NO_TIME)),
        "marginals": firsts,
    }
    options = {k: v for k, v in model.schema.options.items() if k != "horizon_unit"}
    schema = replace(model.schema, coarse=before, options=options)
    return replace(model, schema=schema)


def with_levels(model: Model, given: Floats) -> Model:
    """With the new ones among `given`. Each starts from the nearest level."""
    old = np.array(model.schema.levels)
    levels = np.sort(np.append(old, given[find(given, old) < 0]))
    move = _Move(abs(levels[:, None] - old).argmin(axis=1), find(levels, old) < 0)
    ledger = _with_forecasts(model.ledger, move, 1)
    track = model.track.settled
    track = replace(track, hits=move.applied(track.hits, 2, 0))
    schema = replace(model.schema, levels=levels.tolist())
    return _finished(replace(model, track=track), schema, ledger, {"level": move})


def without_experts(model: Model, names: Sequence[str]) -> Model:
    schema, track = model.schema, model.track.settled
    move = _Move.keeping(_others(schema.experts, names, "expert"))
    if len(move.source) == len(schema.experts):
        return model
    ledger = replace(model.ledger, experts=model.ledger.experts.take(move.source, 3))
    track = replace(
        track,
        experts=track.experts.take(move.source, 1),
        last_submission=track.last_submission[move.source],
    )
    experts = [schema.experts[place] for place in move.source]
    schema = replace(schema, experts=experts, first_experts=len(experts))
    return _finished(replace(model, track=track), schema, ledger, {"expert": move})


def without_series(model: Model, names: Sequence[str]) -> Model:
    ledger, kept = model.ledger, _others(model.schema.series, names, "series")
    if kept.all():
        return model
    rows = kept[ledger.entries.series]
    held = _Move.keeping(rows[ledger.is_open])
    ledger = ledger.keeping(rows, ledger.experts[held.source])
    clocks = ("steps", "last_time", "first_pool_step", "last_pool_step")
    ledger = replace(
        ledger,
        entries=replace(ledger.entries, series=places(kept)[ledger.entries.series]),
        **{name: getattr(ledger, name)[kept] for name in clocks},
    )
    series = _Move.keeping(kept)
    schema = replace(model.schema, series=[model.schema.series[at] for at in series.source])
    moves = {"series": series, "group": series, "round": held, "kept round": held}
    return replace(model, schema=schema, ledger=ledger, states=_states(model, moves))


def _others(keys: Sequence[str], names: Sequence[str], role: str) -> Bools:
    kept: Bools = places_of(keys, names) < 0
    if not kept.any():
        raise DataError(f"no {role} would be left")
    return kept


def _merged(known: Sequence[str], given: Sequence[str]) -> list[str]:
    """In natural order if both are. Otherwise each new key follows the one before it in `given`."""

    def natural(keys: Sequence[str]) -> list[str]:
        return natural_order(pl.Series(keys, dtype=pl.String)).to_list()

    if natural(known) == list(known) and natural(given) == list(given):
        return natural(list({*known, *given}))
    merged, old = list(known), [key for key in given if key in known]
    place = merged.index(old[0]) if old else len(merged)
    for key in given:
        if key not in known:
            merged.insert(place, key)
        place = merged.index(key) + 1
    return merged


def _on_marginals(model: Model, keys: list[str], move: _Move) -> Model:
    ledger, schema = _with_forecasts(model.ledger, move, 0), model.schema
    entries = ledger.entries
    entries = replace(
        entries,
        delay=entries.delay.take(move.source, 1),
        learned=move.applied(entries.learned, 2, False),
        **{name: move.applied(getattr(entries, name), 1, it) for name, it in _BLANK.items()},
    )
    revisions = ledger.revisions.moved(
        np.arange(len(entries.time)), move.destinations(len(schema.marginals))
    )
    ledger = replace(ledger, entries=entries, revisions=revisions)
    schema = replace(schema, marginals=keys, delay=[schema.delay[at] for at in move.source])
    return _finished(model, schema, ledger, {"marginal": move})


def _with_forecasts(ledger: Ledger, move: _Move, axis: int) -> Ledger:
    """With the experts' and the issued forecasts moved along their marginals (0) or levels (1)."""
    issued = [move.applied(each, axis, np.nan) for each in ledger.entries.predictions]
    entries = replace(ledger.entries, predictions=one_by_one(issued))
    return replace(ledger, entries=entries, experts=move.applied(ledger.experts, axis + 1, np.nan))


def _finished(model: Model, schema: Schema, ledger: Ledger, moves: Mapping[str, _Move]) -> Model:
    # A checksum depends on the axes. Where the experts are gone, none will match it again.
    fingerprint = np.zeros_like(ledger.entries.fingerprint)
    held = list(range(len(ledger.experts)))
    if held:
        fingerprint[ledger.is_open] = _core.fingerprints(ledger.experts, held)
    ledger = replace(ledger, entries=replace(ledger.entries, fingerprint=fingerprint))
    return replace(
        model,
        options=_options(model, moves),
        schema=schema,
        ledger=ledger,
        states=_states(model, moves),
    )


def _options(model: Model, moves: Mapping[str, _Move]) -> Options:
    """The options that are arrays by marginal, level and expert follow those axes."""
    options, schema = model.options, model.schema
    shape, experts = (len(schema.marginals), len(schema.levels)), schema.experts
    arrays = {}
    if options.prior is not None and not isinstance(options.prior, dict):
        arrays["prior"] = options.prior_for(shape, experts, schema.first_experts, warn=False)
    if options.R0 is not None:
        arrays["R0"] = options.regret_for(shape, len(experts), schema.first_experts)
    changes: dict[str, Any] = {}
    for name, flat in arrays.items():
        array = flat.reshape(*shape, -1) if len(flat) > len(experts) else flat
        if "expert" not in moves:
            array = array[..., : schema.first_experts]
        for axis, role in zip(range(-array.ndim, 0), _CELL[-array.ndim :], strict=True):
            array = array.take(moves[role].source, axis) if role in moves else array
        changes[name] = array
    return replace(options, **changes)


def _states(model: Model, moves: Mapping[str, _Move]) -> tuple[Arrays, ...]:
    def moved(stage: Stage, state: Arrays) -> Arrays:
        sources = {
            axis: move.source
            for axis, move in moves.items()
            if not (axis == "group" and stage.pooled)
        }
        state = stage.reshaped(state, sources)
        for name, axes in stage.state_axes().items():
            for axis in {"marginal", "level"} & moves.keys() & {*axes}:
                if "round" in axes or "kept round" in axes:
                    moves[axis].blanked(state[name], axes.index(axis), np.nan)
        return state

    return tuple(map(moved, model.recipe.stages, model.states))
