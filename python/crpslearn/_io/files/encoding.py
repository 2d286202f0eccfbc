"""Text in any encoding and with any line end, as plain UTF-8."""

import codecs
import re

from ...errors import DataError
from .file_format import how_to_set

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
#: Read as Windows-1252, other code pages give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|ƒ|[^\W\d][\x80-\x9f¡-¨«-¯±³¶¸¹¼-¿×÷‡‰ˆ˜]+[^\W\d]|\ufffd"
)


def as_utf8(raw: bytes, encoding: str | None, name: str) -> tuple[bytes, list[str]]:
    """The text with plain line ends, and a note if its encoding had to be inferred."""
    notes: list[str] = []
    if encoding or not raw.isascii() or b"\0" in raw or raw.endswith(b"\x1a"):
        text, notes = _decode(raw, encoding, name)
        raw = text.encode(errors="replace")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw, notes


def _decode(raw: bytes, encoding: str | None, name: str) -> tuple[str, list[str]]:
    notes = []
    encoding = next((codec for mark, codec in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as cause:
        line = raw.count(b"\n", 0, cause.start) + 1
        text = raw.decode("cp1252", errors="replace")
        if encoding or _NOT_WESTERN.search(text):
            raise DataError(
                f"line {line} of {name} is not {encoding or 'UTF-8 or Western European'} text. "
                f"Name its encoding, for example {how_to_set('encoding', 'cp1250')}"
            ) from None
        notes.append(
            f"{name} is not UTF-8 (line {line}) and was read as Windows-1252. If names look wrong, "
            f"name its encoding, for example {how_to_set('encoding', 'cp1250')}"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"{name} is not a table in text, Parquet, Arrow or Excel form: "
            f"line {line} holds a NUL byte"
        )
    return text, notes
