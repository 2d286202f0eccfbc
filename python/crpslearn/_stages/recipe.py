"""A list of stages, and running it a stretch of steps at a time.

No stage feeds back into an earlier one, so a stage can work on one stretch while the stage before
it works on the next. The results do not depend on where the cuts are.
"""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._runtime import Runtime, require_memory
from .._types import Ints
from .blend import Blend
from .learn import Learn
from .stage import KINDS, Arrays, Stage
from .stretch import Rival, Stretch

#: The bytes that a stretch should take: enough to hide the cost of a cut, and no more.
STRETCH_BYTES = 48 * 10**6
_MOST_AT_ONCE = 4
_JOBS = itertools.count(1)

#: The forecast, and each stage's record.
Product = tuple[Rival, list[Arrays]]


@dataclass(frozen=True)
class Recipe:
    stages: tuple[Stage, ...]

    @property
    def poolings(self) -> set[bool]:
        """The timelines in use: True for the pool's, and False for each series' own."""
        return {stage.pooled for stage in self.stages if stage.state_axes()}

    @property
    def chooser(self) -> int:
        """The stage that chooses among the candidates: their blend, or else the one learner."""
        blends = [
            isinstance(it, Blend) and it.of in ("learners", "candidates") for it in self.stages
        ]
        return (blends if any(blends) else [isinstance(it, Learn) for it in self.stages]).index(
            True
        )

    @property
    def has_one_learner(self) -> bool:
        return isinstance(self.stages[self.chooser], Learn)

    @property
    def candidates(self) -> tuple[Any, ...]:
        return tuple(each for stage in self.stages for each in stage.candidates)

    def saved(self) -> list[dict[str, Any]]:
        return [{"kind": stage.kind} | stage.saved() for stage in self.stages]

    @classmethod
    def from_saved(cls, saved: Sequence[dict[str, Any]]) -> Self:
        return cls(tuple(KINDS[each["kind"]].from_saved(each) for each in saved))

    def run(
        self, whole: Stretch, time: Ints, states: Sequence[Arrays]
    ) -> tuple[Rival, list[Arrays], list[Arrays]]:
        """The forecast and each stage's record for the new rounds, and each stage's next state."""
        edges, at_once = self._cuts(whole, time)
        handed = [_settled(state) for state in states or [{}] * len(self.stages)]
        if len(edges):
            parts = self._through_stretches(whole, whole.cut(time, edges), handed, at_once)
            forecast, records, rows = self._joined(whole, parts)
        else:
            before, handed = handed, [Future() for _ in handed]
            forecast, records = self._through_stages(whole, before, handed)
        states = [state.result() for state in handed]
        if len(edges) and whole.keep is not None:
            # A stretch has its rounds in order of time, and a ledger in the order that they came.
            order = np.argsort(rows[whole.keep[rows]])
            states = [
                stage.taken(state, {"round": order, "kept round": order})
                for stage, state in zip(self.stages, states, strict=True)
            ]
        for stage, record in zip(self.stages, records, strict=True):
            record |= {name: record[name][whole.held :] for name in _by_round(stage)}
        forecast = replace(forecast, values=forecast.values[whole.held :])
        return forecast, records, states

    def _through_stages(
        self, stretch: Stretch, before: list[Future[Arrays]], after: list[Future[Arrays]]
    ) -> Product:
        records, runtime, done = [], stretch.runtime, 0
        needs_raw = any(isinstance(stage, Learn) and stage.raw for stage in self.stages)
        for stage, state, next_state in zip(self.stages, before, after, strict=True):
            stretch = replace(stretch, runtime=runtime.after(done))
            stretch, arrays = stage.run(stretch, state.result())
            if not needs_raw:
                stretch = replace(stretch, raw_experts=stretch.experts)
            kept = None if stretch.keep is None else {"round": np.flatnonzero(stretch.keep)}
            next_state.set_result(stage.taken(arrays, kept) if kept else {})
            named = (*stage.record_axes(), "names")
            records.append({name: arrays[name] for name in named if name in arrays})
            done += len(stage.candidates) * (len(stretch.series) - stretch.held)
            runtime.tell(done)
        return stretch.rivals[0], records

    def _through_stretches(
        self,
        whole: Stretch,
        stretches: Iterator[tuple[Ints, Stretch]],
        states: list[Future[Arrays]],
        at_once: int,
    ) -> Iterator[tuple[Ints, int, Product]]:
        """Each stretch's rows, how many are held, and its product. `states` ends as the last's."""
        stopped: list[BaseException] = []

        def stop_if_asked(_: int) -> None:
            if stopped:
                raise stopped[0]

        def with_experts(stretch: Stretch, rows: Ints) -> Stretch:
            experts = whole.experts.take(rows, axis=0)
            return replace(stretch, experts=experts, raw_experts=experts, runtime=runtime)

        def work(
            rows: Ints, stretch: Stretch, before: Any, after: Any
        ) -> tuple[Ints, int, Product]:
            try:
                # Unnamed here, the experts are freed as soon as a stage has replaced them.
                product = self._through_stages(with_experts(stretch, rows), before, after)
                return rows, stretch.held, product
            except BaseException as error:
                for state in after:
                    if not state.done():
                        state.set_exception(error)
                raise

        runtime = Runtime(whole.runtime.threads, stop_if_asked, next(_JOBS))
        running: deque[Future[tuple[Ints, int, Product]]] = deque()
        with ThreadPoolExecutor(at_once) as threads:
            try:
                for rows, stretch in stretches:
                    before, states[:] = states[:], [Future() for _ in states]
                    running.append(threads.submit(work, rows, stretch, before, states[:]))
                    # One more waits its turn, unless that would keep a second core busy.
                    if len(running) > at_once or at_once == 1:
                        yield running.popleft().result()
                while running:
                    yield running.popleft().result()
            except BaseException:
                stopped.append(KeyboardInterrupt())
                raise

    def _joined(
        self, whole: Stretch, parts: Iterator[tuple[Ints, int, Product]]
    ) -> tuple[Rival, list[Arrays], Ints]:
        """The product of the whole, and the last stretch's rows."""
        count, done = len(whole.series), 0
        totals: list[Arrays] = [{} for _ in self.stages]
        joined: Arrays = {}
        for rows, held, (forecast, records) in parts:
            new = {"values": forecast.values[held:], "crossed": forecast.crossed}
            if forecast.weights is not None:
                shape = (len(rows) - held, *forecast.values.shape[1:], whole.experts.shape[3])
                new["weights"] = np.broadcast_to(forecast.weights, shape)
            for name, array in new.items():
                _full_size(joined, name, array, count)[rows[held:]] = array
            for stage, total, record in zip(self.stages, totals, records, strict=True):
                for name in _by_round(stage):
                    _full_size(total, name, record[name], count)[rows] += record.pop(name)
                total |= record
            done += (len(rows) - held) * len(self.candidates)
            whole.runtime.tell(done)
        history = joined["weights"][whole.held :] if "weights" in joined else None
        crossed = joined["crossed"][whole.held :]
        return (
            replace(forecast, values=joined["values"], crossed=crossed, weights=history),
            totals,
            rows,
        )

    def _cuts(self, whole: Stretch, time: Ints) -> tuple[Ints, int]:
        """The times that start a later stretch, and how many stretches may be under way at once."""
        makers = sum(name[:6] == "issued" for stage in self.stages for name in stage.state_axes())
        budget, (_, *cells, experts) = whole.resources.budget, whole.experts.shape
        if makers == 1 and isinstance(self.stages[0], Learn):
            return time[:0], 1
        forecast_bytes, history = 8 * cells[0] * cells[1], whole.wants_history
        round_bytes = forecast_bytes * (makers + experts * (2 + history * len(self.candidates)))
        uncut = round_bytes * len(whole.series)
        if uncut < min(STRETCH_BYTES, budget or STRETCH_BYTES) // 2:
            return time[:0], 1
        times, counts = np.unique(time, return_counts=True)
        states = sum(stage.state_bytes(whole) for stage in self.stages)
        due = max(int((it.last_due - it.step).max()) for it in whole.timelines.values())
        step_bytes = int(counts.max(initial=1)) * round_bytes
        least = min(uncut, step_bytes * (1 + min(max(due, 1), len(times))))
        fixed = len(time) * (forecast_bytes * (1 + history * experts) + 8 * (6 * cells[0] + 64))
        # Each cut copies the states and repeats the held rounds.
        room = max(STRETCH_BYTES, 2 * states, 3 * least)
        # One more than the threads fills the gaps where a stretch waits for the one before it.
        threads, affordable = whole.runtime.threads, max(3, 3 * whole.experts.nbytes // (2 * room))
        at_once = min(threads + 1, _MOST_AT_ONCE, affordable) if threads > 1 else 1
        if budget is not None:
            at_once = at_once if budget > fixed + (at_once + 1) * (room + states) else 1
            room = min(room, (budget - fixed) // (at_once + 1) - states)
        is_cut = uncut > max(room, least + 2 * states) and len(times) > 1
        require_memory(
            fixed + (least + 2 * states if is_cut else uncut),
            f"combining {len(time):,} × {cells[0]} × {cells[1]} × {experts} forecasts",
            "Take fewer series at a time.",
            budget,
        )
        if not is_cut:
            return time[:0], 1
        part = (counts.cumsum() - counts) * round_bytes // max(room - least + step_bytes, 1)
        return times[1:][np.diff(part) > 0], at_once


def _by_round(stage: Stage) -> list[str]:
    return [name for name, axes in stage.record_axes().items() if axes[0] == "round"]


def _full_size(arrays: Arrays, name: str, part: np.ndarray[Any, Any], count: int) -> Any:
    if name not in arrays:
        arrays[name] = np.zeros((count, *part.shape[1:]), part.dtype)
    return arrays[name]


def _settled(state: Arrays) -> Future[Arrays]:
    future: Future[Arrays] = Future()
    future.set_result(state)
    return future
