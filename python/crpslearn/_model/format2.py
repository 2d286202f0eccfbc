"""Format 2 of the state file, as a plain header and named arrays.

The tables here give each key in the file the attribute that it fills. An attribute may be renamed.
A key may not: that needs a new format, and a migration in `storage.py`.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._spec.options import Options
from .._spec.params import from_json, to_json
from .._stages.presets import LATEST_AUTO, Method
from .._stages.recipe import Recipe
from .._stages.stage import Arrays
from .ledger import Entries, Ledger, one_by_one
from .model import Model
from .schema import Schema

#: The arguments of `Combiner`, and its model once it has met data.
Contents: TypeAlias = tuple[Method, Options, Model | None]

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
    "entries/outcomes": "outcomes",
    "entries/learned": "learned",
    "entries/fingerprint": "fingerprint",
    "entries/selected": "selected",
}


def written(contents: Contents) -> tuple[dict[str, Any], Arrays]:
    method, options, model = contents
    # Even a model that has met no data keeps the version of the default that it was made with.
    method = LATEST_AUTO if method == "auto" else method
    params = method if isinstance(method, str) else [to_json(each) for each in method]
    header = {"params": params, "options": options.saved(), "model": None}
    if model is None:
        return header, {}
    ledger = model.ledger
    header["model"] = {
        "recipe": model.recipe.saved(),
        "schema": _by_key(_SCHEMA, model.schema),
        "expired": ledger.expired,
    }
    arrays = _by_key(_LEDGER, ledger) | _by_key(_ENTRIES, ledger.entries)
    arrays["entries/predictions"] = np.stack(list(ledger.entries.predictions))
    for index, state in enumerate(model.states):
        arrays |= {f"stage{index}/{name}": array for name, array in state.items()}
    return header, arrays


def read(header: Mapping[str, Any], arrays: Arrays) -> Contents:
    params, options, saved = (
        header["params"],
        Options.from_saved(header["options"]),
        header["model"],
    )
    method = params if isinstance(params, str) else tuple(map(from_json, params))
    if saved is None:
        return method, options, None
    recipe = Recipe.from_saved(saved["recipe"])
    predictions = one_by_one(arrays["entries/predictions"])
    entries = Entries(predictions=predictions, **_by_attribute(_ENTRIES, arrays))
    ledger = Ledger(entries, expired=saved["expired"], **_by_attribute(_LEDGER, arrays))
    states = tuple(
        {name: arrays[f"stage{index}/{name}"] for name in stage.state_axes()}
        for index, stage in enumerate(recipe.stages)
    )
    schema = Schema(**_by_attribute(_SCHEMA, saved["schema"]))
    return method, options, Model(recipe, options, schema, ledger, states)


def _by_key(table: Mapping[str, str], value: object) -> dict[str, Any]:
    return {key: getattr(value, attribute) for key, attribute in table.items()}


def _by_attribute(table: Mapping[str, str], saved: Mapping[str, Any]) -> dict[str, Any]:
    return {attribute: saved[key] for key, attribute in table.items()}
