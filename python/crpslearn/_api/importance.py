"""`importance`: what each expert adds to the combination."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from itertools import combinations
from typing import Any, Literal, Unpack

import numpy as np
import polars as pl

from .. import _checks
from .._data.rounds import Rounds
from .._io.forecasts import Forecasts, rounds_in
from .._result.combination import first_scored
from .._result.losses import cell_losses, ratio
from .._result.result import combination_in
from .._result.significance import cosine_error, least_steps
from .._runtime import reporter
from .._spec.options import CombineOptions, split_options
from .._stages.presets import Specification
from .._types import Floats
from ..errors import DataError, DataWarning
from .combiner import combine

#: The summed loss of some experts' combination, by step.
Losses = Callable[[frozenset[int]], Floats]


def importance(
    data: Forecasts,
    params: Specification = "auto",
    *,
    method: Literal["leave_one_out", "shapley"] = "leave_one_out",
    samples: int = 20,
    seed: int = 0,
    burn_in: int = 0,
    **options: Unpack[CombineOptions],
) -> pl.DataFrame:
    """How much each expert lowers the combination's mean loss: which models can I stop running?

    The combination is run again on subsets of the experts. A cell that none of a subset forecast
    is charged the mean loss of the single experts there.

    Args:
        data: The experts' forecasts and the outcomes.
        params: How to combine, as for `combine`.
        method: "leave_one_out" gives the rise in loss when that expert alone is dropped. Two near
            copies both get about 0, so drop one expert at a time. "shapley" shares out the whole
            gain over an average single expert, and copies get equal parts.
        samples: For "shapley", how many random orders of the experts to try, in pairs of opposite
            ones. Each costs a run for every expert. Where every subset takes no more runs than
            that, the values are exact.
        seed: Of those orders.
        burn_in: How many of the first steps to leave out of the scores.
        **options: As for `combine`.

    Returns:
        A row for each `expert`, the most useful first. `importance` is in units of the mean loss,
        and `relative` is that over the whole combination's loss. `low` and `high` bound a 95%
        interval, which allows for chance in time and in the sampling; they are null if there are
        too few steps.

    Raises:
        DataError: There is only one expert, or no outcome to score.
        ParameterError: An argument or option is out of range.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(40))
        >>> cl.importance(data).columns
        ['expert', 'importance', 'relative', 'low', 'high']
    """
    is_shapley = _checks.choice("method", method, ("leave_one_out", "shapley")) == "shapley"
    pairs = (_checks.integer("samples", samples, 3) + 1) // 2
    random = np.random.default_rng(_checks.integer("seed", seed))
    saved, resources = split_options(options)
    rounds = rounds_in(data)
    count = len(rounds.labels.experts)
    if count < 2:
        raise DataError("importance compares experts, and the data have only one")
    is_exact = 2**count <= 2 * pairs * count
    runs = (2**count if is_exact else 2 * pairs * count) if is_shapley else count + 1

    everyone, sampling_error = frozenset(range(count)), np.zeros(count)
    with reporter(resources.progress, "Leaving experts out", runs) as report:
        losses, cells = _losses_of_subsets(rounds, params, burn_in, dict(options), report)
        if not is_shapley:
            gains = np.array([losses(everyone - {it}) - losses(everyone) for it in range(count)])
        elif is_exact:
            gains = _exact_shapley(losses, count)
        else:
            draws = np.array([_along(losses, random.permutation(count)) for _ in range(pairs)])
            if saved.prior is None and saved.R0 is None:
                draws = _shared_among_copies(draws, rounds)
            gains = draws.mean(axis=0)
            sampling_error = draws.sum(axis=2).std(axis=0, ddof=1) / math.sqrt(pairs) / cells.sum()

    values, loss = gains.sum(axis=1) / cells.sum(), losses(everyone).sum() / cells.sum()
    horizon = int(data.delay.max()) + 1
    reach = _reach(gains[:, cells > 0] / cells[cells > 0].mean(), horizon, sampling_error, pairs)
    columns = {
        "expert": list(rounds.labels.experts.keys),
        "importance": values,
        "relative": ratio(values, np.full(count, loss)),
        "low": values - reach,
        "high": values + reach,
    }
    table = pl.DataFrame(columns, nan_to_null=True)
    return table.sort("importance", descending=True, maintain_order=True)


def _losses_of_subsets(
    rounds: Rounds,
    params: Specification,
    burn_in: int,
    options: dict[str, Any],
    report: Callable[[int], object] | None,
) -> tuple[Losses, Floats]:
    """The losses of any subset, each worked out once, and how many cells each step scores."""
    names = rounds.labels.experts.keys
    first = first_scored(rounds, burn_in, 0)
    params = params if isinstance(params, str) or not np.iterable(params) else list(params)
    options |= {"keep_weights": False, "progress": False}
    whole = combination_in(combine(Forecasts(rounds), params, **options))

    def by_cell(forecast: Floats) -> Floats:
        return cell_losses(whole.rounds, np.ascontiguousarray(forecast), whole.loss)

    total, present = np.zeros((2, *whole.predictions.shape))
    for expert in np.moveaxis(whole.rounds.values, 3, 0):
        own = by_cell(expert.clip(*whole.bounds) if whole.bounds != (None, None) else expert)
        total, present = total + np.nan_to_num(own), present + ~np.isnan(own)
    single = ratio(total, present)
    single[rounds.step < first] = np.nan
    if np.isnan(single).all():
        raise DataError("no forecast after the burn-in has an outcome, so nothing can be scored")

    def by_step(cells: Any) -> Floats:
        by_round = np.where(np.isnan(single), 0, cells).sum(axis=(1, 2))
        return np.bincount(rounds.step, by_round).astype(np.float64)

    @cache
    def losses(subset: frozenset[int]) -> Floats:
        if report:
            report(losses.cache_info().currsize)
        if not subset:
            return by_step(single)
        kept, predictions = sorted(subset), whole.predictions
        if len(kept) < len(names):
            part = rounds.of_experts(rounds.values[..., kept], [names[index] for index in kept])
            own = _for_experts(options, kept, names)
            # The gaps that a subset leaves are no fault of the data.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                predictions = combination_in(combine(Forecasts(part), params, **own)).predictions
        cells = by_cell(predictions)
        return by_step(np.where(np.isnan(cells), single, cells))

    return losses, by_step(1)


def _for_experts(options: dict[str, Any], kept: list[int], names: Any) -> dict[str, Any]:
    """The options, with those that have a value for each expert cut to the `kept`."""
    options = dict(options)
    if isinstance(options.get("prior"), Mapping):
        options["prior"] = split_options(options)[0].prior_for((1, 1), names, len(names))
    for name in ("prior", "R0"):
        if np.shape(options.get(name, ()))[-1:] == (len(names),):
            options[name] = np.asarray(options[name])[..., kept]
    if options.get("prior") is not None:
        prior = np.atleast_1d(options["prior"])
        options["prior"] = np.where(prior.any(axis=-1, keepdims=True), prior, 1)
    return options


def _exact_shapley(losses: Losses, count: int) -> Floats:
    gains = np.zeros((count, len(losses(frozenset()))))
    for size in range(count):
        weight = 1 / (count * math.comb(count - 1, size))
        for others in map(frozenset, combinations(range(count), size)):
            for expert in set(range(count)) - others:
                gains[expert] += weight * (losses(others) - losses(others | {expert}))
    return gains


def _along(losses: Losses, order: Any) -> Floats:
    """By expert and step: the gain as each joins, averaged over this order and its reverse."""
    gains = np.zeros((len(order), len(losses(frozenset()))))
    for experts in (order.tolist(), order.tolist()[::-1]):
        totals = [losses(frozenset(experts[:size])) for size in range(len(experts) + 1)]
        gains[experts] -= np.diff(totals, axis=0) / 2
    return gains


def _shared_among_copies(draws: Floats, rounds: Rounds) -> Floats:
    """Identical experts have the same true value, so the chance of their order is averaged out."""
    copies: dict[int, list[int]] = {}
    for expert in range(draws.shape[1]):
        copies.setdefault(hash(rounds.values[..., expert].tobytes()), []).append(expert)
    for experts in copies.values():
        draws[:, experts] = draws[:, experts].mean(axis=1, keepdims=True)
    return draws


def _reach(gains: Floats, horizon: int, sampling_error: Floats, pairs: int) -> Floats:
    """Half the width of each expert's 95% interval."""
    from scipy.special import stdtrit

    if gains.shape[1] < least_steps(horizon):
        return np.full(len(gains), np.nan)
    errors, waves = np.array([cosine_error(each, horizon) for each in gains]).T
    reach: Floats = np.hypot(
        stdtrit(waves, 0.975) * errors, stdtrit(pairs - 1, 0.975) * sampling_error
    )
    return reach
