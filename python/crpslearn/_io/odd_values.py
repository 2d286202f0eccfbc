"""The part of the review that looks at the numbers: what is no forecast, or no outcome."""

import re
from collections.abc import Iterator

import numpy as np

from .._data.rounds import Rounds
from .._text import some
from .._types import Bools, Floats
from .files.columns import among
from .notes import warning

#: A habit shows in this share of at least so many cells.
_MOSTLY, _MANY = 0.9, 8
#: Rounds that are enough to tell a habit from an accident.
_SAMPLE = 64
#: Forecasts that are mostly this factor from the outcomes are of something else.
_FAR = 5
_NINES = re.compile(r"-9{3,}(\.9*)?|9{4,}(\.9*)?")
_NETCDF_FILL = 9.96921e36
_ENDS = (("min", "max"), ("minimum", "maximum"), ("low", "high"), ("lo", "hi"), ("lb", "ub"))


def on_values(rounds: Rounds, has_level: Bools) -> Iterator[str]:
    """`has_level` is by level and expert."""
    every = max(1, len(rounds.values) // _SAMPLE)
    sample, observed = rounds.values[::every], rounds.observed[::every]
    yield from _on_falling(rounds, sample, has_level)
    yield from _on_scale(rounds, sample, observed)
    yield from _on_codes(rounds)
    if len(rounds.levels) == 1:
        yield from _on_ranges(rounds)


def _named(rounds: Rounds, chosen: Bools) -> str:
    return some([rounds.labels.experts.keys[expert] for expert in np.flatnonzero(chosen)])


def _on_falling(rounds: Rounds, sample: Floats, has_level: Bools) -> Iterator[str]:
    falling = np.zeros(has_level.shape[1], bool)
    for expert in np.flatnonzero(has_level.sum(axis=0) > 1):
        own = sample[..., expert][..., has_level[:, expert]]
        own = own.reshape(-1, own.shape[-1])
        # From each level to the next, and from the first to the last.
        rises = np.column_stack([np.diff(own), own[:, -1] - own[:, 0]])
        falls, others = (rises < 0).sum(axis=0), (rises >= 0).sum(axis=0)
        others[-1] = (rises[:, -1] > 0).sum()
        falling[expert] = (falls >= np.maximum(_MANY, _MOSTLY * (falls + others))).any()
    if falling.any():
        yield warning(
            f"the quantiles of {_named(rounds, falling)} fall as the level rises. If their levels "
            "are chances of being exceeded, as P90 often is, give one minus each. If they are "
            "quartiles, call them q25 and q75."
        )


def _on_scale(rounds: Rounds, sample: Floats, observed: Floats) -> Iterator[str]:
    """Ratios mean something only where outcomes are positive, unlike sparse sales or returns."""
    positive = observed > 0
    if positive.sum() < _MOSTLY * np.count_nonzero(~np.isnan(observed)):
        return
    lines, outcomes = sample[positive], observed[positive][:, None]
    lowest, highest = np.fmin.reduce(lines, axis=1), np.fmax.reduce(lines, axis=1)
    enough = np.maximum(_MANY, _MOSTLY * (~np.isnan(lowest)).sum(axis=0))
    for far, how in (
        (lowest > _FAR * outcomes, f"over {_FAR} times"),
        (highest < outcomes / _FAR, f"under 1/{_FAR} of"),
    ):
        if (off := far.sum(axis=0) >= enough).any():
            # No warning, since a model may just be poor.
            yield (
                f"the forecasts of {_named(rounds, off)} are nearly always {how} the outcomes. Are "
                "they in the same unit, and for periods as long? If one is no forecast, leave it "
                "out with drop(experts=…) or --drop-expert."
            )


def _code_in(values: Floats) -> float | None:
    """A number such as -999 that lies far beyond all others."""
    for extreme in (np.fmin, np.fmax):
        code = float(extreme.reduce(values, axis=None, initial=np.nan))
        if _NINES.fullmatch(f"{code:.7g}") or abs(code / _NETCDF_FILL - 1) < 1e-6:
            nearest = extreme.reduce(values[values != code], initial=np.nan)
            if nearest / code < 0.5:
                return code
    return None


def _on_codes(rounds: Rounds) -> Iterator[str]:
    for values in (rounds.observed, rounds.values):
        if (code := _code_in(values)) is None:
            continue
        places = np.nonzero(values == code)
        experts = np.isin(np.arange(len(rounds.labels.experts)), places[-1])
        whose = f"forecasts of {_named(rounds, experts)}" if values.ndim > 2 else "outcomes"
        yield warning(
            f"the {whose} hold {code:g}, first at "
            f"({rounds.describe(int(places[0][0]), int(places[1][0]))}). It is taken as a number. "
            "If it marks a missing value, leave those cells empty."
        )


def _other_end(name: str, names: tuple[str, ...]) -> str | None:
    """The "max" of "min", or the "a_90" of "a_10"."""
    wanted = [high for low, high in _ENDS if among(name, [low])]
    if (found := re.fullmatch(r"(.*[^\d.])(\d\d?(?:\.\d+)?)", name)) and 0 < float(found[2]) < 50:
        wanted.append(f"{found[1]}{100 - float(found[2]):g}")
    return next((other for other in names if among(other, wanted)), None) if wanted else None


def _on_ranges(rounds: Rounds) -> Iterator[str]:
    """Point experts that are named as the ends of a range, and never change places."""
    names = rounds.labels.experts.keys
    for place, low in enumerate(names):
        if (high := _other_end(low, names)) is None:
            continue
        width = rounds.values[..., names.index(high)] - rounds.values[..., place]
        if (width > 0).any() and not (width < 0).any():
            yield warning(
                f"{low!r} and {high!r} are read as two models, but may be the ends of one "
                "forecast's range. If so, name the columns by their levels, as in 'q5' and 'q95', "
                "or 'a_q5' for a model a."
            )
            return
