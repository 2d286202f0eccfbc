"""The account of a read, and the check of the assembled data."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import same
from crpslearn._io.forecasts import rounds_in
from tables import account, cautions, quietly, run, table


def model(shift=0.0, zones=("01", "Zürich"), days=10):
    """One model's forecasts of two zones and two hours."""
    rows = [
        (date(2024, 1, 1) + timedelta(day), zone, hour, day + hour + shift, day + hour + shift + 2)
        for day in range(days)
        for zone in zones
        for hour in (0, 1)
    ]
    return pl.DataFrame(rows, ["date", "zone", "hour", "q10", "q90"], orient="row")


OUTCOMES = model(1).drop("q90").rename({"q10": "y"})


def test_inspect_gives_the_account_and_combines_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "models").mkdir()
    model().with_columns(remark=pl.lit("ok")).write_csv(folder / "a.csv")
    model(3).write_parquet(folder / "b.parquet")
    (folder / "plot.png").touch()
    model(days=11).drop("q90").rename({"q10": "y"}).slice(1).write_csv("y.csv")
    printed = run("inspect", "models", "--observed", "y.csv", "--delay", "0,1")
    for line in (
        "time: date; marginal: hour; series: zone",
        "2 experts: 'a', 'b'",
        "2 levels: 0.1, 0.9",
        "2 series: '01', 'Zürich'",
        "10 times: from 2024-01-01 to 2024-01-10",
        "2 marginals: 0, 1",
        "delay: 0, 1 ",
        "outcomes: matched to 39 of 40 cells",
        "forecasts: 'q10' at 0.1, 'q90' at 0.9",
        "outcome: y in y.csv, by zone, date, hour",
        "not used: file 'plot.png'",
        "not used: 4 of 43 outcomes",
        "not used: column 'remark'",
    ):
        assert f"\n  {line}" in printed
    assert "equal weights" not in printed
    assert printed in run("combine", "models", "--observed", "y.csv", "--delay", "0,1")


def test_the_account_follows_a_selection():
    data = cl.Forecasts.read({"a": model(), "b": model(3)}, OUTCOMES).drop(experts="b")[:2]
    assert {"1 expert: 'a'", "outcomes: matched to 8 of 8 cells"} < set(data.notes)


@pytest.mark.parametrize(
    ("change", "warned"),
    [
        (pl.col("hour").cast(pl.Float64).cast(pl.String), False),
        (pl.col("hour").cast(pl.String).str.zfill(2), False),
        (pl.col("zone").str.normalize("NFD"), False),
        (pl.col("zone") + " ", False),
        (pl.col("zone").str.to_uppercase(), True),
        (pl.col("zone").str.strip_prefix("0"), True),
    ],
)
def test_spellings_of_a_label_are_merged(change, warned):
    clean = {"a": model(), "b": model(3), "c": model(5)}
    read = quietly if warned else lambda read, *tables: read(*tables)
    data = read(cl.Forecasts.read, clean | {"b": model(3).with_columns(change)}, OUTCOMES)
    same(data.experts, cl.Forecasts.read(clean).experts)
    same(data.observed, cl.Forecasts.read(clean, OUTCOMES).observed)
    assert f"{'warning: ' * warned}one spelling" in account(data)
    assert "of 'b'" in account(data)


def test_labels_that_one_model_tells_apart_stay_apart():
    both = model(zones=("1", "01", "us", "US", "1.1", "1.10"))
    assert cl.Forecasts.read({"a": both, "A": both}).shape == (6, 10, 2, 2, 2)
    later = pl.col("date").dt.day() > 5
    bare = pl.when(later).then(pl.col("zone").str.strip_prefix("0")).otherwise("zone")
    with pytest.warns(cl.DataWarning, match="'01', '1', which are kept apart"):
        assert len(cl.Forecasts.read(model().with_columns(bare)).series) == 3


@pytest.mark.parametrize("stray", ["RIDGE", "Ridge.", "Ｒｉｄｇｅ"])
@pytest.mark.parametrize("column", ["quantile", "sample"])
def test_one_stray_spelling_makes_no_new_expert(stray, column):
    rows = f"time,model,{column},value 1,{stray},0.1,1 1,Ridge,0.5,2 1,Ridge,0.9,3"
    with pytest.warns(cl.DataWarning, match="as 'Ridge'"):
        assert cl.Forecasts.read(table(rows)).names == ["Ridge"]


