"""The default preset, calibration and bounds, on simulations."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import crpslearn as cl
from cases import close, make

LEVELS = np.arange(1, 10) / 10


def simulated(errors, seed, bias=0.0, steps=400, marginals=12):
    """Experts with errors of these sizes, whose mean has the right spread."""
    rng = np.random.default_rng(seed)
    errors = np.broadcast_to(errors, (steps, np.shape(errors)[-1]))
    spread = np.sqrt(1 + (errors**2).sum(1) / errors.shape[1] ** 2)[:, None, None, None]
    centres = bias + rng.normal(size=(steps, marginals, 1, errors.shape[1])) * errors[:, None, None]
    return centres + spread * norm.ppf(LEVELS)[:, None], rng.normal(size=(steps, marginals))


def loss(arrays, params="auto", burn_in=0):
    return cl.combine(cl.Forecasts.from_arrays(*arrays, LEVELS), params).summary(burn_in)["loss"][0]


@pytest.mark.parametrize(("experts", "marginals"), [(2, 12), (5, 24), (20, 4), (4, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_it_loses_little_where_equal_weights_are_best(experts, marginals, seed):
    arrays = simulated(np.ones(experts), seed, marginals=marginals)
    assert loss(arrays) <= 1.005 * loss(arrays, "naive")


def test_it_recovers_after_the_best_expert_changes():
    arrays = simulated(
        np.where(np.arange(600)[:, None] < 300, [0.1, 2, 2], [2, 2, 0.1]), 0, steps=600
    )
    result = cl.combine(cl.Forecasts.from_arrays(*arrays, LEVELS))
    assert result.weights[299, ..., 0].mean() > 0.8
    assert result.weights[360, ..., 2].mean() > 0.8
    assert loss(arrays, burn_in=360) < 1.02 * loss((arrays[0][..., 2:], arrays[1]), "naive", 360)


def test_one_wild_expert_does_little_harm():
    experts, observed = simulated(np.ones(6), 0)
    sound = loss((experts[..., 1:], observed), "naive", 10)
    experts[::5, ..., 0] *= 1e6
    assert loss((experts, observed), burn_in=10) < 1.03 * sound


def test_it_removes_a_shared_bias_and_says_so():
    data = cl.Forecasts.from_arrays(*simulated(np.ones(3), 0, bias=0.8), LEVELS)
    result = cl.combine(data)
    assert cl.evaluate.calibration(result, burn_in=150)["error"].abs().max() < 0.02
    assert "Calibration by the end" in str(result.summary())
    assert "rate" in result.summary().notes[-1]
    close(result.predictions[:5], cl.combine(data, calibrate=False).predictions[:5])


def test_calibration_follows_its_formula():
    case = make(30, 3, 5, 2, delay=[0, 0, 2])
    base, rate = cl.combine(case.data(), "pointwise").predictions, 2.0
    offsets, issued = np.zeros((3, 5)), np.zeros_like(base)
    for t, forecast in enumerate(base):
        excess = np.array(
            [
                (case.observed[t - h - 1, d] <= issued[t - h - 1, d]) - case.levels
                if t > h
                else np.zeros(5)
                for d, h in enumerate(case.delay)
            ]
        )
        offsets -= rate * (0.7 * excess.mean(0) + 0.3 * excess)
        spread = np.ptp(forecast, axis=1, keepdims=True) / np.ptp(norm.ppf(case.levels))
        issued[t] = [isotonic_regression(line).x for line in forecast + spread * offsets]
    assert (np.diff(issued) == 0).any()
    close(cl.combine(case.data(), "pointwise", calibrate=[rate]).predictions, issued)


@pytest.mark.parametrize(
    "options", [{}, {"params": "pointwise"}, {"params": "constant", "calibrate": [0.5]}]
)
def test_bounds_hold(options):
    predictions = cl.combine(make(80, gaps=0.2).data(), lower=0, upper=1.5, **options).predictions
    assert (np.nanmin(predictions), np.nanmax(predictions)) == (0, 1.5)


def test_it_learns_per_series_where_series_differ():
    first, second = simulated([0.1, 2], 0, steps=100), simulated([2, 0.1], 1, steps=100)
    result = cl.combine(
        cl.Forecasts.from_arrays(*map(np.stack, zip(first, second, strict=True)), LEVELS)
    )
    assert np.diag(result.final_weights.mean((1, 2))).min() > 0.8
    assert any("per-series" in note for note in result.notes)
