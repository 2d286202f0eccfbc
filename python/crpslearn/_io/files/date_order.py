"""Each table settles for itself whether its dates have the day or the month first."""

from dataclasses import replace

import polars as pl

from ...errors import DataError
from .dates import has_year_last, parse_dates, proven_orders
from .table import Table


def with_own_date_order(table: Table) -> Table:
    """A date such as 31/01/2024 in any column settles the table, whatever order was given."""
    texts = [text for column in _date_columns(table) for text in _distinct(column)]
    orders, given = proven_orders(texts), table.file_format.date_order
    if len(orders) != 1 or given in orders:
        return table
    ((order, proof),) = orders.items()
    table = replace(table, file_format=replace(table.file_format, date_order=order))
    if given is None:
        return table
    return table.noted(f"{table.name} has the date {proof!r}, so it is read as {order}")


def with_iso_dates(table: Table) -> pl.DataFrame:
    """The table's rows, with such dates rewritten so that they can stand among other tables'.

    A column that cannot be read stays as it is. It is refused if and when it is used.
    """
    frame = table.frame
    for column in _date_columns(table):
        texts = _distinct(column)
        try:
            dates = parse_dates(texts, table.file_format.date_order, repr)
        except DataError:
            continue
        if dates is not None:
            frame = frame.with_columns(column.cast(pl.String).replace(texts, dates.cast(pl.String)))
    return frame


def _date_columns(table: Table) -> list[pl.Series]:
    """Told by each column's first and last cell, which costs little in a hub of many files."""
    found = []
    for column in table.frame.get_columns():
        if isinstance(column.dtype, pl.String | pl.Categorical):
            cells = column.drop_nulls() if column.null_count() else column
            if len(cells) and (has_year_last(cells[0]) or has_year_last(cells[-1])):
                found.append(column)
    return found


def _distinct(column: pl.Series) -> list[str]:
    return column.drop_nulls().unique().cast(pl.String).sort().to_list()
