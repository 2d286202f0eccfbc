"""A model as bytes: the envelope that all formats share. docs/state-format.md specifies it."""

import hashlib
import json
import math
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np

from .._stages.stage import Arrays
from ..errors import StateFileError
from . import format1, format2
from .contents import Contents

FORMAT = 2
#: Each earlier format's way to the next, on its plain header and arrays.
_MIGRATIONS = {1: format1.migrated}
_MAGIC = b"CRPSLRN\n"
#: The magic, the format, and the lengths of the header and of the whole file.
_ENVELOPE = struct.Struct("<8sIQQ")
_DIGEST = hashlib.sha256().digest_size
_TYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}


def dumps(contents: Contents) -> bytes:
    header, arrays = format2.written(contents)
    header["arrays"] = [[name, _TYPES[it.dtype.kind], it.shape] for name, it in arrays.items()]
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


def read_file(path: str | os.PathLike[str]) -> Contents:
    try:
        raw = Path(path).expanduser().read_bytes()
    except OSError as cause:
        raise StateFileError(f"{path} could not be read: {cause.strerror}") from cause
    return loads(raw, str(path))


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
        arrays: Arrays = {}
        for key, dtype, shape in header["arrays"]:
            stored = np.frombuffer(raw, dtype, math.prod(shape), offset).reshape(shape)
            arrays[key] = stored.astype(stored.dtype.newbyteorder("="))
            offset += stored.nbytes
        for earlier in range(version, FORMAT):
            header, arrays = _MIGRATIONS[earlier](header, arrays)
        return format2.read(header, arrays)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as cause:
        raise StateFileError(
            f"{name} has a valid checksum but was not written by crpslearn: {cause!r}"
        ) from cause
