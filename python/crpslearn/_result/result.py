"""`Result`: the combined forecasts, and how they came about."""

import os
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from .._data.rounds import Rounds
from .._io import frames
from .._io.files.writing import write_table
from .._io.forecasts import Forecasts, read_only
from .._io.layouts.registry import in_layout
from .._model.trace import Trace
from .._spec.average import Average
from .._spec.grid import varying_parameters
from .._spec.params import Params
from .._types import Bools, Floats, Ints
from ..errors import DataError
from .combination import Array, Combination, remembered
from .losses import cell_losses
from .scale import Transform
from .summary import Summary, as_html, summarise

NAME = "combination"


class Result:
    """Combined forecasts, and how they came about.

    `combine`, a `Combiner`, `tune`, `batch` and the baselines return one. Shapes are given in steps
    T, marginals D, levels P and experts K. For a panel every array has the series as a first axis,
    and is padded with NaN (or -1) where a series has no forecast. The frames have no padding.

    Attributes:
        tuned_steps: The first steps, on which parameters were tuned. Scores leave them out.
        search: The `Search` behind a tuned result, or None.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> result = cl.combine(data)
        >>> result.predictions.shape
        (30, 24, 9)
        >>> result.to_polars().columns
        ['date', 'hour', 'quantile', 'value']
    """

    def __init__(
        self,
        rounds: Rounds,
        predictions: Floats,
        trace: Trace,
        *,
        loss: str = "quantile",
        sort: bool = True,
        bounds: tuple[float | None, float | None] = (None, None),
    ) -> None:
        self._rounds, self._predictions, self._trace = rounds, predictions, trace
        self._loss, self._sort, self._bounds = loss, sort, bounds
        self.tuned_steps = 0
        self.search: Any = None

    @property
    def data(self) -> Forecasts:
        """The forecasts that were combined."""
        return Forecasts(self._rounds)

    @property
    def predictions(self) -> Floats:
        """The combined forecasts: (T, D, P). NaN where no expert reported."""
        return read_only(self._rounds.dense(self._predictions))

    @cached_property
    def weights(self) -> Floats:
        """(T + 1, D, P, K): the weights in force at each step, and after the last.

        They are the learned weights. A forecast rescales them over the experts present.
        """
        return self._with_final(self._history, remembered(self._trace.final_weights), np.nan)

    @property
    def final_weights(self) -> Floats:
        """(D, P, K): the weights after the last update."""
        final = remembered(self._trace.final_weights).copy()
        return final if self._rounds.is_panel else final[0]

    @property
    def selected(self) -> Ints:
        """(T + 1,): the index of the candidate in force, or of the one with the largest share."""
        return self._with_final(self._trace.selected, self._trace.final_selected, -1)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the method did, in sentences: the experts it pulled in, and what it relied on."""
        return self._combination.notes

    @property
    def candidates(self) -> tuple[Params | Average, ...]:
        """The settings that were run side by side, in the order of `candidate_losses`."""
        return self._trace.candidates

    @property
    def candidate_losses(self) -> Floats:
        """(T, candidates): each one's own loss, summed over the outcomes learned, over D·P."""
        return read_only(self._rounds.dense(self._trace.losses))

    @property
    def crossed(self) -> Bools:
        """(T, D): where the combined quantiles crossed before they were sorted."""
        return read_only(self._rounds.dense(remembered(self._trace.crossed), False))

    @property
    def intercepts(self) -> Floats | None:
        """(T, D, P) for a batch regression with an intercept."""
        found = self._trace.intercepts
        return None if found is None else read_only(self._rounds.dense(found))

    @cached_property
    def _history(self) -> Floats:
        return self._combination.weight_history()

    @property
    def _combination(self) -> Combination:
        return Combination(
            self._rounds,
            self._predictions,
            self._trace,
            self._loss,
            self._sort,
            self._bounds,
            self.tuned_steps,
        )

    def _with_final(self, array: Array, final: Array, fill: float) -> Array:
        if not self._rounds.is_panel:
            return read_only(np.concatenate([array, final]))
        return read_only(np.concatenate([self._rounds.dense(array, fill), final[:, None]], axis=1))

    def to_polars(self) -> pl.DataFrame:
        """The combined forecasts as a long table.

        Returns:
            A row for each series, time, marginal and level, under the input's own column names.
        """
        return frames.long_frame(self._rounds, self._predictions)

    def to_layout(self, layout: str | None = None, *, name: str = NAME) -> pl.DataFrame:
        """The combined forecasts as a table that other tools read.

        Args:
            layout: "long", "wide", "columns", "nixtla" or "hubverse". By default, the one read.
            name: The combination's name, where the layout has one.

        Returns:
            The table.

        Raises:
            DataError: The forecasts do not fit that layout.
            ParameterError: There is no such layout.
        """
        return in_layout(self._rounds, self._predictions, layout, name)

    def write(
        self, path: str | os.PathLike[str], layout: str | None = None, *, name: str = NAME
    ) -> None:
        """Write `to_layout` to a file, whole or not at all.

        Args:
            path: A file that ends in .csv, .tsv or .parquet.
            layout: "long", "wide", "columns", "nixtla" or "hubverse". By default, the one read.
            name: The combination's name, where the layout has one.

        Raises:
            DataError: The forecasts do not fit that layout.
            ParameterError: There is no such layout, or the file cannot be written there.
        """
        write_table(self.to_layout(layout, name=name), path)

    def as_forecasts(self, name: str = NAME) -> Forecasts:
        """The combination as a single expert, to score it or to combine it again.

        Args:
            name: That expert's name.

        Returns:
            Forecasts with the same labels and outcomes.
        """
        return Forecasts(self._rounds.of_experts(self._predictions[..., None], [name]))

    def weights_frame(self) -> pl.DataFrame:
        """The weights of every step as a long table.

        Returns:
            A row for each forecast of each expert, with its learned `weight` and whether it was
            `present`.

        Raises:
            DataError: The weights were dropped with `keep_weights=False`.
        """
        weights = self._history
        return frames.frame_of(
            self._rounds, {"weight": weights, "present": ~np.isnan(self._rounds.values)}
        )

    def losses_frame(self) -> pl.DataFrame:
        """The loss of every combined forecast as a long table.

        Returns:
            The rows of `to_polars`, with a `loss` that is null where the forecast or outcome is
            missing.
        """
        return frames.frame_of(
            self._rounds, {"loss": cell_losses(self._rounds, self._predictions, self._loss)}
        )

    def parameters_frame(self) -> pl.DataFrame:
        """The candidate in force at each step.

        Returns:
            A row for each series and time, with the `candidate` and the parameters in which the
            candidates differ.
        """
        selected = self._trace.selected
        frame = frames.frame_of(self._rounds, {"candidate": selected})
        table = varying_parameters(self.candidates)
        return frame.hstack(table[selected]) if table.width else frame

    def summary(self, burn_in: int = 0, *, transform: Transform = None) -> Summary:
        """Score the combination beside equal weights, the median and each expert.

        Args:
            burn_in: How many of the first steps to leave out.
            transform: Score on the "log1p", "sqrt" or "asinh" scale, and not in the data's units.

        Returns:
            A table of mean losses, which prints with its notes and the verdict.

        Raises:
            ParameterError: There is no such scale, or `burn_in` leaves no step.

        Example:
            >>> import crpslearn as cl
            >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
            >>> summary = cl.combine(data, "pointwise").summary(burn_in=5)
            >>> summary["name"].to_list()[:3]
            ['combination', 'equal weights', 'median']
            >>> summary.verdict[0]
            'The combination was 1.97% better than equal weights. That could be chance (...).'
        """
        return summarise(self._combination, burn_in, transform)

    def report(
        self, path: str | os.PathLike[str], *, burn_in: int = 0, title: str = "Forecast combination"
    ) -> None:
        """Write one self-contained HTML page: the verdict, then the evidence in pictures.

        Args:
            path: A file that ends in .html.
            burn_in: How many of the first steps to leave out.
            title: The page's heading.

        Raises:
            DataError: No scored forecast has an outcome.
            ParameterError: The file cannot be written there, or `burn_in` leaves no step.
            MissingExtraError: matplotlib is not installed.
        """
        from .._report import write_report

        write_report(self, path, burn_in, title)

    def __repr__(self) -> str:
        return f"Result({len(self.candidates):,} candidates on {self.data!r})"

    def _repr_html_(self) -> str:
        return as_html(self.summary()) if self.tuned_steps < len(self.data.times) else ""


def combination_in(result: Result) -> Combination:
    """The one way for other layers to get at the arrays of a `Result`."""
    if not isinstance(result, Result):
        raise DataError(f"this needs a Result, as combine returns, not {type(result).__name__}")
    return result._combination  # noqa: SLF001
