"""Whether a mean difference in loss could be chance, also on short runs of overlapping steps."""

import math

import numpy as np

from .._types import Floats


def least_steps(horizon: int) -> int:
    """The fewest steps on which `cosine_pvalue` holds its size."""
    return max(6, 3 * horizon)


def cosine_pvalue(differences: Floats, horizon: int) -> float:
    """Diebold and Mariano's two-sided test, with the equal-weighted cosine variance.

    The differences' slowest cosine waves are nearly independent normals with the variance of
    their mean, so the statistic follows Student's t with a degree of freedom for each wave. That
    allows for how uncertain the variance is, which a sum of autocovariances does not.
    """
    from scipy.special import stdtr

    error, waves = cosine_error(differences, horizon)
    if not error:
        return 0.0 if differences.mean() else 1.0
    return float(2 * stdtr(waves, -abs(differences.mean()) / error))


def cosine_error(differences: Floats, horizon: int) -> tuple[float, int]:
    """The standard error of their mean, and its degrees of freedom."""
    count, largest = len(differences), abs(differences).max() or 1
    # A wave must be long beside the overlap, and beside slow changes in who is ahead.
    waves = max(2, min(int(count / (2 * horizon) + 0.5), int(0.4 * count ** (2 / 3))))
    phase, scaled = np.pi * (np.arange(count) + 0.5) / count, differences / largest
    amplitudes = np.array([scaled @ np.cos(wave * phase) for wave in range(1, waves + 1)])
    return largest * math.sqrt(2 * np.mean(amplitudes**2)) / count, waves
