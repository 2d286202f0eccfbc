"""One sheet of a spreadsheet, as text."""

import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import polars as pl

from ..._text import some
from ...errors import DataError
from .columns import is_usual
from .compression import ZIP
from .file_format import how_to_set
from .header import HEAD, header_row
from .sheet_ranges import UsedRange, used_ranges

MARKS = (ZIP, b"\xd0\xcf\x11\xe0")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ExpatError, ParseError, KeyError, ValueError)
_OTHER = "The outcomes' sheet can be named apart, with outcome_sheet or --outcome-sheet."
_FRACTION_OF_A_SECOND = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+$"


def read_sheet(raw: bytes, sheet: str | None, name: str) -> tuple[pl.DataFrame, int, list[str]]:
    """The rows from the header on, the header's row number, and a note of other tables."""
    import fastexcel

    try:
        ranges = used_ranges(raw, name) if raw.startswith(ZIP) else {}
        book = fastexcel.read_excel(raw)
        tables = _tables(book, ranges, sheet, name)
        title = _choose(tables, name)
        exact = _cells(book, title, "float")
    except DataError:
        raise
    except (fastexcel.FastExcelError, *_DAMAGE) as cause:
        reason = str(cause).partition("\n")[0]
        raise DataError(f"{name} is not a readable workbook: {reason}") from None
    text, header = tables[title]
    rows = pl.DataFrame([_to_the_second(_unrounded(cells, exact[cells.name])) for cells in text])
    others = [other for other in tables if other != title]
    notes = [f"{name}: read the sheet {title!r}, and not {some(others)}"] if others else []
    return rows.slice(header), header + 1, notes


def _cells(book: Any, title: str, dtype: str) -> pl.DataFrame:
    cells: pl.DataFrame = book.load_sheet(
        title, header_row=None, skip_rows=0, dtypes=dtype
    ).to_polars()
    return cells


def _tables(
    book: Any, ranges: dict[str, UsedRange], sheet: str | None, name: str
) -> dict[str, tuple[pl.DataFrame, int]]:
    """The sheets that hold a table, each with its header's row."""
    if sheet is not None and sheet not in book.sheet_names:
        raise DataError(f"{name} has no sheet {sheet!r}; it has {some(book.sheet_names)}. {_OTHER}")
    tables = {}
    for title in [sheet] if sheet else book.sheet_names:
        if title in ranges:
            ranges[title].check(title, name)
        text = _cells(book, title, "string")
        text = pl.DataFrame([cells for cells in text if cells.null_count() < len(cells)])
        if (header := header_row(text.head(HEAD).rows())) is not None:
            tables[title] = text, header
    return tables


def _choose(tables: dict[str, tuple[pl.DataFrame, int]], name: str) -> str:
    titles = [
        title
        for title, (text, header) in tables.items()
        if any(is_usual(cell or "") for cell in text.row(header))
    ] or list(tables)
    if not titles:
        raise DataError(f"{name} has no sheet with a table on it")
    if len(titles) > 1:
        raise DataError(
            f"{name} has tables on the sheets {some(titles)}. Choose one: "
            f"{how_to_set('sheet', titles[0])}. {_OTHER}"
        )
    return titles[0]


def _unrounded(cells: pl.Series, numbers: pl.Series) -> pl.Series:
    """The reader rounds the numbers that it turns into text."""
    rounded = (numbers != numbers.round()) & cells.cast(pl.Float64, strict=False).is_not_null()
    return numbers.cast(pl.String).zip_with(rounded.fill_null(False), cells)


def _to_the_second(cells: pl.Series) -> pl.Series:
    """Times are fractions of a day, so a column that was filled by adding hours drifts."""
    drifting = cells.str.contains(_FRACTION_OF_A_SECOND).fill_null(False)
    if not drifting.any():
        return cells
    times = cells.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False).dt.round("1s")
    rounded = times.dt.to_string("%Y-%m-%d %H:%M:%S").zip_with(drifting, cells)
    return rounded if rounded.n_unique() == cells.n_unique() else cells
