"""Forecasts as other libraries hand them over."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from utilsforecast import evaluation, losses

import crpslearn as cl
from cases import close, same
from crpslearn._io.forecasts import rounds_in
from crpslearn._io.layouts.registry import in_layout
from tables import account, cautions, table

DAYS = pd.date_range("2024-01-01", periods=12)


def window(start, shift):
    """Four steps of two items, as AutoGluon's `backtest_predictions` gives them."""
    index = pd.MultiIndex.from_product(
        [["A", "B"], DAYS[start : start + 4]], names=["item_id", "timestamp"]
    )
    centre = np.arange(8.0) + start + shift
    return pd.DataFrame({"mean": centre, "0.1": centre - 1, "0.9": centre + 1}, index)


def targets(stop):
    index = pd.MultiIndex.from_product([["A", "B"], DAYS[:stop]], names=["item_id", "timestamp"])
    return pd.DataFrame({"target": index.get_level_values(1).day * 1.0, "price": 2.0}, index)


def windows(starts):
    return {name: [window(start, k) for start in starts] for k, name in enumerate(["ETS", "TFT"])}


@pytest.mark.parametrize(("starts", "delay"), [((0, 4, 8), [0] * 4), ((0, 2, 4, 6), [0, 0, 1, 1])])
def test_backtest_windows_get_their_origins(starts, delay):
    data = cl.Forecasts.read(windows(starts), [targets(start + 4) for start in starts])
    assert data.times.to_list() == [DAYS[start] - timedelta(1) for start in starts]
    assert (data.marginals, data.delay.tolist(), cautions(data)) == ([1, 2, 3, 4], delay, [])
    same(data.observed[0, 1], np.arange(1, 5) + starts[1])
    same(data.experts[0, 1, :, 0, 1], np.arange(4) + starts[1])


def test_windows_in_one_table_carry_a_caution_until_their_length_is_given():
    joined = {name: pd.concat(parts) for name, parts in windows((0, 4, 8)).items()}
    data = cl.Forecasts.read(joined, targets(12))
    assert "no origin" in str(cl.combine(data).summary())
    cut = cl.Forecasts.read(joined, targets(12), window=4)
    same(cut.experts, cl.Forecasts.read(windows((0, 4, 8))).experts)
    assert cautions(cut) == cautions(cl.Forecasts.read(joined, targets(12), delay=0)) == []
    with pytest.raises(cl.DataError, match="12 times, which is no whole number of windows of 5"):
        cl.Forecasts.read(joined, window=5)


def test_the_next_window_goes_into_predict():
    model = cl.Combiner()
    model.run(cl.Forecasts.read(windows((0, 4)), targets(8)))
    live = model.predict({name: parts[0] for name, parts in windows((8,)).items()})
    backtest = cl.combine(cl.Forecasts.read(windows((0, 4, 8)), targets(12)))
    close(live.predictions[:, 0], backtest.predictions[:, 2])
    assert model.update(targets(12)).accepted == 8


def nixtla(times, starts, steps=3, **models):
    rows = [
        ("s", times[start], times[start + ahead], float(start + ahead))
        for start in starts
        for ahead in range(1, steps + 1)
    ]
    frame = pd.DataFrame(rows, columns=["unique_id", "cutoff", "ds", "y"])
    return frame.assign(**(models or {"A": 1.0, "B": 9.0}))


HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2024-01-15", "2024-01-23"])


@pytest.mark.parametrize(
    ("frequency", "stride", "zone"),
    [
        *[
            (each, 1, None)
            for each in ("SMS", "SME", "BME", "BMS", "ME", "MS", "W", "bh", HOLIDAYS)
        ],
        *[("B", 5, None), ("bh", 8, None), ("D", 1, "Europe/Berlin"), ("MS", 1, "Europe/Berlin")],
    ],
)
def test_horizons_run_from_one_and_a_forecast_needs_no_cutoff(frequency, stride, zone):
    start = {"bh": "2024-01-05 16:00", "D": "2024-03-24"}.get(frequency, "2024-01-05")
    times = pd.date_range(start, periods=110, freq=frequency, tz=zone)
    starts = range(0, 12 * stride, stride)
    data = cl.Forecasts.read(nixtla(times, starts))
    assert data.marginals == [1, 2, 3]
    model = cl.Combiner()
    model.run(data)
    future = nixtla(times, [12 * stride]).drop(columns=["cutoff", "y"])
    assert model.predict(future).data.times.to_list() == [times[12 * stride]]


