"""Headers of several rows, as pandas saves columns with a tier each for the model and the level."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, takewhile

import polars as pl

_TIER = re.compile(r"[qp]?0[.,]\d+|[qp]\d+(\.\d+)?|\d+(\.\d+)?%|lower|upper|median|mean")


def _keys_of(top: Sequence[str | None]) -> int:
    """The columns of the index, which have no title in the first row."""
    return next((place for place, cell in enumerate(top) if cell), 0)


def tier_count(rows: Sequence[Sequence[str | None]]) -> int:
    """How many rows under the first belong to the header."""
    keys = _keys_of(rows[0]) if rows else 0

    def is_tier(row: Sequence[str | None]) -> bool:
        cells = [cell for cell in row[keys:] if cell]
        return bool(cells) and not any(row[:keys]) and all(map(_TIER.fullmatch, cells))

    return len(list(takewhile(is_tier, rows[1:3]))) if keys else 0


def with_tiers_joined(rows: pl.DataFrame, first_line: int) -> tuple[pl.DataFrame, int]:
    """The rows under a header of one row, and that row's line."""
    head = rows.head(6).rows()
    if not (count := tier_count(head)):
        return rows, first_line
    top, keys, rest = head[0], _keys_of(head[0]), head[count + 1 :]
    blank = len(list(takewhile(lambda row: not any(row), rest)))
    rest = rest[blank:]
    # The names of the index, if it has any, come on a row of their own.
    named = bool(rest) and not any(rest[0][keys:])
    # A workbook merges the cells of one model.
    merged: Iterable[str | None] = accumulate(top, lambda before, cell: cell or before)
    tiers = list(zip(merged, *head[1 : count + 1], strict=True))[keys:]
    titles = [str(parts) if parts[1] else None for parts in tiers]
    header = pl.DataFrame(
        [[*(rest[0] if named else top)[:keys], *titles]], rows.schema, orient="row"
    )
    skipped = count + blank + named
    return pl.concat([header, rows.slice(skipped + 1)]), first_line + skipped
