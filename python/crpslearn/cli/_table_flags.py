"""The flags that say how tables are read. They follow from the readers' options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

from .._api.live import Combiner
from .._io.files.file_format import FileFormat
from .._io.forecasts import Forecasts
from .._io.layouts.registry import LAYOUTS
from .._io.options import FILE_FORMAT, SHARED, Option
from ._flags import flag, say, stated

_OPTIONS = {
    "layout": Option(f"One of {', '.join(layout.name for layout in LAYOUTS)}."),
    **SHARED,
    **{name: option for layout in LAYOUTS for name, option in layout.options.items()},
    **FILE_FORMAT,
}


class _ReadingFlags:
    #: By field: the option's name and declaration.
    declared: ClassVar[dict[str, tuple[str, Option]]]

    def options(self) -> dict[str, Any]:
        """The flags that were given, as a reader's keyword arguments."""
        options = {}
        for field, given in stated(self).items():
            name, option = self.declared[field]
            options[name] = option.parse(given)
        file_format = {name: options.pop(name) for name in FILE_FORMAT if name in options}
        return options | ({"file_format": FileFormat(**file_format)} if file_format else {})


_Group = TypeVar("_Group", bound=type[_ReadingFlags])


def _flags_for(options: Mapping[str, Option]) -> Callable[[_Group], _Group]:
    """Make a class a dataclass with a field for each option."""

    def declare(group: _Group) -> _Group:
        group.declared, group.__annotations__ = {}, {}
        for name, option in options.items():
            spelling = option.flag or f"--{name.replace('_', '-')}"
            field = spelling[2:].replace("-", "_")
            group.declared[field] = (name, option)
            group.__annotations__[field] = Annotated[
                option.kind | None, flag(option.help, spelling)
            ]
            setattr(group, field, None)
        dataclass(frozen=True)(group)
        return group

    return declare


@_flags_for({name: option for name, option in _OPTIONS.items() if option.for_outcomes})
class FileFlags(_ReadingFlags):
    """What bears on a table of outcomes too."""


@_flags_for({name: option for name, option in _OPTIONS.items() if not option.for_outcomes})
class TableFlags(_ReadingFlags):
    """What bears only on forecasts."""


@dataclass(frozen=True)
class DropFlags:
    drop_expert: Annotated[list[str] | None, flag("Leave out this model (repeatable).")] = None
    drop_series: Annotated[list[str] | None, flag("Leave out this series (repeatable).")] = None

    def applied(self, data: Forecasts) -> Forecasts:
        return data.drop(experts=self.drop_expert or None, series=self.drop_series or None)

    def retire_in(self, combiner: Combiner) -> None:
        """A saved model leaves them out from then on."""
        combiner.retire(experts=self.drop_expert or (), series=self.drop_series or ())


def account_of(data: Forecasts) -> list[str]:
    return [f"Read {data!r} in the {data.layout} layout.", *(f"  {note}" for note in data.notes)]


def describe(data: Forecasts) -> None:
    for line in account_of(data):
        say(line)
