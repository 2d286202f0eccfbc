"""Reads the sections of a docstring."""

import inspect
import re
import textwrap

_HEADING = re.compile(r"^(Args|Options|Attributes|Returns|Yields|Raises|Warns|Example):\n", re.M)
_ENTRY = re.compile(r"^(\*{0,2}[\w.]+): ", re.M)


def sections(documented: object) -> dict[str, str]:
    """The text under each heading. The purpose, which has none, is under ""."""
    purpose, *rest = _HEADING.split(inspect.cleandoc(documented.__doc__ or ""))
    texts = (textwrap.dedent(text).strip() for text in rest[1::2])
    return {"": purpose.strip()} | dict(zip(rest[::2], texts, strict=True))


def entries(section: str) -> dict[str, str]:
    """The lines of the form "name: meaning", each joined with those that continue it."""
    _, *rest = _ENTRY.split(section)
    return {name: " ".join(text.split()) for name, text in zip(rest[::2], rest[1::2], strict=True)}
