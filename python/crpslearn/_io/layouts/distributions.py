"""Experts who give a distribution's parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._text import some
from ...errors import DataError, ParameterError
from ..arrays import wanted_levels
from ..files.columns import USUAL, first_of
from ..files.table import Table
from ..headers import read_headers
from ..options import LEVELS_OPTION, Option, TableOptions
from ..parameters import CENTRES, SPREADS, Columns, arguments_of, family_named
from ..reshape import LEVEL, VALUE, Long, without
from .layout import Layout

_FAMILY = ["distribution", "family", "dist"]


def _without_prefix(table: Table) -> Table:
    """darts puts the variable's name before each parameter, as in "price_mu" and "price_sigma"."""
    prefixes = [name.removesuffix("mu") for name in table.columns if name.endswith("_mu")]
    if len(prefixes) != 1 or table.has(*CENTRES, *SPREADS):
        return table
    names = {name: name.removeprefix(prefixes[0]) for name in table.columns}
    unique = len(set(names.values())) == len(names)
    return table.holding(table.frame.rename(names)) if unique else table


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    if "distribution" in options or "parameters" in options:
        return True
    if read_headers(table.columns):
        return False
    table = _without_prefix(table)
    named = table.has(*_FAMILY) and not table.has(*USUAL["value"])
    return named or (table.has(*SPREADS) and table.has(*CENTRES))


def _family_names(columns: Columns) -> pl.Series:
    """Each row's family, by the parameters that it has."""
    family = pl.lit("norm")
    for parameter, name in (("df", "t"), ("a", "johnsonsu"), ("b", "johnsonsu")):
        if found := columns.of_shape(parameter, name, by_name_alone=True):
            stated = columns.table.numbers(found).is_not_nan()
            family = pl.when(stated).then(pl.lit(name)).otherwise(family)
    return columns.table.frame.with_columns(__family__=family)["__family__"]


def _reshape(
    table: Table,
    options: TableOptions,
    distribution: Any = None,
    parameters: Mapping[str, str] | None = None,
    levels: Sequence[float] | None = None,
) -> Long:
    table = table.numbered() if parameters else _without_prefix(table).numbered()
    grid, given = wanted_levels(levels), dict(parameters or {})
    series = options.get("series")
    keys = [series] if isinstance(series, str) else list(series or ())
    named = first_of(table.columns, _FAMILY)
    columns = Columns(table, given, keys, guessing=distribution is None and named is None)
    if distribution is None:
        names = (
            table.frame[named].cast(pl.String).fill_null("") if named else _family_names(columns)
        )
        groups = [(name, (names == name).arg_true().to_numpy()) for name in names.unique().sort()]
    else:
        groups, named = [(distribution, np.arange(table.frame.height))], None
    quantiles = np.empty((len(grid), table.frame.height))
    used = {named} if named else set()
    for name, rows in groups:
        family = family_named(name)
        taken = columns.for_family(family, rows)
        stated = {key: table.numbers(column).to_numpy()[rows] for key, column in taken.items()}
        with np.errstate(all="ignore"):
            values = family.ppf(np.array(grid)[:, None], **arguments_of(family, stated))
        # A row with no parameters at all is a missing forecast; any other NaN is a fault.
        missing = np.all([np.isnan(numbers) for numbers in stated.values()], axis=0)
        if (faults := ~missing & ~np.isfinite(values).all(axis=0)).any():
            row = faults.argmax()
            shown = ", ".join(f"{taken[key]}={numbers[row]:g}" for key, numbers in stated.items())
            raise DataError(
                f"{shown} at {table.place(rows[row])} are not parameters of a {family.name} "
                "distribution"
            )
        quantiles[:, rows] = values
        used |= set(taken.values())
        pairs = ", ".join(f"{key} from {column!r}" for key, column in taken.items())
        table = table.noted(f"quantiles: of the {family.name} distribution, with {pairs}")

    table = without(table.holding(table.frame.drop(*used)), [LEVEL, VALUE])
    parts = [
        table.frame.with_columns(pl.Series(VALUE, row), pl.lit(level).alias(LEVEL))
        for level, row in zip(grid, quantiles, strict=True)
    ]
    name = getattr(distribution, "name", distribution)
    own = {"distribution": name, "parameters": given, "levels": grid}
    return Long(table.holding(pl.concat(parts)), LEVEL, VALUE, own)


def _pairs(given: list[str]) -> dict[str, str]:
    if not all("=" in pair for pair in given):
        raise ParameterError(f"--parameters takes pairs such as loc=mu, not {some(given)}")
    return dict(pair.split("=", 1) for pair in given)


LAYOUT = Layout(
    "distributions",
    _detect,
    reshape=_reshape,
    options={
        "distribution": Option("normal, johnson_su, student_t or a scipy name."),
        "parameters": Option("A parameter's column, as in loc=mu (repeatable).", list[str], _pairs),
        "levels": LEVELS_OPTION,
    },
)
