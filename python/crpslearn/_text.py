"""Labels as text: how they match, and how messages show them."""

from collections.abc import Sequence
from datetime import date, time
from numbers import Integral, Real
from typing import Any

#: Joins the parts of a key of several columns.
JOINER = "\x1f"


def label_key(label: Any) -> str:
    """The text by which labels match: 7, 7.0 and "7" agree, and "07" does not."""
    if isinstance(label, str):
        return str(label)
    if isinstance(label, tuple):
        return JOINER.join(map(label_key, label))
    if isinstance(label, date | time):
        return label.isoformat()
    if isinstance(label, Real) and not isinstance(label, bool):
        whole = isinstance(label, Integral) or float(label).is_integer()
        return str(int(label)) if whole else f"{float(label):.12g}"  # type: ignore[call-overload]
    return str(label)


def shown(key: str) -> str:
    return key.replace(JOINER, ", ")


def printable(text: str, stand_in: str = "?") -> str:
    """Users' text without control characters, which could steer a terminal."""
    return "".join(char if char.isprintable() else stand_in for char in text)


def escaped(text: str) -> str:
    """Users' text on one line, with its control characters written out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1 and not noun.endswith("s"))


def some(keys: Sequence[Any], most: int = 6) -> str:
    """The first few, for a message."""
    listed = ", ".join(
        repr(shown(key)) if isinstance(key, str) else str(key) for key in keys[:most]
    )
    return listed + (f" and {len(keys) - most:,} more" if len(keys) > most else "")
