"""What a column's name says about the quantile that it holds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.levels import check_levels, tidy
from ..errors import DataError
from .files.columns import POINTS, among

_NUMBER = r"(?P<number>\d*[.,]?\d+) ?(?P<percent>%)?"
_PREFIX = r"(?:(?P<prefix>.+?)[\s_.-]+)??"
_SIDE = r"(?P<side>lower|upper|low|high|lwr|upr|lo|hi)"
#: The first that fits counts.
_FORMS = {
    form: re.compile(pattern, re.IGNORECASE)
    for form, pattern in {
        "interval": rf"{_PREFIX}{_SIDE}[\s_.-]?(?P<minus>-)?{_NUMBER}",
        "width first": rf"{_PREFIX}{_NUMBER}[\s_.-]+{_SIDE}",
        "quantile": rf"{_PREFIX}(?P<mark>quantile|percentile|ql|q|p)[\s_-]*{_NUMBER}",
        "number": rf"(?:(?P<prefix>.+?)[\s_-]+)??{_NUMBER}",
        "median": rf"{_PREFIX}median",
        "bound": (
            rf"{_PREFIX}(?:(?<=.)ci[\s_.-])?(?P<side>lower|upper|lwr|upr)"
            r"(?:[\s_.-]?(?:bound|ci|pi))?"
        ),
    }.items()
}
#: Levels in words, or as R and janitor rewrite "0.1" and "10%", each with its plain spelling.
_RESPELT = {
    re.compile(pattern, re.IGNORECASE): spelling
    for pattern, spelling in {
        r"x0[._](\d+)": r"0.\1",
        r"(?:quantile|q|p)_?0_(\d+)": r"0.\1",
        r"(?:quantile|q|p)_?([1-9]\d?)_(5)": r"\1.\2%",
        r"([qp]\d+(?:\.\d+)?)[ _-]([a-z].*)": r"\2_\1",
        r"x(\d+(?:\.\d+)?)(?:\.|_percent)": r"\1%",
        r"(?:pctl?|perc)[ _.]?(\d+(?:\.\d+)?)": r"\1%",
        r"(\d+(?:\.\d+)?)(?:st|nd|rd|th)(?:[ _.]percentile)?": r"\1%",
    }.items()
}
_NIXTLA = re.compile(r"[-_ ](?:(?:lo|hi|q)[-_ ]-?[\d.]+|ql[\d.]+)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    #: The model or the variable, or nothing.
    prefix: str
    #: The rest of the name.
    suffix: str
    level: float


@dataclass(frozen=True)
class _Name:
    column: str
    form: str
    prefix: str
    suffix: str
    parts: dict[str, str | None]

    @property
    def number(self) -> float:
        digits = float((self.parts["number"] or "").replace(",", "."))
        return -digits if self.parts.get("minus") else digits

    @property
    def sign(self) -> int:
        return -1 if (self.parts["side"] or "").lower().startswith("l") else 1


def _parsed(column: str) -> _Name | None:
    text = column.strip()
    if tiers := re.fullmatch(r"\((.+, .+)\)", text):
        # pandas' columns of several tiers, as sktime has them.
        text = " ".join(tier.strip("'\"") for tier in tiers[1].split(", "))
    for form, pattern in _FORMS.items():
        if len(text) < 200 and (found := pattern.fullmatch(text)):
            prefix = found["prefix"] or ""
            prefix = "" if form != "quantile" and among(prefix, ["ci", "pi"]) else prefix
            parts = found.groupdict() | {"tiers": tiers and "yes"}
            return _Name(column, form, prefix, text[len(prefix) :], parts)
    # As statsmodels has "lower sales".
    if (found := re.fullmatch(r"(lower|upper) ([^\W\d].*)", text)) and not tiers:
        return _Name(column, "bound", found[2], f"_{found[1]}", {"side": found[1]})
    return None


def _respelt(columns: Sequence[str]) -> dict[str, _Name]:
    """These could be models' names too, so they count only on both sides of the median."""
    names = {
        column: replace(name, column=column, suffix=name.suffix if name.prefix else column)
        for column in columns
        for pattern, spelling in _RESPELT.items()
        if (found := pattern.fullmatch(column.strip()))
        and (name := _parsed(found.expand(spelling)))
    }
    levels = _quantiles(list(names.values())).values()
    return names if levels and 0 < min(levels) < 0.5 < max(levels) < 1 else {}


def bound_columns(columns: Sequence[str]) -> dict[str, tuple[str, str]]:
    """By prefix, the lower and upper ends of intervals whose names give no width."""
    ends: dict[str, dict[int, str]] = defaultdict(dict)
    for name in filter(None, map(_parsed, columns)):
        if name.form == "bound":
            ends[name.prefix][name.sign] = name.column
    pairs = {prefix: (end[-1], end[1]) for prefix, end in ends.items() if len(end) == 2}
    # Prophet also has bounds for its trend and each season.
    return {key: pair for key, pair in pairs.items() if not key or among(key, POINTS)} or pairs


