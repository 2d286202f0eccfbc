"""Finding the header among a file's first rows, and naming the columns by it."""

import re
from collections import Counter
from collections.abc import Sequence

import polars as pl

from ..._text import some
from ...errors import DataError
from .columns import TARGETS, TIMES, first_of, is_usual
from .dates import is_date
from .table import LINE
from .tiers import tier_count, with_tiers_joined
from .writing import unescape

#: The header is among this many first rows.
HEAD = 200
#: R's names for the rows of a time series: a year, with a quarter or a fraction.
_R_TIME = re.compile(r"(19|20)\d\d( Q[1-4]|\.\d+)?")


def header_row(rows: Sequence[Sequence[str | None]]) -> int | None:
    """The first row that is about as full as any, preferably one with a usual column name."""
    if tier_count(rows):
        return 0
    filled = [[cell for cell in row if cell and cell.strip()] for row in rows]
    counts = Counter(len(cells) for cells in filled if len(cells) > 1)
    if not counts:
        return None
    usual_width = counts.most_common(1)[0][0]
    full = [index for index, cells in enumerate(filled) if len(cells) >= max(2, usual_width - 1)]
    named = next((index for index in full if any(map(is_usual, filled[index]))), None)
    if named is not None:
        return named
    # pandas writes a series as one title beside an index that has none.
    first, above = full[0], full[0] - 1
    if first and is_date(filled[first][0]) and len(filled[above]) == 1 and not rows[above][0]:
        return above
    return first


def tidy_cells(rows: pl.DataFrame) -> pl.DataFrame:
    """Take off padding, invisible characters, and the quote that keeps a formula as text."""
    cells = (
        pl.all()
        .str.replace_all("\u00a0", " ", literal=True)
        .str.strip_chars()
        .str.strip_chars("\u200b\ufeff")
    )
    cells = unescape(cells)
    return rows.select(pl.when(cells != "").then(cells))


def under_header(rows: pl.DataFrame, first_line: int, name: str) -> tuple[pl.DataFrame, list[str]]:
    """Name the columns by the first row. Drop blank rows and columns, and repeats of the header."""
    rows, first_line = with_tiers_joined(rows, first_line)
    _refuse_data_as_header(rows, first_line, name)
    header = dict(zip(rows.columns, rows.row(0), strict=True))
    titles = {column: " ".join(title.split()) for column, title in header.items() if title}
    if list(header.values()) == [None, "0"]:
        # What pandas calls a series that has no name.
        titles = dict.fromkeys(titles, "value")
    if not titles:
        raise DataError(f"line {first_line} of {name} names no columns")
    repeated = [title for title, count in Counter(titles.values()).items() if count > 1]
    if repeated:
        raise DataError(f"the header of {name} has {some(repeated[:1])} more than once")
    rows = rows.with_row_index(LINE, first_line).slice(1)
    notes = _name_the_unnamed(rows, titles, name) if len(titles) < len(header) else []
    rows = _without_clutter(rows, {column: header[column] for column in header if header[column]})
    kept = [column for column in header if column in titles]
    rows = rows if len(kept) == len(header) else rows.select(LINE, *kept)
    rows.columns = [LINE, *(titles[column] for column in kept)]
    return rows, notes


def _refuse_data_as_header(rows: pl.DataFrame, first_line: int, name: str) -> None:
    if rows.height < 2 or any(is_usual(title or "") for title in rows.row(0)):
        return
    for title, cell in zip(*rows.head(2).rows(), strict=True):
        if title and cell and is_date(title) and is_date(cell):
            raise DataError(
                f"{name} has no header: line {first_line} has the date {title!r}. "
                "Add a line that names the columns, such as 'date,y'."
            )


def _name_the_unnamed(rows: pl.DataFrame, titles: dict[str, str], name: str) -> list[str]:
    """Add a title for a column of dates that has none. Other such columns are left out."""
    last = rows.get_column_index(list(titles)[-1])
    notes = []
    for number, cells in enumerate(rows):
        if cells.name in (LINE, *titles) or cells.null_count() == len(cells):
            continue
        line, cell = rows.select(LINE, cells.name).drop_nulls().row(0)
        if number > last:
            raise beyond_header(line, cell, name)
        if (is_date(cell) or _R_TIME.fullmatch(cell)) and not _has_time(rows, titles, cells):
            titles[cells.name] = "time"
            notes.append(f"column {number} of {name} has no name and holds dates: called 'time'")
        else:
            notes.append(f"column {number} of {name} has no name and is not used")
    return notes


def _has_time(rows: pl.DataFrame, titles: dict[str, str], dates: pl.Series) -> bool:
    named = any(first_of([title], TIMES + TARGETS) for title in titles.values())
    return named or any(rows[column].equals(dates) for column in titles)


def _without_clutter(rows: pl.DataFrame, header: dict[str, str]) -> pl.DataFrame:
    """Only a row whose first cell is blank, or the header's own, needs a closer look."""
    first, title = next(iter(header.items()))
    if not rows[first].null_count() and not (rows[first] == title).any():
        return rows
    is_header = pl.all_horizontal(pl.col(column).eq_missing(header[column]) for column in header)
    is_blank = pl.all_horizontal(pl.col(*header).is_null())
    return rows.filter(~is_header, ~is_blank)


def beyond_header(line: int, cell: str, name: str) -> DataError:
    return DataError(
        f"line {line} of {name} has {cell[:80]!r} beyond the header's last column. "
        "Is there a delimiter inside a value that is not in quotes?"
    )
