"""Simulated experts whose best combination is known."""

import numpy as np
from scipy.stats import norm

import crpslearn as cl

LEVELS = np.arange(1, 10) / 10


def simulated(errors, seed, bias=0.0, steps=400, marginals=12):
    """Experts with errors of these sizes, whose mean has the right spread.

    They all see a signal that past outcomes say nothing of, so no correction can beat them.
    """
    rng = np.random.default_rng(seed)
    errors = np.broadcast_to(errors, (steps, np.shape(errors)[-1]))
    spread = np.sqrt(1 + (errors**2).sum(1) / errors.shape[1] ** 2)[:, None, None, None]
    centres = bias + rng.normal(size=(steps, marginals, 1, errors.shape[1])) * errors[:, None, None]
    noise, signal = rng.normal(size=(steps, marginals)), rng.normal(50, 10, (steps, marginals))
    return signal[..., None, None] + centres + spread * norm.ppf(LEVELS)[:, None], signal + noise


def stacked(*series):
    return tuple(map(np.stack, zip(*series, strict=True)))


def combined(experts, observed, params="auto", **options):
    levels = LEVELS if experts.shape[-2] > 1 else [0.5]
    return cl.combine(cl.Forecasts.from_arrays(experts, observed, levels), params, **options)


def losses(forecasts, observed, levels=LEVELS):
    miss = forecasts - observed[..., None]
    return ((miss >= 0) - (levels if miss.shape[-1] > 1 else 0.5)) * miss


def losses_of(experts, observed, params="auto", **options):
    return losses(combined(experts, observed, params, **options).predictions, observed)
