"""Random data and settings for the tests."""

import subprocess
import sys
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
from hypothesis import strategies as st
from scipy.stats import norm

import crpslearn as cl

RULES = ("bewa", "boa", "ml_poly", "ewa")
SMOOTHED = cl.Params(forget=0.05, smooth_levels=cl.Smooth(10), smooth_marginals=cl.Smooth(2))

LARGE_CANDIDATES = [
    cl.Params(),
    replace(SMOOTHED, smooth_marginals=cl.Smooth(5000)),
    replace(SMOOTHED, smooth_levels=cl.Smooth(3, mu=0.4), soft_threshold=0.03),
    replace(SMOOTHED, smooth_marginals=cl.Smooth(3, degree=2), fixed_share=0.1),
    replace(SMOOTHED, gamma=600, fixed_share=0.1),
]


@dataclass(frozen=True)
class Case:
    experts: np.ndarray
    observed: np.ndarray
    levels: np.ndarray
    delay: object = 0

    def data(self, dated=False, **changes):
        case = replace(self, **changes)
        times = [date(2024, 1, 1) + timedelta(days=n) for n in range(case.observed.shape[-2])]
        return cl.Forecasts.from_arrays(*vars(case).values(), times=times if dated else None)


def make(steps=20, marginals=3, levels=5, experts=3, *, series=None, gaps=0.0, delay=0, seed=0):
    rng = np.random.default_rng(seed)
    cells = (steps, marginals) if series is None else (series, steps, marginals)
    grid = np.arange(1, levels + 1) / (levels + 1)
    centre = rng.normal(size=cells)
    errors = rng.normal(size=(*cells, 1, experts)) * np.linspace(0.3, 1.5, experts)
    values = (
        centre[..., None, None] + errors + norm.ppf(grid)[:, None] * rng.uniform(0.5, 2, experts)
    )
    observed = centre + rng.normal(size=cells)
    if gaps:
        for shape in (values.shape, (*cells, 1, experts), (*cells[:-1], 1, 1, experts)):
            values = np.where(rng.random(shape) < gaps / 2, np.nan, values)
        values[..., : steps // 3, :, :, -1] = np.nan
        observed[rng.random(cells) < gaps] = np.nan
    return Case(values, observed, grid, delay)


def make_large(delay=0):
    """So large that the engine works through it in sections. One expert joins late."""
    case = make(9, 230, 47, 7, delay=delay)
    case.experts[:2, ..., -1] = np.nan
    case.experts[4:, ::5, ::3, 1] = np.nan
    case.experts[4:, ::4, 20] += 1
    case.observed[5, ::7] = np.nan
    return case


@st.composite
def cases(draw, gaps=False, series=None, least_experts=1):
    marginals = draw(st.sampled_from([1, 2, 3, 8, 11, 19]))
    delays = st.integers(0, 3) | st.lists(st.integers(0, 3), min_size=marginals, max_size=marginals)
    return make(
        draw(st.integers(4, 14)),
        marginals,
        draw(st.sampled_from([1, 2, 5, 9, 20])),
        draw(st.sampled_from([k for k in (1, 2, 3, 4, 9, 17) if k >= least_experts])),
        series=series and draw(st.integers(2, series)),
        gaps=draw(st.sampled_from([0, 0.1, 0.4])) if gaps else 0,
        delay=draw(delays) if gaps else 0,
        seed=draw(st.integers(0, 10**6)),
    )


def _placements(least_degree):
    return st.just({}) | st.fixed_dictionaries(
        {
            "degree": st.integers(least_degree, 3),
            "mu": st.sampled_from([0.43, 0.5, 0.61]),
            "sigma": st.sampled_from([0.83, 1.21]),
            "noncentrality": st.sampled_from([-1.1, 0, 0.7]),
            "tailweight": st.sampled_from([0.6, 1]),
            "periodic": st.booleans(),
        }
    )


bases = (
    st.none()
    | st.just(cl.Basis.constant())
    | st.builds(lambda knots, rest: cl.Basis(knots, **rest), st.integers(0, 3), _placements(1))
)
smooths = st.none() | st.builds(
    lambda *first, rest: cl.Smooth(*first, **rest),
    st.sampled_from([0.1, 3, 500]),
    st.none() | st.integers(1, 6),
    st.sampled_from([0, 0.5, 1]),
    rest=_placements(1),
)


def params(rules=RULES, thresholds=True, **fixed):
    """Without thresholds the weights are continuous in the data, so rounding cannot flip them."""
    small = st.sampled_from([0, 0.031, 0.27] if thresholds else [0])
    choices = {
        "rule": st.sampled_from(rules),
        "forget": st.sampled_from([0, 0.02, 0.4]),
        "fixed_share": st.sampled_from([0, 0.1] if thresholds else [0.01, 0.1]),
        "soft_threshold": small,
        "hard_threshold": small,
        "gamma": st.sampled_from([0.5, 1, 2]),
        "basis_levels": bases,
        "basis_marginals": bases,
        "smooth_levels": smooths,
        "smooth_marginals": smooths,
    }
    return st.builds(cl.Params, **choices | {name: st.just(value) for name, value in fixed.items()})


def close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def same(found, expected):
    np.testing.assert_array_equal(found, expected)


def command(*arguments, ok=True, **options):
    done = subprocess.run(
        [sys.executable, "-m", "crpslearn", *map(str, arguments)],
        capture_output=True,
        text=True,
        **options,
    )
    assert "Traceback" not in done.stderr
    assert (done.returncode == 0) == ok, done.stderr
    return done
