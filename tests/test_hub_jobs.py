"""A weekly job on a hub overwrites nothing that it should keep, and learns only what it should."""

from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

import crpslearn as cl
from hub_folders import ORIGINS, choices, configure, forecast, outcomes, put, round_entry, submit
from tables import cautions, run

STATE, TO_HUB = ("--state", "m.state"), ("--hub", "hub", "--model-id")


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """With a model that knows two rounds, and the third round's files."""
    monkeypatch.chdir(tmp_path)
    hub = submit(configure(Path("hub"), file_format=["csv"]), origins=ORIGINS[:2])
    put(hub / "target-data/time-series.csv", outcomes()[:1])
    run("combine", hub, *STATE)
    return submit(hub)


def contents():
    return {path: path.read_bytes() for path in [Path("m.state"), *Path("hub").rglob("*.*")]}


def test_earlier_rounds_are_not_written_again(hub):
    earlier = put(hub / f"model-output/my-blend/{ORIGINS[1]}-my-blend.csv", forecast(ORIGINS[1], 7))
    before = earlier.read_bytes()
    run("predict", hub, *STATE, *TO_HUB, "my-blend")
    assert earlier.read_bytes() == before
    assert sorted(path.name[:10] for path in earlier.parent.iterdir()) == [*map(str, ORIGINS[1:])]


def test_an_experts_name_is_refused_as_the_submissions(hub):
    before = contents()
    with pytest.raises(cl.DataError, match="add --drop-expert t-a"):
        run("predict", hub, *STATE, *TO_HUB, "t-a")
    assert contents() == before
    latest = sorted(hub.glob(f"*/*/{ORIGINS[2]}*"))
    assert "Wrote" in run("predict", *latest, *STATE, *TO_HUB, "t-a", "--drop-expert", "t-a")


@pytest.mark.parametrize(
    ("flags", "refusal"), [((), "takes one file"), (("--submit-to", "m.state"), "is no folder")]
)
def test_a_submission_that_cannot_be_written_changes_nothing(hub, flags, refusal):
    put(hub / f"model-output/my-blend/{ORIGINS[2]}-my-blend.parquet", forecast(ORIGINS[2], 7))
    before = contents()
    with pytest.raises(cl.errors.CrpslearnError, match=refusal):
        run("predict", *hub.glob(f"*/t-*/{ORIGINS[2]}*"), *STATE, *TO_HUB, "my-blend", *flags)
    assert contents() == before


def test_a_model_keeps_to_its_target(hub):
    model = cl.Combiner.load("m.state")
    other = model.read({"t-a": forecast(ORIGINS[2], 7, target=["ed"])}, target="ed")
    with pytest.raises(cl.DataError, match="of 'ed', and the model of 'hosp'"):
        model.predict(other)


@pytest.mark.parametrize(("days", "is_late"), [(4, False), (5, True)])
def test_outcomes_from_after_a_deadline_are_a_caution(hub, days, is_late):
    due = {"relative_to": "origin_date", "start": -6, "end": -3}
    configure(hub, round_entry(horizon=choices(None, [1])) | {"submissions_due": due})
    dated = outcomes(as_of=pl.col("date") + timedelta(days))
    assert any("deadline" in it for it in cautions(cl.Forecasts.read(hub, dated))) == is_late


def counts(first, days):
    dates = [date(2024, 1, first) + timedelta(day) for day in range(days)]
    return pl.DataFrame({"date": dates, "location": "US", "value": 20})


def legacy_hub(folder, target):
    header = "forecast_date,target,target_end_date,location,type,quantile,value\n"
    for day in (8, 15):
        row = f"2024-01-{day:02},1 wk ahead {target},2024-01-{day + 5},US,quantile,0.5,140"
        put(folder / f"data-processed/t-a/2024-01-{day:02}-t-a.csv", header + row)
    return folder


def test_a_model_of_daily_counts_takes_only_whole_weeks_of_its_own_target(tmp_path):
    put(tmp_path / "data-truth/JHU/truth_JHU-Incident Deaths.csv", counts(7, 8))
    model = cl.Combiner()
    model.run(cl.Forecasts.read(legacy_hub(tmp_path, "inc death")))
    model.predict(tmp_path / "data-processed/t-a/2024-01-15-t-a.csv")
    for part in (counts(18, 3), counts(20, 1)):
        with pytest.raises(cl.DataError, match="no whole week"):
            model.update(part)
    with pytest.raises(cl.DataError, match="is not of 'wk ahead inc death'"):
        model.update(put(tmp_path / "truth-Incident Cases.csv", counts(14, 7)))
    assert model.update(counts(14, 7)).accepted == 1
    assert model.status().record["loss"].item() == pytest.approx(0)


def test_a_cumulative_target_takes_saturdays_total(tmp_path):
    totals = counts(7, 14).with_columns(pl.col("value").cum_sum())
    data = cl.Forecasts.read(legacy_hub(tmp_path, "cum death"), totals)
    assert data.observed.ravel().tolist() == [140, 280]
