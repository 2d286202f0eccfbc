"""The lines that a reader adds to the account of a read, which users see as `Forecasts.notes`.

Add them with `Table.noted` before the forecasts are assembled, and with `Rounds.noted` after.
`Rounds.cautioned` adds an assumption that could let a forecast see the future. Columns need no
line: `assemble` lists those that it is handed and has no role for.
"""

import warnings
from collections.abc import Iterable, Sequence

from .._text import some
from ..errors import DataWarning

_WARNING = "warning: "


def not_used(kind: str, names: Sequence[str], why: str = "") -> str:
    """A line for what was left out, as in `not_used("file", names, "it has no quantiles")`."""
    plural = "s" * (len(names) != 1)
    return f"not used: {kind}{plural} {some(names, 12)}" + (f" ({why})" if why else "")


def warning(text: str) -> str:
    """A line for what may not be what was meant. It is also raised as a `DataWarning`."""
    return _WARNING + text


def is_warning(note: str) -> bool:
    return note.startswith(_WARNING)


def raise_warnings(notes: Iterable[str]) -> None:
    """Called once by `read_any`, so that warnings point at the user's own call."""
    for note in notes:
        if is_warning(note):
            warnings.warn(note.removeprefix(_WARNING), DataWarning, stacklevel=4)
