"""Hubs, read by their specification."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import close
from hub_folders import ORIGINS, choices, configure, forecast, outcomes, put, round_entry, submit

CASES = Path(__file__).parent / "fixtures/hubs"
RELEASED = "auto_1"


def first_forecast(data):
    return cl.combine(data, RELEASED).predictions.ravel()[: len(data.levels)].round(9).tolist()


def loss(data):
    return cl.combine(data, RELEASED).summary()["loss"][0]


def noted(data, text):
    return any(text in note for note in data.notes)


@pytest.fixture
def hub(tmp_path):
    put(tmp_path / "target-data/time-series.csv", outcomes())
    return submit(configure(tmp_path))


def test_a_horizon_written_as_a_decimal_is_the_same_horizon():
    data = cl.Forecasts.read(CASES / "horizon-0.0-in-one-file/hub")
    assert (data.marginals, first_forecast(data)) == ([0], [105, 115])
    assert loss(data) == pytest.approx(2.236812, abs=1e-6)


def test_a_column_of_remarks_is_no_task():
    folder = CASES / "hub-extra-column"
    data = cl.Forecasts.read(folder / "hub.csv", folder / "hubtruth.csv")
    assert data.series.columns == ["location"]
    assert loss(data) == pytest.approx(3.889808, abs=1e-6)


def test_an_unknown_column_that_tells_rows_apart_is_a_task():
    table = forecast(ORIGINS[0], 10, strain=["a", "b"]).with_columns(remark=None)
    assert cl.Forecasts.read(table).series.rows() == [("10", "a"), ("10", "b")]


def test_the_config_gives_the_unit_of_the_horizons():
    data = cl.Forecasts.read(CASES / "hub-without-target-date/hub")
    assert (first_forecast(data), data.observed.ravel().tolist()) == ([100, 110], [100] * 3)
    assert "target_end_date" not in cl.combine(data).to_layout().columns


@pytest.mark.parametrize("option", [{"time_unit": "week"}, {"horizon_unit": "weeks"}])
def test_without_a_config_the_unit_is_asked_for(hub, option):
    shutil.rmtree(hub / "hub-config")
    with pytest.raises(cl.DataError, match="time_unit='week' or --time-unit week"):
        cl.Forecasts.read(hub)
    assert cl.Forecasts.read(hub, **option).observed.ravel().tolist() == [11, 12, 13]


def test_one_teams_wrong_target_dates_do_not_stop_the_hub(hub):
    for model, weeks in {"t-a": 1, "t-b": 0}.items():
        table = forecast(ORIGINS[0], 10, target_end_date=[ORIGINS[weeks]])
        put(hub / f"model-output/{model}/{ORIGINS[0]}-{model}.csv", table)
    with pytest.warns(cl.DataWarning, match=r"3 rows of '2024-01-06-t-b\.csv' are left out"):
        data = cl.Forecasts.read(hub)
    close(data.experts[0, :, 0, 1], [[10, np.nan], [10, 20], [10, 20]])
    assert data.observed.ravel().tolist() == [11, 12, 13]


def test_a_model_that_diverged_does_not_stop_the_hub(hub):
    table = forecast(ORIGINS[0], 10).with_columns(value=pl.Series([9.0, 10.0, 5e60]))
    put(hub / f"model-output/t-c/{ORIGINS[0]}-t-c.csv", table)
    with pytest.warns(cl.DataWarning) as warned:
        data = cl.Forecasts.read(hub)
    assert any("5e+60" in str(each.message) and "t-c.csv" in str(each.message) for each in warned)
    close(data.experts[0, 0, 0, :, -1], [9, 10, np.nan])


def test_a_misnamed_submission_is_named():
    data = cl.Forecasts.read(CASES / "misnamed-submission-skipped/hub")
    assert noted(data, "not used: file 't-b/2024-01-06-t-b-v2.csv'")


@pytest.mark.parametrize("options", [{}, {"as_of": None}])
def test_as_of_beside_an_oracle_value_is_no_date_of_publication(options):
    data = cl.Forecasts.read(CASES / "single-as-of-learns-nothing/hub", **options)
    assert loss(data) == pytest.approx(2.236812, abs=1e-6)


def test_the_latest_release_of_an_oracle_value_counts(hub):
    releases = [outcomes(as_of=date(2025, 2, 1)), outcomes(observation=0.0, as_of=date(2025, 1, 1))]
    data = cl.Forecasts.read(hub, pl.concat(releases).rename({"observation": "oracle_value"}))
    assert (data.observed.ravel().tolist(), data.delay.tolist()) == ([11, 12, 13], [0])


def test_the_lag_of_dated_outcomes_is_shown():
    data = cl.Forecasts.read(CASES / "update-refuses-its-own-vintages/hub")
    assert noted(data, "a median of 4 days after their date")


def test_undated_outcomes_get_a_caution_until_a_lag_is_given(hub):
    data = cl.Forecasts.read(hub)
    assert data.delay.tolist() == [0]
    assert any(note.startswith("caution") and "--publication-lag" in note for note in data.notes)
    late = cl.Forecasts.read(hub, publication_lag="4d")
    assert late.delay.tolist() == [1]
    assert not noted(late, "--publication-lag")


def test_outcomes_are_found_in_partitions():
    assert cl.Forecasts.read(CASES / "partitioned/hub", as_of=None).observed.ravel()[0] == 100


def test_partitions_win_over_an_unrelated_table_and_give_their_columns(hub):
    put(hub / "target-data/population.csv", outcomes(observation=5e6))
    (hub / "target-data/time-series.csv").unlink()
    folder = hub / "target-data/time-series"
    put(folder / "target=hosp/location=10/part-0.parquet", outcomes().drop("location"))
    put(folder / "target=inc%20death/location=10/part-0.csv", "not even a table")
    for observed in (None, folder, hub, hub / "target-data"):
        assert cl.Forecasts.read(hub, observed).observed.ravel().tolist() == [11, 12, 13]
    data = cl.Forecasts.read(hub)
    assert noted(data, f"outcome: observation in {folder}")
    assert noted(data, "not used: target file 'population.csv'")


def test_the_outcomes_date_may_have_any_name(hub):
    data = cl.Forecasts.read(hub, outcomes().rename({"date": "truth_date"}))
    assert data.observed.ravel().tolist() == [11, 12, 13]


def test_a_compression_in_a_name_does_not_split_a_model(hub):
    file = hub / f"model-output/t-a/{ORIGINS[0]}-t-a.csv"
    file.unlink()
    put(file.with_suffix(".snappy.parquet"), forecast(ORIGINS[0], 10))
    for source in (hub, sorted(hub.glob("model-output/*/*"))):
        data = cl.Forecasts.read(source)
        assert data.names == ["t-a", "t-b"]
        assert data.experts[0, :, 0, 1].tolist() == [[10, 20]] * 3


def test_the_config_names_the_folder_and_the_tasks(tmp_path):
    submit(configure(tmp_path, model_output_dir="forecasts"), "forecasts", comment=["ok"])
    for source in (tmp_path, tmp_path / "forecasts"):
        data = cl.Forecasts.read(source, outcomes())
        assert (data.series.columns, data.observed.ravel().tolist()) == (["location"], [11, 12, 13])
    assert cl.combine(data).to_layout()["location"].unique().to_list() == ["10"]


def test_the_config_names_the_origin(tmp_path):
    submit(configure(tmp_path))
    for file in [*tmp_path.glob("model-output/*/*"), tmp_path / "hub-config/tasks.json"]:
        file.write_text(file.read_text().replace("origin_date", "nowcast_date"))
    assert cl.Forecasts.read(tmp_path, outcomes()).times.to_list() == ORIGINS


def test_the_config_names_the_target_date(tmp_path):
    configure(tmp_path, round_entry(week_ending=choices(None, ["2024-01-20"])))
    put(tmp_path / "hub-config/target-data.json", {"date_col": "week_ending"})
    submit(tmp_path, origins=ORIGINS[:1], week_ending=["2024-01-20"])
    data = cl.Forecasts.read(tmp_path, outcomes().rename({"date": "week_ending"}))
    assert (data.series.columns, data.observed.item()) == (["location"], 12)


def test_a_round_that_no_column_dates_is_dated_by_its_files(tmp_path):
    entry = round_entry() | {"round_id_from_variable": False, "round_id": str(ORIGINS[1])}
    del entry["model_tasks"][0]["task_ids"]["origin_date"]
    table = forecast(ORIGINS[1], 10).drop("origin_date")
    put(configure(tmp_path, entry) / f"model-output/t-a/{ORIGINS[1]}-t-a.csv", table)
    assert cl.Forecasts.read(tmp_path, outcomes()).observed.item() == 12


def test_every_scenario_has_the_same_outcomes_also_live(tmp_path):
    configure(tmp_path, round_entry(scenario_id=choices(["high", "low"])))
    submit(tmp_path, scenario_id=["high", "low"])
    data = cl.Forecasts.read(tmp_path, outcomes())
    assert data.observed[..., 0].tolist() == [[11, 12, 13]] * 2
    model, issued = cl.Combiner(), []
    for week, origin in enumerate(ORIGINS):
        issued.append(model.predict(sorted(tmp_path.glob(f"*/*/{origin}*"))).predictions)
        model.update(outcomes()[week])
    close(np.concatenate(issued, 1), cl.combine(data).predictions)
    assert issued[-1][0, 0, 0, 1] < 15


def test_a_task_that_a_later_round_adds_makes_new_series(tmp_path):
    later = round_entry(ORIGINS[2:], age_group=choices(["65+"]))
    submit(configure(tmp_path, round_entry(ORIGINS[:2]), later), origins=ORIGINS[:2])
    submit(tmp_path, origins=ORIGINS[2:], age_group=["65+"])
    by_age = cl.Forecasts.read(tmp_path, outcomes(age_group=pl.Series([None, None, "65+"])))
    assert by_age.series.rows() == [("65+", 10), ("NA", 10)]
    close(by_age.observed[..., 0], [[np.nan, np.nan, 13], [11, 12, np.nan]])
    all_ages = cl.Forecasts.read(tmp_path, outcomes())
    close(all_ages.observed[..., 0], [[np.nan] * 3, [11, 12, np.nan]])


def test_a_submission_without_a_task_column_is_named(hub):
    put(hub / f"model-output/t-b/{ORIGINS[1]}-t-b.csv", forecast(ORIGINS[1], 1).drop("location"))
    with pytest.raises(cl.DataError, match=r"01-13-t-b\.csv has no column 'location'"):
        cl.Forecasts.read(hub)


def test_the_hubs_ensembles_are_named_and_can_be_left_out(hub):
    put(hub / "model-metadata/t-a.yml", "ensemble_of_models: true\nensemble_of_hub_models: false")
    put(hub / "model-metadata/t-b.yaml", "team_abbr: t\r\nensemble_of_hub_models: true\r\n")
    assert noted(cl.Forecasts.read(hub), "among the experts: 't-b'.")
    for source in (hub, sorted(hub.glob("model-output/*/*"))):
        assert cl.Forecasts.read(source, ensembles=False).names == ["t-a"]


def test_the_target_is_asked_for_before_the_whole_hub_is_read(tmp_path):
    submit(tmp_path, target=["hosp", "death"])
    early = put(tmp_path / "model-output/t-a/2023-12-30-t-a.csv", "broken")
    with pytest.raises(cl.DataError, match=r"'death', 'hosp'.*--target"):
        cl.Forecasts.read(tmp_path)
    early.unlink()
    data = cl.Forecasts.read(tmp_path, target="death", delay=0)
    assert data.shape == (1, 3, 1, 3, 2)
    assert noted(data, "not used: 18 rows of other output types or targets")


def test_a_broken_config_is_named(hub):
    for content in ("{", {"rounds": [1]}):
        put(hub / "hub-config/tasks.json", content)
        with pytest.raises(cl.DataError, match=r"tasks\.json"):
            cl.Forecasts.read(hub)


def test_the_legacy_format_goes_in_and_comes_out():
    folder = CASES / "legacy-covid-hub"
    data = cl.Forecasts.read(folder / "data-processed", folder / "y.csv")
    assert (first_forecast(data), data.observed.ravel().tolist()) == ([100, 110], [100] * 3)
    one = cl.Forecasts.read(folder / "data-processed/t-a/2024-01-01-t-a.csv")
    assert cl.combine(one, "naive").to_layout().write_csv().splitlines()[:2] == [
        "forecast_date,target,target_end_date,location,type,quantile,value",
        "2024-01-01,1 wk ahead inc death,2024-01-06,US,quantile,0.25,95.0",
    ]


def test_a_legacy_round_gathers_a_week_of_dates_and_sums_daily_outcomes(tmp_path):
    header = "forecast_date,target,target_end_date,location,type,quantile,value\n"
    for model, day, value in (("t-a", 5, 0), ("t-a", 7, 1), ("t-b", 8, 2)):
        rows = [
            f"2024-01-0{day},{ahead} wk ahead {kind} death,2024-01-{end},US,quantile,0.5,{value}"
            for ahead, end in ((1, 13), (2, 20))
            for kind in ("inc", "cum")
        ]
        put(
            tmp_path / f"data-processed/{model}/2024-01-0{day}-{model}.csv",
            header + "\n".join(rows),
        )
    put(tmp_path / "data-processed/t-b/metadata-t-b.txt", "ensemble_of_hub_models: true\n")
    days = [date(2024, 1, 6) + timedelta(day) for day in range(14)]
    truth = pl.DataFrame({"date": days, "location": "US", "value": range(14)})
    put(tmp_path / "data-truth/truth-Incident Deaths.csv", truth)
    put(tmp_path / "data-truth/truth-Incident Cases.csv", truth.with_columns(value=0))
    data = cl.Forecasts.read(tmp_path, target="inc death")
    assert (data.times.to_list(), data.marginals) == ([date(2024, 1, 8)], [1, 2])
    assert data.experts.ravel().tolist() == [1, 2, 1, 2]
    assert noted(data, "among the experts: 't-b'.")
    close(data.observed.ravel(), [sum(range(1, 8)), np.nan])
