"""What a model shows of itself."""

import json
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, make
from daily import day, forecasts, outcomes


def kinds(model, **thresholds):
    return [alert["kind"] for alert in model.status(**thresholds).alerts]


@pytest.mark.parametrize("series", [None, 2])
def test_the_figures_are_those_of_the_backtest(series):
    case = make(130, levels=9, series=series, gaps=0.1, delay=[0, 1, 2])
    data, model = case.data(dated=True), cl.Combiner(SMOOTHED, lower=-1)
    model.run(data[:126])
    for step in range(126, 130):
        model.predict(data[step : step + 1])
        model.update(data[step : step + 1])
    status, backtest = (
        pickle.loads(pickle.dumps(model)).status(),
        cl.combine(data, SMOOTHED, lower=-1),
    )

    first = data.times.cast(pl.String).index_of
    assert status.record["steps"].to_list() == [20, 100]
    for row in status.record.to_dicts():
        summary = backtest.summary(first(status.history["time"][-row["steps"]]))
        assert row["cells"] == summary["cells"][0]
        close([row["loss"], row["equal_weights"], row["median"]], summary["loss"][:3])
    recent = backtest.summary(first(status.history["time"][-20]))
    experts = status.experts.join(recent, on="name")
    close(experts["recent_loss"], experts["loss"])
    close(experts["relative"], experts["relative_right"])
    weights = backtest.final_weights.reshape(-1, 3).mean(axis=0)
    close(status.experts.sort("name")["weight"], weights)

    kept = slice(first(status.history["time"][0]), None)
    quantiles, observed = backtest.predictions[..., kept, :, :], case.observed[..., kept, :, None]
    below = np.nanmean(
        np.where(np.isnan(quantiles + observed), np.nan, observed < quantiles).reshape(-1, 9), 0
    )
    close(status.calibration["below"], below)
    assert status.coverage["interval"].to_list() == [20, 40, 60, 80]
    close(status.coverage["held"], below[5:] - below[3::-1])


def test_the_record_is_the_same_however_often_it_is_read():
    case, models = make(230, 1, 2), [cl.Combiner("constant"), cl.Combiner("constant")]
    data = case.data()
    models[0].run(data)
    models[1].run(data[:1])
    for step in range(1, 230):
        models[1].predict(case.experts[step])
        models[1].update(case.observed[step])
        if step == 9:
            models[1].status()
    whole, daily = (model.status().history for model in models)
    assert whole["time"].equals(daily["time"])
    close(whole.drop("time"), daily.drop("time"))


def test_it_says_where_the_model_stands():
    model = cl.Combiner("constant", lower=0)
    model.run(cl.Forecasts.read(forecasts(range(4)), outcomes(range(3))))
    model.predict(forecasts(4, "ab"))
    model.retire(experts=["a"])
    status = json.loads(json.dumps(model.status().to_dict(), allow_nan=False))
    assert status["settings"]["options"] == {"lower": 0}
    assert (status["last_forecast"], status["last_outcome"]) == (str(day(4)), str(day(2)))
    assert [row["time"] for row in status["pending"]] == [str(day(3)), str(day(4))]
    experts = {row.pop("name"): row for row in status["experts"]}
    assert (experts["c"]["last_submission"], experts["c"]["missed_steps"]) == (str(day(3)), 1)
    assert (experts["a"]["retired"], experts["a"]["weight"]) == (True, 0)
    assert experts["b"]["weight"] + experts["c"]["weight"] == pytest.approx(1)
    assert "2 forecasts awaiting 6 outcomes" in str(model.status())


def test_outcomes_are_stale_only_once_they_are_overdue():
    model = cl.Combiner()
    model.run(
        cl.Forecasts.read(
            forecasts(range(3), series="xy"), outcomes(range(3), series="xy"), delay=2
        )
    )
    for number in range(3, 9):
        assert kinds(model, behind_by=9) == []
        model.predict(forecasts(number, series="xy"))
        model.update(outcomes(number, series="x"))
    (alert,) = model.status(behind_by=9).alerts
    assert alert["kind"] == "stale_outcomes"
    assert "series 'y' are stale" in alert["message"]
    assert kinds(model, stale_after=4, behind_by=9) == []
    model.retire(series=["y"])
    assert kinds(model, behind_by=9) == []


def test_an_expert_has_vanished_until_it_is_retired():
    model = cl.Combiner("naive")
    table = pl.concat([forecasts(0), forecasts([1, 2, 3], "ab")])
    model.run(cl.Forecasts.read(table, outcomes(range(4))))
    assert (kinds(model), kinds(model, vanished_after=4)) == (["vanished_expert"], [])
    model.retire(experts=["c"])
    assert kinds(model) == []


def test_a_combination_that_trusts_the_wrong_expert_has_fallen_behind():
    data = cl.Forecasts.read(forecasts(range(12)), outcomes(range(12)))
    for prior, expected in (([0, 0, 1], ["fallen_behind"]), ([1, 0, 0], [])):
        model = cl.Combiner(cl.Params("ewa", gamma=0), prior=prior)
        model.run(data)
        assert kinds(model) == expected


@pytest.mark.parametrize("kind", ["unused", "no outcomes", "points", "zeros", "format 1"])
def test_any_model_has_a_status(kind, tmp_path):
    model = cl.Combiner()
    if kind == "no outcomes":
        model.predict(forecasts(0))
    elif kind == "format 1":
        model = cl.Combiner.load(Path(__file__).parent / "fixtures/c9f4aa2/panel-auto.state")
    elif kind != "unused":
        values = np.arange(18.0).reshape(9, 2) * (kind == "points")
        model.run(cl.Forecasts.from_arrays(values, values[:, 0]))
    before, status = pickle.dumps(model), model.status()
    assert json.loads(json.dumps(status.to_dict(), allow_nan=False))["steps"] == model.steps
    assert "nan" not in str(status)
    assert pickle.dumps(model) == before


def test_names_stay_text_on_the_page_and_in_the_terminal(tmp_path):
    name = "<script>\x1b[2J$x^$"
    table = forecasts(range(6)).with_columns(pl.col("model").replace("a", name))
    model = cl.Combiner()
    model.run(cl.Forecasts.read(table, outcomes(range(6))))
    model.status().report(tmp_path / "status.html", title=name)
    page = (tmp_path / "status.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "\x1b" not in str(model.status())


@pytest.mark.parametrize("value", [5.0, 7.0, 12.0])
def test_rounding_on_a_constant_series_is_no_loss(value):
    model = cl.Combiner()
    experts, observed = np.full((30, 1, 3, 3), value), np.full((30, 1), value)
    result = model.run(cl.Forecasts.from_arrays(experts, observed, [0.1, 0.5, 0.9]))
    assert "scored the same as equal weights" in str(result.summary())
    assert model.status().alerts == []
