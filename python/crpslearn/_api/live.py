"""`Combiner`: a model that lives on, from call to call and in a file."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import numpy as np
import polars as pl

from .. import _checks
from .._data.outcomes import Outcomes
from .._data.times import describe_tick
from .._io.files.writing import atomic
from .._io.forecasts import Forecasts, rounds_in
from .._model import storage
from .._model.ledger import UpdateReport
from .._model.model import Model
from .._result.result import Result
from .._runtime import Resources
from .._spec.options import CombineOptions, RunOptions
from .._stages.presets import Specification
from .._text import shown
from .._types import NO_TIME
from ..errors import DataError, ParameterError, StateFileError
from . import reading
from .combiner import _issued, _specified

OnConflict = Literal["error", "keep_first"]


class Combiner:
    """A combination that carries on from call to call. It takes the arguments of `combine`.

    A call that fails or is interrupted leaves the model as it was, and repeating a call with the
    same labelled data changes nothing.
    """

    def __init__(self, params: Specification = "auto", **options: Unpack[CombineOptions]) -> None:
        self._params, (self._options, self._resources) = _specified(params, options)
        self._model: Model | None = None
        self._lock = threading.RLock()

    def run(
        self, data: Forecasts, *, on_conflict: OnConflict = "error", awake: Any = None
    ) -> Result:
        """Forecast and learn through `data`, after all that the model has seen."""
        keep_first = _keeps_first(on_conflict)
        with self._lock:
            rounds = rounds_in(data)
            if self._model is None:
                model = Model.first(self._params, self._options, rounds)
            else:
                rounds = self._model.continuing(rounds, may_repeat=False)
                model = self._model
                # The new data may hold outcomes that earlier forecasts still await.
                # Revised ones are left to `update`: their latest values may not be known yet.
                outcomes = rounds.labels.outcomes or Outcomes.of(rounds)
                if outcomes.as_of is None:
                    model, _ = model.with_outcomes(outcomes, keep_first)
            self._model, result = _issued(
                model, rounds, self._resources, awake, learn=True, remember=True
            )
            return result

    def predict(self, forecasts: Any, *, awake: Any = None) -> Result:
        """Issue and remember a forecast. Outcomes that come with `forecasts` are not learned.

        `forecasts` is a `Forecasts`, a table or path like the last one, or a (D, P, K) array.
        """
        with self._lock:
            rounds = reading.rounds_of(forecasts, self._model)
            model = self._model or Model.first(self._params, self._options, rounds)
            rounds = model.continuing(rounds, may_repeat=True)
            self._model, result = _issued(
                model, rounds, self._resources, awake, learn=False, remember=True
            )
            return result

    def update(
        self, outcomes: Any, *, time: Any = None, on_conflict: OnConflict = "error"
    ) -> UpdateReport:
        """Take outcomes, whenever they come and in any order. They are matched by label.

        `outcomes` is a table or path, a `Forecasts`, or one step's array. An array is for the
        forecast of `time`, which may be left out when only one forecast awaits outcomes.
        """
        keep_first = _keeps_first(on_conflict)
        with self._lock:
            if self._model is None:
                raise DataError(
                    "the model has issued no forecast yet, so there is nothing to update"
                )
            found = (
                outcomes
                if isinstance(outcomes, Outcomes)
                else reading.outcomes_of(outcomes, time, self._model)
            )
            model, report = self._model.with_outcomes(found, keep_first)
            if report == UpdateReport(unmatched=report.unmatched) and report.unmatched:
                raise DataError(
                    f"none of the {report.unmatched:,} outcomes belongs to a forecast that the "
                    f"model has issued. The first is for ({found.describe(0)})."
                )
            self._model = model
            return report

    @property
    def steps(self) -> int:
        """How many distinct times have been forecast."""
        return int(self._model.ledger.last_pool_step.max()) + 1 if self._model else 0

    @property
    def names(self) -> list[str]:
        """The experts met so far."""
        return list(self._model.schema.experts) if self._model else []

    @property
    def expired(self) -> int:
        """How many forecasts were dropped, `expire` steps late, with an outcome still awaited."""
        return self._model.ledger.expired if self._model else 0

    def pending(self) -> pl.DataFrame:
        """The forecasts that await outcomes: their series and time as text, and how many."""
        rows = []
        if self._model:
            schema, ledger = self._model.schema, self._model.ledger
            entries = ledger.entries.take(ledger.is_open)
            awaited = np.isnan(entries.outcomes) & (
                (entries.target != NO_TIME) | (schema.target_kind is None)
            )
            for series, tick, count in zip(
                entries.series, entries.time, awaited.sum(axis=1).tolist(), strict=True
            ):
                if count:
                    name = shown(schema.series[series]) or None
                    rows.append((name, describe_tick(schema.time_kind, tick), count))
        return pl.DataFrame(
            rows, {"series": pl.String, "time": pl.String, "awaited": pl.Int64}, orient="row"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file. Whatever happens, the file is the old one or the new one."""
        raw = self._dumps()
        with atomic(path) as file:
            file.write(raw)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Unpack[RunOptions]) -> Self:
        """Read a saved model. How it runs (`threads` and so on) is not saved, and is given here."""
        if unknown := sorted(options.keys() - RunOptions.__annotations__.keys()):
            raise ParameterError(
                f"{unknown[0]} is fixed when a model is made, and cannot be given to load"
            )
        try:
            raw = Path(path).expanduser().read_bytes()
        except OSError as cause:
            raise StateFileError(f"{path} could not be read: {cause.strerror}") from cause
        model = cls(**options)
        model._params, model._options, model._model = storage.loads(raw, str(path))
        return model

    @staticmethod
    @contextmanager
    def lock(path: str | os.PathLike[str], timeout: float = 600) -> Iterator[None]:
        """Hold a state file against other processes, from `load` to `save`."""
        from filelock import FileLock, Timeout

        try:
            held = FileLock(f"{Path(path).expanduser().resolve()}.lock").acquire(timeout)
        except Timeout:
            raise StateFileError(
                f"{path} is in use by another process; gave up after {timeout:g} s"
            ) from None
        with held:
            yield

    def _dumps(self) -> bytes:
        return storage.dumps((self._params, self._options, self._model))

    def __getstate__(self) -> dict[str, Any]:
        resources = self._resources
        progress = None if callable(resources.progress) else resources.progress
        return {
            "saved": self._dumps(),
            "threads": resources.threads,
            "progress": progress,
            "memory": resources.memory,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._params, self._options, self._model = storage.loads(
            state["saved"], "the pickled model"
        )
        self._resources = Resources(state["threads"], state["progress"], state["memory"])
        self._lock = threading.RLock()

    def __repr__(self) -> str:
        what = (
            repr(self._params)
            if isinstance(self._params, str)
            else f"{len(self._params):,} candidates"
        )
        return f"Combiner({what}, {self.steps:,} steps, {len(self.names)} experts)"


def _keeps_first(on_conflict: str) -> bool:
    return _checks.choice("on_conflict", on_conflict, ("error", "keep_first")) == "keep_first"
