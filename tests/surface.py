"""The public surface as plain data: names, arguments, options and flags."""

import inspect
import typing

import typer.main

import crpslearn as cl
from crpslearn import cli

MODULES = {"": cl, "evaluate.": cl.evaluate, "plot.": cl.plot, "errors.": cl.errors}


def public_objects():
    """Every public name, and every public member that crpslearn's own classes define."""
    for prefix, module in MODULES.items():
        for name in module.__all__:
            found = getattr(module, name)
            if inspect.ismodule(found):
                continue
            yield prefix + name, found
            own = [each for each in getattr(found, "__mro__", ()) if "crpslearn" in each.__module__]
            for member in sorted({key for each in own for key in vars(each) if key[0] != "_"}):
                yield f"{prefix}{name}.{member}", getattr(found, member)


def arguments(function):
    """[name, kind, default] for each. Options behind `**` are listed like keyword arguments."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if typing.get_origin(each.annotation) is typing.Unpack:
            options = typing.get_args(each.annotation)[0].__annotations__
            listed += [[name, "OPTION", None] for name in options]
        elif each.name != "self":
            default = None if each.default is each.empty else repr(each.default)
            listed.append([each.name, each.kind.name, default])
    return listed


def takes_arguments(found):
    if inspect.isclass(found):
        return "crpslearn" in getattr(found.__init__, "__module__", "")
    return inspect.isroutine(found) and "crpslearn" in (getattr(found, "__module__", "") or "")


def commands():
    return typer.main.get_command(cli._app).commands


def surface():
    names = {
        name: arguments(found) if takes_arguments(found) else None
        for name, found in public_objects()
    }
    flags = {
        name: {
            spelling: {"required": each.required, "takes_value": not getattr(each, "is_flag", 0)}
            for each in command.params
            for spelling in (*each.opts, *each.secondary_opts)
        }
        for name, command in commands().items()
    }
    return {"names": names, "flags": flags}
