"""Turning paths and other libraries' frames into a `Table`."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from ..._text import some
from ...errors import DataError
from .columns import plain
from .file_format import FileFormat
from .table import FILE, LINE, Table
from .text import decode, split_table
from .workbook import read_sheet
from .writing import unescape

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".parquet", ".pq", ".arrow", ".xlsx")


def load(source: Any, name: str, file_format: FileFormat | None = None) -> Table:
    """Take a path, or a polars, pandas or Arrow table. `name` is for those that have none."""
    file_format = file_format or FileFormat()
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source).expanduser(), file_format)
    try:
        if isinstance(source, pl.LazyFrame):
            source = source.collect()
        elif hasattr(source, "reset_index") and hasattr(source, "columns"):
            source = _from_pandas(source)
        elif hasattr(source, "__arrow_c_stream__") and not isinstance(source, pl.DataFrame):
            source = pl.DataFrame(source)
    except (pl.exceptions.PolarsError, OSError, TypeError, ValueError) as cause:
        raise DataError(f"{name} could not be read: {cause}") from cause
    if not isinstance(source, pl.DataFrame):
        raise DataError(
            f"{name} must be a path, or a polars, pandas or Arrow table, "
            f"not {type(source).__name__}"
        )
    return Table(source, name, file_format)


def _from_pandas(frame: Any) -> pl.DataFrame:
    keys = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(keys) if keys else frame).rename(columns=str)
    try:
        converted: pl.DataFrame = pl.from_pandas(frame)
    except (ImportError, TypeError, ValueError):
        # Without pyarrow, or with numbers and text in one column.
        cells = frame.astype(object).where(frame.notna(), None)
        return pl.DataFrame([pl.Series(name, cells[name].tolist(), strict=False) for name in cells])
    return converted


def _read_file(path: Path, file_format: FileFormat) -> Table:
    name = str(path)
    try:
        raw = path.read_bytes()
        for mark, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
            if raw.startswith(mark):
                raw = module.decompress(raw)
        if raw.startswith((b"PAR1", b"ARROW1")):
            read = pl.read_parquet if raw.startswith(b"PAR1") else pl.read_ipc
            return Table(read(io.BytesIO(raw)), name, file_format)
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as cause:
        raise DataError(
            f"{name} could not be read: {getattr(cause, 'strerror', None) or cause}"
        ) from None
    notes: list[str] = []
    delimiter = ","
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, first_line = read_sheet(raw, file_format.sheet, name)
    else:
        text, notes = decode(raw, file_format.encoding, name)
        rows, first_line, delimiter = split_table(text, name)
    return Table(
        _under_header(rows, first_line, name), name, file_format, True, delimiter, tuple(notes)
    )


def _under_header(rows: pl.DataFrame, first_line: int, name: str) -> pl.DataFrame:
    """Name the columns by the first row. Drop blank rows and columns, and repeats of the header."""
    cells = (
        pl.all()
        .str.replace_all("\u00a0", " ", literal=True)
        .str.strip_chars()
        .str.strip_chars("\u200b\ufeff")
    )
    rows = rows.select(unescape(cells).replace("", None))
    header = dict(zip(rows.columns, rows.row(0), strict=True))
    named = {column: " ".join(title.split()) for column, title in header.items() if title}
    repeated = [title for title, count in Counter(named.values()).items() if count > 1]
    if repeated:
        raise DataError(f"the header of {name} has {some(repeated[:1])} more than once")
    beyond = rows.columns[rows.columns.index(list(named)[-1]) + 1 :]
    rows = rows.with_row_index(LINE, first_line)
    for column in beyond:
        if rows[column].null_count() < rows.height:
            line, cell = rows.select(LINE, column).drop_nulls().row(0)
            raise DataError(
                f"line {line} of {name} has {cell!r} beyond the header's last column. "
                "Is there a delimiter inside a value that is not in quotes?"
            )
    is_header = pl.all_horizontal(pl.col(column).eq_missing(header[column]) for column in named)
    is_blank = pl.all_horizontal(pl.col(*named).is_null())
    return rows.filter(~is_header, ~is_blank).select(LINE, *named).rename(named)


def stack(tables: Sequence[Table], name: str) -> Table:
    """Put tables of one layout under each other, whatever the order and case of their columns."""
    if len(tables) == 1:
        return tables[0]
    spelling: dict[str, str] = {}
    frames = []
    for table in tables:
        renamed = {column: spelling.setdefault(plain(column), column) for column in table.columns}
        frames.append(
            table.frame.rename(renamed).with_columns(pl.lit(table.name, pl.Categorical).alias(FILE))
        )
    try:
        frame = pl.concat(frames, how="diagonal_relaxed")
    except pl.exceptions.PolarsError as cause:
        raise DataError(f"the tables of {name} have columns of different types: {cause}") from None
    notes = tuple(note for table in tables for note in table.notes)
    return Table(frame, name, tables[0].file_format, any(t.untyped for t in tables), notes=notes)
