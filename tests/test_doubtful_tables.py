"""Tables that people have: each is read rightly, or what is doubtful in it is said."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import crpslearn as cl
from cases import same
from tables import account, run

DAYS = pd.date_range("2024-01-13", periods=10)
HOURS = pd.date_range("2024-07-13", periods=48, freq="h")
BERLIN = {"timezone": "Europe/Berlin"}
V, WAVE = 100 + 1.5 * np.arange(10), (50 + 9 * np.sin(np.arange(48))).round(2)
read = cl.Forecasts.read


def daily(**columns):
    return pd.DataFrame({"date": DAYS, **columns})


def hourly(time, name="time"):
    return pd.DataFrame({name: time, "y": WAVE})


def of_hours(**keys):
    return pd.DataFrame({**keys, "a": WAVE + 1, "b": WAVE - 2})


POINTS, OUTCOMES = daily(a=V, b=V + 1), daily(y=V + 0.25)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_outcomes_that_share_a_name_with_the_forecasts_get_their_own_column():
    data = read(daily(model="a", value=V), daily(value=V - 45))
    assert data.to_polars().row(0, named=True).items() >= {"value": 100, "observed": 55}.items()
    same(read(data.to_polars()).observed, data.observed)
    written = cl.combine(read(POINTS, OUTCOMES), "mean").to_layout(name="y")
    assert written.row(0)[1:] == (100.25, 100.5)


@pytest.mark.parametrize("split", [None, "hour"])
@pytest.mark.parametrize("name", ["Datetime (UTC)", "utc_timestamp"])
def test_a_header_that_says_utc_is_believed(name, split):
    local = HOURS.tz_localize("Europe/Berlin")
    data = read(of_hours(time=local), hourly(local.tz_convert(None), name), split=split, **BERLIN)
    same(data.to_polars().filter(model="a")["y"].to_numpy(), WAVE)


def test_outcomes_with_no_zone_beside_forecasts_in_utc_are_warned_of():
    with pytest.warns(cl.DataWarning, match="taken to be on the clock of Europe/Berlin"):
        read(of_hours(utc=HOURS), hourly(HOURS), time="utc", split="hour", **BERLIN)


@pytest.mark.parametrize("zoned", ["forecasts", "outcomes"])
def test_a_zone_joins_a_table_that_has_one_to_a_table_that_has_none(zoned):
    local = HOURS.tz_localize("Europe/Berlin").tz_convert("UTC")
    ours, theirs = (local, HOURS) if zoned == "forecasts" else (HOURS, local)
    with pytest.raises(cl.DataError, match=f"the {zoned} have a zone.*timezone="):
        read(of_hours(time=ours), hourly(theirs))
    same(read(of_hours(time=ours), hourly(theirs), **BERLIN).observed.ravel(), WAVE)


def test_an_offset_of_half_an_hour_is_read():
    india = HOURS.tz_localize("+05:30")
    same(read(of_hours(time=india), hourly(india.tz_convert("UTC"))).observed.ravel(), WAVE)


@pytest.mark.parametrize("zoned", [False, True])
def test_forecasts_by_day_and_hour_take_outcomes_by_timestamp(zoned):
    forecasts = of_hours(date=HOURS.normalize(), hour=HOURS.hour)
    outcomes = hourly(HOURS.tz_localize("Europe/Berlin") if zoned else HOURS, "timestamp")
    same(read(forecasts, outcomes).observed.ravel(), WAVE)
    model = cl.Combiner()
    model.predict(forecasts[:24])
    assert model.update(outcomes[:24]).accepted == 24
    with pytest.raises(cl.DataError, match="count from the same start"):
        read(forecasts.assign(hour=HOURS.hour + 1), outcomes)
    with pytest.raises(cl.DataError, match="named for two roles"):
        read(forecasts, outcomes, outcome_marginal="timestamp")


def test_outcomes_stamped_by_their_ends_are_warned_of_without_a_split():
    tables = of_hours(time=HOURS), hourly(HOURS + timedelta(hours=1), "hour_ending")
    with pytest.warns(cl.DataWarning, match="split='hour' and hour_ending='outcomes'"):
        read(*tables)
    same(read(*tables, split="hour", hour_ending="outcomes").observed.ravel(), WAVE)


def with_one(value, values):
    return np.where(np.arange(len(values)) == 1, value, values)


MONTHS = pd.date_range("2023-01-01", periods=10, freq="MS")
MOVED = HOURS + pd.to_timedelta((np.arange(48) > 5).astype(int), unit="min")
#: The forecasts, the outcomes, and the warning.
DOUBTS = {
    "swapped times": (
        daily(forecast_date=DAYS + timedelta(1), a=V), OUTCOMES, "every 'date' lies before",
    ),
    "code in outcomes": (POINTS, daily(y=with_one(-9999, V)), "-9999, first at .*01-14"),
    "netCDF code": (POINTS, daily(y=with_one(np.float32(9.96921e36), V)), r"hold 9.96921e\+36"),
    "code in forecasts": (daily(a=with_one(-999, V), b=V), OUTCOMES, "of 'a' hold -999"),
    "quartiles": ({"a": daily(Q1=V - 5, median=V, Q3=V + 5)}, None, "call them q25"),
    "bare percentiles": (daily(a_10=V - 3, a_90=V + 3), None, "'a_10' and 'a_90' are read as two"),
    "a width": (daily(level=0.95, lower=V - 5, forecast=V, upper=V + 5), None, "interval="),
    "quarterly outcomes": (
        POINTS.assign(date=MONTHS), pd.DataFrame({"date": MONTHS[::3], "y": 304.0}), "coarser",
    ),
    "outcomes as a model": (POINTS.assign(actual_price=V), None, "outcome='actual_price'"),
    "another store": (
        POINTS.assign(store="A"), OUTCOMES.assign(store="B"), "'A' in the forecasts, but 'B'",
    ),
    "another variable": (
        {name: daily(variable=name, q50=V) for name in ("load", "price")}, None, "but 'price' in",
    ),
    "stamps that move": (of_hours(time=MOVED), hourly(HOURS), "few forecasts of 'a', 'b' have"),
}  # fmt: skip


@pytest.mark.parametrize("doubt", DOUBTS)
def test_what_is_doubtful_is_warned_of(doubt):
    forecasts, outcomes, warning = DOUBTS[doubt]
    with pytest.warns(cl.DataWarning, match=warning):
        read(forecasts, outcomes)


def test_a_model_on_another_scale_is_noted():
    assert "'b' are nearly always over 5 times" in account(read(daily(a=V, b=7 * V), OUTCOMES))
    assert "'store' are nearly always under" in account(read(POINTS.assign(store=7), OUTCOMES))


SPARSE = np.arange(10) % 3 // 2
SOUND = {
    "sparse sales": (daily(a=0.1, b=0.3), daily(y=SPARSE)),
    "999 among its like": (daily(a=V, b=V), daily(y=V - 1099)),
    "moving averages": (daily(ma_10=V + SPARSE - 0.5, ma_90=V), OUTCOMES),
    "runs that differ": ({"a": daily(run=1, q50=V), "b": daily(run=2, q50=V)}, OUTCOMES),
    "a store in other letters": (POINTS.assign(store="A"), OUTCOMES.assign(store="a")),
    "outcomes with gaps": (POINTS, OUTCOMES.iloc[[0, 2, 4, 9]]),
}


@pytest.mark.parametrize("case", SOUND)
def test_what_only_looks_doubtful_is_not(case):
    assert "nearly always" not in account(read(*SOUND[case]))


def long(name, labels):
    parts = (daily(model="a", value=V + n, **{name: it}) for n, it in enumerate(labels))
    return pd.concat(parts)


@pytest.mark.parametrize(
    ("table", "options", "levels"),
    [
        (daily(q10_a=V, q90_a=V + 1), {}, [0.1, 0.9]),
        (daily(q2_5=V, q50=V + 1, q97_5=V + 2), {}, [0.025, 0.5, 0.975]),
        (daily(**{"ci_lower_5": V, "median": V + 1, "ci_upper_95": V + 2}), {}, [0.05, 0.5, 0.95]),
        (daily(**{"lower sales": V, "upper sales": V + 1}), {"interval": 90}, [0.05, 0.95]),
        (
            daily(level=0.9, lower=V, forecast=V + 1, upper=V + 2),
            {"interval": 90},
            [0.05, 0.5, 0.95],
        ),
        (long("percentile", [10, 90]), {}, [0.1, 0.9]),
        (long("quantile", ["p10", "p90"]), {}, [0.1, 0.9]),
        (long("quantile", ["2.5%", "97.5%"]), {}, [0.025, 0.975]),
        (daily(model="a", y_true=V - 1, y_pred=V), {}, [0.5]),
    ],
)
def test_levels_in_other_spellings(table, options, levels):
    data = read({"a": table}, **options)
    same(data.levels, levels)
    same(data.experts[0].ravel(), 100 + np.arange(len(levels)))
    assert {*read(cl.combine(data).to_layout(), **options).levels} - {0.5} == {*levels} - {0.5}


@pytest.mark.parametrize(
    ("tables", "advice"),
    [
        (pd.concat([POINTS, POINTS[-1:]]), "The rows are the same"),
        ({"a": daily(price=V, pred=V), "b": daily(price=V, pred=V + 1)}, "value=…"),
        (long("prob_level", [0.1, 0.9]), "differ in 'prob_level'.*level=…"),
    ],
)
def test_a_duplicate_key_is_told_by_its_cause(tables, advice):
    with pytest.raises(cl.DataError, match=advice):
        read(tables)


def test_the_advice_on_a_doubtful_number_gives_both_readings():
    Path("f.csv").write_text('time,a\n1,"1,200"\n')
    with pytest.raises(cl.DataError, match=r"1200: .*decimal='\.'.* 1\.2: .*decimal=','"):
        read("f.csv")


def test_a_short_year_that_comes_first_is_refused():
    with pytest.raises(cl.DataError, match=r"'24-01-13' .* start with its year"):
        read(POINTS.assign(date=DAYS.strftime("%y-%m-%d")))
    yearly = POINTS.assign(date=[f"31-12-{year}" for year in range(10, 20)])
    assert "from 2010-12-31 to 2019-12-31" in account(read(yearly))


def test_a_file_without_a_header_is_refused():
    OUTCOMES.to_csv("y.csv", index=False, header=False)
    with pytest.raises(cl.DataError, match="no header: line 1 has the date '2024-01-13'"):
        read(POINTS, "y.csv")


def test_a_file_that_was_cut_off_is_warned_of():
    text = POINTS.assign(y=V).to_csv(index=False)
    Path("f.csv").write_text(text.rstrip())
    assert read("f.csv").shape[0] == 10
    Path("f.csv").write_text(text[:-10])
    with pytest.warns(cl.DataWarning, match="f.csv ends in the middle of a row"):
        read("f.csv")


def test_times_that_drift_in_a_workbook_are_rounded():
    with xlsxwriter.Workbook("f.xlsx") as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        sheet.write_row(0, 0, ["time", "a"])
        for row, hour in enumerate(HOURS, 1):
            sheet.write_datetime(row, 0, hour - timedelta(milliseconds=row // 4), style)
            sheet.write(row, 1, 50.5)
    same(read("f.xlsx", hourly(HOURS)).observed.ravel(), WAVE)


def test_one_workbook_may_hold_the_forecasts_and_the_outcomes():
    with pd.ExcelWriter("b.xlsx", engine="xlsxwriter") as book:
        POINTS.to_excel(book, sheet_name="f", index=False)
        OUTCOMES.to_excel(book, sheet_name="y", index=False)
    with pytest.raises(cl.DataError, match="--outcome-sheet"):
        read("b.xlsx", "b.xlsx")
    flags = "--observed", "b.xlsx", "--sheet", "f", "--outcome-sheet", "y", "--state", "m.state"
    assert "matched to 10 of 10" in run("combine", "b.xlsx", *flags)
    assert "0 unmatched" in run("update", "b.xlsx", "--state", "m.state")


QUANTILES = {name: daily(q10=V + n, q90=V + 2).set_index("date") for n, name in enumerate("ab")}
SAVED = {
    "a series": pd.Series(V, DAYS),
    "models and levels": pd.concat(QUANTILES, axis=1),
    "a panel of levels": pd.DataFrame(
        np.arange(12).reshape(6, 2) + 0.5,
        pd.MultiIndex.from_product([["A", "B"], DAYS[:3]], names=["zone", "date"]),
        pd.MultiIndex.from_product([["sales"], [0.1, 0.9]]),
    ),
}


@pytest.mark.parametrize("kind", SAVED)
def test_what_pandas_saved_reads_as_it_did_in_memory(kind):
    SAVED[kind].to_csv("f.csv")
    same(read({"m": "f.csv"}).experts, read({"m": SAVED[kind]}).experts)


def test_tiers_of_columns_in_a_workbook():
    SAVED["models and levels"].to_excel("f.xlsx", engine="xlsxwriter")
    same(read("f.xlsx").experts, read(SAVED["models and levels"]).experts)


def test_durations_are_written_as_text_that_keeps_their_order():
    leads = [timedelta(hours=hours) for hours in (6, 12, 24, 48)]
    frame = pl.DataFrame({"date": datetime(2024, 1, 1), "lead": leads, "value": [1.0, 2, 3, 4]})
    cl.combine(read(frame), "mean").write("out.csv")
    same(read("out.csv").experts.ravel(), [1, 2, 3, 4])


def test_tiers_with_a_blank_row_and_empty_cells_at_the_ends():
    lines = SAVED["models and levels"].to_csv().splitlines()
    Path("f.csv").write_text(",\n".join([*lines[:2], "", *lines[2:], ""]))
    same(read("f.csv").experts, read(SAVED["models and levels"]).experts)


def test_outcomes_by_timestamp_may_have_no_rows_yet():
    data = read(of_hours(date=HOURS.normalize(), hour=HOURS.hour), hourly(HOURS)[:0])
    assert np.isnan(data.observed).all()


def test_outcomes_in_utc_need_the_clock_of_the_forecasts_hours():
    forecasts = of_hours(date=HOURS.normalize(), hour_ending=HOURS.hour + 1)
    outcomes = hourly(HOURS - timedelta(hours=2), "Datetime (UTC)")
    with pytest.raises(cl.DataError, match="timezone="):
        read(forecasts, outcomes)
    same(read(forecasts, outcomes, **BERLIN).observed.ravel(), WAVE)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_hours_that_are_numbered_through_a_clock_change_are_warned_of(start):
    times = pd.date_range(start, periods=72, freq="h", tz="Europe/Berlin")
    days, outcomes = pd.Series(times.date), pd.DataFrame({"time": times, "y": 1.0})
    forecasts = pd.DataFrame({"date": days, "hour": days.groupby(days).cumcount(), "a": 1.0})
    with pytest.warns(cl.DataWarning, match="number the hours through a clock change"):
        read(forecasts, outcomes)
    by_clock = forecasts.assign(hour=times.hour).drop_duplicates()
    assert "warning" not in account(read(by_clock, outcomes))
