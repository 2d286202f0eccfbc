"""Runs a recipe over one call: learners, then their blend, then calibration, then bounds.

No stage feeds back into an earlier one, so each runs over the whole call in turn. All follow the
same timelines, and so all honour the delay.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._engine.cluster import perform_on_cluster
from .._engine.local import Candidates, Outputs, State, Work, perform
from .._engine.split import some_candidates
from .._result.trace import Detail
from .._runtime import Resources, Runtime, all_cores
from .._spec.options import Options
from .._spec.params import for_engine
from .._stages.recipe import Recipe
from .._text import label_key
from .._types import Floats, Ints
from .call import Call
from .schema import Schema

Arrays = Mapping[str, np.ndarray[Any, Any]]


@dataclass(frozen=True)
class Team:
    """Learners that go through the engine together."""

    members: tuple[int, ...]
    pooled: bool
    fenced: bool
    candidates: Candidates


def teams_of(recipe: Recipe, schema: Schema) -> tuple[Team, ...]:
    kinds: dict[tuple[bool, bool], list[int]] = {}
    for index, learner in enumerate(recipe.learners):
        kinds.setdefault((learner.pooled, learner.fenced), []).append(index)
    levels = [label_key(level) for level in schema.levels]

    def candidates(members: list[int]) -> Candidates:
        stated = [
            for_engine(recipe.learners[index].params, schema.marginals, levels) for index in members
        ]
        return Candidates(stated, len(schema.marginals), len(levels))

    return tuple(
        Team(tuple(members), *kind, candidates(members)) for kind, members in kinds.items()
    )


@dataclass(frozen=True)
class Learned:
    """All that the stages carry from call to call."""

    teams: tuple[State, ...] = ()
    #: The blends' records and the trackers' arrays, by name.
    refinements: Arrays | None = None


@dataclass(frozen=True)
class Product:
    """What a call produced. `selected` and the shares end with a row for each series."""

    predictions: Floats
    selected: Ints
    losses: Floats
    detail: Detail | Callable[[], Detail] | None
    learner_shares: Floats | None = None
    tracker_shares: Floats | None = None


class Pipeline:
    def __init__(
        self,
        recipe: Recipe,
        teams: tuple[Team, ...],
        options: Options,
        call: Call,
        resources: Resources,
        remember: bool,
    ) -> None:
        self._recipe, self._teams, self._options, self._call = recipe, teams, options, call
        self._resources, self._remember = resources, remember
        self._runtime = Runtime(resources.threads or all_cores())
        self._rounds, self._series = len(call.new.time), len(call.schema.series)
        self._before: Arrays = {}
        self._after: dict[str, np.ndarray[Any, Any]] = {}

    def run(self, learned: Learned) -> tuple[Product, Learned]:
        self._before = learned.refinements or {}
        works = self._works(learned)
        results = self._perform(works)
        states = [state for _, state in results]
        if self._recipe.blended:
            product = self._blend_learners(works, results)
            states = [
                replace(state, issued=np.compress(self._call.keep, state.issued, axis=1))
                for state in states
            ]
        else:
            outputs, pooled = results[0][0], self._recipe.pooled
            detail = Detail(self._by_series(outputs.weights, pooled), outputs.crossed)
            product = Product(
                outputs.predictions,
                self._by_series(outputs.selected, pooled),
                outputs.losses[:, self._call.held_count :],
                detail,
            )
        if self._recipe.trackers:
            product = self._calibrate(product)
        elif self._options.lower is not None or self._options.upper is not None:
            np.clip(
                product.predictions,
                self._options.lower,
                self._options.upper,
                out=product.predictions,
            )
        return product, Learned(tuple(states), self._after)

    def _by_series(self, array: np.ndarray[Any, Any], pooled: bool) -> np.ndarray[Any, Any]:
        return _closing_by_series(array, self._series) if pooled else array

    def _works(self, learned: Learned) -> list[Work]:
        call, options, schema = self._call, self._options, self._call.schema
        shape = (len(schema.marginals), len(schema.levels))
        prior = options.prior_for(shape, schema.experts, schema.first_experts)
        settings = {
            name: getattr(options, name)
            for name in ("loss", "gradient", "sort", "forget_loss", "precision")
        }
        fenced: dict[str, Floats] = {}
        works = []
        for team, state in zip(
            self._teams, learned.teams or [None] * len(self._teams), strict=True
        ):
            inputs = call.inputs(int(team.pooled), state.members if state else None, prior)
            if self._recipe.blended:
                inputs = replace(inputs, keep=np.arange(len(inputs.keep)))
            if team.fenced:
                fenced = fenced or {
                    "held": self._fenced(inputs.held),
                    "new": self._fenced(inputs.new),
                }
                inputs = replace(inputs, held=fenced["held"], new=fenced["new"])
            keep_weights = options.keep_weights and not self._recipe.blended
            works.append(
                Work(
                    team.candidates,
                    settings,
                    inputs,
                    state,
                    self._remember,
                    keep_weights,
                    self._resources.budget,
                )
            )
        return works

    def _fenced(self, experts: Floats) -> Floats:
        fenced = experts.copy()
        _core.fence(fenced, self._recipe.fence, self._runtime)
        return fenced

    def _perform(self, works: list[Work]) -> list[tuple[Outputs, State]]:
        results, done = [], 0
        with self._resources.running(
            "Combining", self._rounds * len(self._recipe.learners)
        ) as runtime:
            for work in works:
                part = runtime.after(done)
                client = self._resources.client
                results.append(
                    perform(work, part)
                    if client is None
                    else perform_on_cluster(client, work, self._resources.threads, part)
                )
                done += self._rounds * len(work.candidates)
        return results

    def _grown(self, name: str, shape: tuple[int, ...]) -> Floats:
        """A writable copy of a stored array, with zeros for what has been added since."""
        self._after[name] = array = np.zeros(shape)
        if name in self._before:
            array[: len(self._before[name])] = self._before[name]
        return array

    def _blend(
        self, name: str, rivals: list[Floats], **more: float | None
    ) -> tuple[Floats, Floats]:
        recipe = self._recipe
        timeline = self._call.timelines[int(recipe.pooled)]
        settings = {
            "loss": self._options.loss,
            "forget": recipe.forget,
            "keenness": recipe.keenness,
            "head_start": 1,
        } | more
        record = self._grown(name, (timeline.groups, 3, len(rivals)))
        blended, shares = _core.blend(
            json.dumps(settings), self._call.schema.levels, timeline, rivals, record, self._runtime
        )
        return blended, self._by_series(shares, recipe.pooled)

    def _blend_learners(self, works: list[Work], results: list[tuple[Outputs, State]]) -> Product:
        order = np.argsort([index for team in self._teams for index in team.members])
        rivals = [forecasts for _, state in results for forecasts in state.issued]
        blended, shares = self._blend(
            "learners", [rivals[place] for place in order], head_start=self._recipe.head_start
        )
        losses = np.concatenate([outputs.losses for outputs, _ in results])[
            order, self._call.held_count :
        ]
        detail = partial(
            _blended_detail, self._teams, works, shares, self._options.keep_weights, self._runtime
        )
        return Product(blended, shares.argmax(axis=1), losses, detail, learner_shares=shares)

    def _calibrate(self, product: Product) -> Product:
        call, (_, marginals, levels) = self._call, product.predictions.shape
        rivals = []
        for index, tracker in enumerate(self._recipe.trackers):
            timeline = call.timelines[int(tracker.pooled)]
            offsets = self._grown(
                f"tracker{index}.offsets", (timeline.groups, 2, marginals, levels)
            )
            errors = self._grown(f"tracker{index}.errors", (self._series, marginals, 2))
            issued = self._grown(f"tracker{index}.issued", (len(call.keep), marginals, levels))
            state = (offsets, errors, issued)
            _core.calibrate(
                json.dumps(vars(tracker)),
                call.schema.levels,
                timeline,
                call.series,
                product.predictions,
                state,
                self._runtime,
            )
            self._after[f"tracker{index}.issued"] = issued[call.keep]
            rivals.append(issued)
        bounds = {"lower": self._options.lower, "upper": self._options.upper}
        calibrated, shares = self._blend(
            "trackers", rivals, evidence=self._recipe.evidence, **bounds
        )
        return replace(product, predictions=calibrated, tracker_shares=shares)


def _closing_by_series(array: np.ndarray[Any, Any], series: int) -> np.ndarray[Any, Any]:
    """Repeat a pool's one closing row for each of its series."""
    return np.concatenate([array, np.broadcast_to(array[-1], (series - 1, *array.shape[1:]))])


def _blended_detail(
    teams: tuple[Team, ...], works: list[Work], shares: Floats, history: bool, runtime: Runtime
) -> Detail:
    """Replay the learners one by one: their weights together would not fit where the data do."""
    rounds, marginals, levels, experts = works[0].inputs.new.shape
    series = len(shares) - rounds
    kept_shares = shares if history else shares[rounds:]
    weights = np.zeros((len(kept_shares), marginals, levels, experts))
    crossed, leader = np.zeros((rounds, marginals), bool), shares[:rounds].argmax(axis=1)
    for team, work in zip(teams, works, strict=True):
        inputs = replace(work.inputs, keep=np.full_like(work.inputs.keep, -1))
        replay = replace(work, inputs=inputs, keep_state=False, keep_weights=history)
        for place, learner in enumerate(team.members):
            outputs, _ = perform(some_candidates(replay, slice(place, place + 1)), runtime)
            own = _closing_by_series(outputs.weights, series) if team.pooled else outputs.weights
            own *= kept_shares[:, learner, None, None, None]
            weights += own
            leads = leader == learner
            crossed[leads] = outputs.crossed[leads]
    return Detail(weights, crossed)
