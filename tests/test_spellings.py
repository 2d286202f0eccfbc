"""However one expert's table is written, the result is the same, or an error names that expert."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import crpslearn as cl
from cases import close, same
from tables import quietly

LEVELS = [0.1, 0.5, 0.9]
KEYS = ["cutoff", "ds", "unique_id"]


def forecasts(seed):
    """Normal forecasts, so that parameters can say the same as quantiles."""
    keys = [
        (date(2024, 1, 10) + timedelta(day), date(2024, 1, 10) + timedelta(day + ahead), zone)
        for day in range(5)
        for ahead in (1, 2)
        for zone in ("01", "Zürich")
    ]
    centre = np.random.default_rng(seed).normal(10, 2, len(keys))
    quantiles = {str(level): centre + stats.norm.ppf(level) for level in LEVELS}
    return pl.DataFrame(keys, KEYS, orient="row").with_columns(**quantiles)


def headed(*names):
    return lambda rows: rows.rename(dict(zip(map(str, LEVELS), names, strict=True)))


def long(level, value, scale=1):
    def convert(rows):
        rows = rows.unpivot(
            list(map(str, LEVELS)), variable_name=level, value_name=value, index=KEYS
        )
        return rows.with_columns(pl.col(level).cast(pl.Float32) * scale)

    return convert


def as_draws(rows):
    """Eleven draws, whose second, sixth and tenth are the quantiles."""
    draws = ["0.1"] * 3 + ["0.5"] * 5 + ["0.9"] * 3
    return rows.select(*KEYS, *(pl.col(name).alias(f"x_s{n}") for n, name in enumerate(draws)))


LAYOUTS = {
    "fractions": lambda rows: rows,
    "percentiles": headed("p10", "median", "p90"),
    "darts": headed("x_q0.100", "x_q0.500", "x_q0.900"),
    "R": headed("Lo 80", "q50", "Hi 80"),
    "Nixtla": headed("M-lo-80", "M-median", "M-hi-80"),
    "TimesFM": headed("timesfm-q-0.1", "timesfm-q-0.5", "timesfm-q-0.9"),
    "long": long("quantile", "value"),
    "scoringutils": long("quantile_level", "predicted"),
    "parameters": lambda rows: rows.select(*KEYS, mu="0.5", sigma=1.0),
    "draws": as_draws,
}
#: These cannot be read as they were meant.
REFUSED = {
    "percentages": long("quantile", "value", 100),
    "hubverse": lambda rows: long("output_type_id", "value")(rows).with_columns(
        output_type=pl.lit("quantile")
    ),
}
TIMES = pl.col("cutoff", "ds")
SPELLINGS = {
    "dates": TIMES,
    "timestamps": TIMES.cast(pl.Datetime("ns")),
    "day first": TIMES.dt.strftime("%d.%m.%Y"),
    "month first": TIMES.dt.strftime("%m/%d/%Y 00:00"),
    "month names": TIMES.dt.strftime("%d %b %Y"),
}
SERIES = [
    pl.col("unique_id"),
    pl.col("unique_id").str.to_uppercase(),
    pl.col("unique_id").str.normalize("NFD"),
    pl.col("unique_id").str.strip_prefix("0"),
    pl.col("unique_id").cast(pl.Categorical),
]
NAMES = [
    {},
    {"cutoff": "Forecast Date", "ds": "target_end_date", "unique_id": "location"},
    {"cutoff": "origin", "ds": "timestamp", "unique_id": "item_id"},
]


def saved(rows, form, folder):
    if form in ("polars", "pandas"):
        return rows.to_pandas() if form == "pandas" else rows
    path = folder / f"table.{form}"
    if form == "parquet":
        rows.write_parquet(path)
    elif form == "csv":
        rows.write_csv(path)
    else:
        commas = pl.col(pl.Float32, pl.Float64).cast(pl.String).str.replace(".", ",", literal=True)
        rows.with_columns(commas).write_csv(path, separator=";")
    return path


TABLES = {name: forecasts(seed) for seed, name in enumerate(["first", "second", "third"])}
OUTCOMES = forecasts(9).group_by("ds", "unique_id").agg(y=pl.min("0.5"))


@pytest.fixture(scope="module")
def clean():
    return cl.Forecasts.read(TABLES, OUTCOMES)


@settings(max_examples=max(60, settings().max_examples))
@given(
    expert=st.sampled_from(list(TABLES)),
    layout=st.sampled_from([*LAYOUTS, *REFUSED]),
    times=st.sampled_from(list(SPELLINGS)),
    series=st.sampled_from(SERIES),
    names=st.sampled_from(NAMES),
    horizon=st.booleans(),
    form=st.sampled_from(["polars", "pandas", "parquet", "csv", "txt"]),
    seed=st.integers(0, 9),
)
def test_one_experts_spelling_changes_nothing(
    clean, tmp_path_factory, expert, layout, times, series, names, horizon, form, seed
):
    rows = (LAYOUTS | REFUSED)[layout](TABLES[expert])
    if horizon:
        rows = rows.with_columns(horizon=(pl.col("ds") - pl.col("cutoff")).dt.total_days())
    rows = rows.with_columns(SPELLINGS[times], series).rename(names)
    rows = rows[:, :: 1 - seed % 2 * 2].sample(fraction=1, shuffle=True, seed=seed)
    source = saved(rows, form, tmp_path_factory.mktemp(expert))
    options = {"levels": LEVELS} if layout in ("parameters", "draws") else {}
    arguments = (cl.Forecasts.read, TABLES | {expert: source}, OUTCOMES)
    if layout in REFUSED:
        with pytest.raises(cl.DataError, match=expert):
            quietly(*arguments)
        return
    data = quietly(*arguments, **options)
    close(data.experts, clean.experts, 1e-12)
    same(data.observed, clean.observed)
    assert (data.names, data.delay.tolist()) == (clean.names, clean.delay.tolist())
    assert data.series.rows() == clean.series.rows()


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.with_columns(TIMES.cast(pl.Datetime("us", "UTC"))),
        lambda rows: rows.with_columns(TIMES.cast(pl.Int32)),
        lambda rows: rows.filter(pl.col("ds") - pl.col("cutoff") == timedelta(1)).drop("cutoff"),
        lambda rows: rows.drop("unique_id"),
        lambda rows: rows.rename({"0.1": "10", "0.5": "50", "0.9": "90"}),
        lambda rows: rows.rename({"0.1": "lower", "0.9": "upper"}).drop("0.5"),
        lambda rows: rows.clear(),
    ],
)
@pytest.mark.parametrize("expert", ["first", "third"])
def test_a_table_that_cannot_stand_beside_the_others_is_named(change, expert):
    with pytest.raises(cl.DataError, match=expert):
        cl.Forecasts.read(TABLES | {expert: change(TABLES[expert])}, OUTCOMES)
