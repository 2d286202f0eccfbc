"""Reading many files at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..._runtime import all_cores, reporter

_Source = TypeVar("_Source")
_Read = TypeVar("_Read")
#: Each thread holds a whole file, and polars has threads of its own.
_MOST_THREADS = 8


def read_each(read: Callable[[_Source], _Read], sources: Sequence[_Source]) -> list[_Read]:
    """`read` of each source in order, with a progress bar on a terminal.

    The error of the earliest source that fails is raised, and the later ones are not read.
    """
    if len(sources) < 2:
        return [read(source) for source in sources]
    results = []
    pool = ThreadPoolExecutor(min(all_cores(), _MOST_THREADS))
    try:
        with reporter(None, "Reading", len(sources)) as report:
            for result in pool.map(read, sources):
                results.append(result)
                if report:
                    report(len(results))
    finally:
        pool.shutdown(cancel_futures=True)
    return results
