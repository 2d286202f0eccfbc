"""Predicting and updating day by day."""

import copy
import pickle
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crpslearn as cl
from cases import SMOOTHED, cases, close, make, params, same

models = st.lists(params(thresholds=False), min_size=1, max_size=3) | st.just("auto")


def day(number):
    return date(2024, 1, 1) + timedelta(days=number)


def outcomes_of(case):
    """Each known outcome, with the step before whose forecast it arrives."""
    places = np.argwhere(~np.isnan(case.observed))
    step, marginal = places[:, -2], places[:, -1]
    delay = np.broadcast_to(case.delay, case.observed.shape[-1])
    columns = {
        "time": pl.Series([day(n) for n in step.tolist()], dtype=pl.Date),
        "marginal": marginal,
        "observed": case.observed[tuple(places.T)],
        "arrives": step + delay[marginal] + 1,
    }
    return pl.DataFrame(columns | ({"series": places[:, 0]} if places.shape[1] == 3 else {}))


@given(
    cases(gaps=True) | cases(gaps=True, series=3),
    models,
    st.sampled_from([None, True]),
    st.booleans(),
    st.data(),
)
def test_backtest_two_runs_and_a_daily_loop_agree(tmp_path, case, model, pool, calibrate, draw):
    options = {"pool": pool, "forget_loss": 0.1, "calibrate": [0.2] if calibrate else None}
    data, steps, axis = case.data(dated=True), case.observed.shape[-2], case.observed.ndim - 2
    backtest = cl.combine(data, model, **options)

    cut, combiner = draw.draw(st.integers(1, steps - 1)), cl.Combiner(model, **options)
    first, second = combiner.run(data[:cut]), combiner.run(data[cut:])
    same(np.concatenate([first.predictions, second.predictions], axis), backtest.predictions)
    same(second.final_weights, backtest.final_weights)

    # The live model is told of no delay: outcomes simply come when they come.
    combiner, issued, undelayed = cl.Combiner(model, **options), [], case.data(dated=True, delay=0)
    for step in range(steps):
        if step:
            combiner.update(outcomes_of(case).filter(arrives=step).drop("arrives").reverse())
        issued.append(combiner.predict(undelayed[step : step + 1]).predictions)
        combiner.save(tmp_path / "model")
        combiner = cl.Combiner.load(tmp_path / "model")
    close(np.concatenate(issued, axis), backtest.predictions)


def test_outcomes_given_early_still_wait_for_their_delay():
    data = make(15, delay=[0, 2, 4]).data()
    model, issued = cl.Combiner(SMOOTHED), []
    for step in range(15):
        issued.append(model.predict(data[step : step + 1]).predictions[0])
        model.update(data[step : step + 1])
    same(issued, cl.combine(data, SMOOTHED).predictions)


def test_arrays_without_times_carry_on_from_the_last_step():
    case = make(12)
    model = cl.Combiner(SMOOTHED)
    issued = [
        model.run(
            cl.Forecasts.from_arrays(case.experts[part], case.observed[part], case.levels)
        ).predictions
        for part in (slice(4), slice(4, 8))
    ]
    for step in range(8, 12):
        issued.append(model.predict(case.experts[step]).predictions)
        same(model.predict(case.experts[step]).predictions, issued[-1])
        assert model.update(case.observed[step]).accepted == 3
        assert model.update(case.observed[step]).repeated == 3
    same(np.concatenate(issued), cl.combine(case.data(), SMOOTHED).predictions)


def test_an_array_of_outcomes_needs_its_time_when_several_forecasts_wait():
    case, model = make(2), cl.Combiner(SMOOTHED)
    model.predict(case.data())
    with pytest.raises(cl.DataError, match="time="):
        model.update(case.observed[0])
    model.update(case.observed[0], time=0)
    assert model.pending().rows() == [(None, "1", 3)]


