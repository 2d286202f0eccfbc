"""QRA and conformal quantiles, and forgetting in batch learning."""

import numpy as np
import pytest

import crpslearn as cl
from cases import close, make, same
from linear_program import least_pinball_loss

LEVELS = [0.1, 0.5, 0.8]


def pinball(forecast, outcome, level):
    return ((forecast >= outcome) - level) * (forecast - outcome)


@pytest.mark.parametrize("pool", [False, True])
def test_conformal_adds_the_quantiles_of_the_errors_known_by_then(pool):
    case = make(30, 2, 1, 3, series=2, delay=[0, 3])
    result = cl.conformal(case.data(), LEVELS, window=12, pool=pool)
    centre = case.experts[..., 0, :].mean(-1)
    errors = case.observed - centre
    close(result.predictions[:, 3, 1], centre[:, 3, 1, None].repeat(3, axis=1))
    for step, marginal, known in ((25, 0, slice(13, 25)), (25, 1, slice(10, 22)), (6, 0, slice(6))):
        recent = errors[slice(None) if pool else 1, known, marginal]
        expected = centre[1, step, marginal] + np.quantile(recent, LEVELS, method="weibull")
        close(result.predictions[1, step, marginal], expected)


@pytest.mark.parametrize("on_mean", [False, True])
def test_qra_minimises_the_loss_of_its_window(on_mean):
    case = make(45, 2, 1, 3, delay=[0, 2])
    result = cl.qra(case.data(), LEVELS, window=30, refit=5, on_mean=on_mean)
    x, y = case.experts[8:38, 1, 0], case.observed[8:38, 1]
    design = np.c_[x.mean(1) if on_mean else x, np.ones(30)]
    for place, level in enumerate(LEVELS):
        fitted = x @ result.weights[42, 1, place] + result.intercepts[42, 1, place]
        best = least_pinball_loss(design, y, level, "free", 1, True)
        assert pinball(fitted, y, level).sum() == pytest.approx(best, rel=1e-6)
    issued = result.weights[42, 1] @ case.experts[42, 1, 0] + result.intercepts[42, 1]
    close(result.predictions[42, 1], np.sort(issued))


@pytest.mark.parametrize("baseline", [cl.qra, cl.conformal])
@pytest.mark.parametrize("pool", [False, True])
def test_gaps_leave_no_hole_and_no_leak(baseline, pool):
    case = make(30, 2, 1, 3, series=2, gaps=0.2, delay=1)
    result = baseline(case.data(), pool=pool, lower=-1)
    assert result.predictions.shape == (2, 30, 2, 19)
    same(np.isnan(result.predictions[..., 0]), np.isnan(case.experts).all((-1, -2)))
    assert np.nanmin(result.predictions) == -1
    assert result.weights.shape == (2, 31, 2, 19, 3)
    assert result.to_polars()["level"].n_unique() == 19
    later = case.data(observed=np.where(np.arange(30)[:, None] >= 20, 9.0, case.observed))
    found = baseline(later, pool=pool, lower=-1).predictions
    same(found[:, :22], result.predictions[:, :22])
    assert not np.allclose(found, result.predictions, equal_nan=True)


def test_quantile_forecasts_enter_by_their_medians():
    case = make(20, 2, 5, 3)
    medians = case.data(experts=case.experts[:, :, [2]], levels=[0.5])
    same(cl.conformal(case.data()).predictions, cl.conformal(medians, case.levels).predictions)
    with pytest.raises(cl.DataError, match="both sides of the median"):
        cl.qra(case.data(levels=case.levels / 2))


def test_conformal_gives_the_known_loss_on_german_prices(shared):
    folder = shared / "de-point"
    data = cl.Forecasts.read(folder / "forecasts.parquet", folder / "observed.parquet")
    assert cl.conformal(data, window=56).summary(182)["loss"][0] == pytest.approx(5.038, abs=5e-4)


@pytest.mark.parametrize("constraint", ["free", "convex"])
@pytest.mark.parametrize("forget", [0.05, 0.6])
def test_forgetting_weighs_each_observation_by_its_age(constraint, forget):
    case = make(90, 1, 2, 3, delay=2)
    result = cl.batch(case.data(), refit=40, forget=forget, constraint=constraint, intercept=True)
    weight, y = (1 - forget) ** np.arange(77, -1, -1), case.observed[:78, 0]
    for place, level in enumerate(case.levels):
        x = np.c_[case.experts[:78, 0, place], np.ones(78)]
        fitted = x @ [*result.weights[80, 0, place], result.intercepts[80, 0, place]]
        best = least_pinball_loss(x * weight[:, None], y * weight, level, constraint, 1, True)
        assert weight @ pinball(fitted, y, level) == pytest.approx(best, rel=1e-5)


def test_the_shifting_oracle_takes_each_series_on_its_own_and_fills_gaps():
    case = make(15, 2, 3, 3, series=2, gaps=0.2)
    result = cl.shifting_oracle(case.data(), 2)
    same(np.isnan(result.predictions), np.isnan(case.experts).all(-1))
    second = case.data(experts=case.experts[1], observed=case.observed[1])
    same(result.predictions[1], cl.shifting_oracle(second, 2).predictions)
