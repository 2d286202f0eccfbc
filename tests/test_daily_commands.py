"""The commands of a daily job, as an operator meets them."""

import json
import os
from pathlib import Path

import polars as pl
import pytest

import crpslearn as cl
from cases import close
from daily import crpslearn, day, forecasts, outcomes
from hub_folders import ORIGINS, configure, round_entry, submit
from hub_folders import outcomes as hub_outcomes

FIXTURES, STATE = Path(__file__).parent / "fixtures", Path("m.state")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def on_model(command, *arguments, status=0):
    return crpslearn(command, *arguments, "--state", STATE, status=status)


def predict(table, *flags, status=0):
    if isinstance(table, pl.DataFrame):
        table.write_csv("forecasts.csv")
        table = "forecasts.csv"
    return on_model("predict", table, "--out", "out.csv", *flags, status=status)


def update(table, *flags, status=0):
    table.write_csv("outcomes.csv")
    return on_model("update", "outcomes.csv", *flags, status=status)


def written():
    return pl.read_csv("out.csv", try_parse_dates=True)


def files():
    return {
        path: path.read_bytes()
        for path in Path().rglob("*")
        if "m.state" in str(path) and path.is_file()
    }


def test_rollback_goes_back_through_the_states_that_are_kept():
    states = []
    for number in range(3):
        predict(forecasts(number), "--create", *["--keep", 3] * (number == 0))
        states.append(STATE.read_bytes())
        update(outcomes(number))
        states.append(STATE.read_bytes())
    # Retries change nothing, so they use up no state.
    predict(forecasts(2))
    update(outcomes(2))
    assert len(on_model("rollback", "--list").out.splitlines()) == 1 + 3
    assert "Last forecast: 2024-01-03; last outcome: 2024-01-02" in on_model("rollback").out
    assert STATE.read_bytes() == states[-2]
    assert Path("m.state.earlier/undone.state").read_bytes() == states[-1]
    assert "only 2 earlier states" in on_model("rollback", "--steps", 3, status=1).err
    on_model("rollback", "--steps", 2)
    assert STATE.read_bytes() == states[-4]
    assert "no earlier states" in on_model("rollback", status=1).err


def test_rollback_mends_a_damaged_file_and_refuses_a_damaged_state():
    for number in range(3):
        predict(forecasts(number), "--create")
    STATE.write_bytes(b"")
    Path("m.state.earlier/000002.state").write_bytes(b"CRPSLRN\n")
    assert "damaged" in on_model("rollback", "--list").out
    assert "truncated" in on_model("rollback", status=1).err
    on_model("rollback", "--steps", 2)
    assert cl.Combiner.load(STATE).steps == 1


def test_a_whole_file_a_year_ahead_is_noted_and_can_be_undone():
    predict(forecasts([0, 1]), "--create")
    assert "rollback" in predict(forecasts(368)).err
    assert "rollback" in predict(forecasts(2), status=1).err
    on_model("rollback")
    predict(forecasts(2))


def test_dry_runs_leave_every_file_of_the_model_alone():
    predict(forecasts(0), "--create", "--dry-run")
    assert files() == {}
    predict(forecasts(0), "--create")
    before = files()
    assert "3 accepted" in update(outcomes(0), "--dry-run").out
    predict(forecasts(1), "--dry-run", "--drop-expert", "c")
    assert files() == before
    tried = written()
    predict(forecasts(1, "ab"))
    assert written().equals(tried)


def test_replacing_an_outcome_says_whether_it_was_learned():
    predict(forecasts(0), "--create")
    update(outcomes(0))
    wrong = outcomes(0).with_columns(pl.col("observed") * 2)
    assert "--replace" in update(wrong, status=1).err
    assert "None of those replaced had been learned" in update(wrong, "--replace").out
    predict(forecasts(1))
    assert "3 had already been learned" in update(outcomes(0), "--replace").out


def test_drops_are_saved_and_need_no_rows():
    forecasts(range(3), series="xyz").write_csv("history.csv")
    outcomes(range(3), series="xyz").write_csv("observed.csv")
    on_model("combine", "history.csv", "--observed", "observed.csv", "--drop-series", "z")
    predict(forecasts(3, "ab", series="xyz"), "--drop-expert", "c")
    assert "has not met 'q'" in predict(forecasts(3, "ab", series="xy"), "--drop-expert", "q").err
    predict(forecasts(4, "ab", series="xy"), "--dry-run")
    expected = written()
    assert "left out as retired: 'c', 'z'" in predict(forecasts(4, series="xyz")).err
    assert written().equals(expected)
    assert (
        "experts: 'c'. Retired series: none"
        in on_model("reinstate", "--series", "z", "--expert", "q").out
    )
    on_model("retire", "--expert", "a", "--forget")
    predict(forecasts(5, series="xyz"))
    assert (written()["series"].n_unique(), cl.Combiner.load(STATE).names) == (3, ["b", "c"])


