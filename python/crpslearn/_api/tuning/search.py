"""The paper's three tuning strategies."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
import polars as pl

from ... import _checks
from ..._io.forecasts import Forecasts, rounds_in
from ..._result.result import Result, combination_in
from ..._runtime import reporter
from ..._spec.grid import varying_parameters
from ..._spec.options import CombineOptions, split_options
from ..._spec.params import Params, Rule
from ...errors import DataError, ParameterError
from ..combiner import combine
from .space import Space

Strategy = Literal["sampling_online", "bayesian_fix", "bayesian_online"]
#: The paper's budgets.
BUDGETS = {"bayesian_fix": 1000, "bayesian_online": 750, "sampling_online": 2500}


@dataclass(frozen=True, eq=False)
class Search:
    """The course of a Bayesian search.

    Attributes:
        candidates: Every proposal, in order.
        losses: Each one's mean loss on the training steps after their burn-in.
        engine_seconds: Time spent running the proposals.
        sampler_seconds: Time spent making them.
    """

    candidates: tuple[Params, ...]
    losses: tuple[float, ...]
    engine_seconds: float
    sampler_seconds: float

    @property
    def best(self) -> Params:
        """The proposal with the least loss."""
        return self.candidates[int(np.argmin(self.losses))]

    def to_polars(self) -> pl.DataFrame:
        """The course of the search as a table.

        Returns:
            A row for each `trial`, with its `loss` and its parameters.
        """
        trials = pl.DataFrame({"loss": self.losses}).with_row_index("trial")
        return trials.with_columns(varying_parameters(self.candidates))


def tune(
    data: Forecasts,
    space: str | Space = "smooth_forget",
    strategy: Strategy = "sampling_online",
    *,
    rule: Rule | None = None,
    budget: int | None = None,
    training: int | None = None,
    burn_in: int | None = None,
    batch_size: int = 8,
    sampler: Any = None,
    seed: int = 0,
    **options: Unpack[CombineOptions],
) -> Result:
    """Combine with parameters from a search, by one of the paper's three strategies.

    Args:
        data: The experts' forecasts and the outcomes.
        space: A `Space`, or one of the paper's: "full", "smooth_forget", "smooth" or "forget".
        strategy: "sampling_online" selects online among a sample of the space, and needs no
            training. "bayesian_fix" searches on the training steps and keeps the best proposal.
            "bayesian_online" selects online among all proposals of that search.
        rule: The rule of every candidate, in place of the space's own.
        budget: How many candidates to try. By default the paper's 2,500, 1,000 or 750.
        training: The steps that a Bayesian search sees. By default 182, or half the data if that is
            less.
        burn_in: Training steps that are not scored; by default 50 of every 182.
        batch_size: How many proposals are run together.
        sampler: Any Optuna sampler; by default a TPE sampler.
        seed: The seed of the sample, or of the default sampler.
        **options: How to learn, and how to run.

    Returns:
        The combination. After a Bayesian strategy it carries the `search`, and its scores leave out
        the training steps.

    Raises:
        DataError: The training steps have no known outcomes.
        ParameterError: An argument is out of range.
        MissingExtraError: A Bayesian strategy needs optuna, which is not installed.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> len(cl.tune(data, "smooth_forget", budget=8).candidates)
        8
    """
    _checks.choice("strategy", strategy, BUDGETS)
    space = space if isinstance(space, Space) else Space.named(space)
    if rule is not None:
        space = replace(space, base=replace(space.base, rule=rule))
    budget = BUDGETS[strategy] if budget is None else _checks.integer("budget", budget, 1)
    if strategy == "sampling_online":
        return combine(data, space.sample(budget, seed=seed), **options)
    training, burn_in = training_window(data, training, burn_in)
    search = bayesian_search(
        data, space, budget, (training, burn_in), batch_size, sampler, seed, options
    )
    result = combine(
        data, search.best if strategy == "bayesian_fix" else search.candidates, **options
    )
    result.tuned_steps, result.search = training, search
    return result


def training_window(data: Forecasts, training: int | None, burn_in: int | None) -> tuple[int, int]:
    steps = len(rounds_in(data).labels.times.ticks)
    if steps < 2:
        raise DataError("tuning needs at least two steps")
    training = (
        min(182, steps // 2)
        if training is None
        else _checks.integer("training", training, 1, steps - 1)
    )
    return training, training * 50 // 182 if burn_in is None else _checks.integer(
        "burn_in", burn_in, 0, training - 1
    )


def bayesian_search(
    data: Forecasts,
    space: Space,
    budget: int,
    window: tuple[int, int],
    batch_size: int,
    sampler: Any,
    seed: int,
    options: CombineOptions,
) -> Search:
    optuna = _checks.import_extra("optuna", "tune")
    batch_size, (training, burn_in) = _checks.integer("batch_size", batch_size, 1), window
    if sampler is None:
        sampler = optuna.samplers.TPESampler(seed=_checks.integer("seed", seed, 0, 2**32 - 1))
    elif not isinstance(sampler, optuna.samplers.BaseSampler):
        raise ParameterError(f"sampler must be an Optuna sampler, not {sampler!r}")
    # Only what the first step after the training would know may steer the search.
    rounds = rounds_in(data[:training])
    late = rounds.known_at > rounds_in(data).labels.times.ticks[training]
    rounds = rounds.same_values(reported=np.where(late, np.nan, rounds.reported))
    scored = rounds.step >= burn_in
    if np.isnan(rounds.reported[scored]).all():
        raise DataError(f"steps {burn_in} to {training} have no known outcomes to tune on")
    saved, resources = split_options(options)
    importance = saved.weights_of(rounds.labels.series.keys)[rounds.series[scored]]
    quiet = options | CombineOptions(keep_weights=False, progress=False, race=False)
    spans = {
        name: optuna.distributions.FloatDistribution(span.low, span.high)
        for name, span in space.ranges.items()
    }

    candidates, losses, engine_seconds, started = (
        list[Params](),
        list[float](),
        0.0,
        time.perf_counter(),
    )
    with _without_logging(optuna), reporter(resources.progress, "Searching", budget) as report:
        study = optuna.create_study(sampler=sampler, direction="minimize")
        while len(candidates) < budget:
            count = min(batch_size, budget - len(candidates))
            with _naming_failures_of(sampler):
                trials = [study.ask(spans) for _ in range(count)]
            proposals = [space.params_at(trial.params) for trial in trials]
            before = time.perf_counter()
            by_round = combination_in(combine(Forecasts(rounds), proposals, **quiet)).trace.losses
            engine_seconds += time.perf_counter() - before
            found = np.average(by_round[scored], axis=0, weights=importance).tolist()
            with _naming_failures_of(sampler):
                for trial, loss in zip(trials, found, strict=True):
                    study.tell(trial, loss)
            candidates += proposals
            losses += found
            if report:
                report(len(candidates))
    return Search(
        tuple(candidates),
        tuple(losses),
        engine_seconds,
        time.perf_counter() - started - engine_seconds,
    )


@contextmanager
def _naming_failures_of(sampler: Any) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as cause:
        name = type(sampler).__name__
        # A sampler that has tried all its points asks the study to stop, which only Optuna's own
        # loop allows.
        if "Study.stop" in str(cause):
            raise ParameterError(
                f"the sampler {name} ran out of points before the budget was spent. "
                "To try every point of a grid, pass grid(…) to combine."
            ) from cause
        raise ParameterError(f"the sampler {name} cannot search this space: {cause}") from cause


@contextmanager
def _without_logging(optuna: Any) -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
