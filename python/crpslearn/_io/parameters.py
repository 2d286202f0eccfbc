"""Which column holds which parameter of a distribution, in scipy's terms.

One name means different things in different libraries: `sigma` is the scale of one Laplace
distribution and the standard deviation of another. A column is taken only if its meaning is sure.
"""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._text import some
from .._types import Floats, Ints
from ..errors import DataError, ParameterError
from .files.columns import among, first_of, plain
from .files.table import Table

_SCIPY_NAMES = {
    **dict.fromkeys(("normal", "gaussian"), "norm"),
    **dict.fromkeys(("studentt", "student"), "t"),
    **{"jsu": "johnsonsu", "lognormal": "lognorm", "exponential": "expon"},
    **{"weibull": "weibull_min", "gumbel": "gumbel_r", "negativebinomial": "nbinom"},
}
_SD, _VARIANCE = ["sd", "std", "stddev", "stdev"], ["variance", "var"]
CENTRES = ["loc", "mu", "mean", "location"]
SPREADS = ["scale", "sigma", *_SD, *_VARIANCE]
_OTHER_SPREADS = ["rate", "beta", "lambda", "precision", "theta", "b", "s"]
_SHAPES = ["nu", "tau", "shape", "alpha", "xi", "kurtosis", "rate", "gamma", "delta"]
#: The usual names of a shape parameter besides scipy's, by family.
_SHAPE_NAMES = {
    ("johnsonsu", "a"): ["skewness", "skew"],
    ("johnsonsu", "b"): ["tailweight", "tail"],
    ("t", "df"): ["dof", "degrees_of_freedom"],
    ("gamma", "a"): ["shape", "alpha", "concentration"],
    ("beta", "a"): ["alpha", "shape1"],
    ("beta", "b"): ["beta", "shape2"],
    ("lognorm", "s"): ["sdlog", "sigma"],
    ("weibull_min", "c"): ["shape"],
    ("poisson", "mu"): ["lambda", "rate", "mean"],
    ("nbinom", "n"): ["size"],
}
_SYMMETRIC = ("norm", "t", "laplace", "logistic", "cauchy")
#: What may be given in place of scipy's `loc` and `scale`.
_FOR_LOC, _FOR_SCALE = ("loc", "mean"), ("scale", "sd", "variance", "rate", "meanlog")


def family_named(distribution: Any) -> Any:
    from scipy import stats

    found = distribution
    if isinstance(distribution, str):
        name = _SCIPY_NAMES.get(plain(distribution), plain(distribution))
        found = getattr(stats, distribution, None) or getattr(stats, name, None)
    if not isinstance(found, stats.rv_continuous | stats.rv_discrete):
        raise ParameterError(
            f"{distribution!r} is not a distribution; use 'normal', 'johnson_su', 'student_t', "
            "or a family of scipy.stats"
        )
    return found