@pytest.mark.parametrize(
    "other", [("--lower", 1000), ("--preset", "naive"), ("--forget", 0.1), ("--no-calibrate",)]
)
def test_create_refuses_other_settings_and_takes_its_own_again(other):
    predict(forecasts(0), "--create", "--lower", 0)
    before = files()
    assert "exists already with another" in predict(forecasts(1), "--create", *other, status=1).err
    assert files() == before
    predict(forecasts(1), "--create", "--lower", 0, "--preset", "auto")


def test_training_that_cannot_write_its_output_can_be_run_again():
    forecasts(range(3)).join(outcomes(range(3)), on=["date", "hour"]).write_csv("history.csv")
    Path("out.csv").symlink_to("no/such/folder.csv")
    on_model("combine", "history.csv", "--out", "out.csv", status=1)
    Path("out.csv").unlink()
    on_model("combine", "history.csv", "--out", "out.csv")
    assert cl.Combiner.load(STATE).steps == 3


def test_flags_for_reading_are_needed_only_once():
    def odd(table):
        return table.with_columns(pl.col("date").dt.strftime("%d/%m/%Y"))

    names = {"date": "when", "model": "who"}
    flags = ("--time", "when", "--expert", "who", "--date-order", "dmy")
    for number in range(3):
        predict(odd(forecasts(number)).rename(names), *("--create", *flags) * (number == 0))
        table = odd(outcomes(number)).rename({"date": "when", "observed": "final"})
        flags_for_outcomes = ("--outcome", "final") * (number == 0)
        assert "3 accepted" in update(table.with_columns(draft=0), *flags_for_outcomes).out
    assert cl.Combiner.load(STATE).status().last_outcome == str(day(2))


def test_an_order_of_dates_that_the_outcomes_showed_is_remembered():
    for number in (30, 31):
        predict(forecasts(number), "--create")
        table = outcomes(number).with_columns(pl.col("date").dt.strftime("%d/%m/%Y"))
        assert "3 accepted" in update(table).out


def test_status_sets_its_exit_status_only_when_asked():
    predict(forecasts(0), "--create")
    assert "No alerts" in on_model("status", "--check").out
    predict(forecasts([1, 2, 3]))
    assert "stale" in on_model("status").out
    found = json.loads(on_model("status", "--check", "--json", status=3).out)
    assert [alert["kind"] for alert in found["alerts"]] == ["stale_outcomes"]
    on_model("status", "--check", "--stale-after", 4)


def test_predict_submits_to_a_hub():
    hub = submit(
        configure(Path("hub"), round_entry(value={"type": "integer"}), file_format=["csv"])
    )
    flags = ("--hub", hub, "--model-id", "my-blend")

    def weeks(number):
        return sorted(hub.glob(f"*/t-*/{ORIGINS[number]}*"))

    on_model("predict", *weeks(0), "--create", *flags)
    update(hub_outcomes())
    before = files()
    on_model("predict", *weeks(1), *flags, "--dry-run")
    assert "model_id" in on_model("predict", *weeks(1), *flags[:3], "blend", status=1).err
    assert (files(), len(list(hub.glob("*/my-blend/*")))) == (before, 1)
    on_model("predict", *weeks(1), *flags, "--out", "out.csv")
    on_model("predict", *sorted(hub.glob(f"*/*/{ORIGINS[1]}*")), *flags)
    lines = (hub / "model-output/my-blend/2024-01-13-my-blend.csv").read_text().splitlines()
    median = round(written()["value"][1])
    assert lines[0] == "origin_date,target,horizon,location,output_type,output_type_id,value"
    assert lines[2] == f"2024-01-13,hosp,1,10,quantile,0.5,{median}"


def test_a_hubs_own_target_file_is_no_conflict():
    hub = FIXTURES / "hubs/update-refuses-its-own-vintages/hub"
    on_model("combine", hub)
    before = STATE.read_bytes()
    assert "0 accepted" in on_model("update", hub / "target-data/time-series.csv").out
    assert STATE.read_bytes() == before


