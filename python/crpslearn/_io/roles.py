"""Which column plays which part. All table layouts share these keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypedDict

from .. import _checks
from .._data.horizons import SLOTS, check_zone
from ..errors import DataError, ParameterError
from .files.columns import AUTO, ORIGINS, TARGETS, TIMES, USUAL, among, first_of
from .files.file_format import FileFormat
from .files.table import Table


class TableOptions(TypedDict, total=False):
    """The keyword arguments of every table reader. Columns are recognised unless named."""

    #: When the forecast is made (its origin), or simply the time it is for.
    time: str
    #: The hour or horizon; None for a single marginal.
    marginal: str | None
    expert: str | None
    #: The keys of a panel; None for a single series.
    series: str | Sequence[str] | None
    outcome: str
    #: The time that a forecast is for, when `time` is its origin. Horizons and delays follow.
    target_time: str | None
    #: Whether an origin knows the outcomes dated "before" it, or also its own ("through").
    known: Literal["before", "through"] | None
    #: The outcomes' column of revision dates.
    as_of: str | None
    #: Steps that outcomes arrive late: a number, one per marginal, or a mapping by marginal.
    delay: Any
    #: Cut a timestamp into its day and an "hour", "half_hour" or "quarter_hour" of `timezone`.
    split: str | None
    timezone: str | None
    #: The unit of derived horizons, such as "days"; found from the data by default.
    horizon_unit: str | None
    #: Fill the levels that an expert lacks, linearly between those it has.
    interpolate: bool
    file_format: FileFormat | None


def check_options(options: TableOptions) -> None:
    if unknown := sorted(options.keys() - TableOptions.__annotations__.keys()):
        raise ParameterError(f"this layout takes no option {unknown[0]!r}")
    if options.get("known") is not None:
        _checks.choice("known", options["known"], ("before", "through"))
    if options.get("split") is not None:
        _checks.choice("split", options["split"], SLOTS)
    if (zone := options.get("timezone")) is not None:
        check_zone(zone)
    if not isinstance(options.get("file_format"), FileFormat | None):
        raise ParameterError(f"file_format must be a FileFormat, not {options['file_format']!r}")


@dataclass(frozen=True)
class Roles:
    time: str
    target_time: str | None
    marginal: str | None
    expert: str | None
    series: tuple[str, ...]

    @classmethod
    def of(cls, table: Table, options: TableOptions, reserved: Sequence[str | None] = ()) -> Self:
        """Find the keys. `reserved` are columns that the layout has already taken."""
        check_options(options)
        wanted = options.get("series", AUTO)
        listed = list(wanted) if isinstance(wanted, list | tuple) else [str(wanted)] * bool(wanted)
        # Columns that the user named are not up for recognition as something else.
        named = [
            *listed,
            *(options.get(role) for role in ("time", "target_time", "marginal", "expert")),
        ]
        taken: list[object] = [
            *reserved,
            *(first_of(table.columns, [n]) for n in named if isinstance(n, str)),
        ]

        def find(role: str, name: str | None) -> str | None:
            taken.append(found := table.find(role, name, taken))
            return found

        time = find("time", options.get("time", AUTO)) or table.require("time", AUTO, taken)
        target = options.get("target_time", AUTO)
        if target == AUTO:
            target = first_of(table.columns, TARGETS + TIMES * among(time, ORIGINS), taken)
        roles = cls(
            time=time,
            target_time=find("target_time", target),
            marginal=find(
                "marginal", options.get("marginal", None if options.get("split") else AUTO)
            ),
            expert=find("expert", options.get("expert", AUTO)),
            series=tuple(column for name in listed if (column := find("series", name))),
        )
        used = [*roles.columns, *filter(None, reserved)]
        if repeated := [column for column in used if used.count(column) > 1]:
            raise DataError(f"column {repeated[0]!r} is named for two roles")
        if options.get("split") and (roles.marginal or roles.target_time):
            raise ParameterError(
                "split makes the marginal from one timestamp, "
                "so it takes no marginal or target time"
            )
        return roles

    @property
    def columns(self) -> list[str]:
        keys = (*self.series, self.time, self.target_time, self.marginal, self.expert)
        return [column for column in keys if column]


def outcome_column(table: Table, options: TableOptions) -> str | None:
    """The outcomes, where they stand in the forecasts' own table."""
    name = options.get("outcome", AUTO)
    return first_of(table.columns, USUAL["outcome"] if name == AUTO else [name])