def test_a_model_whose_numbers_cannot_be_read_is_not_left_out():
    with pytest.raises(cl.DataError, match=r"'\(7.5\)' in column 'B'"):
        cl.Forecasts.read(table("time,A,B 1,2,(7.5) 2,3,(8.5)"))


def test_prices_that_look_like_a_year_and_a_month_are_prices():
    frame = pl.DataFrame({"date": ["2024-01-01"], "A": ["1200.5"]})
    data = cl.Forecasts.read(frame, frame.rename({"date": "when", "A": "price"}))
    assert (data.experts.item(), data.observed.item()) == (1200.5, 1200.5)


def test_outcomes_and_live_tables_may_spell_labels_otherwise():
    shouted = pl.col("zone").str.to_uppercase()
    data = cl.Forecasts.read({"a": model(), "b": model(3)}, OUTCOMES.with_columns(shouted))
    assert np.isfinite(data.observed).all()
    combiner = cl.Combiner()
    combiner.run(data[:9])
    today = {"a": model().tail(4), "b": model(3).tail(4)}
    today = {
        name: rows.with_columns(shouted).rename({"date": "ds"}) for name, rows in today.items()
    }
    with pytest.warns(cl.DataWarning, match="'ZÜRICH' are taken for the model's 'Zürich'"):
        live = combiner.predict(today)
    same(live.predictions[:, 0], cl.combine(data).predictions[:, 9])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pl.col("zone") + "-x", "'c' shares none of its cells"),
        (pl.col("date").cast(pl.Datetime) + timedelta(hours=12), "'c' shares none of its cells"),
        (pl.col("q10") + 5, "quantiles of 'c' fall as the level rises"),
        (pl.col("q10", "q90") * None, "every forecast of 'c' is missing"),
    ],
)
def test_a_model_that_does_not_fit_the_others_is_named(change, message):
    with pytest.warns(cl.DataWarning, match=message):
        cl.Forecasts.read({"a": model(), "b": model(3), "c": model(5).with_columns(change)})


def test_a_model_that_shares_few_cells_is_named():
    zones = [f"zone {letter}" for letter in "abcde"]
    tables = {name: model(zones=zones) for name in "ab"} | {"c": model(zones=[zones[0], *"wxyz"])}
    with pytest.warns(cl.DataWarning, match="'c' shares only 20 of its 100 cells"):
        cl.Forecasts.read(tables)


def test_joining_late_or_covering_one_series_is_no_fault():
    data = cl.Forecasts.read({"a": model(), "b": model(zones=["01"]).tail(2)}, OUTCOMES)
    assert "series with one expert: 'Zürich', of 'a'" in data.notes


def test_forecasts_that_few_outcomes_match_are_named():
    ends = pl.col("date").dt.day().is_in([1, 10])
    with pytest.warns(cl.DataWarning, match=r"few forecasts of 'a' have an outcome.*8 of 40"):
        cl.Forecasts.read({"a": model()}, OUTCOMES.filter(ends))


def test_daily_outcomes_of_weekly_forecasts():
    weekly = model(days=30).filter(pl.col("date").dt.weekday() == 6)
    with pytest.warns(cl.DataWarning, match="finer than the forecasts"):
        cl.Forecasts.read(weekly, model(days=30).drop("q90").rename({"q10": "y"}))


@pytest.mark.parametrize(
    ("outcomes", "options", "mend"),
    [
        (OUTCOMES.with_columns(as_of=date(2025, 1, 1)), {}, "as_of=None"),
        (OUTCOMES, {"delay": 9}, "Check the delay"),
    ],
)
def test_outcomes_that_come_too_late_to_learn(outcomes, options, mend):
    with pytest.warns(cl.DataWarning, match=f"nothing is learned.*{mend}"):
        cl.Forecasts.read(model(), outcomes, **options)