def test_the_long_day_of_autumn_gets_its_25_hours():
    case = FIXTURES / "tables/hour-ending"
    on_model("combine", case / "he24.csv")
    assert "takes on the marginal '25'" in predict(case / "he25.csv").err
    assert written().drop_nulls()["hour"].to_list() == list(range(1, 26))


def test_a_late_model_joins_a_forecast_that_was_issued():
    case = FIXTURES / "tables/late-model-and-forecast-without-cutoff"
    on_model("combine", case / "cv.csv")
    predict(case / "both.csv")
    expected, state = written(), STATE.read_bytes()
    on_model("rollback")
    predict(case / "only-a.csv")
    assert "--replace" in predict(case / "both.csv", status=1).err
    predict(case / "both.csv", "--replace")
    assert written().equals(expected)
    assert STATE.read_bytes() == state


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root gives files away")
def test_what_root_writes_stays_the_owners():
    predict(forecasts(0), "--create")
    os.chown(STATE, 1234, 4321)
    predict(forecasts(1))
    update(outcomes(0))
    on_model("rollback")
    made = [*Path().glob("m.state*"), *Path("m.state.earlier").iterdir()]
    assert {(path.stat().st_uid, path.stat().st_gid) for path in made} == {(1234, 4321)}


def test_a_flusight_season_runs_itself_and_gives_the_backtest(shared):
    folder, places = shared / "flusight-2024", ["06", "36", "50"]
    teams = pl.read_csv(folder / "models.csv").filter("expert")["model_id"].sort()[::3].to_list()
    season = (
        pl.scan_parquet(folder / "forecasts.parquet")
        .filter(pl.col("location").is_in([*places, "US"]), pl.col("model_id").is_in(teams))
        .collect()
    )
    vintages = pl.read_parquet(folder / "observed_vintages.parquet").rename(
        {"archive_date": "as_of"}
    )
    weeks = season.partition_by("reference_date", as_dict=True)
    assert len({frozenset(table["model_id"]) for table in weeks.values()}) > 5

    issued = []
    for week, ((today,), table) in enumerate(sorted(weeks.items())):
        targets = vintages.filter(pl.col("as_of") < today)
        if week == 12:
            update(targets.with_columns(pl.col("observed") * 100))
            predict(table)
            on_model("rollback", "--steps", 2)
        if week:
            update(targets)
        if week == 7:
            mistyped = pl.when(model_id=table["model_id"][0]).then(1000).otherwise(1)
            predict(table.with_columns(pl.col("value") * mistyped))
        flags = {0: ("--create", "--lower", 0, "--drop-series", "US"), 7: ("--replace",)}
        predict(table, *flags.get(week, ()))
        issued.append(pl.read_csv("out.csv", schema_overrides={"location": pl.String}))

    data = cl.Forecasts.from_hubverse(season, vintages).drop(series="US")
    keys = ["reference_date", "location", "horizon", "output_type_id"]
    backtest, live = cl.combine(data, lower=0).to_layout().sort(keys), pl.concat(issued).sort(keys)
    assert (len(issued), live["location"].unique().sort().to_list()) == (28, places)
    close(live["value"], backtest["value"], 1e-7)


@pytest.mark.filterwarnings("ignore:::(statsforecast|utilsforecast|fugue|triad)")
def test_nixtlas_daily_loop_gives_the_backtest():
    from statsforecast import StatsForecast
    from statsforecast.models import HistoricAverage, Naive

    table = outcomes(range(30), [0], "xy").select(unique_id="series", ds="date", y="observed")
    models, options = StatsForecast([Naive(), HistoricAverage()], "1d"), {"h": 2, "level": [80]}

    def until(number):
        return table.filter(pl.col("ds") <= day(number))

    model, issued = cl.Combiner(), []
    model.run(
        cl.Forecasts.from_nixtla(models.cross_validation(df=until(23), n_windows=10, **options))
    )
    for today in range(22, 28):
        model.update(until(today))
        issued.append(model.predict(models.forecast(df=until(today), **options)).to_polars())
    whole = cl.Forecasts.from_nixtla(models.cross_validation(df=table, n_windows=16, **options))
    live, backtest = pl.concat(issued), cl.combine(whole).to_polars()
    both = live.join(backtest, on=live.columns[:-1])
    assert both.height == 6 * 2 * 2 * 2
    close(both["value"], both["value_right"])
