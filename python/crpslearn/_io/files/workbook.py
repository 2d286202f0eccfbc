"""One sheet of a spreadsheet, as text."""

import polars as pl

from ..._text import some
from ...errors import DataError
from .columns import is_usual
from .file_format import how_to_set
from .text import HEAD, header_row


def read_sheet(raw: bytes, sheet: str | None, name: str) -> tuple[pl.DataFrame, int]:
    """The rows from the header on, and the header's row number."""
    import fastexcel

    try:
        book = fastexcel.read_excel(raw)
        if sheet is not None and sheet not in book.sheet_names:
            raise DataError(f"{name} has no sheet {sheet!r}; it has {some(book.sheet_names)}")
        tables = {}
        for title in [sheet] if sheet else book.sheet_names:
            text = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").to_polars()
            if (header := header_row(text.head(HEAD).rows())) is not None:
                tables[title] = text, header
        likely = [
            t for t, (text, row) in tables.items() if any(is_usual(c or "") for c in text.row(row))
        ]
        titles = likely or list(tables)
        if not titles:
            raise DataError(f"{name} has no sheet with a table on it")
        if len(titles) > 1:
            raise DataError(
                f"{name} has tables on the sheets {some(titles)}. Choose one: "
                f"{how_to_set('sheet', titles[0])}"
            )
        exact = book.load_sheet(titles[0], header_row=None, skip_rows=0, dtypes="float").to_polars()
    except fastexcel.FastExcelError as cause:
        raise DataError(
            f"{name} is not a readable workbook: {str(cause).splitlines()[0]}"
        ) from None
    text, header = tables[titles[0]]
    # The reader rounds the numbers that it turns into text.
    columns = [
        numbers.cast(pl.String).zip_with(
            (
                (numbers != numbers.round()) & cells.cast(pl.Float64, strict=False).is_not_null()
            ).fill_null(False),
            cells,
        )
        for cells, numbers in zip(text, exact, strict=True)
    ]
    return pl.DataFrame(columns).slice(header), header + 1
