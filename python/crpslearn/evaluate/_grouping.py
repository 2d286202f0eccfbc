"""What to score, and which cells to add up together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import polars as pl

from .. import _checks
from .._data.rounds import Rounds
from .._io.forecasts import Forecasts, rounds_in
from .._io.frames import distinctly_named
from .._result.combination import first_scored
from .._result.result import Result
from .._result.scale import Transform, rounds_on_scale
from .._types import Bools, Ints
from ..errors import DataError

By: TypeAlias = str | Sequence[str] | None


def rounds_to_score(forecasts: Any, transform: Transform = None) -> Rounds:
    """Those of a table, of a `Forecasts`, or of a `Result` as its one expert."""
    if isinstance(forecasts, Result):
        forecasts = forecasts.as_forecasts()
    rounds = rounds_in(forecasts if isinstance(forecasts, Forecasts) else Forecasts.read(forecasts))
    if np.isnan(rounds.observed).all():
        raise DataError("the forecasts have no outcomes to be scored on")
    return rounds_on_scale(transform, rounds)


def scored_rounds(forecasts: Any, rounds: Rounds, burn_in: int) -> Bools:
    tuned_steps = forecasts.tuned_steps if isinstance(forecasts, Result) else 0
    return rounds.step >= first_scored(rounds, burn_in, tuned_steps)


@dataclass(frozen=True)
class Grouping:
    rounds: Rounds
    #: Each round's group; -1 where it is left out.
    group: Ints
    #: The key columns, with a row for each group.
    keys: list[pl.Series]
    by_marginal: bool
    by_level: bool

    @classmethod
    def of(cls, forecasts: Any, by: By, burn_in: int, transform: Transform = None) -> Self:
        rounds = rounds_to_score(forecasts, transform)
        labels = rounds.labels
        names = {name: name for name in ("series", "time", "marginal", "level", "expert")}
        names[labels.times.labels.name] = "time"
        for axis, own in (
            ("series", labels.series),
            ("marginal", labels.marginals),
            ("level", labels.levels),
            ("expert", labels.experts),
        ):
            names |= dict.fromkeys(own.frame.columns if own.frame.width == 1 else (), axis)
        axes = {
            names[_checks.choice("by", name, names)]
            for name in ([by] if isinstance(by, str) else by or ())
        }

        scored = np.flatnonzero(scored_rounds(forecasts, rounds, burn_in))
        key = rounds.series * ("series" in axes) * len(labels.times.ticks) + rounds.step * (
            "time" in axes
        )
        _, first, places = np.unique(key[scored], return_index=True, return_inverse=True)
        group = np.full(len(key), -1)
        group[scored] = places
        keys = labels.series.columns_at(rounds.series[scored[first]]) if "series" in axes else []
        keys += [labels.times.labels.gather(rounds.step[scored[first]])] if "time" in axes else []
        return cls(rounds, group, keys, "marginal" in axes, "level" in axes)

    def add_up(self, array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
        """Sum an array by (round, marginal, anything, forecaster) into groups and marginals."""
        by_round = array.sum(axis=() if self.by_marginal else 1, keepdims=True)
        totals = np.zeros((self.group.max() + 1, *by_round.shape[1:]), by_round.dtype)
        np.add.at(totals, self.group[self.group >= 0], by_round[self.group >= 0])
        return totals

    def frame(
        self, columns: Mapping[str, np.ndarray[Any, Any]], third: pl.Series | None = None
    ) -> pl.DataFrame:
        """A row for each entry of arrays by (group, marginal, level or `third`, forecaster)."""
        labels = self.rounds.labels
        shape = next(iter(columns.values())).shape
        group, marginal, level, expert = np.indices(shape).reshape(4, -1)
        keys = [key.gather(group) for key in self.keys]
        keys += labels.marginals.columns_at(marginal) if self.by_marginal else []
        if third is not None:
            keys.append(third.gather(level))
        elif self.by_level:
            keys += labels.levels.columns_at(level) or [
                pl.Series("level", self.rounds.levels[level])
            ]
        values = [
            pl.Series(name, np.broadcast_to(array, shape).ravel(), nan_to_null=True)
            for name, array in columns.items()
        ]
        return distinctly_named([*labels.experts.columns_at(expert), *keys, *values])
