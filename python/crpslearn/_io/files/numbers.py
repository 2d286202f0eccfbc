"""Numbers written as text, with a decimal point or comma and perhaps grouped digits."""

from collections.abc import Callable, Iterable

import polars as pl

from ...errors import DataError
from .file_format import how_to_set

MISSING = ["", "na", "n/a", "nan", "null", "none", "#n/a", "#na", "<na>", "-", "–", "—", "."]
_SPACE = r"[ \u00a0\u202f\u2009'’]"
#: 1.234 or 1,234: a thousand and more, or a little over one.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str) -> str:
    group = rf"(?:{'[.]' if decimal == ',' else ','}|{_SPACE})"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"^[+-]?{whole}(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?$"


def _tidy(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.strip_chars().str.replace("−", "-", literal=True)
    return text.set(text.str.to_lowercase().is_in(MISSING).fill_null(False), None)


def _evidence(text: pl.Series) -> set[str]:
    """The decimal marks that some value can only be read with."""
    point, comma = (text.str.contains(_pattern(mark)) for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(
    text: pl.Series,
    decimal: str | None,
    place: Callable[[int], str],
    neighbours: Iterable[pl.Series],
    *,
    point_by_default: bool,
) -> pl.Series:
    """Read a column, whose decimal mark is given, or shown by its own or a neighbour's values."""
    if decimal == "." or (decimal is None and point_by_default):
        direct = text.cast(pl.Float64, strict=False)
        if direct.null_count() == text.null_count():
            return direct
    text = _tidy(text)
    if decimal is None:
        marks = _evidence(text) or {
            mark for other in neighbours for mark in _evidence(_tidy(other))
        }
        unclear = text.str.contains(_EITHER) & ~(text.str.contains(r"\.") & point_by_default)
        if len(marks) != 1 and unclear.any():
            row = unclear.arg_true()[0]
            raise DataError(
                f"{text[row]!r} in column {text.name!r} at {place(row)} could have a decimal mark "
                f"or a thousands separator. Name the decimal mark: {how_to_set('decimal', ',')}"
            )
        decimal = "," if marks == {","} else "."
    grouping = f"{'[.]' if decimal == ',' else ','}|{_SPACE}"
    numbers = (
        text.str.replace_all(grouping, "").str.replace(",", ".").cast(pl.Float64, strict=False)
    )
    wrong = text.is_not_null() & (
        numbers.is_null() | ~(text.str.contains(_pattern(decimal)) | numbers.is_infinite())
    )
    if wrong.any():
        row = wrong.arg_true()[0]
        raise DataError(
            f"{text[row]!r} in column {text.name!r} at {place(row)} is not a number "
            f"with the decimal mark {decimal!r}"
        )
    return numbers
