"""The default preset, calibration and bounds, on simulations."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import crpslearn as cl
from cases import close, make
from simulations import LEVELS, combined, losses, losses_of, simulated, stacked


def loss(arrays, params="auto", burn_in=0):
    return cl.combine(cl.Forecasts.from_arrays(*arrays, LEVELS), params).summary(burn_in)["loss"][0]


@pytest.mark.parametrize(("experts", "marginals"), [(2, 12), (5, 24), (20, 4), (4, 1)])
def test_the_first_default_loses_little_where_equal_weights_are_best(experts, marginals):
    runs = [simulated(np.ones(experts), seed, marginals=marginals) for seed in range(3)]
    assert max(loss(arrays, "auto_1") / loss(arrays, "naive") for arrays in runs) <= 1.005


def test_on_average_it_loses_little_where_equal_weights_are_best():
    shapes = [(2, 12), (5, 24), (20, 4), (4, 1)]
    runs = [simulated(np.ones(k), seed, marginals=d) for k, d in shapes for seed in range(3)]
    assert np.mean([loss(arrays) / loss(arrays, "naive") for arrays in runs]) <= 1.005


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
    plain = cl.combine(data, correct=False, calibrate=False)
    close(result.predictions[:4], plain.predictions[:4])
    corrected = cl.combine(data, calibrate=False).summary(50)["loss"][0]
    gain = 1 - corrected / plain.summary(50)["loss"][0]
    assert gain > 0.1
    assert f"the correction lowered the loss by {gain:.2%}" in str(result.summary(50))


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


def test_a_thousandfold_error_is_left_out_and_named(tmp_path):
    experts, observed = simulated(np.ones(8), 0, steps=40)
    clean = combined(experts, observed)
    experts[30, ..., 5] *= 1000
    result = combined(experts, observed)
    close(result.predictions[30], clean.predictions[30], 1)
    assert "'5' (12)" in result.notes[0]
    assert result.notes[0] in str(result.summary())
    assert not any("left out" in note for note in clean.notes)


@pytest.mark.parametrize("count", [2, 6])
@pytest.mark.parametrize("what", ["expert", "outcome"])
def test_one_bad_day_does_not_switch_the_calibration_off(count, what):
    experts, observed = simulated(np.ones(count), 0, bias=0.4, steps=300)
    experts = (experts + experts[:, :, 4:5]) / 2
    clean = losses_of(experts, observed)[101:].mean()
    assert clean < 0.95 * losses_of(experts, observed, correct=False, calibrate=False)[101:].mean()
    (experts[..., 0] if what == "expert" else observed)[100] *= 1000
    assert losses_of(experts, observed)[101:].mean() == pytest.approx(clean, rel=0.01)


@pytest.mark.parametrize("levels", [slice(None), slice(4, 5)], ids=["quantiles", "points"])
def test_of_two_experts_it_takes_the_sound_one_once_an_outcome_shows_which(levels):
    experts, observed = simulated(np.ones(2), 0, steps=120)
    experts = experts[:, :, levels].copy()
    experts[50:, ..., 1] *= 1000
    result, sound = combined(experts, observed), losses(experts[..., 0], observed)
    assert losses(result.predictions, observed)[51:].mean() < 1.01 * sound[51:].mean()
    assert any("left out" in note and "'1' (828)" in note for note in result.notes)


@pytest.mark.parametrize("options", [{}, {"params": "naive", "calibrate": [0.1]}])
def test_a_long_run_of_zeros_moves_no_offset(options):
    experts, observed = simulated(np.ones(3), 0, steps=160)
    experts[:150], observed[:150] = 0, 0
    plain = combined(experts, observed, **options | {"calibrate": False})
    close(combined(experts, observed, **options).predictions[150], plain.predictions[150])


@pytest.mark.parametrize("options", [{}, {"params": "naive", "calibrate": True}])
def test_marginals_that_are_always_zero_leave_the_others_alone(options):
    experts, observed = simulated(np.ones(3), 0, bias=0.8, steps=200, marginals=6)
    nights = np.pad(experts, [(0, 0), (0, 6), (0, 0), (0, 0)]), np.pad(observed, [(0, 0), (0, 6)])
    found = losses_of(*nights, **options)
    assert found[:, :6].mean() == pytest.approx(
        losses_of(experts, observed, **options).mean(), rel=0.005
    )
    assert not found[:, 6:].any()


@pytest.mark.parametrize("options", [{}, {"params": "naive", "calibrate": True}])
def test_quantiles_that_are_all_equal_get_calibrated(options):
    experts, observed = simulated(np.zeros(3), 0, bias=-1)
    flat = combined(experts[:, :, [4] * 9], observed, **options).predictions
    close((observed[..., None] <= flat)[200:].mean((0, 1)), LEVELS, 0.03)


def test_one_huge_outcome_hardly_moves_point_forecasts():
    experts, observed = simulated(np.ones(3), 0, bias=0.8, steps=200, marginals=1)
    points = experts[:, :, 4:5]
    clean = losses_of(points, observed)[151:181].mean()
    observed[150] *= 1000
    assert losses_of(points, observed)[151:181].mean() < 1.05 * clean


def test_a_giant_series_does_not_rule_the_others():
    others = [simulated([0.2, 1, 1.5], seed, steps=60, marginals=4) for seed in range(19)]
    giant = [1000 * each for each in simulated([1.5, 1, 0.2], 19, steps=60, marginals=4)]
    assert (
        losses_of(*stacked(*others, giant))[:19].mean() < 1.05 * losses_of(*stacked(*others)).mean()
    )


def test_a_prior_for_an_unknown_expert_is_warned_of():
    data = cl.Forecasts.from_arrays(np.ones((3, 3)), np.ones(3), names=["a", "b", "c"])
    with pytest.warns(cl.DataWarning, match="prior names 'B', but the experts are 'a', 'b', 'c'"):
        cl.combine(data, prior={"a": 1, "B": 9})


@pytest.mark.parametrize("number", [0, 1])
def test_calibrate_takes_zero_and_one_for_false_and_true(number):
    data = cl.Forecasts.from_arrays(*simulated(np.ones(3), 0, bias=1, steps=40), LEVELS)
    expected = cl.combine(data, "naive", calibrate=bool(number)).predictions
    close(cl.combine(data, "naive", calibrate=number).predictions, expected)


@pytest.mark.parametrize("loss_name", ["expectile", "square"])
def test_other_losses_take_no_pool(loss_name):
    data = make(levels=1 if loss_name == "square" else 5).data()
    assert (
        cl.Average("trimmed_mean", trim=0.1, skill=8) in cl.combine(data, loss=loss_name).candidates
    )
    with pytest.raises(cl.ParameterError, match="the linear pool mixes quantiles"):
        cl.combine(data, "linear_pool", loss=loss_name)


def test_two_points_that_agree_by_chance_do_not_put_out_the_third():
    def first_forecast(*points):
        return cl.combine(cl.Forecasts.from_arrays([points], [np.nan]))

    assert not any("far from" in note for note in first_forecast(2253, 2827, 2816).notes)
    close(first_forecast(2253e3, 2827, 2816).predictions, 2821.5)
