"""`combine`: a backtest, which keeps no state."""

from typing import Any, Unpack

from .._data.rounds import Rounds
from .._io.forecasts import Forecasts, rounds_in
from .._model.model import Model
from .._result.result import Result
from .._runtime import Resources
from .._spec.options import CombineOptions, Options, split_options
from .._stages import presets
from .._stages.presets import Specification
from .awake import by_name, confidence_in
from .levels import on_levels, repeated_over


def combine(
    data: Forecasts,
    params: Specification = "auto",
    *,
    awake: Any = None,
    **options: Unpack[CombineOptions],
) -> Result:
    """Combine the experts step by step, each forecast from the outcomes known before it.

    This is a backtest. Its result is that of `Combiner(params).run(data)`, but no state is kept, so
    any number of candidates fits in memory.

    Args:
        data: The experts' forecasts and the outcomes.
        params: How to combine: the name of a preset, a `Params` or an `Average`, or a list of
            them to select from online. The default, "auto", needs no tuning.
        awake: A confidence from 0 to 1 for each step and expert, as an array or a mapping by
            expert. It scales that expert's weight, and what is learned about it.
        **options: How to learn, and how to run.

    Returns:
        The combined forecasts, with their weights and scores.

    Raises:
        DataError: The data cannot be combined as they are.
        ParameterError: There is no such preset or option, or an option is out of range.
        MemoryLimitError: The job would not fit in memory.

    Example:
        >>> import crpslearn as cl
        >>> data = cl.Forecasts.from_long(*cl.simulate_prices(30))
        >>> result = cl.combine(data, lower=0)
        >>> result.to_polars().shape
        (6480, 4)
        >>> cl.combine(data, cl.grid(forget=[0, 0.01, 0.1])).candidate_losses.shape
        (30, 3)
    """
    candidates, (saved, resources) = _specified(params, options)
    rounds = on_levels(rounds_in(data), saved, None, resources.threads)
    model = Model.first(candidates, saved, rounds)
    awake = by_name(awake, rounds)
    return _issued(model, rounds, resources, awake, learn=True, remember=False)[1]


def _issued(
    model: Model, rounds: Rounds, resources: Resources, awake: Any, *, learn: bool, remember: bool
) -> tuple[Model, Result]:
    confidence = None if awake is None else confidence_in(awake, rounds)
    after, predictions, trace = model.issue(
        rounds, resources, learn=learn, remember=remember, awake=confidence
    )
    schema, options = model.schema.extended(rounds), model.options
    if list(rounds.labels.experts.keys) != schema.experts:
        # The weights are those of all the model's experts, so the result's data have them all.
        values = schema.narrowed(rounds, schema.experts_in(rounds)[0])
        rounds = rounds.of_experts(values, schema.experts)
    if model.issued_levels != schema.levels and len(schema.levels) == 1:
        rounds = repeated_over(rounds, model.issued_levels)
    bounds = (options.lower, options.upper)
    return after, Result(
        rounds, predictions, trace, loss=options.loss, sort=options.sort, bounds=bounds
    )


def _specified(
    params: Specification, options: CombineOptions
) -> tuple[Any, tuple[Options, Resources]]:
    candidates = presets.checked(params)
    # The leader is the expert with the least loss, not the one furthest in the right direction.
    implied = {"gradient": False} if candidates == "follow_the_leader" else {}
    return candidates, split_options({**implied, **options})
