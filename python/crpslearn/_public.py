"""Lets a public module give its name to what it exports."""

import inspect
from typing import Any


def adopt(namespace: dict[str, Any]) -> None:
    """So `help()` and pickles name the public module, and not a private one that may move."""
    for name in namespace["__all__"]:
        found = namespace[name]
        if (inspect.isclass(found) or inspect.isfunction(found)) and "._" in found.__module__:
            found.__module__ = namespace["__name__"]
