"""Groups of flags that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .._checks import import_extra
from .._data.file_format import FileFormat
from .._data.forecasts import Forecasts
from .._data.labels import printable
from .._data.writing import check_destination
from .._grid import grid
from .._online.recipe import PRESETS
from .._params import Smooth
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


@dataclass(frozen=True)
class FileFlags:
    outcome: Annotated[str | None, flag("Column of the outcomes.")] = None
    as_of: Annotated[str | None, flag("Column of the outcomes' revision dates.")] = None
    encoding: Annotated[str | None, flag("Text encoding, such as cp1250.")] = None
    decimal: Annotated[str | None, flag("Decimal mark: . or ,")] = None
    date_order: Annotated[str | None, flag("dmy or mdy, for dates like 03/04/2024.")] = None
    sheet: Annotated[str | None, flag("Sheet of a workbook.")] = None

    def options(self) -> dict[str, Any]:
        options = stated(self)
        file_format = {
            item.name: options.pop(item.name) for item in fields(FileFormat) if item.name in options
        }
        return options | ({"file_format": FileFormat(**file_format)} if file_format else {})


@dataclass(frozen=True)
class TableFlags:
    layout: Annotated[
        str | None, flag("long, wide, nixtla, hubverse, distributions or samples.")
    ] = None
    time: Annotated[str | None, flag("Column of the time, or of the forecast's origin.")] = None
    target_time: Annotated[str | None, flag("Column of the time forecast, or 'none'.")] = None
    marginal: Annotated[str | None, flag("Column of the hour or horizon, or 'none'.")] = None
    expert: Annotated[str | None, flag("Column of the models' names.")] = None
    level: Annotated[str | None, flag("Column of the quantile levels.")] = None
    value: Annotated[str | None, flag("Column of the forecast values.")] = None
    series: Annotated[
        list[str] | None, flag("Column that keys a series (repeatable), or 'none'.")
    ] = None
    sample: Annotated[str | None, flag("Column that numbers the draws.")] = None
    distribution: Annotated[str | None, flag("normal, johnson_su, student_t or a scipy name.")] = (
        None
    )
    target: Annotated[str | None, flag("Which of a hub's targets to combine.")] = None
    delay: Annotated[str | None, flag("Steps that outcomes are late: 1, or 0,1,2 by marginal.")] = (
        None
    )
    known: Annotated[
        str | None, flag("Origins know outcomes dated 'before' or 'through' them.")
    ] = None
    split: Annotated[
        str | None, flag("Cut timestamps into days and hour, half_hour or quarter_hour.")
    ] = None
    timezone: Annotated[str | None, flag("Time zone of those days, such as Europe/Berlin.")] = None
    interpolate: Annotated[
        bool | None, flag("Fill the levels that an expert lacks.", "--interpolate")
    ] = None

    def options(self) -> dict[str, Any]:
        options = stated(self)
        for name in ("target_time", "marginal", "series"):
            if options.get(name) in ("none", ["none"]):
                options[name] = None
        if self.delay is not None:
            options["delay"] = self.delay.split(",")
            if not all(part.strip().isdecimal() for part in options["delay"]):
                raise ParameterError(
                    f"--delay takes whole numbers such as 1 or 0,1,2, not {self.delay!r}"
                )
            options["delay"] = [int(part) for part in options["delay"]]
        return options


@dataclass(frozen=True)
class DropFlags:
    drop_expert: Annotated[list[str] | None, flag("Leave out this model (repeatable).")] = None
    drop_series: Annotated[list[str] | None, flag("Leave out this series (repeatable).")] = None

    def applied(self, data: Forecasts) -> Forecasts:
        return data.drop(experts=self.drop_expert or None, series=self.drop_series or None)


@dataclass(frozen=True)
class CandidateFlags:
    preset: Annotated[str | None, flag(f"{', '.join(PRESETS)}. [default: auto]")] = None
    rule: Annotated[
        list[str] | None,
        flag("bewa, boa, ml_poly or ewa. This and the next four repeat to make a grid."),
    ] = None
    forget: Annotated[list[float] | None, flag("Share of past regret dropped at each step.")] = None
    gamma: Annotated[list[float] | None, flag("Factor on the learning rate.")] = None
    smooth_levels: Annotated[list[float] | None, flag("Penalty along the levels.")] = None
    smooth_marginals: Annotated[list[float] | None, flag("Penalty along the marginals.")] = None

    def params(self) -> Any:
        choices = stated(self)
        preset = choices.pop("preset", None)
        if preset and choices:
            raise ParameterError(
                f"--preset cannot go with --{next(iter(choices)).replace('_', '-')}"
            )
        smoothers: dict[str, Any] = {
            name: [Smooth(penalty) for penalty in values]
            for name, values in choices.items()
            if name.startswith("smooth")
        }
        return grid(**choices | smoothers) if choices else preset or "auto"


@dataclass(frozen=True)
class ModelFlags:
    pool: Annotated[
        bool | None, flag("Share weights between series, or never do.", "--pool/--no-pool")
    ] = None
    calibrate: Annotated[
        bool | None, flag("Calibrate the combination, or never do.", "--calibrate/--no-calibrate")
    ] = None
    lower: Annotated[float | None, flag("Least possible value, such as 0 for counts.")] = None
    upper: Annotated[float | None, flag("Greatest possible value.")] = None
    precision: Annotated[str | None, flag("double, or single for large searches.")] = None
    expire: Annotated[
        int | None, flag("Steps that a saved model waits for an overdue outcome. [default: 30]")
    ] = None


@dataclass(frozen=True)
class RunFlags:
    threads: Annotated[int | None, flag("Threads to use. [default: all cores]")] = None
    memory: Annotated[str | None, flag("Most memory to allocate, such as 600MB.")] = None
    scheduler: Annotated[str | None, flag("Address of a Dask scheduler to share the work.")] = None

    @contextmanager
    def options(self) -> Iterator[dict[str, Any]]:
        options = stated(self)
        if options.pop("scheduler", None) is None:
            yield options
            return
        try:
            client = import_extra("distributed", "cluster").Client(
                self.scheduler, timeout=10, set_as_default=False
            )
        except (OSError, ValueError) as cause:
            raise ParameterError(
                f"no Dask scheduler answers at {self.scheduler}: {cause}"
            ) from None
        with client:
            yield options | {"client": client}


def say(line: str) -> None:
    """Progress and notes go to standard error, and results to standard output."""
    print(printable(line), file=sys.stderr)


def describe(data: Forecasts) -> None:
    say(f"Read {data!r} in the {data.layout} layout.")
    for note in data.notes:
        say(f"  {note}")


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
