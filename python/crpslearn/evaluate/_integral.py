"""The CRPS of a few quantiles at uneven levels, where their mean pinball loss says little of it."""

import numpy as np

from .._types import Floats


def crps_of_quantiles(values: Floats, levels: Floats, observed: Floats) -> Floats:
    """By (round, marginal, forecaster), for `values` that have the levels as their third axis.

    Each forecast's quantiles are sorted, and joined by straight lines against the normal
    distribution's quantiles. The outermost lines go on into the tails. The pinball loss of that
    curve is integrated exactly. A forecast with one level is a point, and scores its error.
    """
    from scipy.special import ndtri

    # Sorting also moves each forecast's gaps to its end.
    errors = np.sort(values, axis=2) - observed[..., None, None]
    knots = np.sort(np.where(np.isnan(values), np.nan, ndtri(levels)[:, None]), axis=2)
    count = np.count_nonzero(~np.isnan(values), axis=2)
    total: Floats = np.where(count > 1, 0, abs(errors[:, :, 0]))
    for piece in range(len(levels) - 1):
        left, right = knots[:, :, piece], knots[:, :, piece + 1]
        slope = (errors[:, :, piece + 1] - errors[:, :, piece]) / (right - left)
        start = left if piece else np.full_like(left, -np.inf)
        end = np.where(count == piece + 2, np.inf, right)
        area = _line_integral(errors[:, :, piece] - slope * left, slope, start, end)
        total += np.where(count > piece + 1, 2 * area, 0)
    return total


def _line_integral(offset: Floats, slope: Floats, start: Floats, end: Floats) -> Floats:
    """∫ (1[e > 0] − Φ(z)) e φ(z) dz from `start` to `end`, for the error e = offset + slope·z."""
    from scipy.special import ndtr

    def density(z: Floats) -> Floats:
        return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))

    def of_error(z: Floats) -> Floats:
        return np.asarray(offset * ndtr(z) - slope * density(z))

    def of_level_times_error(z: Floats) -> Floats:
        level, rest = ndtr(z), ndtr(np.sqrt(2) * z) / (2 * np.sqrt(np.pi))
        return np.asarray(offset * level**2 / 2 + slope * (rest - density(z) * level))

    with np.errstate(over="ignore"):
        zero = np.divide(-offset, slope, out=np.where(offset > 0, -np.inf, np.inf), where=slope > 0)
        above = of_error(end) - of_error(np.clip(zero, start, end))
    return above - (of_level_times_error(end) - of_level_times_error(start))
