"""Compressed files, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from ..._runtime import require_memory
from ..._text import some
from ...errors import DataError
from .limits import ANY_UNPACKED, check_unpacked

ZIP = b"PK\x03\x04"
_CHUNK = 1 << 22
#: The members by which a zip archive is a workbook, of Excel or of OpenDocument.
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def unpacked(raw: bytes, name: str) -> bytes:
    """What a file holds under gzip, bzip2 or xz, or alone in a zip archive."""
    size = len(raw)
    if member := _only_member(raw, name):
        raw = _unpack(raw, partial(_open_member, member), size, name)
    for mark, opener in _OPENERS.items():
        if raw.startswith(mark):
            raw = _unpack(raw, opener, size, name)
    return raw


def _open_member(member: str, file: io.BytesIO) -> IO[bytes]:
    return zipfile.ZipFile(file).open(member)


def _only_member(raw: bytes, name: str) -> str | None:
    if not raw.startswith(ZIP) or not zipfile.is_zipfile(io.BytesIO(raw)):
        return None
    members = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    if _WORKBOOK_PARTS.intersection(members):
        return None
    files = [each for each in members if not each.endswith("/") and "__MACOSX/" not in each]
    if len(files) != 1:
        raise DataError(f"{name} holds {len(files)} files ({some(files)}); unpack it and pass one")
    return files[0]


def _unpack(raw: bytes, opener: Callable[[io.BytesIO], Any], file_size: int, name: str) -> bytes:
    def chunks() -> Iterator[bytes]:
        packed, size = io.BytesIO(raw), 0
        with opener(packed) as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                check_unpacked(size, min(packed.tell(), file_size), name)
                yield chunk

    # A large file is first measured without being kept, so that refusing it costs little memory.
    kept, size = [], 0
    for chunk in chunks():
        size += len(chunk)
        if size <= ANY_UNPACKED:
            kept.append(chunk)
    if size <= ANY_UNPACKED:
        return b"".join(kept)
    require_memory(3 * size, f"decompressing {name}", "Save it as Parquet.")
    return b"".join(chunks())
