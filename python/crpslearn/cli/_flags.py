"""What all commands share: declaring flags, speaking, and checking outputs."""

import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer

from .._io.files.writing import check_destination
from .._text import printable
from ..errors import ParameterError


def flag(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses of flags, which typer sees as their separate fields."""
    signature = inspect.signature(command)
    groups: dict[str, Any] = {
        name: each.annotation
        for name, each in signature.parameters.items()
        if is_dataclass(each.annotation)
    }
    own = [each for name, each in signature.parameters.items() if name not in groups]
    spread = [
        each for group in groups.values() for each in inspect.signature(group).parameters.values()
    ]
    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in own + spread]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        built = {
            name: group(**{item.name: given.pop(item.name) for item in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **built)

    vars(run)["__signature__"] = signature.replace(parameters=flat)
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


def stated(flags: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(flags).items() if value is not None and value != []}


def say(line: str) -> None:
    """Progress and notes go to standard error, and results to standard output."""
    print(printable(line), file=sys.stderr)


def one_or_many(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


def check_outputs(inputs: list[Path | None], *outputs: tuple[Path | None, tuple[str, ...]]) -> None:
    """Refuse early the outputs that cannot be written, or would replace a file of the job."""
    taken = [path.resolve() for path in inputs if path]
    for path, suffixes in outputs:
        if path is None:
            continue
        check_destination(path, suffixes)
        if path.resolve() in taken:
            raise ParameterError(f"cannot write {path}: this job also uses it for something else")
        taken.append(path.resolve())
