"""Delimited text as people save it: any encoding, delimiter and line end, perhaps under a title."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

from ...errors import DataError
from .columns import is_usual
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
HEAD = 200


def decode(raw: bytes, encoding: str | None, name: str) -> tuple[str, list[str]]:
    """The text with plain line ends, and a note if its encoding had to be inferred."""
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
        raise DataError(f"{name} is not a table in text, Parquet, Arrow or Excel form")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _cells(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    return [
        next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
        for line in lines
    ]


def header_row(rows: Sequence[Sequence[str | None]]) -> int | None:
    """The first row that is about as full as any, preferably one with a usual column name."""
    filled = [[cell for cell in row if cell and cell.strip()] for row in rows]
    counts = Counter(len(cells) for cells in filled if len(cells) > 1)
    if not counts:
        return None
    usual_width = counts.most_common(1)[0][0]
    full = [index for index, cells in enumerate(filled) if len(cells) >= max(2, usual_width - 1)]
    return next((index for index in full if any(map(is_usual, filled[index]))), full[0])


def split_table(text: str, name: str) -> tuple[pl.DataFrame, int, str]:
    """The rows from the header on, as text; the header's line number; and the delimiter."""
    lines = text.split("\n", HEAD)[:HEAD]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))

    def fit(delimiter: str) -> tuple[int, int]:
        rows = _cells(lines, delimiter)
        header = header_row(rows)
        if header is None:
            return 0, 0
        width = len(rows[header])
        return sum(map(is_usual, rows[header])), width * sum(len(row) == width for row in rows)

    delimiter = declared[1] if declared else max("\t;,|", key=fit)
    rows = _cells(lines, delimiter)
    header = header_row(rows)
    if header is None:
        raise DataError(f"{name} has no header of two or more columns in its first {HEAD} lines")
    body = text[sum(len(line) + 1 for line in lines[:header]) :]
    width = max(len(row) for row in rows[header:])
    if not re.search(f'{re.escape(delimiter)} +"', "\n".join(lines)):
        try:
            schema = {f"column_{index + 1}": pl.String for index in range(width)}
            frame = pl.read_csv(body.encode(), has_header=False, separator=delimiter, schema=schema)
            return frame, header + 1, delimiter
        except pl.exceptions.PolarsError:
            pass
    return _split_slowly(body, delimiter, header + 1, name), header + 1, delimiter


def _split_slowly(body: str, delimiter: str, first_line: int, name: str) -> pl.DataFrame:
    """For ragged rows and stray quotes, which polars refuses without saying where."""
    reader = csv.reader(
        body.splitlines(keepends=True), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[list[str]] = []
    try:
        rows.extend(reader)
    except csv.Error as cause:
        raise DataError(
            f"line {first_line + len(rows)} of {name} has a stray quote ({cause})"
        ) from None
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    return pl.DataFrame(
        padded, orient="row", schema={f"column_{i + 1}": pl.String for i in range(width)}
    )
