"""Prepares the names that a public module exports for `help()` and for pickles."""

import inspect
from typing import Any, Unpack, get_args, get_origin


def adopt(namespace: dict[str, Any]) -> None:
    """Name the public module as their home, and list the options behind each `**options`."""
    for name in namespace["__all__"]:
        found = namespace[name]
        if not (inspect.isclass(found) or inspect.isfunction(found)):
            continue
        if "._" in found.__module__:
            found.__module__ = namespace["__name__"]
        if inspect.isfunction(found):
            _list_options(found, found)
            continue
        for key, member in vars(found).items():
            if inspect.isfunction(function := getattr(member, "__func__", member)):
                _list_options(found if key == "__init__" else function, function)


def _list_options(documented: Any, function: Any) -> None:
    """Options are described once, in the `Options:` section of their `TypedDict`."""
    hints = function.__annotations__.values()
    kinds = [get_args(hint)[0] for hint in hints if get_origin(hint) is Unpack]
    if not kinds or not documented.__doc__:
        return
    _, heading, options = inspect.cleandoc(kinds[0].__doc__ or "").partition("\n\nOptions:\n")
    own = inspect.cleandoc(documented.__doc__)
    later = [own.find(f"\n\n{section}:") for section in ("Returns", "Raises", "Example")]
    place = min((index for index in later if index >= 0), default=len(own))
    documented.__doc__ = own[:place] + heading + options + own[place:]
