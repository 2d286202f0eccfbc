"""Which column plays which part. All table layouts share these keys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..errors import DataError, ParameterError
from .files.columns import AUTO, ORIGINS, TARGETS, TIMES, USUAL, among, first_of
from .files.table import Table
from .options import TableOptions, check_options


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
