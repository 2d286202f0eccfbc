"""`Forecasts`: several experts' quantiles, and the outcomes they were for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from .. import _core
from .._data.labels import Axis, places_of
from .._data.rounds import Rounds
from .._data.timeline import first_step_from, steps_within
from .._text import label_key, some
from .._types import NO_TIME, Floats, Ints
from ..errors import DataError
from . import arrays, frames
from .account import account
from .files.columns import AUTO
from .layouts.registry import read_any
from .options import TableOptions


def read_only(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    view = array.view()
    view.flags.writeable = False
    return view


class Forecasts:
    """Experts' quantile forecasts and their outcomes. Build one with a `from_…` method or `read`.

    Table readers take paths, polars frames and lazy frames, pandas frames and Arrow tables. Their
    shared keyword arguments (`time`, `marginal`, `expert`, `series`, `outcome`, `target_time`,
    `delay` and more) are listed in docs/data.md; columns with usual names need none.
    """

    def __init__(self, rounds: Rounds) -> None:
        if not isinstance(rounds, Rounds):
            raise DataError(
                "build Forecasts with Forecasts.from_arrays, from_long or another reader"
            )
        self._rounds = rounds

    @classmethod
    def from_arrays(
        cls,
        experts: ArrayLike,
        observed: ArrayLike | None = None,
        levels: ArrayLike | None = None,
        delay: Any = 0,
        *,
        times: Sequence[Any] | None = None,
        marginals: Sequence[Any] | None = None,
        names: Sequence[Any] | None = None,
        series: Sequence[Any] | None = None,
    ) -> Self:
        """From `experts` (T, D, P, K), `observed` (T, D) and `levels` (P,). NaN means missing.

        One marginal may be given as (T, P, K), and a panel as (S, T, D, P, K). Point forecasts are
        (T, D, K) or (T, K), with `levels` None or one number. `delay` is the number of steps by
        which outcomes are late: one number, or one per marginal. The other arguments label the
        axes. A contiguous float64 `experts` is not copied, so do not change it afterwards.
        """
        return cls(
            arrays.from_arrays(experts, observed, levels, delay, times, marginals, names, series)
        )

    @classmethod
    def from_long(
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        level: str | float | None = AUTO,
        value: str = AUTO,
        **options: Unpack[TableOptions],
    ) -> Self:
        """From one row per time, marginal, expert and level.

        Outcomes are a second table or a column of the first. For point forecasts `level` is None,
        or the level that they aim at. There is one series unless `series` names its keys.
        """
        return cls(
            read_any(
                forecasts,
                observed,
                "long",
                {"series": None, **options, "level": level, "value": value},
            )
        )

    @classmethod
    def from_wide(
        cls, forecasts: Any, observed: Any = None, **options: Unpack[TableOptions]
    ) -> Self:
        """From one column per level ("0.1", "q10", "p10", "price_q0.100").

        `forecasts` is one table, or one per model: a mapping by name, a list of paths or a folder.
        """
        return cls(read_any(forecasts, observed, "wide", options))

    @classmethod
    def from_nixtla(
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        point_as_median: bool = False,
        **options: Unpack[TableOptions],
    ) -> Self:
        """From the output of `cross_validation` in statsforecast, mlforecast or neuralforecast.

        Beside intervals, a model's bare column is left out unless `point_as_median` is set.
        """
        return cls(
            read_any(forecasts, observed, "nixtla", {**options, "point_as_median": point_as_median})
        )

    @classmethod
    def from_hubverse(
        cls,
        hub: Any,
        observed: Any = None,
        *,
        target: str | None = None,
        ensembles: bool = True,
        time_unit: str | None = None,
        **options: Unpack[TableOptions],
    ) -> Self:
        """From a hub's folder with its target data, from submissions, or from a table of them.

        `target` chooses among several. Task columns besides times and horizon key the series.
        """
        own = {"target": target, "ensembles": ensembles, "time_unit": time_unit}
        return cls(read_any(hub, observed, "hubverse", {**options, **own}))

    @classmethod
    def from_distributions(
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        distribution: Any = None,
        parameters: Mapping[str, str] | None = None,
        levels: Sequence[float] | None = None,
        **options: Unpack[TableOptions],
    ) -> Self:
        """From one row of parameters per forecast, at `levels` (the percentiles by default).

        `distribution` is "normal", "johnson_su", "student_t", or a scipy.stats family or its name;
        by default it follows from each row. `parameters` maps scipy's names to columns.
        """
        own = {"distribution": distribution, "parameters": parameters, "levels": levels}
        return cls(read_any(forecasts, observed, "distributions", {**options, **own}))

    @classmethod
    def from_samples(
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        sample: str = AUTO,
        value: str = AUTO,
        levels: Sequence[float] | None = None,
        **options: Unpack[TableOptions],
    ) -> Self:
        """From one row or column per draw, as their empirical quantiles at `levels`."""
        own = {"sample": sample, "value": value, "levels": levels}
        return cls(read_any(forecasts, observed, "samples", {**options, **own}))

    @classmethod
    def read(
        cls, forecasts: Any, observed: Any = None, *, layout: str | None = None, **options: Any
    ) -> Self:
        """From any layout, recognised by its columns. `notes` says what was taken for what."""
        return cls(read_any(forecasts, observed, layout, options))

    @property
    def experts(self) -> Floats:
        """(T, D, P, K), and for a panel (S, T, D, P, K)."""
        return read_only(self._rounds.dense(self._rounds.values))

    @property
    def observed(self) -> Floats:
        """(T, D), and for a panel (S, T, D)."""
        return read_only(self._rounds.dense(self._rounds.observed))

    @property
    def levels(self) -> Floats:
        return read_only(self._rounds.levels)

    @property
    def delay(self) -> Ints:
        """Per marginal, the most steps that an outcome is late, as given or derived from times."""
        rounds = self._rounds
        learned = first_step_from(rounds.known_at, rounds.series, rounds.series, rounds.time)
        late = np.where(
            rounds.known_at != NO_TIME, learned - steps_within(rounds.series)[:, None] - 1, 0
        )
        delay: Ints = np.maximum(rounds.wait, late.max(axis=0))
        return delay

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `experts`."""
        labels = self._rounds.labels
        series = (len(labels.series),) if self._rounds.is_panel else ()
        return (*series, len(labels.times.ticks), *self._rounds.values.shape[1:])

    @property
    def times(self) -> pl.Series:
        return self._rounds.labels.times.labels.clone()

    @property
    def marginals(self) -> list[Any]:
        frame = self._rounds.labels.marginals.frame
        return frame.to_series().to_list() if frame.width else [None]

    @property
    def names(self) -> list[str]:
        """The experts' names."""
        return list(self._rounds.labels.experts.keys)

    @property
    def series(self) -> pl.DataFrame | None:
        """A panel's keys, a row for each series."""
        return self._rounds.labels.series.frame.clone() if self._rounds.is_panel else None

    @property
    def layout(self) -> str:
        return self._rounds.labels.layout

    @property
    def notes(self) -> tuple[str, ...]:
        """What each column was taken for, and what else reading found worth saying."""
        return account(self._rounds, self.delay)

    def __getitem__(self, steps: slice) -> Self:
        """The forecasts of a range of steps, as in `data[:365]`."""
        if not isinstance(steps, slice) or steps.step not in (None, 1):
            raise TypeError("take a range of steps, as in data[:365] or data[7:8]")
        rounds = self._rounds
        kept = range(len(rounds.labels.times.ticks))[steps]
        if not kept:
            raise DataError(
                f"steps {steps.start}:{steps.stop} hold none of the {len(self.times)} times"
            )
        step = rounds.step
        inside = np.flatnonzero((step >= kept.start) & (step < kept.stop))
        part = rounds.take(inside if rounds.is_panel else slice(kept.start, kept.stop))
        # A slice's times say where in the whole it stood, so they are labels.
        return type(self)(part.relabelled(numbered=False))

    def select(
        self, *, experts: Iterable[Any] | None = None, series: Iterable[Any] | None = None
    ) -> Self:
        """Only the named experts and series."""
        return self._filtered(experts, series, keep=True)

    def drop(
        self, *, experts: Iterable[Any] | None = None, series: Iterable[Any] | None = None
    ) -> Self:
        """All but the named experts and series."""
        return self._filtered(experts, series, keep=False)

    def _filtered(
        self, experts: Iterable[Any] | None, series: Iterable[Any] | None, keep: bool
    ) -> Self:
        def chosen(role: str, axis: Axis, labels: Iterable[Any]) -> Ints:
            keys = [label_key(label) for label in ([labels] if isinstance(labels, str) else labels)]
            places = places_of(keys, axis.keys)
            if (places < 0).any():
                raise DataError(
                    f"there is no {role} {keys[int(places.argmin())]!r}; "
                    f"there are {some(axis.keys)}"
                )
            found = np.flatnonzero(np.isin(np.arange(len(axis)), places) == keep)
            if not len(found):
                raise DataError(f"no {role} would be left")
            return found

        rounds = self._rounds
        if series is not None:
            rounds = rounds.take(
                np.flatnonzero(
                    np.isin(rounds.series, chosen("series", rounds.labels.series, series))
                )
            )
        if experts is not None:
            places = chosen("expert", rounds.labels.experts, experts)
            kept = rounds.labels.experts.take(places)
            points = tuple(name for name in rounds.labels.point_experts if name in kept.keys)
            labels = replace(rounds.labels, experts=kept, point_experts=points)
            rounds = replace(rounds, labels=labels, values=rounds.values.take(places, axis=3))
        return type(self)(rounds)

    def interpolate(self, levels: Sequence[float] | None = None) -> Self:
        """Every expert at `levels` (by default the present ones), linearly between its own.

        Nothing is extrapolated: beyond an expert's outermost levels it is missing.
        """
        rounds = self._rounds
        grid = rounds.levels if levels is None else np.array(arrays.wanted_levels(levels))
        values = _core.interpolate(rounds.values, rounds.levels.tolist(), grid.tolist())
        return type(self)(rounds.at_levels(grid, values))

    def to_polars(self) -> pl.DataFrame:
        """The experts' forecasts and the outcomes, long, without the missing forecasts."""
        rounds, labels = self._rounds, self._rounds.labels
        observed = np.broadcast_to(rounds.observed[..., None, None], rounds.values.shape)
        frame = frames.frame_of(
            rounds, {labels.value: rounds.values, labels.outcome: observed}, derived=False
        )
        return frame.drop_nulls(frame.columns[-2])

    def __repr__(self) -> str:
        names = ("series", "times", "marginals", "levels", "experts")[-len(self.shape) :]
        sizes = (f"{size:,} {name}" for size, name in zip(self.shape, names, strict=True))
        return f"Forecasts({', '.join(sizes)})"


def rounds_in(data: Forecasts) -> Rounds:
    """The one way for other layers to get at the arrays of a `Forecasts`."""
    if not isinstance(data, Forecasts):
        raise DataError(
            f"data must be a Forecasts, not {type(data).__name__}; "
            "build one with Forecasts.from_long, from_arrays or read"
        )
    return data._rounds  # noqa: SLF001
