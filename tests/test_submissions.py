"""Submissions hold what the hubverse's own checks ask for."""

import polars as pl
import pytest

import crpslearn as cl
from hub_folders import ORIGINS, choices, configure, forecast, round_entry, submit

FIRST = forecast(ORIGINS[0], 10)


def written(table, hub, **options):
    (path,) = cl.write_submission(table, hub, "my-blend", **options)
    return path


def test_each_round_gets_a_file_that_reads_back(tmp_path):
    submit(configure(tmp_path, file_format=["csv"]), location=["01", "10"])
    combined = cl.combine(cl.Forecasts.read(tmp_path), "naive").to_layout()
    files = cl.write_submission(combined, tmp_path, "my-blend")
    assert files == [tmp_path / f"model-output/my-blend/{day}-my-blend.csv" for day in ORIGINS]
    assert files[0].read_text().splitlines()[:2] == [
        "origin_date,target,horizon,location,output_type,output_type_id,value",
        "2024-01-06,hosp,1,01,quantile,0.25,13.0",
    ]
    data = cl.Forecasts.read(tmp_path).select(experts="my-blend")
    assert data.experts[..., 1, 0].ravel().tolist() == [15] * 6


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_columns_have_the_types_of_the_whole_hub(tmp_path, suffix):
    trend = {"output_type_id": {"required": ["up"]}, "is_required": False, "value": {}}
    configure(tmp_path, round_entry(outputs={"pmf": trend}))
    table = FIRST.cast({"origin_date": pl.Datetime, "location": int, "output_type_id": pl.Float32})
    path = written(table.cast({"horizon": float}), tmp_path, suffix=suffix, folder=tmp_path / "new")
    frame = (pl.read_parquet if suffix == "parquet" else pl.read_ipc)(path)
    assert frame.dtypes == [pl.Date, pl.String, pl.Int32, *[pl.String] * 3, pl.Float64]
    assert frame.row(0) == (ORIGINS[0], "hosp", 1, "10", "quantile", "0.25", 8)


def test_counts_are_whole_and_within_the_hubs_bounds(tmp_path):
    table = FIRST.with_columns(value=pl.Series([-3.2, 2.5, 7.4]))
    configure(tmp_path, round_entry(value={"type": "integer", "minimum": 0}))
    values = pl.read_parquet(written(table, tmp_path, suffix="parquet"))["value"]
    assert (values.dtype, values.to_list()) == (pl.Int32, [0, 3, 7])
    configure(tmp_path)
    path = written(table, tmp_path, suffix="parquet", whole_numbers=True)
    assert pl.read_parquet(path)["value"].to_list() == [0, 3, 7]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (forecast(ORIGINS[0], 1, horizon=[3]), "takes no horizon '3'"),
        (FIRST[0].with_columns(output_type_id=0.1), "takes no 'quantile 0.1'"),
    ],
)
def test_what_the_hub_does_not_take_is_left_out_with_a_warning(tmp_path, extra, message):
    with pytest.warns(cl.DataWarning, match=message):
        path = written(pl.concat([FIRST, extra]), configure(tmp_path))
    assert pl.read_csv(path)["value"].to_list() == [8, 10, 12]


def test_each_round_has_its_own_columns(tmp_path):
    later = round_entry(ORIGINS[1:], age_group=choices(["65+"]))
    submit(configure(tmp_path, round_entry(ORIGINS[:1]), later), origins=ORIGINS[:1])
    submit(tmp_path, origins=ORIGINS[1:], age_group=["65+"])
    combined = cl.combine(cl.Forecasts.read(tmp_path), "naive").to_layout()
    files = cl.write_submission(combined, tmp_path, "my-blend")
    assert ["age_group" in pl.read_csv(file) for file in files] == [False, True, True]


def test_a_required_median_is_the_middle_quantile(tmp_path):
    median = {"output_type_id": {"required": None}, "is_required": True, "value": {}}
    path = written(FIRST, configure(tmp_path, round_entry(outputs={"median": median})))
    assert "2024-01-06,hosp,1,10,median,NA,10.0" in path.read_text().splitlines()


SAMPLES = {"sample": {"output_type_id_params": {"type": "integer"}, "is_required": True}}


@pytest.mark.parametrize(
    ("entry", "table", "message"),
    [
        (round_entry(), FIRST[1:], "1 more quantile rows.*output_type_id=0.25"),
        (round_entry(location=choices(["US"], ["10"])), FIRST, "3 more.*location=US"),
        (round_entry(horizon=choices([1, 2])), FIRST, "horizon=2"),
        (round_entry(outputs=SAMPLES), FIRST, "more sample rows"),
        (round_entry(), FIRST.drop("horizon"), "requires the column 'horizon'"),
        (round_entry(ORIGINS[1:]), FIRST, "no round '2024-01-06'"),
        (round_entry(), forecast(ORIGINS[0], 1, location=["1"]), "takes no row: location '1'"),
        (round_entry(), pl.concat([FIRST, FIRST]), "given twice"),
        (round_entry(), FIRST.with_columns(value=float("nan")), "not a finite number"),
        (round_entry(), FIRST.with_columns(pl.col("value").reverse()), "below that of a lower"),
        (round_entry(value={"type": "integer"}), FIRST.with_columns(value=1e12), "does not fit"),
    ],
)
def test_what_the_hub_would_reject_is_refused(tmp_path, entry, table, message):
    with pytest.raises(cl.DataError, match=message):
        written(table, configure(tmp_path, entry))
    assert not (tmp_path / "model-output").exists()


def test_no_round_is_written_if_a_later_one_is_refused(tmp_path):
    table = pl.concat([FIRST, forecast(ORIGINS[1], 10)[1:]])
    with pytest.raises(cl.DataError, match="round 2024-01-13"):
        written(table, configure(tmp_path))
    assert not (tmp_path / "model-output").exists()


def test_names_and_formats_are_the_hubs(tmp_path):
    with pytest.raises(cl.DataError, match="no hub-config"):
        written(FIRST, tmp_path)
    configure(tmp_path, file_format=["parquet", "csv"])
    for model_id in ("blend", "my-own-blend", "../my-blend"):
        with pytest.raises(cl.ParameterError, match="one hyphen"):
            cl.write_submission(FIRST, tmp_path, model_id)
    with pytest.raises(cl.ParameterError, match="suffix"):
        written(FIRST, tmp_path, suffix="arrow")
    assert written(FIRST, tmp_path).name == "2024-01-06-my-blend.parquet"
    with pytest.raises(cl.DataError, match="a round takes one file"):
        written(FIRST, tmp_path, suffix="csv")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_each_target_keeps_its_rows_in_the_rounds_file(tmp_path, suffix):
    configure(tmp_path, round_entry(target=choices(None, ["hosp", "ed"])))
    for target, centre in (("hosp", 10), ("ed", 20), ("hosp", 30)):
        path = written(forecast(ORIGINS[0], centre, target=[target]), tmp_path, suffix=suffix)
    frame = (pl.read_csv if suffix == "csv" else pl.read_parquet)(path)
    assert frame.filter(output_type_id=0.5)["target", "value"].rows() == [("ed", 20), ("hosp", 30)]


def test_namibia_is_a_location(tmp_path):
    configure(tmp_path, round_entry(location=choices(None, ["NA", "ZA"])))
    path = written(forecast(ORIGINS[0], 10, location=["NA", "ZA"]), tmp_path, suffix="parquet")
    assert set(pl.read_parquet(path)["location"]) == {"NA", "ZA"}
