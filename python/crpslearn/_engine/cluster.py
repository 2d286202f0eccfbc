"""Shares the engine's work among the workers of a Dask cluster."""

import pickle
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import import_extra
from .._runtime import Runtime
from ..errors import ParameterError
from .local import Outputs, State, Work, perform
from .split import Groups, join_candidates, join_groups, some_candidates, some_groups

#: More tasks than threads, so that a slow or lost worker holds up little.
_TASKS_PER_THREAD = 2


def _cuts(size: int, parts: int) -> list[slice]:
    edges = np.linspace(0, size, min(size, parts) + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


class _Parcel:
    """Hides a value from Dask, which would otherwise walk through dataclasses and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask's own transport can leave arrays misaligned, which Rust must not read.
        return _unpickled, (pickle.dumps(self.value, protocol=4),)


def _unpickled(raw: bytes) -> _Parcel:
    return _Parcel(pickle.loads(raw))


def _perform_part(data: _Parcel, part: _Parcel) -> tuple[Outputs, State]:
    candidates, state, threads = part.value
    return perform(replace(data.value, candidates=candidates, state=state), Runtime(threads))


def _deliver(parcel: _Parcel) -> _Parcel:
    return parcel


def perform_on_cluster(
    client: Any, work: Work, threads: int | None, runtime: Runtime
) -> tuple[Outputs, State]:
    """Split by series as far as they go, and then by candidates. The result equals `perform`'s."""
    tasks = _task_count(client)
    all_groups = [Groups.of(work, part) for part in _cuts(work.inputs.timeline.groups, tasks)]
    # The candidates of a race are compared as they go, so they stay together.
    parts = 1 if work.settings["race"] else -(-tasks // len(all_groups))
    candidate_cuts = _cuts(len(work.candidates), parts)
    sizes, joined = {}, []
    try:
        for groups in all_groups:
            own = some_groups(work, groups)
            # The data go to the scheduler once, as a task's argument. Scattered data would be
            # lost for good with a worker; a task's result is simply made again.
            bare = replace(own, candidates=own.candidates[:0], state=None)
            data = _submit_quietly(client, _deliver, _Parcel(bare))
            futures = []
            for cut in candidate_cuts:
                part = some_candidates(own, cut)
                futures.append(
                    _submit_quietly(
                        client,
                        _perform_part,
                        data,
                        _Parcel((part.candidates, part.state, threads or 1)),
                    )
                )
                sizes[futures[-1]] = len(part.candidates) * len(groups.new)
            while len(futures) > 1:
                pairs = [futures[index : index + 2] for index in range(0, len(futures), 2)]
                futures = [
                    client.submit(join_candidates, *pair, pure=False) if len(pair) == 2 else pair[0]
                    for pair in pairs
                ]
            joined.append(futures[0])
        _await(client, sizes, runtime)
        return join_groups(work, all_groups, client.gather(joined))
    finally:
        client.cancel([*sizes, *joined])


def task_ranges(client: Any, size: int) -> list[slice]:
    return _cuts(size, _task_count(client))


def map_on_cluster(
    client: Any,
    function: Any,
    tasks: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    runtime: Runtime,
) -> list[Any]:
    """`function` of each task's arguments. `sizes` are their units of progress."""
    futures = [_submit_quietly(client, _call, _Parcel((function, task))) for task in tasks]
    try:
        _await(client, dict(zip(futures, sizes, strict=True)), runtime)
        return [parcel.value for parcel in client.gather(futures)]
    finally:
        client.cancel(futures)


def _call(parcel: _Parcel) -> _Parcel:
    function, arguments = parcel.value
    return _Parcel(function(*arguments))


def _task_count(client: Any) -> int:
    if client.status != "running":
        raise ParameterError(f"the Dask client is {client.status}; connect a new one")
    slots: int = sum(client.nthreads().values())
    if not slots:
        raise ParameterError(
            "the Dask cluster has no workers; wait for them with client.wait_for_workers"
        )
    return slots * _TASKS_PER_THREAD


def _await(client: Any, sizes: dict[Any, int], runtime: Runtime) -> None:
    """Report progress as the futures finish, and let go of each."""
    done = 0
    for future in import_extra("distributed", "cluster").as_completed([*sizes], loop=client.loop):
        done += sizes.pop(future)
        runtime.tell(done)


def _submit_quietly(client: Any, function: Any, *arguments: Any) -> Any:
    """Submit without Dask's advice to scatter large arguments, which is declined above."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(function, *arguments, pure=False)
