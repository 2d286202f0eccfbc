"""Numbers written as text, with a decimal point or comma and perhaps grouped digits."""

from collections.abc import Callable, Iterable
from typing import Literal

import polars as pl

from ...errors import DataError
from .file_format import how_to_set

MISSING = ["", "na", "n/a", "nan", "null", "none", "#n/a", "#na", "n/e", "<na>", "-", "–", "—", "."]
_SPACE = r"[ \u00a0\u202f\u2009'’]"
#: 1.234 or 1,234: a thousand and more, or a little over one.
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SAMPLE = 200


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


def proven_decimal(frame: pl.DataFrame) -> Literal[".", ","] | None:
    """The decimal mark that the first rows of a table of text agree on."""
    marks = _evidence(_tidy(pl.concat(frame.head(_SAMPLE).get_columns()).unique()))
    return None if len(marks) != 1 else "," if "," in marks else "."


def parse_numbers(
    text: pl.Series,
    decimal: str | None,
    place: Callable[[int], str],
    neighbours: Iterable[pl.Series],
    *,
    point_by_default: bool,
) -> pl.Series:
    """Read a column by the decimal mark that its own or a neighbour's values show.

    `decimal` decides where they show none, or both.
    """
    if decimal == "." or (decimal is None and point_by_default):
        direct = text.cast(pl.Float64, strict=False)
        if direct.null_count() == text.null_count():
            return direct
        if _tidy(text.filter(direct.is_null()).unique()).is_null().all():
            return direct
    text = _tidy(text)
    marks = _evidence(text)
    # A decimal comma that was given for another file must not make thousands of this one's 1.234.
    if not marks and (decimal is None or (point_by_default and not text.str.contains(",").any())):
        marks = {mark for other in neighbours for mark in _evidence(_tidy(other))}
    if len(marks) == 1:
        (decimal,) = marks
    elif decimal is None:
        unclear = text.str.contains(_EITHER) & ~(text.str.contains(r"\.") & point_by_default)
        if unclear.any():
            row = unclear.arg_true()[0]
            mark, other = ",." if "," in text[row] else ".,"
            raise DataError(
                f"{text[row]!r} in column {text.name!r} at {place(row)} could have a decimal mark "
                f"or a thousands separator. Name the decimal mark. If the number is "
                f"{text[row].replace(mark, '')}: {how_to_set('decimal', other)} and if it is "
                f"{float(text[row].replace(mark, '.')):g}: {how_to_set('decimal', mark)}"
            )
        decimal = "."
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