@pytest.mark.parametrize(
    "model", [cl.Params("boa", fixed_share=0.1), cl.Params(soft_threshold=0.1), "auto"]
)
def test_experts_join_and_leave_after_a_save(prices, tmp_path, model):
    forecasts, observed = prices
    name, when = pl.col("model"), pl.col("date")
    forecasts = forecasts.filter(
        (name != "day_model") | (when >= day(25)), (name != "overconfident") | (when < day(30))
    )
    backtest = cl.combine(cl.Forecasts.from_long(forecasts, observed), model)
    combiner = cl.Combiner(model)
    issued = [
        combiner.run(cl.Forecasts.from_long(forecasts.filter(when < day(20)), observed)).predictions
    ]
    combiner.save(tmp_path / "model")
    combiner = cl.Combiner.load(tmp_path / "model")
    for step in range(20, 40):
        issued.append(
            combiner.predict(
                forecasts.filter(date=day(step)).sample(fraction=1, shuffle=True, seed=step)
            ).predictions
        )
        combiner.update(observed.filter(when <= day(step)))
    close(np.concatenate(issued), backtest.predictions)
    counts = backtest.summary().counts
    assert (counts["experts_joining_late"], counts["experts_leaving_early"]) == (1, 1)


@pytest.fixture
def waiting(prices):
    """A model that has forecast two days and heard nothing."""
    model = cl.Combiner(SMOOTHED, expire=3)
    model.predict(prices[0].filter(pl.col("date") <= day(1)))
    return model


def test_repeating_calls_changes_nothing(prices, waiting):
    forecasts, observed = prices
    first = waiting.predict(forecasts.filter(date=day(2))).to_polars()
    waiting.update(observed.filter(pl.col("date") <= day(2)))
    waiting.predict(forecasts.filter(date=day(3)))
    before = pickle.dumps(waiting)
    assert waiting.predict(forecasts.filter(date=day(2))).to_polars().equals(first)
    assert waiting.update(observed.filter(pl.col("date") <= day(2))) == cl.UpdateReport(repeated=72)
    assert pickle.dumps(waiting) == before


def test_contradictions_are_refused_and_change_nothing(prices, waiting):
    forecasts, observed = prices
    known = observed.filter(pl.col("date") <= day(1))
    waiting.update(known.filter(hour=5))
    before, revised = pickle.dumps(waiting), known.with_columns(pl.col("observed") + 1)
    with pytest.raises(cl.ConflictError, match="2024-01-01, marginal 5"):
        waiting.update(revised)
    with pytest.raises(cl.ConflictError, match="date=2024-01-02"):
        waiting.predict(forecasts.filter(date=day(1)).with_columns(pl.col("value") + 1))
    with pytest.raises(cl.DataError, match=r"hour=0.*infinite"):
        waiting.update(known.with_columns(observed=np.inf))
    with pytest.raises(cl.DataError, match="marginal '24' is new"):
        waiting.predict(forecasts.filter(date=day(2)).with_columns(pl.col("hour") + 1))
    with pytest.raises(cl.DataError, match="none of the 24 outcomes"):
        waiting.update(observed.filter(date=day(9)))
    assert pickle.dumps(waiting) == before
    assert waiting.update(revised, on_conflict="keep_first") == cl.UpdateReport(
        accepted=46, kept_first=2
    )


def test_forecasts_without_outcomes_expire(prices, waiting):
    forecasts, observed = prices
    waiting.predict(forecasts.filter(pl.col("date").is_between(day(2), day(4))))
    assert waiting.expired == 1
    assert waiting.pending()["time"].to_list() == [str(day(n)) for n in range(1, 5)]
    assert waiting.update(observed.filter(pl.col("date") <= day(5))) == cl.UpdateReport(
        accepted=96, too_old=24, unmatched=24
    )
    with pytest.raises(cl.DataError, match="moved on to 2024-01-05"):
        waiting.predict(forecasts.filter(date=day(0)))


def test_a_delay_longer_than_the_expiry_is_still_learned():
    data = make(30, delay=8).data()
    model = cl.Combiner(SMOOTHED, expire=0)
    same(
        [model.run(data[step : step + 1]).predictions[0] for step in range(30)],
        cl.combine(data, SMOOTHED).predictions,
    )


def test_a_day_with_some_hours_is_matched_by_label(prices, waiting):
    today = prices[0].filter(date=day(2))
    whole = copy.deepcopy(waiting).predict(today).to_polars()
    assert (
        waiting.predict(today.filter(pl.col("hour") > 20))
        .to_polars()
        .equals(whole.filter(pl.col("hour") > 20))
    )


def test_an_interrupted_call_changes_nothing():
    def interrupt(done, total):
        if armed:
            raise KeyboardInterrupt

    armed, data = False, make(20).data()
    model = cl.Combiner("auto", progress=interrupt)
    model.run(data[:10])
    armed, before = True, pickle.dumps(model)
    with pytest.raises(KeyboardInterrupt):
        model.run(data[10:])
    assert pickle.dumps(model) == before
