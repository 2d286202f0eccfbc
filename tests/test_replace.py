"""Trying a forecast out, and reissuing one."""

import copy
import pickle

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, make, same
from daily import forecasts, outcomes


def trained(params="auto", series=None, delay=0, **options):
    model = cl.Combiner(params, **options)
    history = forecasts(range(6), series=series), outcomes(range(6), series=series)
    model.run(cl.Forecasts.read(*history, delay=delay))
    return model


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def carried_on(model, start, series=None):
    model.update(outcomes(range(start), series=series))
    return model.predict(forecasts(start, "abcd", series=series)).predictions


def test_a_dry_run_gives_the_forecast_and_changes_nothing():
    model = trained()
    before, tried = pickle.dumps(model), model.predict(forecasts(6, "abcd"), dry_run=True)
    assert pickle.dumps(model) == before
    same(tried.predictions, model.predict(forecasts(6, "abcd")).predictions)


@pytest.mark.parametrize("params", ["auto", [SMOOTHED, cl.Params(fixed_share=0.1)]])
@pytest.mark.parametrize(("series", "delay"), [(None, 0), ("xy", 1)])
def test_a_replaced_forecast_leaves_the_very_same_model(params, series, delay):
    clean, mended = trained(params, series, delay), trained(params, series, delay)
    # The first brings an expert, a marginal and a level that the second has not.
    mended.predict(forecasts(6, "az", range(4), (0.1, 0.5, 0.7, 0.9), series, version=1))
    with pytest.raises(cl.ConflictError, match="--replace"):
        mended.predict(forecasts(6, "abd", series=series))
    for version in (2, 0, 0):
        mended = reloaded(mended)
        found = mended.predict(forecasts(6, "abd", series=series, version=version), replace=True)
    same(found.predictions, clean.predict(forecasts(6, "abd", series=series)).predictions)
    assert pickle.dumps(mended) == pickle.dumps(clean)


def test_a_models_very_first_forecast_can_be_replaced():
    clean, mended = cl.Combiner(prior=[1, 2]), cl.Combiner(prior=[1, 2])
    mended.predict(forecasts(0, "yz", hours=[7], levels=[0.3]))
    mended = reloaded(mended)
    for model in (clean, mended):
        model.predict(cl.Forecasts.read(forecasts(0, "ab")), replace=True)
    assert pickle.dumps(mended) == pickle.dumps(clean)


@pytest.mark.parametrize("pool", [True, False])
def test_replacing_one_series_keeps_the_others(pool):
    clean, mended = trained(series="xy", pool=pool), trained(series="xy", pool=pool)
    first = mended.predict(
        pl.concat([forecasts(6, series="x", version=1), forecasts(6, series="y")])
    )
    mended.predict(forecasts(6, series="x"), replace=True)
    clean.predict(forecasts(6, series="xy"))
    same(mended.predict(forecasts(6, series="y")).predictions[0], first.predictions[1])
    close(carried_on(mended, 7, "xy"), carried_on(clean, 7, "xy"))


@pytest.mark.parametrize("wrong", [6, 7, 8])
def test_any_forecast_since_the_last_update_can_be_replaced(wrong):
    clean, mended = trained(delay=1), trained(delay=1)
    for number in (6, 7, 8):
        clean.predict(forecasts(number))
        mended.predict(forecasts(number, version=int(number == wrong)))
    mended = reloaded(mended)
    mended.predict(forecasts(wrong), replace=True)
    close(carried_on(mended, 9), carried_on(clean, 9))


def test_outcomes_that_came_in_between_count_as_having_come_first():
    clean = trained()
    clean.predict(forecasts(6))
    mended = copy.deepcopy(clean)
    mended.predict(forecasts(7, version=1))
    for model in (clean, mended):
        model.update(outcomes(6))
        model.predict(forecasts(7), replace=True)
    same(carried_on(mended, 8), carried_on(clean, 8))


def test_a_forecast_whose_outcome_has_come_is_not_replaced():
    model = trained()
    model.predict(forecasts(6))
    model.update(outcomes(6, hours=[0]))
    before = pickle.dumps(model)
    for number in (5, 6):
        with pytest.raises(cl.ConflictError, match="rollback"):
            model.predict(forecasts(number, version=1), replace=True)
    assert pickle.dumps(model) == before


def test_an_array_replaces_the_latest_step_and_keeps_its_confidences():
    case, clean, mended = make(6), cl.Combiner(SMOOTHED), cl.Combiner(SMOOTHED)
    for model, factor in ((clean, 1), (mended, 2)):
        model.run(cl.Forecasts.from_arrays(case.experts[:3], case.observed[:3], case.levels))
        model.predict(case.experts[3], awake=np.array([1, 0.2, 0.5]))
        model.predict(factor * case.experts[4])
    mended.predict(case.experts[4], replace=True)
    assert pickle.dumps(mended) == pickle.dumps(clean)
