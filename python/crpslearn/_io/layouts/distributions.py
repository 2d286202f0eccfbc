"""Experts who give a distribution's parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._data.rounds import Rounds
from ..._text import some
from ...errors import DataError, ParameterError
from ..arrays import wanted_levels
from ..assemble import assemble
from ..files.columns import first_of, plain
from ..files.table import Table
from ..inputs import Inputs
from ..options import LEVELS_OPTION, Option, TableOptions
from ..reshape import LEVEL, VALUE
from .layout import Layout

_SCIPY_NAMES = {
    "normal": "norm",
    "gaussian": "norm",
    "jsu": "johnsonsu",
    "studentt": "t",
    "student": "t",
}
_Finder = Callable[..., str | None]
#: Usual column names, by scipy's name for the parameter.
USUAL_PARAMETERS = {
    "loc": ["loc", "mu", "mean", "location"],
    "scale": ["scale", "sigma", "sd", "std", "stddev"],
    "a": ["a", "skewness", "skew"],
    "b": ["b", "tailweight", "tail"],
    "df": ["df", "dof", "degrees_of_freedom"],
}


def _family(distribution: Any) -> Any:
    from scipy import stats

    if isinstance(distribution, str):
        name = _SCIPY_NAMES.get(plain(distribution), plain(distribution))
        found = getattr(stats, distribution, None) or getattr(stats, name, None)
    else:
        found = distribution
    if not isinstance(found, stats.rv_continuous | stats.rv_discrete):
        raise ParameterError(
            f"{distribution!r} is not a distribution; use 'normal', 'johnson_su', 'student_t', "
            "or a family of scipy.stats"
        )
    return found


def _family_names(table: Table, column: _Finder) -> pl.Series:
    """Each row's family: from a column that names it, or from the parameters that it has."""
    if named := first_of(table.columns, ["distribution", "family", "dist"]):
        return table.frame[named].cast(pl.String).fill_null("")
    family = pl.lit("norm")
    for parameter, name in (("df", "t"), ("a", "johnsonsu"), ("b", "johnsonsu")):
        if found := column(parameter):
            family = pl.when(table.numbers(found).is_not_nan()).then(pl.lit(name)).otherwise(family)
    return table.frame.with_columns(__family__=family)["__family__"]


def _parameter_columns(table: Table, family: Any, column: _Finder) -> dict[str, str]:
    required = (family.shapes or "").replace(",", " ").split()
    if family.name in ("norm", "t", "johnsonsu"):
        required += ["loc", "scale"]
    columns = {}
    for name in required:
        if (found := column(name)) is None:
            raise DataError(
                f"{table.name} has no column for the {family.name} parameter {name!r}. Its columns "
                f"are {some(table.columns, 12)}; name it with parameters={{{name!r}: …}}."
            )
        columns[name] = found
    # In other families a mean is not the location, so only scipy's own names count.
    for name in ("loc", "scale") if hasattr(family, "pdf") else ("loc",):
        if name not in columns and (found := column(name, [name])):
            columns[name] = found
    return columns


def _detect(table: Table, options: Mapping[str, Any]) -> bool:
    return "distribution" in options or table.has(*USUAL_PARAMETERS["scale"])


def _read(
    inputs: Inputs,
    observed: Any,
    options: TableOptions,
    distribution: Any = None,
    parameters: Mapping[str, str] | None = None,
    levels: Sequence[float] | None = None,
) -> Rounds:
    table = inputs.stacked()
    grid, given = wanted_levels(levels), dict(parameters or {})

    def column(parameter: str, names: Sequence[str] = ()) -> str | None:
        if parameter in given:
            return table.require("parameters", given[parameter])
        return first_of(
            table.columns,
            names or USUAL_PARAMETERS.get(parameter, [parameter]),
            [options.get("series")],
        )

    if distribution is None:
        names = _family_names(table, column)
        groups = [
            (_family(name), (names == name).arg_true().to_numpy()) for name in names.unique().sort()
        ]
    else:
        groups = [(_family(distribution), np.arange(table.frame.height))]
    quantiles = np.empty((len(grid), table.frame.height))
    used = set[str]()
    for family, rows in groups:
        columns = _parameter_columns(table, family, column)
        arguments = {name: table.numbers(found).to_numpy()[rows] for name, found in columns.items()}
        with np.errstate(all="ignore"):
            values = family.ppf(np.array(grid)[:, None], **arguments)
        # A row with no parameters at all is a missing forecast; any other NaN is a fault.
        stated = ~np.all([np.isnan(argument) for argument in arguments.values()], axis=0)
        for row in np.flatnonzero(stated & ~np.isfinite(values).all(axis=0))[:1]:
            shown = ", ".join(
                f"{columns[name]}={argument[row]:g}" for name, argument in arguments.items()
            )
            raise DataError(
                f"{shown} at {table.place(rows[row])} are not parameters of a {family.name} "
                "distribution"
            )
        quantiles[:, rows] = values
        used |= set(columns.values())

    keys = table.frame.drop(*used, LEVEL, VALUE, strict=False)
    parts = [
        keys.with_columns(pl.Series(VALUE, row), pl.lit(level).alias(LEVEL))
        for level, row in zip(grid, quantiles, strict=True)
    ]
    rounds = assemble(table.holding(pl.concat(parts)), observed, LEVEL, VALUE, options)
    name = getattr(distribution, "name", distribution)
    return rounds.with_options(distribution=name, parameters=given, levels=grid)


def _pairs(given: list[str]) -> dict[str, str]:
    if not all("=" in pair for pair in given):
        raise ParameterError(f"--parameters takes pairs such as loc=mu, not {some(given)}")
    return dict(pair.split("=", 1) for pair in given)


LAYOUT = Layout(
    "distributions",
    _detect,
    _read,
    options={
        "distribution": Option("normal, johnson_su, student_t or a scipy name."),
        "parameters": Option("A parameter's column, as in loc=mu (repeatable).", list[str], _pairs),
        "levels": LEVELS_OPTION,
    },
)
