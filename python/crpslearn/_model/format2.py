"""Format 2 of the state file, as a plain header and named arrays.

The tables here give each key in the file the attribute that it fills. An attribute may be renamed.
A key may not: that needs a new format, and a migration in `storage.py`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._spec.average import Average, average_from_json, average_to_json
from .._spec.options import Options
from .._spec.params import from_json, to_json
from .._stages.presets import LATEST_AUTO, Candidate
from .._stages.recipe import Recipe
from .._stages.stage import Arrays
from .._types import Bools
from .contents import Checkpoint, Contents
from .ledger import Entries, Ledger, one_by_one
from .model import Model
from .revisions import Revisions
from .schema import Schema
from .track import Track

_SCHEMA = {
    "series": "series",
    "marginals": "marginals",
    "levels": "levels",
    "experts": "experts",
    "first_experts": "first_experts",
    "time_kind": "time_kind",
    "target_kind": "target_kind",
    "layout": "layout",
    "options": "options",
    "delay": "delay",
    "coarse": "coarse",
}
_LEDGER = {
    "ledger/is_open": "is_open",
    "ledger/experts": "experts",
    "series/steps": "steps",
    "series/last_time": "last_time",
    "series/first_pool_step": "first_pool_step",
    "series/last_pool_step": "last_pool_step",
}
_ENTRIES = {
    "entries/series": "series",
    "entries/time": "time",
    "entries/step": "step",
    "entries/importance": "importance",
    "entries/delay": "delay",
    "entries/known_at": "known_at",
    "entries/target": "target",
    "entries/exists": "exists",
    "entries/outcomes": "outcomes",
    "entries/latest": "latest",
    "entries/latest_published": "latest_published",
    "entries/learned": "learned",
    "entries/fingerprint": "fingerprint",
    "entries/selected": "selected",
}
_REVISIONS = {
    "revisions/entry": "entry",
    "revisions/marginal": "marginal",
    "revisions/published": "published",
    "revisions/value": "value",
}
_TRACK = {
    "track/time": "time",
    "track/losses": "losses",
    "track/hits": "hits",
    "track/experts": "experts",
    "track/last_submission": "last_submission",
}
_CHECKPOINT = "checkpoint/"


def written(contents: Contents) -> tuple[dict[str, Any], Arrays]:
    method, model, checkpoint = contents.method, contents.model, contents.checkpoint
    # Even a model that has met no data keeps the version of the default that it was made with.
    method = LATEST_AUTO if method == "auto" else method
    header: dict[str, Any] = {
        "params": method if isinstance(method, str) else [*map(_written_candidate, method)],
        "options": (model or contents).options.saved(),
        "retired": {"experts": contents.retired_experts, "series": contents.retired_series},
        "outcome_reading": contents.outcome_reading,
        "model": None,
        "checkpoint": None,
    }
    if model is None:
        return header, {}
    header["model"] = {"recipe": model.recipe.saved(), **_header_of(model)}
    arrays = _arrays_of(model, np.ones(len(model.ledger.is_open), bool))
    if checkpoint:
        earlier = checkpoint.model
        header["checkpoint"] = {
            "is_updated": checkpoint.is_updated,
            "options": earlier.options.saved(),
            **_header_of(earlier),
        }
        # Nearly all of its forecasts are the model's too, and are not written twice.
        shared = _shared_rows(earlier, model)
        own = _arrays_of(earlier, shared < 0) | {"entries/shared": shared}
        arrays |= {_CHECKPOINT + name: array for name, array in own.items()}
    return header, arrays


def _header_of(model: Model) -> dict[str, Any]:
    return {"schema": _by_key(_SCHEMA, model.schema), "expired": model.ledger.expired}


def _arrays_of(model: Model, with_predictions: Bools) -> Arrays:
    ledger = model.ledger
    arrays = _by_key(_LEDGER, ledger) | _by_key(_ENTRIES, ledger.entries)
    arrays |= _by_key(_REVISIONS, ledger.revisions) | _by_key(_TRACK, model.track.settled)
    arrays["entries/predictions"] = np.array(list(ledger.entries.predictions[with_predictions]))
    for index, state in enumerate(model.states):
        arrays |= {f"stage{index}/{name}": array for name, array in state.items()}
    return arrays


def _shared_rows(earlier: Model, model: Model) -> np.ndarray[Any, Any]:
    """For each of the earlier model's entries: the model's with the same forecast, or -1."""
    old, new = earlier.ledger.entries, model.ledger.entries
    rows = model.ledger.find(old.series, old.time)
    for place, (row, forecast) in enumerate(zip(rows, old.predictions, strict=True)):
        other = new.predictions[row]
        if forecast is not other and not np.array_equal(forecast, other, equal_nan=True):
            rows[place] = -1
    return rows


def read(header: Mapping[str, Any], arrays: Arrays) -> Contents:
    params, options = header["params"], Options.from_saved(header["options"])
    model = checkpoint = None
    if saved := header["model"]:
        recipe = Recipe.from_saved(saved["recipe"])
        predictions = one_by_one(arrays["entries/predictions"])
        model = _model_of(recipe, options, saved, arrays, predictions)
    if saved := header["checkpoint"]:
        own = {
            name.removeprefix(_CHECKPOINT): array
            for name, array in arrays.items()
            if name.startswith(_CHECKPOINT)
        }
        shared = own["entries/shared"]
        predictions = predictions[shared]
        predictions[shared < 0] = one_by_one(own["entries/predictions"])
        earlier = _model_of(recipe, Options.from_saved(saved["options"]), saved, own, predictions)
        checkpoint = Checkpoint(earlier, saved["is_updated"])
    return Contents(
        method=params if isinstance(params, str) else tuple(map(_read_candidate, params)),
        options=options,
        model=model,
        checkpoint=checkpoint,
        retired_experts=tuple(header["retired"]["experts"]),
        retired_series=tuple(header["retired"]["series"]),
        outcome_reading=header["outcome_reading"],
    )


def _model_of(
    recipe: Recipe, options: Options, saved: Mapping[str, Any], arrays: Arrays, predictions: Any
) -> Model:
    ledger = Ledger(
        Entries(predictions=predictions, **_by_attribute(_ENTRIES, arrays)),
        expired=saved["expired"],
        revisions=Revisions(**_by_attribute(_REVISIONS, arrays)),
        **_by_attribute(_LEDGER, arrays),
    )
    states = tuple(
        {name: arrays[f"stage{index}/{name}"] for name in stage.state_axes()}
        for index, stage in enumerate(recipe.stages if len(ledger.steps) else ())
    )
    schema = Schema(**_by_attribute(_SCHEMA, saved["schema"]))
    return Model(recipe, options, schema, ledger, Track(**_by_attribute(_TRACK, arrays)), states)


def _written_candidate(candidate: Candidate) -> dict[str, Any]:
    return average_to_json(candidate) if isinstance(candidate, Average) else to_json(candidate)


def _read_candidate(saved: Mapping[str, Any]) -> Candidate:
    return average_from_json(saved) if "method" in saved else from_json(saved)


def _by_key(table: Mapping[str, str], value: object) -> dict[str, Any]:
    return {key: getattr(value, attribute) for key, attribute in table.items()}


def _by_attribute(table: Mapping[str, str], saved: Mapping[str, Any]) -> dict[str, Any]:
    return {attribute: saved[key] for key, attribute in table.items()}
