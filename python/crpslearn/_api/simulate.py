"""Simulated day-ahead prices, for the demo and the docs."""

from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import polars as pl

from .. import _checks
from .._io.forecasts import Forecasts


def simulate_prices(days: int = 365, *, seed: int = 0) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Make up hourly prices, and four models' deciles of them.

    One model is good by day and one by night; the third is too sure of itself; the fourth is the
    best until the market changes halfway through.

    Args:
        days: How many days, from 1 January 2024.
        seed: The seed of the simulation.

    Returns:
        The forecasts and the outcomes, as two long tables.

    Raises:
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> forecasts, observed = cl.simulate_prices(days=7)
        >>> forecasts.columns, observed.columns
        (['model', 'date', 'hour', 'quantile', 'value'], ['date', 'hour', 'observed'])
    """
    days = _checks.integer("days", days, 1, 10**5)
    generator = np.random.default_rng(_checks.integer("seed", seed))
    day, hour = np.arange(days)[:, None], np.arange(24)
    daylight = np.clip(np.sin(np.pi * (hour - 5) / 15), 0, None)
    peaks = 12 * np.exp(-(((hour - 8) / 2) ** 2)) + 18 * np.exp(-(((hour - 19) / 2.5) ** 2))
    expected = (
        45
        + peaks
        + 6 * np.cos(2 * np.pi * day / 365)
        - 8 * (day % 7 >= 5)
        + generator.normal(0, 4, (days, 1))
    )
    spread = 3 + 2 * daylight
    shocks = 0.6 * generator.normal(size=(days, 1)) + 0.8 * generator.normal(size=(days, 24))
    changed = day >= days // 2
    #: name: (bias, size of its own errors, width of its quantiles)
    models = {
        "day_model": (0, 0.5 + 6 * (1 - daylight), 1.1),
        "night_model": (0, 0.5 + 7 * daylight, 1.1),
        "overconfident": (1, 2.5, 0.4),
        "before_the_break": (7 * changed, 1, 1),
    }
    levels = np.arange(1, 10) / 10
    scores = np.array([NormalDist().inv_cdf(level) for level in levels])
    experts = [
        (expected + bias + error * generator.normal(size=(days, 24)))[..., None]
        + width * spread[:, None] * scores
        for bias, error, width in models.values()
    ]
    dates = [date(2024, 1, 1) + timedelta(days=offset) for offset in range(days)]
    data = Forecasts.from_arrays(
        np.stack(experts, axis=-1).round(2),
        (expected + spread * shocks).round(2),
        levels,
        times=dates,
        names=list(models),
    )
    table = data.to_polars().rename(
        {"time": "date", "marginal": "hour", "level": "quantile", "expert": "model"}
    )
    observed = table.select("date", "hour", "observed").unique(maintain_order=True)
    return table.select("model", "date", "hour", "quantile", "value"), observed
