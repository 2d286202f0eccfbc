"""What a file does not say about itself."""

import codecs
from dataclasses import dataclass
from typing import Literal

from ... import _checks
from ...errors import ParameterError


@dataclass(frozen=True)
class FileFormat:
    """Settles what a file leaves ambiguous. Whatever is None is detected, or refused if unclear.

    A file that proves its own decimal mark or date order, as by "0,5" or "31/01/2024", is read by
    that. So one format can serve forecasts and outcomes that were saved differently.

    Args:
        encoding: A Python codec name, such as "cp1250".
        decimal: The decimal mark, "." or ",".
        date_order: "dmy" or "mdy", for dates such as 03/04/2024.
        sheet: The name of a workbook's sheet.
        outcome_sheet: The sheet of the outcomes, where it is another.

    Raises:
        ParameterError: An argument is none of these.

    Example:
        >>> FileFormat(decimal=",", date_order="dmy").decimal
        ','
    """

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    outcome_sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            _checks.choice("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            _checks.choice("date_order", self.date_order, ("dmy", "mdy"))
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError):
                raise ParameterError(f"{self.encoding!r} is not a text encoding") from None


def how_to_set(option: str, value: str) -> str:
    """The words that tell a user of either interface how to settle an ambiguity."""
    return f"file_format=FileFormat({option}={value!r}), or --{option.replace('_', '-')} {value}"