def test_a_model_of_mondays_forecasts_across_a_weekend():
    times = pd.date_range("2024-01-01", periods=40, freq="B")
    model = cl.Combiner()
    model.run(cl.Forecasts.read(nixtla(times, range(0, 25, 5))))
    live = model.predict(nixtla(times, [28]).drop(columns=["cutoff", "y"])).data
    assert (live.times.to_list(), live.marginals) == ([times[28]], [1, 2, 3])


def test_days_in_utc_stay_days_across_a_clock_change():
    times = pd.date_range("2024-03-26", periods=12, tz="Europe/Berlin").tz_convert("UTC")
    assert cl.Forecasts.read(nixtla(times, range(9), 2)).marginals == [1, 2]


def test_a_quarter_is_stepped_back_as_the_model_counts_it():
    times = pd.date_range("2020-01-01", periods=9, freq="QS")
    model = cl.Combiner()
    model.run(cl.Forecasts.read(nixtla(times, range(6), 1)))
    future = nixtla(times, [6], 1).drop(columns=["cutoff", "y"])
    assert model.predict(future).data.times.to_list() == [times[6]]


@pytest.mark.parametrize(
    "names",
    [
        ["ARIMA", "ETS", "rolling_median"],
        ["ARIMA", "rolling-median"],
        ["AR_p1", "AR_p2"],
        ["ridge_0.1", "ridge_0.9"],
    ],
)
def test_names_of_point_models_are_not_taken_for_levels(names):
    data = cl.Forecasts.read(nixtla(DAYS, [0], **dict.fromkeys(names, 1.0)))
    assert (data.names, data.levels.tolist()) == (names, [0.5])


MIXES = {
    "nixtla": table("unique_id,cutoff,ds,A,A-lo-80,A-hi-80,P s,1,2,5,3,8,7"),
    "long": table("time,model,quantile,value 1,A,0.1,3 1,A,0.5,5 1,A,0.9,8 1,P,,7"),
    "wide": table("time,model,mean,q10,q90 1,A,5,3,8 1,P,7,,"),
    "columns": {"A": table("time,q10,q50,q90 1,3,5,8"), "P": table("time,mean 1,7")},
    "tables": {"A": table("time,q10,q50,q90 1,3,5,8"), "P": table("time,value 1,7")},
}


@pytest.mark.parametrize("layout", MIXES)
def test_point_forecasts_are_kept_beside_quantiles(layout):
    data = cl.Forecasts.read(MIXES[layout])
    same(data.experts.reshape(3, 2).T, [[3, 5, 8], [np.nan, 7, np.nan]])
    assert rounds_in(data).labels.point_experts == ("P",)
    assert rounds_in(data.drop(experts="P")).labels.point_experts == ()


@pytest.mark.parametrize(
    ("header", "levels"),
    [
        (["Lo.80", "Hi.80", "Lo.95", "Hi.95"], [0.1, 0.9, 0.025, 0.975]),
        (["80%_lower", "80%_upper"], [0.1, 0.9]),
        (["lower_90", "upper_90"], [0.05, 0.95]),
        (["lower_5", "upper_95"], [0.05, 0.95]),
        (["lower_0.025", "upper_0.975"], [0.025, 0.975]),
        (["0_q0.050", "0_q0.950"], [0.05, 0.95]),
        (["q025", "q25", "Median", "q975"], [0.025, 0.25, 0.5, 0.975]),
        (["2.5%", "97.5%"], [0.025, 0.975]),
        (["Q 0,1", "Q 0,9"], [0.1, 0.9]),
    ],
)
def test_spellings_of_levels(header, levels):
    data = cl.Forecasts.read(pl.DataFrame({"time": [0]} | dict(zip(header, levels, strict=True))))
    close(data.levels, sorted(levels))
    close(data.experts.ravel(), data.levels)