def test_a_missing_point_forecast_keeps_its_time_and_outcome():
    data = cl.Forecasts.read(table("time,A,B,y 1,2,3,4 2,,,5"))
    assert data.observed.ravel().tolist() == [4, 5]


def test_a_row_of_dashes_is_left_out_and_counted():
    data = cl.Forecasts.read(table("time,model,mean,q10,q90 ,,-,-,- 1,a,2,1,3"))
    assert data.levels.tolist() == [0.1, 0.9]
    assert "not used: 1 row with no forecast and a key missing" in data.notes


def test_row_numbers_are_neither_series_nor_models():
    frame = table("date,A,B 2024-01-01,7,3 2024-01-02,4,4")
    for name in ("id", "index", "X", "Unnamed: 0"):
        data = cl.Forecasts.read(frame.with_row_index(name))
        assert (data.series, data.names) == (None, ["A", "B"])
        assert f"not used: column {name!r}" in data.notes
    longer = model(zones=["01"]).filter(hour=0).select("date", A=pl.col("q90") * 2)
    with pytest.warns(cl.DataWarning, match="'nr' counts the rows one by one"):
        cl.Forecasts.read(longer.with_row_index("nr"))


def test_a_part_of_the_date_is_no_marginal_and_no_time():
    moments = pl.datetime_range(datetime(2024, 1, 1), datetime(2024, 1, 3), "1h", eager=True)
    frame = pl.DataFrame({"timestamp": moments, "hour": moments.dt.hour(), "value": 1.0})
    with pytest.warns(cl.DataWarning, match="each time has a single 'hour'"):
        assert cautions(cl.Forecasts.read(frame))
    with pytest.raises(cl.DataError, match=r"'week' .* seems to run over a new year"):
        cl.Forecasts.read(table("week,value 51,1 52,1 1,1 2,1"))


@pytest.mark.parametrize(
    ("rows", "options", "caution"),
    [
        ("date,horizon,value 2024-01-01,1,5", {"delay": 1}, "looks like a horizon"),
        ("date,value 2024-01-01,5 2024-01-02,5", {"delay": 0}, "no origin"),
        ("origin,target_time,value 1,2,5 2,3,5", {"known": "through"}, "counts as known"),
    ],
)
def test_an_assumption_is_a_caution_until_it_is_stated(rows, options, caution):
    assert caution in cautions(cl.Forecasts.read(table(rows)))[0]
    assert cautions(cl.Forecasts.read(table(rows), **options)) == []


def test_the_outcomes_among_the_models_are_a_caution():
    frame = table("date,price,A 2024-01-01,7,3 2024-01-02,4,4 2024-01-03,5,4")
    data = cl.Forecasts.read(frame, frame.drop("A"), delay=0)
    assert "'price' equals the outcomes" in cautions(data)[0]


def test_the_ends_of_a_range_taken_for_models_are_warned_of():
    with pytest.warns(cl.DataWarning, match="'Min' and 'Max' are read as two models"):
        cl.Forecasts.read(table("time,Min,mean,Max 1,3,4,5 2,4,4,6"))
    assert cl.Forecasts.read(table("time,low,high 1,3,5 2,7,6")).names == ["high", "low"]


def test_escape_codes_in_names_stay_text():
    name = "a\x1b[2J\nb"
    frame = pl.DataFrame({"series": name, "model": name, "time": [1, 1], "value": [1, 2]})
    with pytest.raises(cl.DataError, match=r"series=a\\x1b\[2J\\nb") as raised:
        cl.Forecasts.read(frame)
    assert str(raised.value).isprintable()
    assert all(map(str.isprintable, cl.Forecasts.read(frame[0].with_columns(**{name: 1})).notes))


def test_a_reads_options_are_json_and_read_the_same_again(tmp_path):
    (path := tmp_path / "f.csv").write_text("when,A,B,y\n01/30/2024 24:00,1,2,3\n")
    data = cl.Forecasts.read(path, time="when", split="hour")
    options = json.loads(json.dumps(rounds_in(data).labels.options))
    assert (options["hour_ending"], options["date_orders"]["forecasts"]) == ("both", "mdy")
    same(cl.Forecasts.read(path, **options).experts, data.experts)
