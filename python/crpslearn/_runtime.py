"""Threads, memory and progress: how a job runs, as opposed to what it computes."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from . import _checks
from ._memory import available_memory
from .errors import MemoryLimitError, ParameterError

Progress: TypeAlias = bool | Callable[[int, int], object] | None

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
#: Asking the system takes longer than a job this small.
_ALWAYS_FITS = 50 * 10**6
_SECONDS_BEFORE_A_BAR = 0.3


#: As a number of threads: the calling one, for work too small to be worth waking another.
IN_PLACE = 0


def all_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass(frozen=True)
class Runtime:
    """What the Rust side needs to run one call."""

    threads: int = field(default_factory=all_cores)
    report: Callable[[int], object] | None = None
    #: Calls with the same number share their threads. Zero shares none.
    job: int = 0

    def tell(self, done: int) -> None:
        if self.report:
            self.report(done)

    def after(self, done: int) -> "Runtime":
        """For a part of a job that starts with `done` units behind it."""
        report = self.report
        return replace(self, report=lambda more: report(done + more)) if report else self


@dataclass(frozen=True)
class Resources:
    """A caller's wishes for how jobs run. They change no result, and are not saved."""

    threads: int | None = None
    progress: Progress = None
    memory: int | str | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            _checks.settle(self, threads=_checks.integer("threads", self.threads, 1, 1024))
        if self.progress is not None and not callable(self.progress):
            _checks.flag("progress", self.progress)
        if self.client is not None and not hasattr(self.client, "scatter"):
            raise ParameterError(f"client must be a dask.distributed Client, not {self.client!r}")
        _ = self.budget

    @property
    def budget(self) -> int | None:
        """`memory` in bytes."""
        if self.memory is None:
            return None
        if not isinstance(self.memory, str):
            return int(_checks.number("memory", self.memory, 1))
        found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([kmgt]?)b?\s*", self.memory.lower())
        if not found:
            raise ParameterError(
                f"memory must be bytes or a size like '600MB', not {self.memory!r}"
            )
        return int(float(found[1]) * _UNITS[found[2]])

    @contextmanager
    def running(self, label: str, total: int) -> Iterator[Runtime]:
        with reporter(self.progress, label, total) as report:
            yield Runtime(self.threads or all_cores(), report)


@contextmanager
def reporter(
    progress: Progress, label: str, total: int
) -> Iterator[Callable[[int], object] | None]:
    """Yield a function of the work done so far, or None where nobody is watching."""
    if callable(progress):
        yield lambda done: progress(done, total)
        return
    if progress is False or (progress is None and not (sys.stderr and sys.stderr.isatty())):
        yield None
        return
    started = time.monotonic()
    bars: list[Any] = []
    with ExitStack() as stack:

        def report(done: int) -> None:
            if not bars and time.monotonic() - started > _SECONDS_BEFORE_A_BAR:
                from rich.console import Console
                from rich.progress import Progress as Bar

                bars.append(stack.enter_context(Bar(console=Console(stderr=True), transient=True)))
                bars[0].add_task(label, total=total)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=done)

        yield report


def fits(needed: int, budget: int | None = None) -> bool:
    within_budget = budget is None or needed <= budget
    return within_budget and (needed <= _ALWAYS_FITS or needed <= available_memory())


def require_memory(needed: int, what: str, advice: str, budget: int | None = None) -> None:
    if fits(needed, budget):
        return
    if budget is not None and needed > budget:
        room = f"the budget is {size_text(budget)}"
    else:
        room = f"{size_text(available_memory())} is available"
    raise MemoryLimitError(f"{what} needs {size_text(needed)} of memory, and {room}. {advice}")


def size_text(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