@pytest.mark.parametrize("variable", ["Number of airline passengers", 0])
@pytest.mark.parametrize("tiers", [[(0.1,), (0.9,)], [(0.8, "lower"), (0.8, "upper")]])
def test_sktime(variable, tiers):
    months = pd.period_range("1961-01", periods=2, freq="M")
    columns = pd.MultiIndex.from_tuples([(variable, *tier) for tier in tiers])
    naive = pd.DataFrame([[1.0, 3.0], [2.0, 4.0]], months, columns)
    data = cl.Forecasts.read({"naive": naive}, pd.Series([5.0, 6.0], months, name=variable))
    assert (data.levels.tolist(), data.observed.ravel().tolist()) == ([0.1, 0.9], [5, 6])
    same(data.experts[:, 0, :, 0], naive)


@pytest.mark.parametrize("index", [None, "month"])
@pytest.mark.parametrize("tiers", [[(0.1,), (0.9,)], [(0.8, "lower"), (0.8, "upper")]])
def test_sktime_saved_as_csv(tmp_path, tiers, index):
    months = pd.period_range("1961-01", periods=2, freq="M", name=index)
    columns = pd.MultiIndex.from_tuples([("y", *tier) for tier in tiers])
    pd.DataFrame([[1.0, 3.0], [2.0, 4.0]], months, columns).to_csv(tmp_path / "naive.csv")
    data = cl.Forecasts.read(tmp_path / "naive.csv")
    assert (data.levels.tolist(), data.times[1]) == ([0.1, 0.9], date(1961, 2, 1))
    same(data.experts.ravel(), [1, 3, 2, 4])


@pytest.mark.parametrize(
    "rows", [("Dec 2010", "Jan 2011"), ("2010 Q4", "2011 Q1"), ("2010.98", "2011.00")]
)
def test_rs_row_names_are_times(tmp_path, rows):
    text = '"","Point Forecast","Lo 80","Hi 80"\n"{}",2,1,3\n"{}",5,4,6\n'.format(*rows)
    (tmp_path / "ets.csv").write_text(text)
    same(cl.Forecasts.read(tmp_path / "ets.csv").experts.ravel(), [1, 3, 4, 6])


def test_parameters_are_not_taken_for_models():
    darts = cl.Forecasts.read(table("time,price_mu,price_sigma 1,100,2"))
    close(darts.experts.ravel(), stats.norm(100, 2).ppf(darts.levels))
    neural = table("unique_id,cutoff,ds,N,N-lo-80,N-hi-80,N-loc,N-scale s,1,2,5,3,8,5,2")
    assert cl.Forecasts.read(neural).names == ["N"]


def test_tables_may_give_the_time_in_different_parts():
    months, dates = table("year,month,A 2023,12,1"), table("date,B 2023-12-01,2")
    same(cl.Forecasts.read({"a": months, "b": dates}).experts.ravel(), [1, 2])


def test_prophets_other_bounds_are_not_forecasts():
    frame = table(
        "ds,trend,yhat_lower,yhat_upper,trend_lower,trend_upper,yhat 2024-01-01,9,1,3,8,10,2"
    )
    data = cl.Forecasts.read(frame, interval=95)
    assert (data.levels.tolist(), data.experts.ravel().tolist()) == ([0.025, 0.5, 0.975], [1, 2, 3])
    assert "not used: columns 'trend', 'trend_lower', 'trend_upper'" in account(data)


def test_a_column_per_model_may_have_a_column_of_levels():
    data = cl.Forecasts.read(table("time,quantile,A,B,note 1,0.1,1,2,x 1,0.9,3,4,y"))
    assert (data.names, data.experts.ravel().tolist()) == (["A", "B"], [1, 2, 3, 4])
    assert "not used: column 'note'" in account(data)


