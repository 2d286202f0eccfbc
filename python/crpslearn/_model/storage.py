"""A model as bytes. docs/state-format.md is the specification."""

import hashlib
import json
import math
import struct
from typing import Any

import numpy as np

from .._engine.local import State
from .._spec.options import Options
from .._spec.params import Params, from_json, to_json
from .._stages.recipe import Recipe
from ..errors import StateFileError
from .call import Clocks
from .ledger import Entries, Issued, Ledger, one_by_one
from .model import Model
from .pipeline import Learned, teams_of
from .schema import Schema

FORMAT = 1
_MAGIC = b"CRPSLRN\n"
#: The magic, the format, and the lengths of the header and of the whole file.
_ENVELOPE = struct.Struct("<8sIQQ")
_DIGEST = hashlib.sha256().digest_size
_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}

Contents = tuple[str | tuple[Params, ...], Options, Model | None]


def dumps(params: str | tuple[Params, ...], options: Options, model: Model | None) -> bytes:
    arrays = _arrays(model) if model else {}
    header = {
        "params": params if isinstance(params, str) else [to_json(each) for each in params],
        "options": vars(options),
        "model": model
        and {
            "recipe": model.recipe.to_json(),
            "roster": vars(model.schema),
            "expired": model.expired,
        },
        "arrays": [[name, _TYPES[array.dtype.kind], array.shape] for name, array in arrays.items()],
    }
    text = json.dumps(header, allow_nan=False, separators=(",", ":")).encode()
    blocks = [
        np.ascontiguousarray(array, _TYPES[array.dtype.kind]).reshape(-1).view(np.uint8)
        for array in arrays.values()
    ]
    length = _ENVELOPE.size + len(text) + sum(map(len, blocks)) + _DIGEST
    parts: list[Any] = [_ENVELOPE.pack(_MAGIC, FORMAT, len(text), length), text, *blocks]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return b"".join([*parts, digest.digest()])


def loads(raw: bytes, name: str) -> Contents:
    if not raw or not raw.startswith(_MAGIC[: len(raw)]):
        raise StateFileError(f"{name} is {'not a crpslearn state file' if raw else 'empty'}")
    if len(raw) < _ENVELOPE.size:
        raise StateFileError(f"{name} is truncated: it has only {len(raw)} bytes")
    _, version, header_length, length = _ENVELOPE.unpack_from(raw)
    if len(raw) < length:
        raise StateFileError(f"{name} is truncated: it has {len(raw):,} of its {length:,} bytes")
    if hashlib.sha256(memoryview(raw)[:-_DIGEST]).digest() != raw[-_DIGEST:]:
        raise StateFileError(f"{name} was altered or damaged: its checksum does not match")
    if version > FORMAT:
        raise StateFileError(
            f"{name} has format {version}, from a newer crpslearn; "
            f"this one reads up to format {FORMAT}. Upgrade crpslearn."
        )
    try:
        offset = _ENVELOPE.size + header_length
        header = json.loads(raw[_ENVELOPE.size : offset])
        arrays = {}
        for key, dtype, shape in header["arrays"]:
            stored = np.frombuffer(raw, dtype, math.prod(shape), offset).reshape(shape)
            arrays[key] = stored.astype(stored.dtype.newbyteorder("="))
            offset += stored.nbytes
        params, options = header["params"], Options(**header["options"])
        model = header["model"] and _model(header["model"], options, arrays)
        return params if isinstance(params, str) else tuple(map(from_json, params)), options, model
    except (AttributeError, KeyError, TypeError, ValueError) as cause:
        raise StateFileError(
            f"{name} has a valid checksum but was not written by crpslearn: {cause!r}"
        ) from cause


def _arrays(model: Model) -> dict[str, np.ndarray[Any, Any]]:
    ledger = model.ledger
    sections: dict[str, Any] = {
        "clocks": vars(model.clocks),
        "entries": vars(ledger.entries),
        "issued": vars(ledger.issued) | {"predictions": np.stack(list(ledger.issued.predictions))},
        "ledger": {"is_open": ledger.is_open, "experts": ledger.experts},
        "refinements": model.learned.refinements or {},
    }
    for index, state in enumerate(model.learned.teams):
        sections[f"team{index}"] = {
            key: array for key, array in vars(state).items() if key != "memory"
        }
        sections[f"memory{index}"] = dict(enumerate(state.memory))
    return {
        f"{section}/{key}": array
        for section, arrays in sections.items()
        for key, array in arrays.items()
    }


def _model(
    stored: dict[str, Any], options: Options, arrays: dict[str, np.ndarray[Any, Any]]
) -> Model:
    sections: dict[str, dict[str, Any]] = {"refinements": {}}
    for name, array in arrays.items():
        section, key = name.split("/")
        sections.setdefault(section, {})[key] = array
    sections["issued"]["predictions"] = one_by_one(sections["issued"]["predictions"])
    recipe, schema = Recipe.from_json(stored["recipe"]), Schema(**stored["roster"])
    teams = teams_of(recipe, schema)
    states = tuple(
        State(memory=list(sections[f"memory{index}"].values()), **sections[f"team{index}"])
        for index in range(len(teams))
    )
    return Model(
        recipe=recipe,
        options=options,
        schema=schema,
        teams=teams,
        clocks=Clocks(**sections["clocks"]),
        ledger=Ledger(
            Entries(**sections["entries"]), Issued(**sections["issued"]), **sections["ledger"]
        ),
        learned=Learned(states, sections["refinements"]),
        expired=stored["expired"],
    )
