"""Each stage in Rust against its twin in NumPy."""

from dataclasses import replace

import numpy as np
import pytest

import crpslearn as cl
import twins
from cases import close, make
from crpslearn._stages import presets
from crpslearn._stages.average import Averages
from crpslearn._stages.blend import Blend
from crpslearn._stages.calibrate import Calibrate
from crpslearn._stages.correct import Correct
from crpslearn._stages.fence import Fence
from crpslearn._stages.score import Score

MEAN = Averages((cl.Average(),))
ONLY = Blend("learners")
LAST = Blend("calibration", skip=1)


def dirty(levels):
    """With gaps, delays, a giant series, a wild outcome, a failing expert and forecasts of zero."""
    case = make(26, 3, levels, 5, series=3, gaps=0.12, delay=[0, 0, 2], seed=3)
    case.observed[...] += 1.2
    case.experts[2], case.observed[2] = 300 * case.experts[2], 300 * case.observed[2]
    case.observed[0, 9] *= 500
    case.experts[1, 12:17, ..., 0] *= 4000
    case.experts[0, :8, 1], case.observed[0, :8, 1] = 0, 0
    return case


@pytest.fixture(params=[5, 1], ids=["quantiles", "points"])
def case(request):
    return dirty(request.param)


@pytest.fixture
def run(monkeypatch, case):
    def run(*stages):
        monkeypatch.setitem(
            presets.AUTO, presets.LATEST_AUTO, {"combination": stages, "calibration": ()}
        )
        return cl.combine(case.data())

    return run


def mean_of(case, experts):
    return twins.ensemble(experts, np.ones((3, 26, 5)), case.levels, cl.Average())


def test_the_fence(case, run):
    fenced, result = twins.fence(case.experts, twins.score(case)), run(Score(), Fence(), MEAN, ONLY)
    close(result.predictions, mean_of(case, fenced))
    left_out = (np.isnan(fenced) & ~np.isnan(case.experts)).any(3)[..., 0].sum()
    assert left_out
    assert f"'0' ({left_out})" in "".join(note for note in result.notes if "left out" in note)


@pytest.mark.parametrize(
    "average",
    [
        cl.Average("median"),
        cl.Average("median", skill=3),
        cl.Average("mean", skill=2, forget=0.3),
        cl.Average("mean", best=2),
        cl.Average("trimmed_mean", trim=0.1, skill=5),
        cl.Average("linear_pool", skill=8),
        cl.Average("linear_pool", best=3),
    ],
    ids=repr,
)
def test_the_ensembles(case, average):
    weights = twins.skill_weights(case, case.experts, twins.score(case), average)
    result = cl.combine(case.data(), average, pool=True)
    close(result.weights[:, :-1, 0, 0], weights)
    expected = twins.ensemble(case.experts, weights, case.levels, average)
    np.testing.assert_allclose(result.predictions, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize(
    "settings", [{"start": (4, 2), "cap": 1}, {"evidence": 1, "cap": 0.5, "overlap": True}]
)
def test_the_blend(case, run, settings):
    averages = (cl.Average(), cl.Average("median"), cl.Average(skill=5))
    rivals = [cl.combine(case.data(), each, pool=True).predictions for each in averages]
    expected = twins.blend(case, rivals, twins.score(case)["importance"], **settings)
    assert np.nanmax(abs(expected - rivals[0])) > 0.1
    close(run(Score(), Averages(averages), Blend("learners", **settings)).predictions, expected)


def test_the_calibration(case, run):
    expected = twins.calibrate(case, mean_of(case, case.experts), 0.7)
    close(run(MEAN, ONLY, Calibrate(0.7), LAST).predictions, expected, 1e-8)


def test_the_correction(case, run):
    plain = mean_of(case, case.experts)
    expected = plain + twins.shift(case, plain)[..., None]
    close(run(MEAN, ONLY, Correct((1,)), LAST).predictions, expected, 1e-7)


@pytest.mark.parametrize("case", [make(7, 2, 3, 3, series=150, gaps=0.05, delay=[0, 1])])
def test_a_pool_so_wide_that_threads_share_each_step(case, run):
    plain = twins.ensemble(case.experts, np.ones((150, 7, 3)), case.levels, cl.Average())
    shifted = plain + twins.shift(case, plain)[..., None]
    close(run(MEAN, ONLY, Correct((1,)), LAST).predictions, shifted, 1e-7)
    calibrated = twins.calibrate(case, plain, 0.7)
    close(run(MEAN, ONLY, Calibrate(0.7), LAST).predictions, calibrated, 1e-8)


def test_the_spread():
    case, levels = dirty(1), [0.02, 0.3, 0.5, 0.9]
    expected = twins.spread(case, mean_of(case, case.experts)[..., 0], levels)
    close(cl.combine(case.data(), "mean", pool=True, levels=levels).predictions, expected, 1e-6)


@pytest.mark.parametrize(
    ("name", "forward", "back"),
    [("log1p", np.log1p, np.expm1), ("sqrt", np.sqrt, np.square), ("asinh", np.arcsinh, np.sinh)],
)
def test_the_transform_and_the_bounds(name, forward, back):
    case = make(40, series=2, delay=1)
    case = replace(case, experts=np.exp(case.experts), observed=np.exp(case.observed))
    moved = case.data(experts=forward(case.experts), observed=forward(case.observed))
    expected = back(cl.combine(moved, lower=forward(0.3), upper=forward(4)).predictions)
    expected = twins.in_range(case, expected, forward, back)
    found = cl.combine(case.data(), transform=name, lower=0.3, upper=4).predictions
    close(found, expected)
    assert 0.3 <= found.min() < found.max() <= 4


def test_the_range():
    case, levels = make(30, 2, 1, 2, series=2, delay=[0, 2]), [0.001, 0.5, 0.999]
    case = replace(case, experts=np.exp(case.experts), observed=np.exp(case.observed))
    moved = case.data(experts=np.log1p(case.experts), observed=np.log1p(case.observed))
    free = cl.combine(moved, levels=levels).predictions
    free = np.sign(free) * np.expm1(abs(free))
    expected = twins.in_range(case, free, np.log1p, np.expm1)
    assert abs(expected - free).max() > 1
    close(cl.combine(case.data(), levels=levels, transform="log1p").predictions, expected)


@pytest.mark.parametrize("seed", range(4))
def test_the_pool_of_counts_with_ties_and_a_wild_expert(seed):
    case = make(8, 3, 23, 6, series=1, gaps=0.1, seed=seed)
    experts = np.maximum(np.round(case.experts), 0)
    experts[:, ::2, ..., 0] *= 1e4
    expected = twins.ensemble(experts, np.ones((1, 8, 6)), case.levels, cl.Average("linear_pool"))
    found = cl.combine(case.data(experts=experts), "linear_pool").predictions
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-7)
