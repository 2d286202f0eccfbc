"""A model as an immutable value: operations return a new one, so a failure changes nothing."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .. import _core
from .._data.labels import places_of
from .._data.outcomes import Outcomes
from .._data.rounds import Rounds
from .._data.times import describe_tick
from .._runtime import Resources, Runtime, all_cores
from .._spec.options import Options
from .._stages.presets import Method, recipe_for
from .._stages.recipe import Recipe
from .._stages.stage import Arrays
from .._stages.stretch import Stretch
from .._text import some
from .._types import NO_TIME, Bools, Floats, Ints
from ..errors import ConflictError, DataError, ParameterError
from . import running
from .as_rounds import no_rounds, with_earlier
from .ledger import Entries, Ledger, one_by_one
from .schedule import after_learning, joining_steps, scheduled
from .schema import Schema
from .trace import Trace
from .track import Scored, Track
from .updates import OnConflict, UpdateReport, entered

#: Squared regrets must fit a float32, and stay clear of its floors.
_SINGLE_RANGE = dict.fromkeys(("quantile", "absolute", "percentage"), (1e-5, 1e12))
_SINGLE_RANGE |= dict.fromkeys(("expectile", "square"), (1e-2, 1e6))


@dataclass(frozen=True)
class Model:
    recipe: Recipe
    options: Options
    schema: Schema
    ledger: Ledger
    track: Track
    #: One for each stage; none before the first forecast.
    states: tuple[Arrays, ...] = ()

    @classmethod
    def first(cls, method: Method, options: Options, rounds: Rounds) -> Self:
        schema = Schema.first(rounds)
        recipe = recipe_for(method, options, rounds.is_panel, schema.levels)
        ledger = Ledger.empty(len(schema.marginals), len(schema.levels))
        return cls(
            recipe, options, schema, ledger, Track.empty(len(options.levels or schema.levels))
        )

    def with_outcomes(
        self, outcomes: Outcomes, on_conflict: OnConflict
    ) -> tuple[Self, UpdateReport]:
        ledger, report = entered(outcomes, self.ledger, self.schema, on_conflict)
        return self if ledger is self.ledger else replace(self, ledger=ledger), report

    def continuing(self, rounds: Rounds, may_repeat: bool, replaces: bool = False) -> Rounds:
        """Give an array without times the numbers that follow the model's last."""
        if not rounds.labels.numbered or not self.states:
            return rounds
        if self.schema.time_kind != "number":
            raise DataError(
                "the model's forecasts have dates, so these need theirs: "
                "pass times=… to from_arrays"
            )
        start, count = int(self.ledger.last_time.max()) + 1, len(rounds.labels.times.ticks)
        if replaces:
            return rounds.numbered_from(start - count)
        entries = self.ledger.entries
        if may_repeat and np.isnan(entries.outcomes[entries.time >= start - count]).all():
            again = rounds.numbered_from(start - count)
            schema = self.schema.extended(again)
            series = places_of(again.labels.series.keys, schema.series)[again.series]
            rows = self.ledger.find(series, again.time)
            checksums = _core.fingerprints(schema.experts_in(again)[0], list(range(len(rows))))
            if rows.min() >= 0 and (checksums == entries.fingerprint[rows]).all():
                return again
        return rounds.numbered_from(start)

    def issue(
        self,
        rounds: Rounds,
        resources: Resources,
        *,
        learn: bool,
        remember: bool,
        awake: Floats | None = None,
    ) -> tuple[Self, Floats, Trace]:
        """Forecast `rounds`. Those issued before get the forecast that they got then."""
        self._check_range(rounds)
        schema = self.schema.extended(rounds)
        ledger = self.ledger.grown(len(schema.series), len(schema.experts))
        model = replace(self, schema=schema, ledger=ledger)
        experts, present = schema.experts_in(rounds)
        outcomes = rounds.reported if learn else np.full_like(rounds.reported, np.nan)
        given = Entries.of(
            places_of(rounds.labels.series.keys, schema.series)[rounds.series],
            rounds.time,
            np.array(schema.delay),
            schema.widened(rounds, rounds.known_at, NO_TIME),
            schema.widened(rounds, rounds.target, NO_TIME),
            schema.widened(rounds, rounds.exists, False),
            schema.widened(rounds, outcomes, np.nan),
        )
        is_new = given.time > ledger.last_time[given.series]
        earlier = ledger.entries.take(model._repeated_rows(rounds, given, experts, is_new))  # noqa: SLF001
        awake = self._confidence(
            awake, places_of(rounds.labels.experts.keys, schema.experts), present.shape
        )
        if not is_new.all():
            experts, present, awake = experts[is_new], present[is_new], awake[is_new]
        after, predictions, trace = model._issue_new(  # noqa: SLF001
            rounds, given.take(is_new), experts, present, awake, resources, remember
        )
        if not is_new.all():
            predictions, trace = _with_repeats(predictions, trace, earlier, is_new)
        if remember:
            trace = replace(trace, with_earlier=partial(with_earlier, schema, ledger, rounds))
        return after if is_new.any() else self, schema.narrowed(rounds, predictions), trace

    @property
    def issued_levels(self) -> list[float]:
        return self.options.levels or self.schema.levels

    def can_issue(self, rounds: Rounds) -> Bools:
        """Which rounds are next in time, or are repeats of what was issued."""
        schema = self.schema.extended(rounds)
        ledger = self.ledger.grown(len(schema.series), len(schema.experts))
        series = places_of(rounds.labels.series.keys, schema.series)[rounds.series]
        in_turn = rounds.time > ledger.last_time[series]
        if True in self.recipe.poolings:
            in_turn &= rounds.time >= ledger.last_time.max()
        rows = ledger.find(series, rounds.time)
        checksums = _core.fingerprints(schema.experts_in(rounds)[0], list(range(len(rows))))
        can: Bools = in_turn | ((rows >= 0) & (checksums == ledger.entries.fingerprint[rows]))
        return can

    def current_weights(self) -> Floats:
        """By series, marginal, level and expert, once the outcomes in hand are learned."""
        rounds, count = no_rounds(self.schema), len(self.schema.experts)
        new, present = self.ledger.entries.take(rounds.series), np.zeros((0, count), bool)
        quietly = Resources(progress=False)
        awake = np.ones(present.shape)
        *_, trace = self._issue_new(rounds, new, rounds.values, present, awake, quietly, False)
        assert trace.final_weights is not None
        return trace.final_weights

    def track_so_far(self) -> Track:
        """The track record, with the outcomes that have come and are still to be learned."""
        entries = self.ledger.entries.take(self.ledger.is_open)
        outcomes = np.where(entries.is_learned, np.nan, entries.outcomes)
        scored = Scored(entries.time, self.ledger.experts, list(entries.predictions), outcomes)
        return self.track.with_scores(scored, np.array(self.issued_levels), self.options)

    def _issue_new(
        self,
        rounds: Rounds,
        new: Entries,
        experts: Floats,
        present: Bools,
        awake: Floats,
        resources: Resources,
        remember: bool,
    ) -> tuple[Self, Floats, Trace]:
        schema, options, recipe, held = self.schema, self.options, self.recipe, self.ledger.experts
        weights = options.weights_of(schema.series)
        ledger, timelines = scheduled(self.ledger.as_known(new.time), new, weights, recipe.poolings)
        was_open, shape = ledger.is_open, (len(schema.marginals), len(schema.levels))
        series = ledger.entries.series[was_open]
        if remember:
            was_learned = ledger.entries.is_learned
            ledger, remembered = after_learning(ledger, timelines, options.expire)
        replays = options.keep_weights and not recipe.has_one_learner
        if len(held) or (replays and remember and rounds.labels.layout == "arrays"):
            # The weight history is worked out later, and a daily loop may fill its array again.
            experts = np.concatenate([held, experts])
        whole = Stretch(
            options=options,
            marginals=schema.marginals,
            levels=np.array(schema.levels),
            prior=options.prior_for(shape, schema.experts, schema.first_experts, not self.states),
            starting_regret=options.regret_for(shape, len(schema.experts), schema.first_experts),
            awake=np.concatenate([np.ones((len(held), awake.shape[1])), awake]),
            experts=experts,
            raw_experts=experts,
            rivals=(),
            bounds=options.bounds,
            series=series,
            series_count=len(schema.series),
            is_panel=rounds.is_panel,
            held=len(held),
            timelines=timelines,
            joined={pooled: joining_steps(it, present) for pooled, it in timelines.items()},
            keep=ledger.is_open[was_open] if remember else None,
            wants_history=options.keep_weights and not replays,
            resources=resources,
            runtime=Runtime(resources.threads or all_cores()),
        )
        predictions, trace, states = running.run(
            recipe, self.states, whole, new.time, schema, rounds
        )
        if not remember:
            return self, predictions, trace

        entries = ledger.entries
        taught = np.where(entries.is_learned & ~was_learned, entries.outcomes, np.nan)[was_open]
        issued = [*self.ledger.entries.predictions[self.ledger.is_open], *predictions]
        scored = Scored(entries.time[was_open], experts, issued, taught)
        track = self.track.with_submissions(new.time, present)
        track = track.with_scores(scored, np.array(self.issued_levels), options)

        ledger = ledger.undated(self.ledger).keeping(remembered, experts[whole.keep])
        entries = ledger.entries
        rows = np.flatnonzero(remembered[len(remembered) - len(new.time) :])
        if len(rows):
            entries.fingerprint[-len(rows) :] = _core.fingerprints(
                experts, (rows + len(held)).tolist()
            )
            entries.selected[-len(rows) :] = trace.selected[rows]
            entries.predictions[-len(rows) :] = one_by_one(predictions[rows])
        after = replace(self, ledger=ledger, track=track, states=tuple(states))
        return after, predictions, trace

    def _confidence(self, awake: Floats | None, places: Ints, shape: tuple[int, ...]) -> Floats:
        """`awake` on all of the model's experts, among whom the data's stand at `places`."""
        confidence = np.ones(shape)
        if awake is None:
            return confidence
        if not self.recipe.has_one_learner:
            raise ParameterError("awake needs explicit Params, or a preset that stands for one")
        confidence[:, places] = awake
        return confidence

    def _check_range(self, rounds: Rounds) -> None:
        if self.options.precision == "double":
            return
        (least, most), largest = _SINGLE_RANGE[self.options.loss], rounds.survey[1]
        if largest and not least <= largest <= most:
            raise DataError(
                f"single precision needs data whose largest value is from {least:g} to {most:g}, "
                f"not {largest:g}; rescale them, or use precision='double'"
            )

    def _repeated_rows(
        self, rounds: Rounds, given: Entries, experts: Floats, is_new: Bools
    ) -> Ints:
        """The ledger's rows of the rounds that are not new. Refuses what cannot be issued now."""
        ledger, repeats, kind = self.ledger, np.flatnonzero(~is_new), self.schema.time_kind
        rows = ledger.find(given.series[repeats], given.time[repeats]) if len(repeats) else repeats
        if (rows < 0).any():
            first = repeats[rows < 0][0]
            last = describe_tick(kind, ledger.last_time[given.series[first]])
            whose = np.array(rounds.labels.experts.keys)[rounds.survey[0][first] > 0].tolist()
            raise DataError(
                f"the model has moved on to {last}, "
                f"and holds no forecast for {rounds.describe(first)} (from {some(whose, 3)}). "
                "A forecast made now would know later outcomes; pass only later times. "
                "If the model's last time is a mistake, undo it with crpslearn rollback."
            )
        changed = _core.fingerprints(experts, repeats.tolist()) != ledger.entries.fingerprint[rows]
        if changed.any():
            raise ConflictError(
                f"the forecast for {rounds.describe(repeats[changed][0])} was already issued, "
                "from other values of the experts. Nothing was changed. The latest forecasts can "
                "be reissued with replace=True or --replace until an outcome of theirs has come; "
                "for others, go back with crpslearn rollback."
            )
        behind = is_new & (given.time < ledger.last_time.max())
        if True in self.recipe.poolings and behind.any():
            raise DataError(
                f"the forecast for {rounds.describe(int(behind.argmax()))} is older than the "
                f"pool's latest, at {describe_tick(kind, ledger.last_time.max())}. "
                "Series that share weights move through time together."
            )
        return rows


def _with_repeats(
    predictions: Floats, trace: Trace, earlier: Entries, is_new: Bools
) -> tuple[Floats, Trace]:
    """Put the remembered forecasts among the new. Nothing else of them was remembered."""

    def merged(new: np.ndarray[Any, Any], old: Any) -> Any:
        both = np.empty((len(is_new), *new.shape[1:]), new.dtype)
        both[is_new], both[~is_new] = new, old
        return both

    selected, losses = merged(trace.selected, earlier.selected), merged(trace.losses, np.nan)
    trace = Trace(trace.candidates, selected, trace.final_selected, losses, None, None, None)
    return merged(predictions, np.stack(list(earlier.predictions))), trace