@pytest.mark.parametrize(
    ("family", "columns", "given", "expected"),
    [
        ("logistic", {"location": 100, "scale": 2}, {}, stats.logistic(100, 2)),
        ("laplace", {"mu": 100, "sigma": 2}, {"scale": "sigma"}, stats.laplace(100, 2)),
        ("laplace", {"mu": 100, "sigma": 2}, {"sd": "sigma"}, stats.laplace(100, 2**0.5)),
        ("gamma", {"shape": 50, "rate": 0.5}, {}, stats.gamma(50, scale=2)),
        ("gamma", {"a": 50, "scale": 2, "location": 6}, {}, stats.gamma(50, scale=2)),
        ("student_t", {"mu": 100, "sigma": 2, "nu": 4}, {}, stats.t(4, 100, 2)),
        (None, {"mean": 100, "sd": 2, "df": 4}, {"sd": "sd"}, stats.t(4, 100, 2**0.5)),
        (None, {"mean": 100, "variance": 4, "location": 6}, {}, stats.norm(100, 2)),
        ("lognormal", {"meanlog": 1, "sdlog": 2}, {}, stats.lognorm(2, scale=np.e)),
        ("gumbel", {"mu": 100, "scale": 2}, {}, stats.gumbel_r(100, 2)),
        ("poisson", {"lambda": 100}, {}, stats.poisson(100)),
    ],
)
def test_parameters_are_used_rightly(family, columns, given, expected):
    data = cl.Forecasts.from_distributions(
        pl.DataFrame({"time": [0]} | columns), distribution=family, parameters=given
    )
    close(data.experts.ravel(), expected.ppf(data.levels))


@pytest.mark.parametrize(
    ("family", "columns", "message"),
    [
        ("laplace", {"mu": 100, "sigma": 2}, "'sigma'.* could be the scale"),
        ("gamma", {"alpha": 50, "beta": 2}, "'beta'.* or its rate"),
        (None, {"mu": 100, "sigma": 2, "nu": 4}, "'nu', which is no parameter of the norm"),
        (None, {"mean": 100, "sd": 2, "df": 4}, "'sd'.* could be the scale"),
        ("gumbel", {"mean": 100, "scale": 2}, "'mean'.* could be the location"),
    ],
)
def test_parameters_with_two_meanings_are_refused(family, columns, message):
    with pytest.raises(cl.DataError, match=message):
        cl.Forecasts.from_distributions(pl.DataFrame({"time": [0]} | columns), distribution=family)


@pytest.mark.parametrize(
    ("unit", "second"),
    [
        ("s", datetime(2024, 1, 1, 0, 0, 1)),
        ("h", datetime(2024, 1, 1, 1)),
        ("15m", datetime(2024, 1, 1, 0, 15)),
        ("M", date(2024, 2, 1)),
        ("Y", date(2025, 1, 1)),
    ],
)
@pytest.mark.parametrize("convert", [np.asarray, list])
def test_numpys_units_of_time(unit, second, convert):
    times = np.datetime64("2024-01-01").astype(f"datetime64[{unit}]") + np.arange(2)
    assert cl.Forecasts.from_arrays([[1], [2]], times=convert(times)).times[1] == second


@pytest.mark.parametrize(
    ("rows", "times"),
    [
        ("year,month 2023,Dec 2024,Jan", [date(2023, 12, 1), date(2024, 1, 1)]),
        ("year,month,day 2023,12,31 2024,1,1", [date(2023, 12, 31), date(2024, 1, 1)]),
        ("Year,Quarter 2023,Q4 2024,Q1", [date(2023, 10, 1), date(2024, 1, 1)]),
        ("epiyear,epiweek 2025,53 2026,1", [202553, 202601]),
        ("year,period 2023,13 2024,1", [2023013, 2024001]),
        ("year,t 2023,13 2024,14", [13, 14]),
    ],
)
def test_a_time_in_parts(rows, times):
    parts = table(rows)
    data = cl.Forecasts.read(parts.with_columns(value=1.0)[::-1], parts.with_columns(y=2.0))
    assert (data.times.to_list(), data.observed.ravel().tolist()) == (times, [2, 2])
    back = cl.combine(data).to_polars().drop("value")
    assert back.equals(parts[back.columns])


