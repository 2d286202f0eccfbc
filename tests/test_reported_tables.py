"""Tables modelled on public bug reports, each with its right result."""

import shutil
from datetime import date

import polars as pl
import pytest

import crpslearn as cl
from cases import close
from tables import CASES, account, run


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return enter


def first_forecast(data):
    forecast = cl.combine(data, "auto_1").to_polars()
    return forecast[:, -1].drop_nulls().round(9).head(len(data.levels)).to_list()


def losses(data):
    return dict(cl.combine(data, "auto_1").summary().select("name", "loss").iter_rows())


def predicted(name):
    run("predict", name, "--state", "m.state", "--out", "out.csv")
    return pl.read_csv("out.csv", try_parse_dates=True)


def test_a_model_remembers_the_order_of_dates(case):
    case("date-order-forgotten")
    run("combine", "history.csv", "--state", "m.state")
    assert predicted("next.csv")["date"].to_list() == [date(2024, 2, 1)]
    assert "1 accepted" in run("update", "next.csv", "--state", "m.state")


def test_the_forecasts_order_of_dates_does_not_settle_the_outcomes(case):
    case("date-order-forgotten")
    pl.DataFrame({"date": ["2024-01-30"], "y": [0]}).write_csv("y.csv")
    run("combine", "history.csv", "--observed", "y.csv", "--state", "m.state")
    predicted("next.csv")
    with pytest.raises(cl.DataError, match="ambiguous"):
        run("update", "next.csv", "--state", "m.state")


def test_business_month_ends_are_one_horizon(case):
    case("horizons-fragment")
    assert cl.Forecasts.read("bme.csv").marginals == [1]


def test_a_day_of_23_hours_is_a_day(case):
    case("horizons-fragment")
    run("combine", "tz.csv", "--state", "m.state")
    target = predicted("tz-next.csv")["ds"].dt.convert_time_zone("Europe/Berlin")
    assert target.dt.date().to_list() == [date(2024, 4, 1)]


def test_24_00_stays_in_its_own_day(case):
    case("hour-ending")
    assert len(cl.Forecasts.read("history.csv", split="hour").times) == 2
    run("combine", "history.csv", "--split", "hour", "--state", "m.state")
    assert predicted("next.csv")["timestamp"].dt.day().to_list() == [15, 16]


def test_a_day_may_have_25_numbered_hours(case):
    case("hour-ending")
    both = pl.concat([pl.read_csv("he24.csv"), pl.read_csv("he25.csv")])
    assert cl.Forecasts.read(both).marginals == list(range(1, 26))


def test_outcomes_inside_the_slots_are_counted(case):
    case("hourly-forecasts-quarter-hour-prices")
    with pytest.warns(cl.DataWarning, match="y.csv is finer than the forecasts: 9 outcomes"):
        data = cl.Forecasts.read("f.csv", "y.csv", split="hour")
    assert "9 of 12 outcomes" in account(data)
    quarters = pl.read_csv("y.csv", try_parse_dates=True)
    hourly = quarters.group_by(pl.col("timestamp").dt.truncate("1h")).mean()
    assert losses(cl.Forecasts.read("f.csv", hourly, split="hour"))["a"] == 0


def test_a_forecast_without_a_cutoff_goes_into_predict(case):
    case("late-model-and-forecast-without-cutoff")
    with pytest.raises(cl.DataError, match="Add one with the last time"):
        cl.Forecasts.read("forecast.csv")
    run("combine", "cv.csv", "--state", "m.state")
    inferred = predicted("forecast.csv")
    assert inferred["cutoff"].to_list() == [date(2024, 1, 15)]
    assert inferred.equals(predicted("both.csv"))


