"""Delimited text as people save it: any delimiter, perhaps padded, ragged or under a title."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from ...errors import DataError
from .columns import is_usual
from .header import HEAD, beyond_header, header_row, tidy_cells
from .limits import ANY_CELLS, check_columns, too_sparse

_DELIMITERS = "\t;,|"
#: How much of the start of a file, and of each line there, is searched for the header.
_HEAD_BYTES, _LINE_BYTES = 2_000_000, 100_000
#: Columns past the header's last name that are read. Whatever lies further out must be blank.
_SPARE_COLUMNS = 8
_PLAIN_HEADER = re.compile(rb'(?:"?\w{1,60}"?,){2,30}"?\w{1,60}"?\n')


@dataclass(frozen=True)
class _Shape:
    delimiter: str
    #: The header's line number, and its place in the bytes.
    line: int
    start: int
    width: int
    #: polars cannot read a quoted cell that follows a space.
    padded_quotes: bool = False


def split_table(text: bytes, name: str) -> tuple[pl.DataFrame, int, str]:
    """The rows from the header on, as text; the header's line number; and the delimiter."""
    shape = _plain_shape(text) or _find_shape(text, name)
    body = text[shape.start :]
    if text.startswith(b"```"):
        body = body.rstrip().removesuffix(b"```")
    if body.endswith(b"\n\n"):
        body = body.rstrip(b"\n") + b"\n"
    _refuse_sparse(body, shape, name)
    rows = None if shape.padded_quotes else _split_quickly(body, shape)
    if rows is None:
        rows = tidy_cells(_split_slowly(body, shape, name))
    elif not _is_tidy(body, shape.delimiter):
        rows = tidy_cells(rows)
    return rows, shape.line, shape.delimiter


def is_cut_off(text: bytes, delimiter: str) -> bool:
    """Whether the last line has no end, and fewer cells than the one before it."""
    if text.endswith((b"\n", b"```")):
        return False
    lines = text[-_LINE_BYTES:].decode(errors="ignore").split("\n")[-3:]
    widths = [len(row) for row in _cells(lines, delimiter)]
    return len(widths) == 3 and widths[0] == widths[1] > widths[2] > 1


def _plain_shape(text: bytes) -> _Shape | None:
    """Most files start with usual names between commas, and need no search."""
    header = _PLAIN_HEADER.match(text)
    if header is None or b', "' in text[:20_000]:
        return None
    names = header[0].decode().replace('"', "").strip().split(",")
    return _Shape(",", 1, 0, len(names)) if sum(map(is_usual, names)) > 2 else None


def _cells(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    return [
        next(csv.reader([line[:_LINE_BYTES]], delimiter=delimiter, skipinitialspace=True))
        for line in lines
    ]


def _find_shape(text: bytes, name: str) -> _Shape:
    head = list(islice(io.BytesIO(text[:_HEAD_BYTES]), HEAD))
    lines = [line.decode(errors="ignore").rstrip("\n") for line in head] or [""]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))

    def fit(delimiter: str) -> tuple[int, int]:
        rows = _cells(lines, delimiter)
        header = header_row(rows)
        if header is None:
            return 0, 0
        width = len(rows[header])
        return sum(map(is_usual, rows[header])), width * sum(len(row) == width for row in rows)

    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    rows = _cells(lines, delimiter)
    header = header_row(rows)
    if header is None:
        raise DataError(f"{name} has no header of two or more columns in its first {HEAD} lines")
    start = sum(map(len, head[:header]))
    end = text.find(b"\n", start)
    titles = text[start : end if end >= 0 else None].rstrip(f"{delimiter} ".encode())
    named = titles.count(delimiter.encode()) + 1
    check_columns(named, name)
    widest = named if len(titles) > _LINE_BYTES else max(map(len, rows[header:]))
    padded = re.search(f'{re.escape(delimiter)} +"', "\n".join(lines))
    return _Shape(delimiter, header + 1, start, min(widest, named + _SPARE_COLUMNS), bool(padded))


def _refuse_sparse(body: bytes, shape: _Shape, name: str) -> None:
    """Short rows are padded to the header's width, which must not multiply their cost."""
    if len(body) * shape.width <= ANY_CELLS:
        return
    lines = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")))
    cells = lines * shape.width
    if cells > ANY_CELLS and too_sparse(cells, body.count(shape.delimiter.encode())):
        raise DataError(
            f"{name} has {shape.width:,} columns, but most of its {lines:,} lines are blank or "
            f"far shorter. Is line {shape.line} its header, without stray cells at its end?"
        )


def _is_tidy(body: bytes, delimiter: str) -> bool:
    """Whether `tidy_cells` would change nothing, which the bytes tell much sooner."""
    rare = set("'\t\v\f") - {delimiter}
    if not body.isascii() or any(mark.encode() in body for mark in rare):
        return False
    codes = np.frombuffer(body, np.uint8)
    if codes[0] == ord(" ") or codes[-1] == ord(" "):
        return False
    ends_cell = np.zeros(256, bool)
    ends_cell[list(f'{delimiter}"\n'.encode())] = True
    spaces = np.flatnonzero(codes == ord(" "))
    return not (
        ends_cell.take(codes.take(spaces - 1)) | ends_cell.take(codes[1:].take(spaces))
    ).any()


def _schema(shape: _Shape) -> dict[str, type[pl.String]]:
    return {f"column_{index + 1}": pl.String for index in range(shape.width)}


def _split_quickly(body: bytes, shape: _Shape) -> pl.DataFrame | None:
    def split(text: bytes) -> pl.DataFrame:
        return pl.read_csv(
            text,
            has_header=False,
            separator=shape.delimiter,
            schema=_schema(shape),
            null_values=[""] if b'"' in text else None,
        )

    with suppress(pl.exceptions.PolarsError, OSError, ValueError):
        return split(body)
    # Some rows may be too long only by empty cells.
    mark = re.escape(shape.delimiter.encode())
    with suppress(pl.exceptions.PolarsError, OSError, ValueError):
        return split(re.sub(rb"(?m)%b(?<!%b%b)%b*+$" % ((mark,) * 4), b"", body))
    return None


def _split_slowly(body: bytes, shape: _Shape, name: str) -> pl.DataFrame:
    """For ragged rows and stray quotes, which polars refuses without saying where."""
    reader = csv.reader(
        io.StringIO(body.decode()), delimiter=shape.delimiter, skipinitialspace=True, strict=True
    )
    rows: list[list[str]] = []
    try:
        for row in reader:
            if stray := next(filter(str.strip, row[shape.width :]), None):
                raise beyond_header(shape.line + len(rows), stray, name)
            rows.append(row[: shape.width] + [""] * (shape.width - len(row)))
    except csv.Error as cause:
        raise DataError(
            f"line {shape.line + len(rows)} of {name} has a stray quote ({cause})"
        ) from None
    return pl.DataFrame(rows, orient="row", schema=_schema(shape))