def test_a_delivery_day_with_its_hours_may_have_an_origin(prices, price_data):
    forecasts = prices[0].with_columns(cutoff=pl.col("date") - timedelta(1))
    data = cl.Forecasts.read(forecasts, prices[1])
    same(data.observed, price_data.observed)
    model = cl.Combiner()
    model.predict(data[:1])
    assert model.update(data[:1]).accepted == 24


@pytest.mark.filterwarnings("ignore:::utilsforecast")
@pytest.mark.parametrize("keys", ["hours", "timestamps", "origins"])
def test_utilsforecast_scores_what_came_as_a_long_table(prices, keys):
    frame, options = prices[0].join(prices[1], ["date", "hour"]).filter(pl.col("hour") < 3), {}
    if keys == "timestamps":
        moment = pl.col("date").cast(pl.Datetime) + pl.duration(hours="hour")
        frame, options = frame.with_columns(date=moment).drop("hour"), {"split": "hour"}
    if keys == "origins":
        frame = frame.with_columns(cutoff=pl.col("date") - timedelta(1))
    result = cl.combine(cl.Forecasts.from_long(frame, **options), "pointwise")
    written = result.to_layout("nixtla").to_pandas()
    scores = evaluation.evaluate(written, [losses.mqloss], level=[20, 40, 60, 80])
    ours = result.losses_frame().filter(pl.col("quantile") != 0.5)["loss"].mean()
    assert scores["combination"].mean() == pytest.approx(ours)


@pytest.mark.parametrize("layout", [None, "long", "wide", "columns", "nixtla", "hubverse"])
@pytest.mark.parametrize(
    "rows",
    ["unique_id,cutoff,ds,A s,1,2,5", "time,model,value 1,A,5", "time,q50 1,5", "time,A 1,5"],
)
def test_point_forecasts_can_be_written_as_quantiles(rows, layout):
    levels = np.arange(1, 20) / 20
    values = levels.reshape(1, 1, -1)
    rounds = rounds_in(cl.Forecasts.read(table(rows))).at_levels(levels, values[..., None])
    written = in_layout(rounds, values, layout, "C")
    back = cl.Forecasts.read(written, **{"point_as_median": True} if "C" in written else {})
    close(back.levels, levels)
    close(back.experts.ravel(), levels)


@pytest.mark.parametrize(
    "names",
    [
        ["X0.1", "X0.5", "X0.975"],
        ["x0_1", "x0_5", "x0_975"],
        ["X10.", "X50.", "X97.5."],
        ["q_0_1", "q_0_5", "q_0_975"],
        ["pct10", "median", "pct97.5"],
        ["10th", "50th", "97.5th percentile"],
    ],
)
def test_levels_in_other_spellings_are_not_taken_for_models(names):
    frame = pl.DataFrame({"time": [1], **dict(zip(names, [1.0, 2.0, 3.0], strict=True))})
    data = cl.Forecasts.read({"a": frame})
    assert (data.names, list(data.levels)) == (["a"], [0.1, 0.5, 0.975])
    assert cl.combine(data, "mean").to_layout().equals(frame)


@pytest.mark.parametrize("names", [["1st", "2nd"], ["X0.1", "X0.2"], ["load_NO", "load_SE"]])
def test_models_that_only_resemble_levels_or_errors_stay_models(names):
    assert (
        cl.Forecasts.read(pl.DataFrame({"time": [1], **dict.fromkeys(names, 1.5)})).names == names
    )


def test_statsmodels_standard_error_is_no_model():
    names = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
    frame = pl.DataFrame({"time": [1], **dict(zip(names, [20.0, 1.0, 18.0, 22.0], strict=True))})
    with pytest.warns(cl.DataWarning, match="interval=80"):
        points = cl.Forecasts.read(frame)
    assert points.experts.ravel().tolist() == [20]
    assert "not used: column 'mean_se'" in points.notes
    assert cl.Forecasts.read(frame, interval=95).experts.ravel().tolist() == [18, 20, 22]
