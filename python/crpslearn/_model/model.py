"""A model as an immutable value: operations return a new one, so a failure changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import polars as pl

from .. import _core
from .._data.labels import Axis, places_of
from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._data.times import describe_tick
from .._result.result import Result
from .._result.trace import Detail, Trace
from .._runtime import Resources
from .._spec.options import Options
from .._spec.params import Params
from .._stages.recipe import Recipe, recipe_for
from .._types import Ints
from ..errors import ConflictError, DataError
from .call import Call, Clocks
from .ledger import Ledger, UpdateReport
from .pipeline import Learned, Pipeline, Product, Team, teams_of
from .schema import Aligned, Schema

#: Squared regrets must fit a float32, and stay clear of its floors.
_SINGLE_RANGE = {"quantile": (1e-5, 1e12), "expectile": (1e-2, 1e6)}


@dataclass(frozen=True)
class Model:
    recipe: Recipe
    options: Options
    schema: Schema
    teams: tuple[Team, ...]
    clocks: Clocks
    ledger: Ledger
    learned: Learned
    #: Forecasts that were dropped while some outcome was still awaited.
    expired: int = 0

    @classmethod
    def first(cls, params: str | tuple[Params, ...], options: Options, rounds: Rounds) -> Self:
        recipe, schema = recipe_for(params, options, rounds.is_panel), Schema.first(rounds)
        ledger = Ledger.empty(len(schema.marginals), len(schema.levels))
        return cls(
            recipe, options, schema, teams_of(recipe, schema), Clocks.empty(), ledger, Learned()
        )

    def with_outcomes(self, outcomes: Outcomes, keep_first: bool) -> tuple[Self, UpdateReport]:
        ledger, report = self.ledger.with_outcomes(outcomes, self.schema, keep_first)
        return replace(self, ledger=ledger), report

    def continuing(self, rounds: Rounds, may_repeat: bool) -> Rounds:
        """Give an array without times the numbers that follow the model's last."""
        if not rounds.labels.numbered or not len(self.clocks.steps):
            return rounds
        if self.schema.time_kind != "number":
            raise DataError(
                "the model's forecasts have dates, so these need theirs: "
                "pass times=… to from_arrays"
            )
        start = int(self.clocks.last_time.max()) + 1
        count = len(rounds.labels.times.ticks)

        entries = self.ledger.entries
        if may_repeat and np.isnan(entries.outcomes[entries.time >= start - count]).all():
            again = rounds.numbered_from(start - count)
            aligned = self.schema.extended(again).aligned(again)
            rows = self.ledger.find(aligned.series, aligned.time)
            if rows.min() >= 0 and self._same(aligned, np.arange(len(rows)), rows).all():
                return again
        return rounds.numbered_from(start)

    def _same(self, aligned: Aligned, rounds: Ints, rows: Ints) -> Any:
        return (
            _core.fingerprints(aligned.values, rounds.tolist())
            == self.ledger.issued.fingerprint[rows]
        )

    def issue(
        self, rounds: Rounds, resources: Resources, *, learn: bool, remember: bool
    ) -> tuple[Self, Result]:
        """Forecast `rounds`. Those issued before get the forecast that they got then."""
        self._check_range(rounds)
        schema = self.schema.extended(rounds)
        aligned = schema.aligned(rounds)
        if not learn:
            aligned = replace(aligned, outcomes=np.full_like(aligned.outcomes, np.nan))
        clocks = self.clocks.grown(len(schema.series))
        is_new = aligned.time > clocks.last_time[aligned.series]
        (fresh,), (repeats,) = is_new.nonzero(), (~is_new).nonzero()
        rows = self._repeated_rows(rounds, aligned, repeats)
        new = aligned.take(fresh) if len(repeats) else aligned
        if self.recipe.pooled and len(fresh) and new.time.min() < clocks.last_time.max():
            raise DataError(
                f"the forecast for {rounds.describe(fresh[new.time.argmin()])} is older than the "
                "pool's latest, at "
                f"{describe_tick(schema.time_kind, clocks.last_time.max())}. "
                "Series that share weights move through time together."
            )
        call = Call(
            schema,
            clocks,
            self.ledger,
            new,
            self.options.weights_of(schema.series),
            self.recipe.clocks,
            self.options.expire if remember else None,
        )
        product, learned = Pipeline(
            self.recipe, self.teams, self.options, call, resources, remember
        ).run(self.learned)
        model = self
        if remember and len(fresh):
            ledger = call.ledger_after(product.predictions, product.selected)
            model = replace(
                self,
                schema=schema,
                clocks=call.clocks,
                ledger=ledger,
                learned=learned,
                expired=self.expired + call.expired,
            )
        if len(repeats):
            product = self._with_repeats(product, fresh, repeats, rows)
        return model, self._result(rounds, schema, aligned, product)

    def _check_range(self, rounds: Rounds) -> None:
        least, most = _SINGLE_RANGE[self.options.loss]
        largest = rounds.survey[1]
        if self.options.precision == "single" and largest and not least <= largest <= most:
            raise DataError(
                f"single precision needs data whose largest value is from {least:g} to {most:g}, "
                f"not {largest:g}; rescale them, or use precision='double'"
            )

    def _repeated_rows(self, rounds: Rounds, aligned: Aligned, repeats: Ints) -> Ints:
        if not len(repeats):
            return repeats
        rows = self.ledger.find(aligned.series[repeats], aligned.time[repeats])
        for round_ in repeats[rows < 0][:1]:
            last = describe_tick(
                self.schema.time_kind, self.clocks.last_time[aligned.series[round_]]
            )
            raise DataError(
                f"the model has moved on to {last}, "
                f"and holds no forecast for {rounds.describe(round_)}. "
                "A forecast made now would know later outcomes; pass only later times."
            )
        for round_ in repeats[~self._same(aligned, repeats, rows)][:1]:
            raise ConflictError(
                f"the forecast for {rounds.describe(round_)} was already issued, "
                "from other values of the experts. Nothing was changed."
            )
        return rows

    def _with_repeats(self, product: Product, fresh: Ints, repeats: Ints, rows: Ints) -> Product:
        """Put the remembered forecasts among the new. Nothing else of them was remembered."""
        order = np.argsort(np.append(fresh, repeats))
        issued, count = self.ledger.issued, len(fresh)
        selected = np.append(product.selected[:count], issued.selected[rows])[order]
        losses = np.append(
            product.losses, np.full((len(product.losses), len(rows)), np.nan), axis=1
        )
        return Product(
            predictions=np.stack([*product.predictions, *issued.predictions[rows]])[order],
            selected=np.append(selected, product.selected[count:]),
            losses=losses[:, order],
            detail=None,
        )

    def _result(self, rounds: Rounds, schema: Schema, aligned: Aligned, product: Product) -> Result:
        """On the data's own marginals and levels, and on all of the model's experts."""
        if list(rounds.labels.experts.keys) != schema.experts:
            name = rounds.labels.experts.frame.columns[0]
            labels = replace(rounds.labels, experts=Axis.of(pl.Series(name, schema.experts)))
            rounds = replace(rounds, labels=labels, values=_cut(aligned.values, aligned.cut))
        trace = Trace(
            candidates=tuple(learner.params for learner in self.recipe.learners),
            selected=product.selected,
            closing=places_of(rounds.labels.series.keys, schema.series) - len(schema.series),
            losses=product.losses,
            detail=None
            if product.detail is None
            else partial(_cut_detail, product.detail, aligned.cut),
            has_history=self.options.keep_weights,
            recipe=self.recipe,
            learner_shares=product.learner_shares,
            tracker_shares=product.tracker_shares,
        )
        options, predictions = self.options, _cut(product.predictions, aligned.cut)
        return Result(
            rounds,
            predictions,
            trace,
            loss=options.loss,
            sort=options.sort,
            bounds=(options.lower, options.upper),
        )


def _cut(array: np.ndarray[Any, Any], cut: tuple[Ints, Ints] | None) -> np.ndarray[Any, Any]:
    return array if cut is None else array.take(cut[0], axis=1).take(cut[1], axis=2)


def _cut_detail(detail: Detail | Callable[[], Detail], cut: tuple[Ints, Ints] | None) -> Detail:
    found = detail if isinstance(detail, Detail) else detail()
    return found if cut is None else Detail(_cut(found.weights, cut), found.crossed[:, cut[0]])
