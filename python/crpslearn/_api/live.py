"""`Combiner`: a model that lives on, from call to call and in a file."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, Unpack, get_args

import polars as pl

from .. import _checks
from .._io.forecasts import Forecasts, rounds_in
from .._model import storage
from .._model.contents import Contents
from .._model.earlier import EarlierStates, give_to_owner_of
from .._model.updates import OnConflict, UpdateReport
from .._result.result import Result
from .._runtime import Resources
from .._spec.options import CombineOptions, RunOptions
from .._stages.presets import Specification
from ..errors import ParameterError, StateFileError
from . import operations, reading
from .admission import OnNew
from .combiner import _specified
from .monitoring import Thresholds, pending_of, status_of
from .status import Status


class Combiner:
    """A combination that carries on from call to call, and can be saved in between.

    A call that fails or is interrupted leaves the model as it was, and repeating a call with the
    same labelled data changes nothing.

    Args:
        params: One `Params`, a list of them to select from online, or a preset's name.
        **options: Those of `combine`.

    Raises:
        ParameterError: An argument is of the wrong kind, or out of range.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(days=10))
        >>> model = cl.Combiner()
        >>> history = model.run(data[:9])
        >>> tomorrow = model.predict(data[9:])
        >>> model.update(data[9:]).accepted
        24
    """

    def __init__(self, params: Specification = "auto", **options: Unpack[CombineOptions]) -> None:
        method, (saved, self._resources) = _specified(params, options)
        self._contents = Contents(method, saved)
        self._lock = threading.RLock()

    def read(self, forecasts: Any, observed: Any = None, **options: Any) -> Forecasts:
        """Read forecasts in the way that the model's earlier tables were read.

        Args:
            forecasts: A table or path, or one step's (D, P, K) array on the model's axes.
            observed: A table of their outcomes.
            **options: Those of `Forecasts.read`, where this table differs. The model remembers
                them once it has forecast from the result.

        Returns:
            The data, for `predict` or `run`.

        Raises:
            DataError: The table cannot be read.
        """
        return Forecasts(reading.rounds_of(forecasts, self._contents.model, observed, **options))

    def run(
        self,
        data: Forecasts,
        *,
        on_conflict: OnConflict = "error",
        on_new: OnNew = "auto",
        awake: Any = None,
    ) -> Result:
        """Forecast and learn through `data`, after all that the model has seen.

        Args:
            data: Forecasts with their outcomes, which may also answer earlier forecasts.
            on_conflict: As in `update`.
            on_new: As in `predict`.
            awake: As in `combine`.

        Returns:
            The forecasts, each made from the outcomes known before it.

        Raises:
            DataError: The data do not fit the model, or are older than its last forecast.
            ConflictError: They contradict an outcome or a forecast that it has.
        """
        call = operations.Call(self._resources, _on_new(on_new), awake)
        on_conflict = _on_conflict(on_conflict)
        with self._lock:
            self._contents, result = operations.run(
                self._contents, rounds_in(data), call, on_conflict
            )
            return result

    def predict(
        self,
        forecasts: Any,
        *,
        replace: bool = False,
        dry_run: bool = False,
        on_new: OnNew = "auto",
        allow_gap: bool = False,
        awake: Any = None,
    ) -> Result:
        """Issue and remember a forecast. Outcomes that come with `forecasts` are not learned.

        Args:
            forecasts: A `Forecasts`, a table or path like the last one, or a (D, P, K) array.
                Without a delay of their own they get the model's.
            replace: Reissue the latest forecasts, as if they had never been made. That is
                possible until one of their outcomes has come.
            dry_run: Return the forecast, and leave the model as it is.
            on_new: What to do with marginals and levels that the model does not have. "add"
                takes them on, starting from their neighbours. "refine" moves to a finer grid over
                the same span. "ignore" leaves them out, and "error" refuses them. "auto" adds
                those that most experts give, ignores the others, and refuses what may be a
                renumbering.
            allow_gap: Accept a time far ahead that only a few of the experts have.
            awake: As in `combine`.

        Returns:
            The forecast. The notes of its `data` say what was left out or taken on.

        Raises:
            DataError: The data do not fit the model, or are older than its last forecast.
            ConflictError: The forecast was issued before, from other values of the experts.
        """
        call = operations.Call(self._resources, _on_new(on_new), awake)
        replace, dry_run = _checks.flag("replace", replace), _checks.flag("dry_run", dry_run)
        allow_gap = _checks.flag("allow_gap", allow_gap)
        with self._lock:
            rounds = reading.rounds_of(forecasts, self._contents.model)
            after, result = operations.predict(self._contents, rounds, call, replace, allow_gap)
            if not dry_run:
                self._contents = after
            return result

    def update(
        self, outcomes: Any, *, time: Any = None, on_conflict: OnConflict = "error", **options: Any
    ) -> UpdateReport:
        """Take outcomes, whenever they come and in any order. They are matched by label.

        Revisions that are dated by `as_of` are no conflict. Each outcome is learned as it was
        known at the first forecast that could know it, as in a backtest.

        Args:
            outcomes: A table or path, a `Forecasts`, or one step's array.
            time: The forecast that an array is for. It may be left out when only one forecast
                awaits outcomes.
            on_conflict: What to do with an undated outcome that contradicts an earlier one:
                "error", "keep_first" or "replace".
            **options: How to read a table, where that differs from the model's earlier ones:
                `outcome`, `as_of` and `file_format`. The model remembers them.

        Returns:
            What became of the outcomes, and whether replaced ones had been learned.

        Raises:
            DataError: No outcome belongs to a forecast that the model has issued.
            ConflictError: An outcome contradicts an earlier one.
        """
        on_conflict = _on_conflict(on_conflict)
        with self._lock:
            self._contents, report = operations.update(
                self._contents, outcomes, time, on_conflict, options
            )
            return report

    def retire(
        self, *, experts: Iterable[Any] = (), series: Iterable[Any] = (), forget: bool = False
    ) -> None:
        """Leave these experts and series out of all later data. The model need not have met them.

        Args:
            experts: Their names. The others' weights are rescaled, as for any missing expert.
            series: Their keys; a tuple for a key of several columns.
            forget: Also remove all that the model holds of them, which makes it smaller and
                faster. The latest forecasts can then no longer be replaced.

        Raises:
            DataError: No expert or no series would be left.
        """
        forget = _checks.flag("forget", forget)
        with self._lock:
            self._contents = operations.retire(self._contents, experts, series, forget)

    def reinstate(self, *, experts: Iterable[Any] = (), series: Iterable[Any] = ()) -> None:
        """Take retired experts and series back. Those that were forgotten join as newcomers.

        Args:
            experts: Their names.
            series: Their keys.

        Raises:
            DataError: One of them is not retired.
        """
        with self._lock:
            self._contents = operations.reinstate(self._contents, experts, series)

    def status(
        self, *, stale_after: int = 3, vanished_after: int = 3, behind_by: float = 0.05
    ) -> Status:
        """What the model is, what it waits for, whom it trusts and how it has done.

        Args:
            stale_after: Raise an alert once so many of a series' forecasts in a row have all
                their outcomes overdue.
            vanished_after: Raise one once an expert has missed so many steps in a row.
            behind_by: Raise one if the recent loss exceeds that of equal weights by this share.

        Returns:
            The status, which prints as text and can be written as JSON or as a page.

        Raises:
            ParameterError: A threshold is out of range.
        """
        thresholds = Thresholds(
            _checks.integer("stale_after", stale_after, 1),
            _checks.integer("vanished_after", vanished_after, 1),
            _checks.number("behind_by", behind_by, 0),
        )
        return status_of(self._contents, thresholds)

    @property
    def steps(self) -> int:
        """How many distinct times have been forecast."""
        model = self._contents.model
        return model.ledger.step_count if model else 0

    @property
    def names(self) -> list[str]:
        """The experts met so far, less those that were forgotten."""
        model = self._contents.model
        return list(model.schema.experts) if model else []

    @property
    def expired(self) -> int:
        """How many forecasts were dropped, `expire` steps late, with an outcome still awaited."""
        model = self._contents.model
        return model.ledger.expired if model else 0

    def pending(self) -> pl.DataFrame:
        """The forecasts that await outcomes.

        Returns:
            Their `series` and `time` as text, and how many outcomes are `awaited`.
        """
        return pending_of(self._contents)

    def save(self, path: str | os.PathLike[str], *, keep: int | None = None) -> None:
        """Write the model to one file. Whatever happens, the file is the old one or the new one.

        Args:
            path: The file.
            keep: How many earlier states to keep for `rollback`, in the folder `PATH.earlier`.
                The number is remembered there. By default it is the last one given for this
                file, and none if there was none.

        Raises:
            OSError: The file cannot be written.
        """
        keep = None if keep is None else _checks.integer("keep", keep, 0)
        EarlierStates.of(path).save(storage.dumps(self._contents), keep)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **options: Unpack[RunOptions]) -> Self:
        """Read a saved model.

        Args:
            path: The file that `save` wrote.
            threads: As in `combine`. How a model runs is not saved with it.
            progress: As in `combine`.
            memory: As in `combine`.
            client: As in `combine`.

        Returns:
            The model, ready to carry on.

        Raises:
            StateFileError: The file is missing, damaged, or from a newer release.
            ParameterError: An option is one that is fixed when a model is made.
        """
        if unknown := sorted(options.keys() - RunOptions.__annotations__.keys()):
            raise ParameterError(
                f"{unknown[0]} is fixed when a model is made, and cannot be given to load"
            )
        model = cls(**options)
        model._contents = storage.read_file(path)
        return model

    @classmethod
    def rollback(cls, path: str | os.PathLike[str], steps: int = 1) -> Self:
        """Return a state file to an earlier state, which `save` or a command has kept.

        The state that is left stays in `PATH.earlier/undone.state` until the next rollback.

        Args:
            path: The model's file. It may be damaged or missing.
            steps: How many changes to undo.

        Returns:
            The model as it was then.

        Raises:
            StateFileError: There is no such earlier state, or it is damaged.
        """
        EarlierStates.of(path).roll_back(_checks.integer("steps", steps, 1))
        return cls.load(path)

    @staticmethod
    @contextmanager
    def lock(path: str | os.PathLike[str], timeout: float = 600) -> Iterator[None]:
        """Hold a state file against other processes, from `load` to `save`.

        Args:
            path: The model's file. The lock is `PATH.lock`.
            timeout: The seconds to wait for another process.

        Returns:
            A context manager.

        Raises:
            StateFileError: The time ran out.
        """
        from filelock import FileLock, Timeout

        state = Path(path).expanduser().resolve()
        lock = Path(f"{state}.lock")
        try:
            held = FileLock(lock).acquire(timeout)
        except Timeout:
            raise StateFileError(
                f"{path} is in use by another process; gave up after {timeout:g} s"
            ) from None
        with held:
            give_to_owner_of(state, lock)
            yield

    def __getstate__(self) -> dict[str, Any]:
        resources = self._resources
        progress = None if callable(resources.progress) else resources.progress
        return {
            "saved": storage.dumps(self._contents),
            "threads": resources.threads,
            "progress": progress,
            "memory": resources.memory,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._contents = storage.loads(state["saved"], "the pickled model")
        self._resources = Resources(state["threads"], state["progress"], state["memory"])
        self._lock = threading.RLock()

    def __repr__(self) -> str:
        method = self._contents.method
        what = repr(method) if isinstance(method, str) else f"{len(method):,} candidates"
        return f"Combiner({what}, {self.steps:,} steps, {len(self.names)} experts)"


def contents_of(combiner: Combiner) -> Contents:
    """The one way for the commands to get at what a `Combiner` holds."""
    return combiner._contents  # noqa: SLF001


def _on_conflict(choice: str) -> Any:
    return _checks.choice("on_conflict", choice, get_args(OnConflict))


def _on_new(choice: str) -> Any:
    return _checks.choice("on_new", choice, get_args(OnNew))
