"""Prices as ENTSO-E and SMARD export them, on the days when the clocks change."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

import crpslearn as cl

#: 01:00 and both 02:00 on 27 October 2024, in Berlin. Their prices are 1.5, 2.5 and 1,003.5.
INSTANTS = [datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(hours=hour) for hour in range(3)]
AUTUMN = {
    "ENTSO-E until 2024": """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"31.03.2024 02:00 - 31.03.2024 03:00","",""
"27.10.2024 01:00 - 27.10.2024 02:00","1.5","EUR"
"27.10.2024 02:00 - 27.10.2024 03:00","2.5","EUR"
"27.10.2024 02:00 - 27.10.2024 03:00","1003.5","EUR"
"28.10.2024 00:00 - 28.10.2024 01:00","n/e","EUR"
""",
    "ENTSO-E": """"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",\
"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"
"27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)","BZN|DE-LU","Sequence 1","1.5","",""
"27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)","BZN|DE-LU","Sequence 2","9","",""
"27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00","BZN|DE-LU","Sequence 1","1003.5","",""
"27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)","BZN|DE-LU","Sequence 1","2.5","",""
""",
    "SMARD": """\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen
27.10.2024 01:00;27.10.2024 02:00;1,50
27.10.2024 02:00;27.10.2024 03:00;2,50
27.10.2024 02:00;27.10.2024 03:00;1.003,50
28.10.2024 00:00;28.10.2024 01:00;-
""",
    "SMARD in English": """Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions
Oct 27, 2024 1:00 AM;Oct 27, 2024 2:00 AM;1.50
Oct 27, 2024 2:00 AM;Oct 27, 2024 3:00 AM;2.50
Oct 27, 2024 2:00 AM;Oct 27, 2024 3:00 AM;1,003.50
""",
    "older SMARD": """Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh]
27.10.2024;01:00;02:00;1,50
27.10.2024;02:00;03:00;2,50
27.10.2024;02:00;03:00;1.003,50
""",
}
FORECASTS = pl.DataFrame({"timestamp": INSTANTS, "q50": 0.0})
BERLIN = {"split": "hour", "timezone": "Europe/Berlin"}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
        return tmp_path / "prices.csv"

    return saved


def known(data):
    return pl.Series(data.observed.ravel()).drop_nans().to_list()


@pytest.mark.parametrize("export", AUTUMN)
def test_both_hours_of_autumn_find_their_forecasts(saved, export):
    for options in ({}, BERLIN):
        assert known(cl.Forecasts.read(FORECASTS, saved(AUTUMN[export]), **options)) == [
            1.5,
            2.5,
            1003.5,
        ]


@pytest.mark.parametrize("export", AUTUMN)
def test_forecasts_without_a_zone_are_on_the_exports_clock(saved, export):
    stamped = pl.DataFrame({"timestamp": ["2024-10-27 01:00", "2024-10-27 02:00"], "q50": 0.0})
    by_hour = pl.DataFrame({"date": "2024-10-27", "hour": [1, 2], "q50": 0.0})
    for forecasts, options in ((stamped, {"split": "hour"}), (by_hour, {})):
        data = cl.Forecasts.read(forecasts, saved(AUTUMN[export]), **options)
        assert known(data) == [1.5, 2.5]
        assert any("the second of the two hours" in note for note in data.notes)


def test_a_live_model_takes_an_export(saved):
    model = cl.Combiner()
    model.predict(cl.Forecasts.read(FORECASTS, **BERLIN))
    assert model.update(saved(AUTUMN["SMARD"])).accepted == 3


def test_an_export_in_utc_has_the_day_first(saved):
    text = (
        '"MTU (UTC)","Day-ahead Price (EUR/MWh)"\n"01/02/2024 23:00:00 - 02/02/2024 00:00:00","7"'
    )
    forecasts = pl.DataFrame({"timestamp": ["2024-02-02T00:00+01:00"], "q50": 0.0})
    assert known(cl.Forecasts.read(forecasts, saved(text), **BERLIN)) == [7]


def test_one_of_several_countries_must_be_named(saved):
    path = saved("Datum von;Datum bis;Belgien [€/MWh];Polen [€/MWh]\n27.10.2024 01:00;;1,5;1.234\n")
    with pytest.raises(cl.DataError, match=r"Polen \[€/MWh\].*--outcome"):
        cl.Forecasts.read(FORECASTS, path)
    assert known(cl.Forecasts.read(FORECASTS, path, outcome="Polen [€/MWh]")) == [1234]


def test_an_export_without_rows_has_no_outcomes(saved):
    assert known(cl.Forecasts.read(FORECASTS, saved(AUTUMN["SMARD"].splitlines()[0]))) == []