def read_headers(columns: Sequence[str], interval: float | None = None) -> dict[str, Header]:
    """The columns that name a level. `interval` is the width of bounds that state none."""
    groups: dict[str, list[_Name]] = defaultdict(list)
    respelt = _respelt(columns)
    for name in filter(None, (respelt.get(column) or _parsed(column) for column in columns)):
        groups[name.prefix].append(name)
    levels: dict[str, float] = {}
    for names in groups.values():
        levels |= _quantiles(names) | _intervals(names)
    if not levels:
        for names in groups.values():
            levels |= _after_a_prefix(names)
    if interval is not None:
        for lower, upper in bound_columns(columns).values():
            levels |= {lower: (100 - interval) / 200, upper: (100 + interval) / 200}
    for prefix, names in groups.items():
        own = [levels[name.column] for name in names if name.column in levels]
        for name in names:
            # Alone, "rolling_median" is a model's name, and "M-median" is neuralforecast's.
            marked = bool(own or (prefix and name.suffix.lower() == "-median"))
            if name.form == "median" and marked and 0.5 not in own:
                levels[name.column] = 0.5
    by_column = {name.column: name for names in groups.values() for name in names}
    return {
        column: Header(by_column[column].prefix, by_column[column].suffix, levels[column])
        for column in columns
        if column in levels
    }


def checked_levels(headers: dict[str, Header], where: str) -> dict[str, float]:
    """Each column's level, without rounding noise."""
    levels = tidy(np.array([header.level for header in headers.values()]))
    check_levels(levels, f"the header of {where}")
    return dict(zip(headers, levels.tolist(), strict=True))


def is_nixtlas(header: Header) -> bool:
    """Whether a name is a model's with one of Nixtla's suffixes."""
    median = header.suffix.lower() == "-median"
    return bool(header.prefix) and (median or bool(_NIXTLA.fullmatch(header.suffix)))


def is_certain(header: Header, among_others: Sequence[Header]) -> bool:
    """Whether a name is a quantile's rather than a model's, as "AR_p1" may be."""
    levels = [other.level for other in among_others if other.prefix == header.prefix]
    if is_nixtlas(header) or header.suffix.lower().endswith("median"):
        return True
    marked = any(char.isalpha() or char == "%" for char in header.suffix)
    return marked and len(levels) > 1 and min(levels) <= 0.5 <= max(levels) < 1


def _quantiles(names: list[_Name]) -> dict[str, float]:
    marked = [
        name
        for name in names
        if name.form == "quantile" or (name.form == "number" and name.parts["percent"])
    ]
    # q10 is a percentage and q0.1 is not; beside q975, q025 is in thousandths.
    largest = max((name.number for name in marked), default=0)
    scale = 1000 if largest > 100 else 100 if largest >= 1 else 1
    levels = {}
    for name in marked:
        short = scale == 1000 and len(name.parts["number"] or "") < 3
        levels[name.column] = name.number / (100 if name.parts["percent"] or short else scale)
    for name in names:
        if (
            name.form == "number"
            and name not in marked
            and (not name.prefix or name.parts["tiers"])
        ):
            levels[name.column] = name.number
    return levels


def _after_a_prefix(names: list[_Name]) -> dict[str, float]:
    """Older darts writes "value_0.1", but "lasso_0.1" alone is a model with a penalty."""
    levels = {n.column: n.number for n in names if n.form == "number" and 0 < n.number < 1}
    around = len(levels) > 1 and min(levels.values()) < 0.5 < max(levels.values())
    return levels if around else {}


def _intervals(names: list[_Name]) -> dict[str, float]:
    ends = [name for name in names if name.form in ("interval", "width first")]
    stated = {(name.sign, name.number) for name in ends}
    levels = {}
    for name in ends:
        width = name.number
        if (name.parts["side"] or "").lower() not in ("lo", "hi"):
            whole = 1 if 0 < width < 1 and not name.parts["percent"] else 100
            if (-name.sign, width) not in stated:
                # "lower_5" beside "upper_95" gives levels. A lone "low_3" is something else.
                if (-name.sign, round(whole - width, 9)) in stated:
                    levels[name.column] = width / whole
                continue
            width *= 100 / whole
        if not 0 < width < 100:
            raise DataError(
                f"column {name.column!r} has an interval width of {width:g}; widths are "
                f"percentages strictly between 0 and 100, as in '{name.prefix or 'M'}-lo-80'"
            )
        levels[name.column] = (100 + name.sign * width) / 200
    return levels