@pytest.mark.parametrize(
    ("forecasts", "observed", "named"),
    [(["a.csv", "b.csv"], "y.csv", "'b' from 1 to 24"), ("a.csv", "y-1-to-25.csv", "y-1-to-25")],
)
def test_hours_from_0_and_from_1_are_refused(case, forecasts, observed, named):
    case("models-count-hours-differently")
    with pytest.raises(cl.DataError, match=f"{named}.*Do the two count from the same start"):
        cl.Forecasts.read(forecasts, observed)


@pytest.mark.parametrize(
    ("observed", "options"),
    [("smard.csv", {}), ("smard.csv", {"outcome_time": "Datum von"}), ("entsoe.csv", {})],
)
def test_price_exports_are_outcomes(case, observed, options):
    case("outcome-time-column-cannot-be-named")
    found = losses(cl.Forecasts.read("f.csv", observed, split="hour", **options))
    close([found["combination"], found["a"]], [1.465725, 0.75], 1e-6)


def test_prophets_bounds_are_used_or_named(case):
    case("prophet-intervals-and-median-dropped")
    with pytest.warns(cl.DataWarning, match="not used: columns 'yhat_lower', 'yhat_upper'"):
        assert first_forecast(cl.Forecasts.read(["a.csv", "b.csv"])) == [15]
    run("combine", "a.csv", "b.csv", "--interval", 80, "--preset", "auto_1", "--out", "out.csv")
    close(pl.read_csv("out.csv")["yhat_lower", "yhat", "yhat_upper"].row(0), [12, 15, 18])


def test_a_median_column_is_the_level_one_half(case):
    case("prophet-intervals-and-median-dropped")
    close(first_forecast(cl.Forecasts.read("median.csv")), [12, 15, 18])


@pytest.mark.parametrize("name", ["darts", "rforecast", "excel-months", "scoringutils"])
def test_other_tools_exports(case, name):
    case("small-refusals")
    data = cl.Forecasts.read(f"{name}.csv")
    assert data.levels.tolist() == [0.1, 0.9]
    close(first_forecast(data), [12, 18])


def test_sunday_and_monday_origins_meet_or_are_refused(case):
    case("sunday-and-monday-origins")
    close(first_forecast(cl.Forecasts.read("f.csv", "y.csv")), [100, 110])
    plain = pl.read_csv("f.csv").drop("type", "target")
    with pytest.raises(cl.DataError, match=r"no cell has two experts.*'a'.*2024-01-01.*'b'"):
        cl.Forecasts.read(plain, "y.csv")


def test_timesfms_levels_are_fractions(case):
    case("timesfm-levels")
    data = cl.Forecasts.read("f.csv")
    assert data.levels.tolist() == [0.1, 0.5, 0.9]
    found = losses(data)
    close([found["timesfm"], found["combination"]], [0.2, 0.379086], 1e-6)
    with pytest.warns(cl.DataWarning, match=r"under 0\.1: 0\.01, 0\.05, 0\.09"):
        cl.Forecasts.read("wide.csv")
    assert "3 levels: 0.1, 0.5, 0.9" in run("combine", "f.csv")


@pytest.mark.parametrize("name", ["f.csv", "named.csv"])
def test_a_column_per_model(case, name):
    case("unnamed-date-column-and-column-per-model")
    data = cl.Forecasts.read(name, outcome="Real price", split="hour")
    assert (data.names, first_forecast(data)) == (["Lasso 56", "Net 1"], [62])


def test_a_saved_pandas_series_holds_outcomes(case):
    case("unnamed-date-column-and-column-per-model")
    data = cl.Forecasts.read("q.csv", "series.csv")
    assert (first_forecast(data), data.observed.ravel().tolist()) == ([65], [60] * 4)


def test_weeks_follow_their_years(case):
    case("year-and-week-columns")
    run("combine", "f.csv", "--preset", "auto_1", "--out", "out.csv")
    out = pl.read_csv("out.csv")
    assert out["year", "week"].rows() == [(2023, 51), (2023, 52), (2024, 1), (2024, 2)]
    assert out["q25"][0] == pytest.approx(104)