def _shapes(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def _advice(parameter: str, column: str) -> str:
    pair = shlex.quote(f"{parameter}={column}")
    return f"parameters={{{parameter!r}: {column!r}}}, or --parameters {pair}"


@dataclass(frozen=True)
class Columns:
    """The columns of a table that may hold parameters."""

    table: Table
    #: The user's own choices, by parameter.
    given: Mapping[str, str]
    keys: Sequence[str]
    #: Whether the family follows only from the columns' names.
    guessing: bool

    def _find(self, names: Sequence[str], taken: Mapping[str, str]) -> str | None:
        reserved = [*self.keys, *self.given.values(), *taken.values()]
        return first_of(self.table.columns, names, reserved)

    def of_shape(self, parameter: str, family: str, by_name_alone: bool = False) -> str | None:
        if parameter in self.given:
            return self.table.require("parameters", self.given[parameter])
        names = [parameter, *_SHAPE_NAMES.get((family, parameter), [])]
        # Beside mu and sigma, nu is the skewness of some families.
        return self._find(names + ["nu"] * (family == "t" and not by_name_alone), {})

    def for_family(self, family: Any, rows: Ints) -> dict[str, str]:
        """The column of each parameter, for these rows."""
        taken: dict[str, str] = {}
        for shape in _shapes(family):
            if (found := self.of_shape(shape, family.name)) is None:
                raise self._missing(family, shape)
            taken[shape] = found
        continuous = hasattr(family, "pdf")
        allowed = (*_FOR_LOC, *_FOR_SCALE) if continuous else ("loc",)
        unknown = self.given.keys() - {*taken, *allowed}
        if unknown and not self.guessing and len(rows) == self.table.frame.height:
            raise ParameterError(
                f"the {family.name} distribution has no parameter {min(unknown)!r}; "
                f"it takes {some([*taken, *allowed], 12)}"
            )
        for parameter in set(allowed) & self.given.keys():
            taken[parameter] = self.table.require("parameters", self.given[parameter])
        unbounded = continuous and bool(np.isinf([family.a, family.b]).all())
        if continuous and not taken.keys() & _FOR_SCALE:
            taken |= self._scale(family, taken, rows)
        if not taken.keys() & _FOR_LOC:
            taken |= self._loc(family, taken, unbounded)
        if self.guessing and (other := self._stated(_SHAPES, taken, rows)):
            raise DataError(
                f"{self.table.name} has a column {other!r}, which is no parameter of the "
                f"{family.name} distribution. Name the family, as in distribution='student_t', "
                "or --distribution student_t; 'normal' leaves that column out."
            )
        return dict(sorted(taken.items()))

    def _stated(self, names: Sequence[str], taken: Mapping[str, str], rows: Ints) -> str | None:
        """The first such column that has a number in one of the rows."""
        for name in names:
            found = self._find([name], taken)
            if found and self.table.numbers(found).gather(rows).is_not_nan().any():
                return found
        return None

    def _scale(self, family: Any, taken: Mapping[str, str], rows: Ints) -> dict[str, str]:
        sure = {"scale": ["scale"]}
        if family.name in ("norm", "t", "johnsonsu"):
            sure["scale"] += ["sigma", *_SD * (family.name == "norm")]
        if family.name == "norm":
            sure["variance"] = _VARIANCE
        if family.name in ("gamma", "expon"):
            sure["rate"] = ["rate"]
        if family.name == "lognorm":
            sure["meanlog"] = ["meanlog", "mu"]
        for parameter, names in sure.items():
            if found := self._stated(names, taken, rows) or self._find(names, taken):
                return {parameter: found}
        if found := self._stated([*SPREADS, *_OTHER_SPREADS], taken, rows):
            other = "variance" if among(found, _VARIANCE) else "sd"
            other = other if among(found, SPREADS) else "rate"
            raise DataError(
                f"column {found!r} of {self.table.name} could be the scale of the {family.name} "
                f"distribution or its {other}. Say which: {_advice('scale', found)}; "
                f"else {_advice(other, found)}."
            )
        if family.name in (*_SYMMETRIC, "johnsonsu"):
            raise self._missing(family, "scale")
        return {}

    def _loc(self, family: Any, taken: Mapping[str, str], unbounded: bool) -> dict[str, str]:
        sure = ["loc", "mu"] if unbounded else ["loc"]
        # Beside a mean, "location" is a place.
        sure += ["location"] * (unbounded and not self._find(["mean"], taken))
        if found := self._find(CENTRES if family.name in _SYMMETRIC else sure, taken):
            return {"loc": found}
        if unbounded and (found := self._find(["mean"], taken)):
            raise DataError(
                f"column {found!r} of {self.table.name} could be the location of the "
                f"{family.name} distribution or its mean. Say which: {_advice('loc', found)}; "
                f"else {_advice('mean', found)}."
            )
        if unbounded:
            raise self._missing(family, "loc")
        return {}

    def _missing(self, family: Any, parameter: str) -> DataError:
        return DataError(
            f"{self.table.name} has no column for the {family.name} parameter {parameter!r}. Its "
            f"columns are {some(self.table.columns, 12)}; name it with "
            f"parameters={{{parameter!r}: …}} or --parameters {parameter}=…."
        )


def arguments_of(family: Any, stated: Mapping[str, Floats]) -> dict[str, Floats]:
    """scipy's arguments, from parameters that may include a rate, a mean or the like."""
    arguments = {name: stated[name] for name in _shapes(family)}
    if "scale" in stated:
        arguments["scale"] = stated["scale"]
    elif "rate" in stated:
        arguments["scale"] = 1 / stated["rate"]
    elif "meanlog" in stated:
        arguments["scale"] = np.exp(stated["meanlog"])
    elif stated.keys() & {"sd", "variance"}:
        deviation = stated["sd"] if "sd" in stated else np.sqrt(stated["variance"])
        arguments["scale"] = deviation / family.std(**arguments)
    if "loc" in stated:
        arguments["loc"] = stated["loc"]
    elif "mean" in stated:
        arguments["loc"] = stated["mean"] - family.mean(**arguments)
    return arguments
