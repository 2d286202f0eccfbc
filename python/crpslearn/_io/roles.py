"""Which column plays which part. All table layouts share these keys."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from ..errors import DataError, ParameterError
from .files.columns import AUTO, ORIGINS, TARGETS, TIMES, USUAL, among, first_of, how_to_give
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
        if wanted == AUTO and roles.series and _numbers_the_rows(table, roles):
            roles = replace(roles, series=())
        used = [*roles.columns, *filter(None, reserved)]
        if repeated := [column for column in used if used.count(column) > 1]:
            raise DataError(f"column {repeated[0]!r} of {table.name} is named for two roles")
        if options.get("split") and roles.marginal:
            raise ParameterError("split makes the marginal from a timestamp, so it takes no other")
        if options.get("split") and roles.target_time:
            raise ParameterError(
                f"split cuts one timestamp into days, but {table.name} has the origin {time!r} and "
                f"the target time {roles.target_time!r}. Leave out split; or, if each day is "
                "forecast with the day before known, pass "
                f"{how_to_give('time', roles.target_time)}."
            )
        if options.get("hour_ending") not in (None, False, "none") and not options.get("split"):
            raise ParameterError(
                f"hour_ending needs days and slots: {how_to_give('split', 'hour')}"
            )
        return roles

    def described(
        self, level: object = None, value: str | None = None, only: Collection[str] | None = None
    ) -> str:
        """Each role's column, for the account; with `only`, those that are among these."""
        roles = {**vars(self), "level": level, "value": value}
        lines = []
        for role, given in roles.items():
            names = given if isinstance(given, tuple) else [given] * isinstance(given, str)
            if names := [name for name in names if only is None or name in only]:
                lines.append(f"{role.replace('_', ' ')}: {', '.join(names)}")
        return "; ".join(lines)

    @property
    def columns(self) -> list[str]:
        keys = (*self.series, self.time, self.target_time, self.marginal, self.expert)
        return [column for column in keys if column]


def _numbers_the_rows(table: Table, roles: Roles) -> bool:
    """Whether a column "id" is a database's row number: no number is there for two times."""
    name = roles.series[0]
    if not among(name, ["id"]) or table.frame[name].dtype.is_nested():
        return False
    pairs = table.frame.select(name, roles.time).unique()
    numbers = pairs[name].cast(pl.String).str.contains(r"^\d+$").all()
    return numbers and pairs[name].is_unique().all() and pairs[roles.time].n_unique() > 1


def with_own_names(table: Table, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options made for another table, with this one's usual name where it lacks theirs."""
    time = options.get("time", AUTO)
    is_origin = among(time, ORIGINS) or options.get("target_time") not in (None, AUTO)
    usual = {
        **{role: USUAL[role] for role in ("marginal", "expert", "level", "value", "outcome")},
        "time": ORIGINS if is_origin else TIMES + TARGETS,
        "target_time": TARGETS + TIMES,
    }
    taken = [name for name in options.values() if isinstance(name, str)]

    def own(name: Any, others: Sequence[str]) -> Any:
        if not isinstance(name, str) or name == AUTO or table.has(name):
            return name
        return first_of(table.columns, others, taken) or name

    named = {role: own(options[role], usual[role]) for role in usual.keys() & options.keys()}
    series = options.get("series")
    if isinstance(series, str) or (series and len(series) == 1):
        named["series"] = own(series if isinstance(series, str) else series[0], USUAL["series"])
    return {**options, **named}


def expert_column(table: Table, options: Mapping[str, Any]) -> str | None:
    """The models' names, where the table has them."""
    name = options.get("expert", AUTO)
    return name and first_of(table.columns, USUAL["expert"] if name == AUTO else [name])


def outcome_column(table: Table, options: TableOptions) -> str | None:
    """The outcomes, where they stand in the forecasts' own table."""
    name = options.get("outcome", AUTO)
    return first_of(table.columns, USUAL["outcome"] if name == AUTO else [name])
