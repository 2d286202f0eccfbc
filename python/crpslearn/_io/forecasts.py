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
from .._text import counted, label_key, some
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
    """Several experts' quantile forecasts, and their outcomes.

    Build one with `read`, or with the `from_…` method of a layout. A table is a path, a polars
    frame or lazy frame, a pandas frame or an Arrow table. `data[a:b]` takes a range of steps.
    Shapes are given in steps T, marginals D, levels P, experts K and series S.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> data[:7]
        Forecasts(7 times, 24 marginals, 9 levels, 4 experts)
        >>> data.drop(experts=["overconfident"]).names
        ['before_the_break', 'day_model', 'night_model']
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
        """Take forecasts that are already arrays. NaN means missing.

        Args:
            experts: (T, D, P, K). One marginal may be given as (T, P, K), and a panel as (S, T, D,
                P, K). Point forecasts are (T, D, K) or (T, K). A contiguous float64 array is not
                copied, so do not change it afterwards.
            observed: The outcomes: (T, D), or (S, T, D) for a panel.
            levels: The P levels, in rising order. For point forecasts None, or the level that they
                aim at.
            delay: How many steps outcomes are late: one number, or one for each marginal.
            times: Labels for the steps; by default they are numbered.
            marginals: Labels for the marginals.
            names: The experts' names.
            series: Labels for the series.

        Returns:
            The forecasts.

        Raises:
            DataError: The shapes, labels or delays do not agree, or a value is infinite.

        Example:
            >>> import crpslearn as cl
            >>> cl.Forecasts.from_arrays([[10, 12], [11, 15], [9, 9]], observed=[11, 12, 10])
            Forecasts(3 times, 1 marginal, 1 level, 2 experts)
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
        """Read a table with one row for each time, marginal, expert and level.

        There is one series, unless `series` names the columns that key a panel.

        Args:
            forecasts: One table, or one for each model as a mapping by name, a list of paths or a
                folder.
            observed: The table of outcomes, unless they are a column of the forecasts.
            level: The column of the levels. For point forecasts None, or the level that they aim
                at.
            value: The column of the forecasts.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.

        Example:
            >>> import crpslearn as cl
            >>> forecasts, observed = cl.simulate_prices(7)
            >>> cl.Forecasts.from_long(forecasts, observed, marginal="hour", delay=1).shape
            (7, 24, 9, 4)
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
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        point_as_median: bool = False,
        interval: float | None = None,
        **options: Unpack[TableOptions],
    ) -> Self:
        """Read tables with one column for each level, such as "0.1", "q10" or "Lo 80".

        Args:
            forecasts: One table, or one for each model as a mapping by name, a list of paths or a
                folder. In a mapping, a model may have a list of backtest windows.
            observed: The table of outcomes, unless they are a column of the forecasts.
            point_as_median: Whether a column such as "mean" is taken as the median.
            interval: The width in percent of bounds that state none, such as Prophet's
                "yhat_lower" and "yhat_upper". The point forecast is then the median.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.
        """
        own = {"point_as_median": point_as_median, "interval": interval}
        return cls(read_any(forecasts, observed, "wide", {**options, **own}))

    @classmethod
    def from_nixtla(
        cls,
        forecasts: Any,
        observed: Any = None,
        *,
        point_as_median: bool = False,
        **options: Unpack[TableOptions],
    ) -> Self:
        """Read the output of statsforecast, mlforecast, neuralforecast or TimesFM.

        Args:
            forecasts: One table, or one for each model as a mapping by name, a list of paths or a
                folder.
            observed: The table of outcomes, unless they are a column of the forecasts.
            point_as_median: Whether a model's point forecast, beside its intervals, is taken as its
                median.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.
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
        """Read a forecast hub. Task columns besides the times and the horizon key the series.

        Args:
            hub: The hub's folder, some submissions, or one table of them.
            observed: The table of outcomes. By default, the hub's target data.
            target: Which of several targets to read.
            ensembles: With False, the hub's ensembles of its own models are left out.
            time_unit: The unit of the horizons, such as "week", where the hub does not state it.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.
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
        """Read a table with one row of a distribution's parameters for each forecast.

        Args:
            forecasts: One table, or one for each model as a mapping by name, a list of paths or a
                folder.
            observed: The table of outcomes, unless they are a column of the forecasts.
            distribution: "normal", "johnson_su", "student_t", or a scipy.stats family or its name.
                By default it follows from the columns.
            parameters: The column of each parameter, by scipy's name for it. "mean", "sd",
                "variance" and "rate" may stand for its location and scale.
            levels: The levels at which to take quantiles; the percentiles by default.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.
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
        """Read a table with one row or column for each draw, as the draws' empirical quantiles.

        Args:
            forecasts: One table, or one for each model as a mapping by name, a list of paths or a
                folder.
            observed: The table of outcomes, unless they are a column of the forecasts.
            sample: The column that numbers the draws.
            value: The column of their values.
            levels: The levels at which to take quantiles; the percentiles by default.
            **options: Which column is which, and when outcomes are known.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.
        """
        own = {"sample": sample, "value": value, "levels": levels}
        return cls(read_any(forecasts, observed, "samples", {**options, **own}))

    @classmethod
    def read(
        cls, forecasts: Any, observed: Any = None, *, layout: str | None = None, **options: Any
    ) -> Self:
        """Read forecasts in any layout, which is recognised by its columns.

        Args:
            forecasts: One table; one for each model as a mapping by name, a list of paths or a
                folder; or a hub's folder.
            observed: The table of outcomes, unless they are a column of the forecasts.
            layout: "long", "wide", "columns", "nixtla", "hubverse", "distributions" or "samples",
                where it should not be detected.
            **options: Those of `from_long`, and the arguments of the layout's own `from_…` method.
                Also `interval`, the width in percent of bounds such as yhat_lower and yhat_upper.

        Returns:
            The forecasts. Their `notes` say what was taken for what.

        Raises:
            DataError: A table cannot be read, or is ambiguous. The message says where, and the
                mend.
            ParameterError: There is no such option, or one is out of range.

        Example:
            >>> import crpslearn as cl
            >>> forecasts, observed = cl.simulate_prices(7)
            >>> forecasts.write_csv("forecasts.csv")
            >>> cl.Forecasts.read("forecasts.csv", observed).layout
            'long'
        """
        return cls(read_any(forecasts, observed, layout, options))

    @property
    def experts(self) -> Floats:
        """The experts' forecasts: (T, D, P, K), and for a panel (S, T, D, P, K)."""
        return read_only(self._rounds.dense(self._rounds.values))

    @property
    def observed(self) -> Floats:
        """The outcomes: (T, D), and for a panel (S, T, D)."""
        return read_only(self._rounds.dense(self._rounds.observed))

    @property
    def levels(self) -> Floats:
        """The quantiles' levels, in rising order."""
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
        """The time of each step."""
        return self._rounds.labels.times.labels.clone()

    @property
    def marginals(self) -> list[Any]:
        """The marginals' labels, or [None] where the data have no such key."""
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
        """The layout that was read, in which results are handed back."""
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
        """Keep only some experts or series.

        Args:
            experts: The names to keep; all by default.
            series: The labels to keep, as tuples where several columns key a series; all by
                default.

        Returns:
            Their forecasts.

        Raises:
            DataError: There is no such expert or series, or none would be left.
        """
        return self._filtered(experts, series, keep=True)

    def drop(
        self, *, experts: Iterable[Any] | None = None, series: Iterable[Any] | None = None
    ) -> Self:
        """Leave out some experts or series.

        Args:
            experts: The names to leave out.
            series: The labels to leave out, as tuples where several columns key a series.

        Returns:
            The others' forecasts.

        Raises:
            DataError: There is no such expert or series, or none would be left.
        """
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
        """Put every expert on the same levels, linearly between those that it has.

        Nothing is extrapolated: beyond an expert's outermost levels it is missing.

        Args:
            levels: The levels wanted. By default the present ones, which fills the gaps between
                them.

        Returns:
            The forecasts at those levels.

        Raises:
            DataError: A level is not strictly between 0 and 1.
        """
        rounds = self._rounds
        grid = rounds.levels if levels is None else np.array(arrays.wanted_levels(levels))
        values = _core.interpolate(rounds.values, rounds.levels.tolist(), grid.tolist())
        return type(self)(rounds.at_levels(grid, values))

    def to_polars(self) -> pl.DataFrame:
        """The experts' forecasts and the outcomes as a long table.

        Returns:
            A row for each cell that an expert filled.
        """
        rounds, labels = self._rounds, self._rounds.labels
        observed = np.broadcast_to(rounds.observed[..., None, None], rounds.values.shape)
        columns = {labels.value: rounds.values} | frames.outcomes_beside(
            [labels.value], labels.outcome, observed
        )
        frame = frames.frame_of(rounds, columns, derived=False)
        return frame.drop_nulls(frame.columns[-2])

    def __repr__(self) -> str:
        names = ("series", "time", "marginal", "level", "expert")[-len(self.shape) :]
        sizes = (counted(size, name) for size, name in zip(self.shape, names, strict=True))
        return f"Forecasts({', '.join(sizes)})"


def rounds_in(data: Forecasts) -> Rounds:
    """The one way for other layers to get at the arrays of a `Forecasts`."""
    if not isinstance(data, Forecasts):
        raise DataError(
            f"data must be a Forecasts, not {type(data).__name__}; "
            "build one with Forecasts.from_long, from_arrays or read"
        )
    return data._rounds  # noqa: SLF001
