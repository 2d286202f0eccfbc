"""Every option of a reader has a flag."""

import dataclasses
import inspect
from datetime import date, timedelta

import polars as pl
import pytest

import crpslearn as cl
from crpslearn._io.layouts.registry import LAYOUTS
from crpslearn.cli._table_flags import FileFlags, TableFlags
from surface import arguments, commands

SPELT_OTHERWISE = {"levels": "--read-levels", "ensembles": "--no-ensembles"}


def reader_options():
    readers = [name for name in vars(cl.Forecasts) if name.startswith("from_")]
    names = {
        name
        for reader in set(readers) - {"from_arrays"}
        for name, kind, _ in arguments(getattr(cl.Forecasts, reader))
        if not kind.startswith("POSITIONAL")
    }
    for layout in LAYOUTS:
        own = list(inspect.signature(layout.read or layout.reshape).parameters)
        names |= set(own[own.index("options") + 1 :])
    return names - {"file_format"} | {field.name for field in dataclasses.fields(cl.FileFormat)}


@pytest.mark.parametrize("command", ["combine", "predict", "study"])
def test_every_option_of_a_reader_has_a_flag(command):
    flags = {spelling for each in commands()[command].params for spelling in each.opts}
    wanted = {SPELT_OTHERWISE.get(name, "--" + name.replace("_", "-")) for name in reader_options()}
    assert len(wanted) > 20
    assert wanted - flags == set()


def test_flags_become_the_options_values():
    flags = TableFlags(
        no_ensembles=True, read_levels="0.1,0.9", parameters=["loc=m"], series=["none"], delay="0,2"
    )
    assert flags.options() == {
        "ensembles": False,
        "levels": [0.1, 0.9],
        "parameters": {"loc": "m"},
        "series": None,
        "delay": [0, 2],
    }
    assert FileFlags(decimal=",").options() == {"file_format": cl.FileFormat(decimal=",")}


@pytest.mark.parametrize(
    ("lag", "delay"),
    [(None, [0, 1]), (0, [0, 1]), (4, [1, 2]), ("7 days", [1, 2]), (timedelta(8), [2, 3])],
)
def test_a_publication_lag_delays_outcomes(lag, delay):
    origins = [date(2024, 1, 6) + timedelta(weeks=week) for week in range(8)]
    rows = [(day, day + timedelta(weeks=ahead), 1.0) for day in origins for ahead in (1, 2)]
    frame = pl.DataFrame(rows, ["origin", "target_date", "value"], orient="row")
    assert cl.Forecasts.from_long(frame, publication_lag=lag).delay.tolist() == delay
