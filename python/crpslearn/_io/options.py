"""The readers' options, declared once for Python and for the command line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypedDict, get_type_hints

from .. import _checks
from .._data.slots import SLOTS
from .._data.zones import check_zone
from ..errors import ParameterError
from .files.file_format import FileFormat


@dataclass(frozen=True)
class Option:
    """How an option of a reader appears as a flag."""

    help: str
    #: The flag's type: `str`, `list[str]` if it can be repeated, or `bool` if it takes no value.
    kind: Any = str
    #: Turns what was typed into the option's value.
    parse: Callable[[Any], Any] = lambda given: given
    #: The flag, where it is not the option's name with hyphens.
    flag: str | None = None
    #: Whether it bears on a table of outcomes that is read alone.
    for_outcomes: bool = False


def _or_none(given: str | list[str]) -> Any:
    return None if given in ("none", ["none"]) else given


def _delays(given: str) -> list[int]:
    parts = given.split(",")
    if not all(part.strip().isdecimal() for part in parts):
        raise ParameterError(f"--delay takes whole numbers such as 1 or 0,1,2, not {given!r}")
    return [int(part) for part in parts]


def _numbers(given: str) -> list[float]:
    try:
        return [float(part) for part in given.split(",")]
    except ValueError:
        raise ParameterError(f"--read-levels takes numbers like 0.1,0.9, not {given!r}") from None


class TableOptions(TypedDict, total=False):
    """The keyword arguments of every table reader. Columns are recognised unless named.

    Options:
        time: The column of the step, which is the forecast's origin.
        target_time: The column of the time that is forecast, or None.
        marginal: The column of the hour or horizon, or None.
        expert: The column of the models' names, or None.
        series: The column or columns that key a series, or None.
        outcome: The column of the outcomes.
        outcome_time: The column of the time in the table of outcomes, where its name differs.
        outcome_marginal: The same for the marginal.
        outcome_series: The same for the series.
        as_of: The column of the dates on which outcomes were published or revised, or None.
        known: Whether an origin knows the outcomes dated "before" it, or "through" it.
        delay: How many steps outcomes are late: one number, a list, or a mapping by marginal.
        publication_lag: How long after their own date outcomes are published, such as "4d", "36h"
            or "1mo".
        window: How many steps are forecast at a time, in tables that give no origin.
        split: Cut each timestamp into a day and its "hour", "half_hour" or "quarter_hour".
        hour_ending: Whose timestamps mark the ends of slots: "both", "forecasts", "outcomes" or
            "none".
        timezone: The time zone of those days, such as "Europe/Berlin".
        horizon_unit: The unit of horizons that are derived from times, such as "days".
        interpolate: Whether to fill the levels that an expert lacks, between those that it has.
        file_format: A `FileFormat` that settles what a file leaves ambiguous.
    """

    time: Annotated[str, Option("Column of the time, or of the forecast's origin.")]
    target_time: Annotated[
        str | None, Option("Column of the time forecast, or 'none'.", parse=_or_none)
    ]
    marginal: Annotated[
        str | None, Option("Column of the hour or horizon, or 'none'.", parse=_or_none)
    ]
    expert: Annotated[str | None, Option("Column of the models' names.", parse=_or_none)]
    series: Annotated[
        str | Sequence[str] | None,
        Option("Column that keys a series (repeatable), or 'none'.", list[str], _or_none),
    ]
    outcome: Annotated[str, Option("Column of the outcomes.", for_outcomes=True)]
    outcome_time: Annotated[
        str, Option("Column of the time in the table of outcomes.", for_outcomes=True)
    ]
    outcome_marginal: Annotated[
        str, Option("Column of the hour or horizon in the table of outcomes.", for_outcomes=True)
    ]
    outcome_series: Annotated[
        str | Sequence[str],
        Option(
            "Column that keys a series in the table of outcomes (repeatable).",
            list[str],
            for_outcomes=True,
        ),
    ]
    as_of: Annotated[
        str | None,
        Option(
            "Column of the outcomes' revision dates, or 'none'.", parse=_or_none, for_outcomes=True
        ),
    ]
    known: Annotated[
        Literal["before", "through"] | None,
        Option("Origins know outcomes dated 'before' or 'through' them."),
    ]
    delay: Annotated[
        Any, Option("Steps that outcomes are late: 1, or 0,1,2 by marginal.", parse=_delays)
    ]
    publication_lag: Annotated[
        Any, Option("How long after their own date outcomes are published: 4d, 36h, 1mo.")
    ]
    window: Annotated[
        int | None, Option("Steps forecast at a time, in tables that give no origin.", int)
    ]
    split: Annotated[
        str | None, Option("Cut timestamps into days and hour, half_hour or quarter_hour.")
    ]
    hour_ending: Annotated[
        bool | Literal["both", "forecasts", "outcomes", "none"] | None,
        Option(
            "Whose timestamps mark the ends of slots: both, forecasts, outcomes or none.",
            for_outcomes=True,
        ),
    ]
    timezone: Annotated[str | None, Option("Time zone of those days, such as Europe/Berlin.")]
    horizon_unit: Annotated[str | None, Option("Unit of derived horizons, such as days.")]
    interpolate: Annotated[bool, Option("Fill the levels that an expert lacks.", bool)]
    file_format: FileFormat | None


SHARED: dict[str, Option] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(TableOptions, include_extras=True).items()
    if name != "file_format"
}
#: The fields of `FileFormat`, which are separate flags.
FILE_FORMAT = {
    "encoding": Option("Text encoding, such as cp1250.", for_outcomes=True),
    "decimal": Option("Decimal mark: . or ,", for_outcomes=True),
    "date_order": Option("dmy or mdy, for dates like 03/04/2024.", for_outcomes=True),
    "sheet": Option("Sheet of a workbook.", for_outcomes=True),
    "outcome_sheet": Option("Sheet of the outcomes, where it is another.", for_outcomes=True),
}
#: Options that several layouts have.
VALUE_OPTION = Option("Column of the forecast values.")
POINT_OPTION = Option("Take a model's point forecast as its median.", bool)
INTERVAL_OPTION = Option("Width in percent of bounds such as yhat_lower and yhat_upper.", float)
LEVELS_OPTION = Option(
    "Levels at which to read distributions or samples: 0.1,0.5,0.9.",
    parse=_numbers,
    flag="--read-levels",
)


def check_options(options: TableOptions) -> None:
    if unknown := sorted(options.keys() - TableOptions.__annotations__.keys()):
        raise ParameterError(f"this layout takes no option {unknown[0]!r}")
    if options.get("known") is not None:
        _checks.choice("known", options["known"], ("before", "through"))
    if options.get("split") is not None:
        _checks.choice("split", options["split"], SLOTS)
    if options.get("window") is not None:
        _checks.integer("window", options["window"], 1)
    if not isinstance(ending := options.get("hour_ending"), bool | None):
        _checks.choice("hour_ending", ending, ("both", "forecasts", "outcomes", "none"))
    if (zone := options.get("timezone")) is not None:
        check_zone(zone)
    if not isinstance(options.get("file_format"), FileFormat | None):
        raise ParameterError(f"file_format must be a FileFormat, not {options['file_format']!r}")
