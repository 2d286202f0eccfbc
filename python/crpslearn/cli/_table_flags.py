"""The flags that say how tables are read."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from .._io.files.file_format import FileFormat
from .._io.forecasts import Forecasts
from ..errors import ParameterError
from ._flags import flag, say, stated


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


def describe(data: Forecasts) -> None:
    say(f"Read {data!r} in the {data.layout} layout.")
    for note in data.notes:
        say(f"  {note}")
