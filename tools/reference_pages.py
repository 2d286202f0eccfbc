"""The two reference pages, as Markdown made from the docstrings and the commands' help."""

import functools
import inspect
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

import typer.main

import crpslearn as cl
from crpslearn.cli import _app
from docstrings import entries, sections

_MADE = "<!-- `make docs` writes this page from the {}. Change those, not this file. -->"
_MODULES = {"": cl, "evaluate.": cl.evaluate, "plot.": cl.plot}
#: The names to meet first. The rest follow in alphabetical order.
_FIRST = ("Forecasts", "combine", "Result", "Summary", "Combiner", "Params", "Average", "grid")
#: Where the options that several names share are listed.
_HOMES_OF_OPTIONS = ("combine", "Forecasts.from_long")
_COLUMNS = {"Args": "Argument", "Options": "Option", "Attributes": "Attribute"}


def api_page() -> str:
    blocks = [
        "# Python reference",
        _MADE.format("docstrings"),
        "Every public name of `import crpslearn as cl`, as `help()` gives it. The "
        "[glossary](glossary.md) defines the words. Shapes are given in steps T, marginals D, "
        "levels P, experts K and series S.",
    ]
    names = {prefix: _names_in(module) for prefix, module in _MODULES.items()}
    for prefix, found in names.items():
        rows = [(_link(prefix + name), _purpose(each)) for name, each in found.items()]
        blocks += [f"## `cl.{prefix}*`", _table(("Name", "Purpose"), rows)]
    errors = [getattr(cl.errors, name) for name in cl.errors.__all__]
    rows = [
        (f"`{each.__name__}`", _codes(base.__name__ for base in each.__bases__), _purpose(each))
        for each in errors
    ]
    blocks += ["## Errors", "These are in `cl.errors`, and also in `cl`."]
    blocks.append(_table(("Name", "Is also", "Meaning"), rows))
    for prefix, found in names.items():
        for name, each in found.items():
            blocks += _entry(prefix + name, each, "##")
    return "\n\n".join(blocks) + "\n"


def _names_in(module: ModuleType) -> dict[str, Any]:
    order = sorted(
        set(module.__all__) - set(cl.errors.__all__),
        key=lambda name: (
            _FIRST.index(name) if name in _FIRST else len(_FIRST),
            name.lower(),
            name,
        ),
    )
    found = {name: getattr(module, name) for name in order}
    return {name: each for name, each in found.items() if not inspect.ismodule(each)}


def _entry(name: str, found: Any, marks: str) -> Iterator[str]:
    texts = sections(found)
    yield f"{marks} {_title(name, found)}"
    if "Args" in texts or not inspect.isclass(found):
        yield f"```py\n{name}{_signature(found)}\n```"
    yield texts.pop("")
    members = _members(found) if inspect.isclass(found) else {}
    properties = {key: each for key, each in members.items() if not inspect.isroutine(each)}
    attributes = entries(texts.pop("Attributes", "")) | {
        key: " ".join(sections(each)[""].split()) for key, each in properties.items()
    }
    for heading, text in texts.items():
        yield _section(name, heading, text)
    if attributes:
        yield _meanings("Attributes", attributes)
    for key, member in members.items():
        if key not in properties:
            yield from _entry(f"{name}.{key}", member, "###")


def _members(kind: type) -> dict[str, Any]:
    """Its methods and properties, in the order that they are defined."""
    own = [each for each in kind.__mro__ if each.__module__.startswith("crpslearn")]
    found = {key: getattr(kind, key) for each in own for key in vars(each) if key[0] != "_"}
    return {
        key: property(each.func) if isinstance(each, functools.cached_property) else each
        for key, each in found.items()
        if inspect.isroutine(each) or isinstance(each, property)
    }


def _section(name: str, heading: str, text: str) -> str:
    if heading == "Example":
        return f"```pycon\n{text}\n```"
    if heading == "Options" and name not in _HOMES_OF_OPTIONS:
        for home in _HOMES_OF_OPTIONS:
            if sections(_resolved(home)).get("Options") == text:
                return f"The options are those of {_link(home)}."
    if heading in _COLUMNS:
        return _meanings(heading, entries(text))
    if heading in ("Raises", "Warns"):
        return "\n".join(f"- {heading} `{key}`: {why}" for key, why in entries(text).items())
    return f"**{heading}:** {' '.join(text.split())}"


def _meanings(heading: str, meanings: dict[str, str]) -> str:
    rows = [(f"`{name}`", meaning) for name, meaning in meanings.items()]
    return _table((_COLUMNS[heading], "Meaning"), rows)


def _signature(found: Any) -> str:
    listed = inspect.signature(found).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in listed if each.name != "self"]
    text = str(inspect.Signature(bare))
    return text if len(text) < 72 else "(\n    " + _wrapped(text[1:-1].split(", ")) + "\n)"


def _wrapped(arguments: list[str]) -> str:
    lines = [""]
    for argument in arguments:
        if len(lines[-1]) + len(argument) > 88:
            lines.append("")
        lines[-1] += f"{argument}, "
    return "\n    ".join(line.rstrip() for line in lines)


def _resolved(name: str) -> Any:
    return functools.reduce(getattr, name.split("."), cl)


def _title(name: str, found: Any) -> str:
    """`Scenarios` and `scenarios` must not share an anchor."""
    return f"class `{name}`" if inspect.isclass(found) else f"`{name}`"


def _link(name: str) -> str:
    anchor = _title(name, _resolved(name)).lower().replace(" ", "-")
    return f"[`{name}`](#{anchor.replace('`', '').replace('.', '')})"


def _purpose(found: Any) -> str:
    return " ".join(sections(found)[""].partition("\n\n")[0].split())


def _codes(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def commands_page() -> str:
    group: Any = typer.main.get_command(_app)
    users: dict[tuple[str, str], list[str]] = {}
    for name, command in group.commands.items():
        for each in command.params:
            users.setdefault(_flag(each), []).append(name)
    shared = {flag: names for flag, names in users.items() if len(names) > 2 and "--" in flag[0]}
    blocks = [
        "# Command reference",
        _MADE.format("commands' help"),
        "Every command of `crpslearn`, as `--help` gives it. Results go to standard output, and "
        "notes and errors to standard error.",
    ]
    for name, command in group.commands.items():
        own = [_flag(each) for each in command.params if _flag(each) not in shared]
        blocks += [f"## `crpslearn {name}`", inspect.cleandoc(command.help)]
        blocks += [_table(("Argument or flag", "Meaning"), own)] if own else []
    for names in dict.fromkeys(map(tuple, shared.values())):
        rows = [flag for flag, others in shared.items() if tuple(others) == names]
        blocks += [f"## Flags of {_codes(names)}", _table(("Flag", "Meaning"), rows)]
    return "\n\n".join(blocks) + "\n"


def _flag(parameter: Any) -> tuple[str, str]:
    names = [*parameter.opts, *parameter.secondary_opts]
    is_flag = names[0].startswith("-")
    meaning = (parameter.help or "") + (" Required." if is_flag and parameter.required else "")
    return _codes(names if is_flag else [names[0].upper()]), meaning


PAGES = {"api.md": api_page, "commands.md": commands_page}
