"""opera's rules, the further losses and `awake`, on gaps, delays, pools and saved models."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, make, make_large, same
from contract import calls_and_saving, no_look_ahead, sound_forecasts, threads_and_stretches
from crpslearn._spec.params import RULES, from_json, to_json

CONVEX = ["opera_ml_poly", "opera_boa", "ml_prod", "opera_fixed_share", "ogd"]
FREE = [cl.Params("ridge", lambda_=3, forget=0.01), cl.Params("ogd", simplex=False, alpha=0.7)]
PANEL = make(20, 3, 5, 4, series=3, gaps=0.2, delay=[0, 1, 3])
POINTS = make(20, 2, 1, 4, series=2, gaps=0.2, delay=[0, 2], seed=1)


@pytest.mark.parametrize("rule", CONVEX)
@pytest.mark.parametrize("pool", [False, True])
def test_a_convex_rule_keeps_the_contract(rule, pool):
    params = replace(SMOOTHED, rule=rule, basis_levels=cl.Basis(1)) if pool else cl.Params(rule)
    for check in (no_look_ahead, calls_and_saving, sound_forecasts):
        check(PANEL, params, {"pool": pool})


@pytest.mark.parametrize("params", FREE, ids=repr)
@pytest.mark.parametrize("pool", [False, True])
def test_an_unconstrained_rule_keeps_the_contract(params, pool):
    for check in (no_look_ahead, calls_and_saving, threads_and_stretches):
        check(POINTS, [params, cl.Params()], {"pool": pool, "loss": "square"})
    found = cl.combine(POINTS.data(), params, pool=pool, loss="square").predictions
    same(np.isnan(found), np.isnan(POINTS.experts).all(-1))


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "percentage", "loss_parameter": 2},
        {"loss_parameter": 0.5, "gradient": False},
        {"loss": "absolute"},
        {"R0": [3, 0, -3, 1]},
    ],
    ids=str,
)
def test_a_loss_or_a_starting_regret_keeps_the_contract(options):
    for check in (no_look_ahead, calls_and_saving, sound_forecasts):
        check(PANEL, [SMOOTHED, cl.Params("opera_boa")], options)


@pytest.mark.parametrize("params", [*map(cl.Params, CONVEX), *FREE], ids=repr)
def test_an_expert_that_a_saved_model_never_met_joins_as_in_the_backtest(params):
    case = make(16, 2, 1, 3, delay=1)
    case.experts[:7, ..., -1] = np.nan
    data, model = case.data(dated=True), cl.Combiner(params, loss="square")
    first = model.run(data[:7].drop(experts="2"))
    later = pickle.loads(pickle.dumps(model)).run(data[7:])
    expected = cl.combine(data, params, loss="square").predictions
    close(np.concatenate([first.predictions, later.predictions]), expected)


@pytest.mark.parametrize("rule", CONVEX)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_rule_finds_the_good_expert_after_steps_of_nothing_but_zeros(rule, precision):
    case = make(150, 2, 3, 3)
    case.experts[..., 1:] += 6
    case.experts[:20], case.observed[:20] = 0, 0
    result = cl.combine(case.data(), cl.Params(rule), precision=precision)
    assert result.final_weights[..., 0].mean() > 0.8


def test_ridge_with_forgetting_is_weighted_least_squares():
    case = make(30, 1, 1, 3)
    x, y, weights = case.experts[:, 0, 0], case.observed[:, 0], 0.9 ** np.arange(29, -1, -1)
    expected = np.linalg.solve(2 * np.eye(3) + x.T * weights @ x, 2 / 3 + x.T * weights @ y)
    result = cl.combine(case.data(), cl.Params("ridge", forget=0.1, lambda_=2), loss="square")
    close(result.final_weights[0, 0], expected)


def test_an_outcome_of_zero_has_no_percentage_loss():
    case = make(12, 3, 1, 3)
    results = []
    for value in (0, np.nan):
        case.observed[4:8, 1] = value
        results.append(cl.combine(case.data(), cl.Params(), loss="percentage"))
    same(results[0].predictions, results[1].predictions)
    assert results[0].summary().equals(results[1].summary())


@pytest.mark.parametrize("params", [SMOOTHED, cl.Params("ml_prod"), *FREE], ids=repr)
def test_confidence_is_remembered_until_a_late_outcome_comes(params):
    data, options = POINTS.data(dated=True), {"loss": "expectile", "pool": True}
    awake = np.random.default_rng(0).choice([0, 0.3, 1], (2, 20, 4))
    awake[:, 9:14] = 1
    model, parts = cl.Combiner(params, **options), []
    for part in (slice(9), slice(9, 14), slice(14, 20)):
        model = pickle.loads(pickle.dumps(model))
        parts.append(model.run(data[part], awake=None if part.start == 9 else awake[:, part]))
    expected = cl.combine(data, params, awake=awake, **options).predictions
    same(np.concatenate([part.predictions for part in parts], axis=1), expected)
    assert not np.allclose(expected, cl.combine(data, params, **options).predictions, 1e-3, 0, True)


def test_confidence_stays_with_its_expert_when_another_is_retired_or_absent():
    data, params = make(12, 2, 3, 3).data(dated=True), cl.Params("opera_boa")
    found = []
    for awake, experts in (([1, 0.2, 0.7], "012"), ({"0": 1, "1": 0.2, "2": 0.7}, "12")):
        model = cl.Combiner(params)
        model.run(data[:6])
        model.retire(experts="0")
        found.append(model.run(data[6:].select(experts=[*experts]), awake=awake).predictions)
    same(*found)


def test_no_confidence_is_the_same_as_no_forecast_also_on_large_arrays():
    case = make_large()
    awake = np.ones((9, 7))
    awake[[3, 6], 2] = 0
    missing = case.data(experts=np.where(awake[:, None, None] == 0, np.nan, case.experts))
    found = cl.combine(case.data(), SMOOTHED, awake={"2": awake[:, 2]})
    close(found.predictions, cl.combine(missing, SMOOTHED).predictions)


def test_every_rule_is_saved_with_its_own_settings():
    for params in (*map(cl.Params, RULES), *FREE, cl.Params("opera_fixed_share", eta=2, alpha=0)):
        assert from_json(to_json(params)) == params


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"rule": "ewa", "eta": 1}, {}, "eta belongs to the rule 'opera_fixed_share'"),
        ({"rule": "ridge", "smooth_levels": cl.Smooth(1)}, {}, "smooth_levels needs weights"),
        ({"rule": "ridge"}, {}, "needs point forecasts and loss='square'"),
        ({"rule": "ogd"}, {"gradient": False}, "needs gradient=True"),
        ({"rule": "ogd"}, {"R0": 1}, "keeps no regret"),
        ({}, {"R0": [1, 2]}, r"R0 has shape \(2,\)"),
        ({}, {"R0": [np.nan]}, "R0 must hold finite"),
        ({}, {"loss": "square", "loss_parameter": 2}, "has no loss_parameter"),
        ({}, {"awake": [1, 1, 1.5, 1]}, "is 1.5 at .*=2"),
        ({}, {"awake": np.ones((5, 4))}, r"does not broadcast to \(3, 20, 4\)"),
        ({}, {"awake": {"x": 0.5}}, "awake names 'x'"),
        (None, {"awake": 0.5}, "awake needs explicit Params"),
    ],
)
def test_what_has_no_meaning_is_refused(params, options, message):
    with pytest.raises(cl.CrpslearnError, match=message):
        cl.combine(PANEL.data(), "auto" if params is None else cl.Params(**params), **options)
