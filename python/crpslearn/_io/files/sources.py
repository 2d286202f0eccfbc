"""Turning paths and other libraries' frames into a `Table`."""

import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ...errors import DataError
from ..notes import warning
from .columns import plain
from .compression import unpacked
from .date_order import with_iso_dates, with_own_date_order
from .encoding import as_utf8
from .file_format import FileFormat
from .header import tidy_cells, under_header
from .limits import check_columns, check_stored_cells
from .numbers import proven_decimal
from .pandas_frames import from_pandas, is_pandas, with_pandas_keys
from .table import FILE, LINE, Table
from .text import is_cut_off, split_table
from .workbook import MARKS, read_sheet

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".parquet", ".pq", ".arrow", ".feather", ".xlsx"),
    *(".gz", ".bz2", ".xz", ".zip"),
)
_UNREADABLE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    # What zipfile raises for a password or an unknown method.
    RuntimeError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def load(source: Any, name: str, file_format: FileFormat | None = None) -> Table:
    """Take a path, or a polars, pandas or Arrow table. `name` is for those that have none."""
    file_format = file_format or FileFormat()
    if isinstance(source, Table):
        return source
    if is_path(source):
        return with_own_date_order(_read_file(Path(source).expanduser(), file_format))
    return with_own_date_order(Table(_as_polars(source, name), name, file_format))


def _as_polars(source: Any, name: str) -> pl.DataFrame:
    try:
        if isinstance(source, pl.LazyFrame):
            source = source.collect()
        elif is_pandas(source):
            source = from_pandas(source)
        elif hasattr(source, "__arrow_c_stream__") and not isinstance(source, pl.DataFrame):
            source = pl.DataFrame(source)
    except (pl.exceptions.PolarsError, OSError, TypeError, ValueError) as cause:
        raise DataError(f"{name} could not be read: {cause}") from cause
    if not isinstance(source, pl.DataFrame):
        raise DataError(
            f"{name} must be a path, or a polars, pandas or Arrow table, "
            f"not {type(source).__name__}"
        )
    return source


def _read_file(path: Path, file_format: FileFormat) -> Table:
    """The file is opened here, since polars would take brackets and stars for a pattern."""
    name = str(path)
    try:
        raw = unpacked(path.read_bytes(), name)
        if raw.startswith((b"PAR1", b"ARROW1")):
            return Table(_read_columnar(raw, name), name, file_format)
    except _UNREADABLE as cause:
        raise DataError(
            f"{name} could not be read: {getattr(cause, 'strerror', None) or cause}"
        ) from None
    if raw.startswith(MARKS):
        rows, first_line, notes = read_sheet(raw, file_format.sheet, name)
        rows, delimiter = tidy_cells(rows), ","
    else:
        text, notes = as_utf8(raw, file_format.encoding, name)
        rows, first_line, delimiter = split_table(text, name)
        if is_cut_off(text, delimiter):
            notes = [*notes, warning(f"{name} ends in the middle of a row. Was it cut off?")]
    frame, more_notes = under_header(rows, first_line, name)
    return _with_own_decimal(
        Table(frame, name, file_format, True, delimiter, (*notes, *more_notes))
    )


def _with_own_decimal(table: Table) -> Table:
    """A number such as 0,5 in any column settles the table, whatever mark was given."""
    given = table.file_format.decimal
    if table.delimiter == "," and given is None:
        return table
    # The columns that prove the mark may be numbers already when another needs it.
    proven = proven_decimal(table.frame.drop(LINE))
    if proven in (None, given):
        return table
    table = replace(table, file_format=replace(table.file_format, decimal=proven))
    if given is None:
        return table
    return table.noted(
        f"{table.name} shows the decimal mark {proven!r}, so it is not read with {given!r}"
    )


def _read_columnar(raw: bytes, name: str) -> pl.DataFrame:
    scan = pl.scan_parquet if raw.startswith(b"PAR1") else pl.scan_ipc
    stored = scan(io.BytesIO(raw))
    width = len(stored.collect_schema())
    check_columns(width, name)
    check_stored_cells(width * stored.select(pl.len()).collect().item(), len(raw), name)
    return with_pandas_keys(stored.collect())


def stack(tables: Sequence[Table], name: str) -> Table:
    """Put tables of one layout under each other, whatever the order and case of their columns.

    Each keeps its own date order and decimal mark.
    """
    if len(tables) == 1:
        return tables[0]
    spelling: dict[str, str] = {}
    frames, parts = [], {}
    for table in tables:
        frame = with_iso_dates(table)
        frame = frame.drop(FILE) if FILE in frame else frame
        renamed = {column: spelling.setdefault(plain(column), column) for column in table.columns}
        if any(old != new for old, new in renamed.items()):
            frame = frame.rename(renamed)
        frames.append(frame)
        parts[table.name] = table.holding(frame.clear())
    try:
        frame = pl.concat(frames, how="diagonal_relaxed")
    except pl.exceptions.PolarsError as cause:
        raise DataError(f"the tables of {name} have columns of different types: {cause}") from None
    names = pl.Series(FILE, [table.name for table in tables], pl.Enum(list(parts)))
    rows = np.repeat(np.arange(len(tables), dtype=np.uint32), [len(each) for each in frames])
    return Table(
        frame.with_columns(names.gather(rows)),
        name,
        replace(tables[0].file_format, date_order=None, decimal=None),
        any(table.untyped for table in tables),
        notes=tuple(note for table in tables for note in table.notes),
        parts=parts,
    )
