"""Every layout gives the same forecasts, and gets its results back in its own form."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import crpslearn as cl
from cases import close, same


def assert_same_data(found, expected):
    same(found.experts, expected.experts)
    same(found.observed, expected.observed)
    same(found.levels, expected.levels)
    assert found.names == expected.names


def widened(forecasts, name="{}".format):
    wide = forecasts.pivot("quantile", values="value")
    return wide.rename({column: name(float(column)) for column in wide.columns if column[0] == "0"})


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_pandas,
        pl.DataFrame.to_arrow,
        lambda frame: frame.to_pandas().set_index(["date", "hour"]),
    ],
)
def test_other_kinds_of_frame(prices, price_data, convert):
    assert_same_data(cl.Forecasts.from_long(*map(convert, prices)), price_data)


def test_results_keep_the_users_names_and_types(prices):
    forecasts = (
        prices[0]
        .join(prices[1], ["date", "hour"])
        .select(
            pl.col("model").cast(pl.Categorical).alias("who"),
            pl.col("date").cast(pl.String).alias("when"),
            pl.col("hour").cast(pl.Int8).alias("slot"),
            pl.col("quantile").cast(pl.Float32).alias("quantile_level"),
            predicted="value",
            price="observed",
        )
    )
    data = cl.Forecasts.from_long(
        forecasts, expert="who", time="when", marginal="slot", outcome="price"
    )
    result = cl.combine(data)
    back = result.to_polars()
    assert back.schema == forecasts.drop("who", "price").schema
    assert forecasts.join(back, back.columns[:3]).height == forecasts.height
    close(result.weights_frame().group_by(back.columns[:3]).agg(pl.sum("weight"))["weight"], 1)
    assert result.losses_frame()["loss"].mean() == pytest.approx(result.summary()["loss"][0])
    assert result.parameters_frame()["candidate"].to_list() == result.selected[:-1].tolist()


@pytest.mark.parametrize(
    "name",
    ["{}".format, lambda x: f"q{100 * x:.0f}", lambda x: f"P{100 * x:.0f}", "price_q{:.3f}".format],
)
def test_wide(prices, price_data, name):
    wide = widened(prices[0], name).with_columns(mean=0.0)
    data = cl.Forecasts.read(wide, prices[1])
    assert_same_data(data, price_data)
    assert cl.combine(data).to_layout().columns == wide.drop("model", "mean").columns


def test_one_table_per_model(prices, price_data, tmp_path):
    tables = {name: table.drop("model") for (name,), table in widened(prices[0]).group_by("model")}
    assert_same_data(cl.Forecasts.from_wide(tables, prices[1]), price_data)
    for index, (name, table) in enumerate(tables.items()):
        table.write_csv(tmp_path / f"{name}.csv") if index % 2 else table.write_parquet(
            tmp_path / f"{name}.parquet"
        )
    assert_same_data(cl.Forecasts.read(tmp_path, prices[1]), price_data)


@pytest.mark.parametrize(
    ("columns", "levels"),
    [
        (["M-lo-80", "M-hi-80.0", "M-median"], [0.1, 0.5, 0.9]),
        (["M_ql0.1", "M_ql0.5"], [0.1, 0.5]),
        (["M-q-10", "M-q-97.5", "M"], [0.1, 0.975]),
        (["M"], [0.5]),
    ],
)
def test_nixtla_column_names(columns, levels):
    table = pl.DataFrame(
        {"unique_id": "a", "ds": [2, 3], "cutoff": 1, "y": 0.0} | dict.fromkeys(columns, 1.0)
    )
    data = cl.Forecasts.read(table)
    assert (data.layout, data.names, data.marginals, data.levels.tolist()) == (
        "nixtla",
        ["M"],
        [1, 2],
        levels,
    )
    assert set(table.columns) <= set(cl.combine(data).to_layout(name="M").columns)


@pytest.mark.parametrize(
    ("every", "stride", "delay"),
    [
        ("1d", 1, [0, 1, 2]),
        ("1mo", 1, [0, 1, 2]),
        ("1w", 2, [0, 0, 1]),
        ("15m", 3, [0, 0, 0]),
        ("business", 1, [0, 1, 2]),
    ],
)
def test_horizon_and_delay_follow_from_times(every, stride, delay):
    times = pl.datetime_range(
        date(2024, 1, 1), date(2026, 1, 1), every.replace("business", "1d"), eager=True
    )
    times = times.filter(times.dt.weekday() < 6) if every == "business" else times
    rows = [
        (times[start], times[start + ahead], 1.0)
        for start in range(0, 18, stride)
        for ahead in (1, 2, 3)
    ]
    data = cl.Forecasts.from_long(pl.DataFrame(rows, ["cutoff", "ds", "value"], orient="row"))
    assert (data.marginals, data.delay.tolist()) == ([1, 2, 3], delay)


def week(number):
    return date(2025, 1, 4) + timedelta(weeks=number)


@pytest.fixture(scope="module")
def hub_tables():
    rng = np.random.default_rng(0)
    rows = [
        (
            model,
            week(origin),
            "admissions",
            horizon,
            week(origin + horizon),
            place,
            "quantile",
            str(level),
            float(centre + 20 * level),
        )
        for model in ("team-a", "team-b")
        for origin in range(8)
        for horizon in (0, 1)
        for place in ("01", "US")
        for centre in rng.integers(0, 30, 1)
        for level in (0.25, 0.5, 0.75)
    ]
    names = (
        "model_id reference_date target horizon target_end_date location output_type "
        "output_type_id value"
    )
    outcomes = [
        (week(n), place, "admissions", float(rng.integers(10, 40)))
        for n in range(9)
        for place in ("01", "US")
    ]
    return pl.DataFrame(rows, names.split(), orient="row"), pl.DataFrame(
        outcomes, ["date", "location", "target", "observation"], orient="row"
    )


@pytest.fixture
def hub(hub_tables, tmp_path):
    forecasts, outcomes = hub_tables
    for (model, origin), table in forecasts.group_by("model_id", "reference_date"):
        others = table.head(1).with_columns(
            target=pl.lit("trend"), output_type=pl.lit("pmf"), output_type_id=pl.lit("stable")
        )
        table = pl.concat([others, table]).drop("model_id")
        (folder := tmp_path / "model-output" / model).mkdir(parents=True, exist_ok=True)
        path = folder / f"{origin}-{model}"
        table.write_csv(f"{path}.csv") if model == "team-a" else table[:, ::-1].write_parquet(
            f"{path}.parquet"
        )
    (tmp_path / "target-data").mkdir()
    pl.concat(
        [outcomes, outcomes.with_columns(target=pl.lit("deaths"), observation=0.0)]
    ).write_csv(tmp_path / "target-data/time-series.csv")
    return tmp_path


def test_a_hub_folder_goes_in_and_a_submission_comes_out(hub, hub_tables):
    data = cl.Forecasts.read(hub)
    assert_same_data(data, cl.Forecasts.from_hubverse(*hub_tables))
    assert (data.shape, data.delay.tolist()) == ((2, 8, 2, 3, 2), [0, 1])
    result = cl.combine(data, "naive")
    submission = result.to_layout()
    assert submission.columns == hub_tables[0].columns[1:]
    keys = submission.columns[:-1]
    mean = hub_tables[0].cast({"output_type_id": pl.Float64}).group_by(keys).agg(pl.mean("value"))
    assert submission.sort(keys).equals(mean.sort(keys))
    with pytest.raises(cl.DataError, match="no quantiles for the target 'trend'"):
        cl.Forecasts.from_hubverse(hub, target="trend")


def test_a_hub_runs_live_as_in_its_backtest(hub_tables):
    forecasts, outcomes = hub_tables
    model, runs, issued, stepped = cl.Combiner(), cl.Combiner(), [], []
    for origin in map(week, range(8)):
        today, known = (
            forecasts.filter(reference_date=origin),
            outcomes.filter(pl.col("date") < origin),
        )
        if issued:
            model.update(known)
        issued.append(model.predict(today).predictions)
        stepped.append(runs.run(cl.Forecasts.read(today, known)).predictions)
    backtest = cl.combine(cl.Forecasts.read(forecasts, outcomes)).predictions
    close(np.concatenate(issued, 1), backtest)
    close(np.concatenate(stepped, 1), backtest)


def test_revisions_are_learned_as_known_and_scored_as_latest(hub_tables):
    forecasts, first = hub_tables

    def published(table, days):
        return table.with_columns(as_of=pl.col("date") + timedelta(days))

    corrected = first.with_columns(pl.col("observation") + 9)
    final = first.with_columns(pl.col("observation") * 3)
    revised = cl.Forecasts.read(
        forecasts, pl.concat([published(final, 20), published(first, 2), published(corrected, 4)])
    )
    same(
        cl.combine(revised).predictions,
        cl.combine(cl.Forecasts.read(forecasts, corrected)).predictions,
    )
    same(revised.observed, cl.Forecasts.read(forecasts, final).observed)
    assert cl.Forecasts.read(forecasts, published(final, 20)).delay.tolist() == [2, 3]


@settings(max_examples=10)
@given(st.randoms())
def test_shuffling_rows_and_columns_changes_nothing(prices, hub_tables, random):
    def shuffled(table):
        return table.select(random.sample(table.columns, table.width)).sample(
            fraction=1, shuffle=True, seed=random.randrange(99)
        )

    nixtla = hub_tables[0].select(
        unique_id="location",
        cutoff="reference_date",
        ds="target_end_date",
        name=pl.format("{}_ql{}", "model_id", "output_type_id"),
        value="value",
    )
    for tables in (
        prices,
        (widened(prices[0]), prices[1]),
        hub_tables,
        (nixtla.pivot("name", values="value"), hub_tables[1]),
    ):
        expected, found = (
            cl.combine(cl.Forecasts.read(*each), "pointwise").to_polars()
            for each in (tables, map(shuffled, tables))
        )
        assert found.equals(expected)


def test_distributions():
    table = pl.DataFrame(
        {
            "model": ["n", "j", "t"],
            "time": 0,
            "loc": 5.0,
            "scale": 2.0,
            "skewness": [None, -1, None],
            "tail_weight": [None, 1.5, None],
            "df": [None, None, 4],
        }
    )
    data = cl.Forecasts.read(table)
    families = {"j": stats.johnsonsu(-1, 1.5, 5, 2), "n": stats.norm(5, 2), "t": stats.t(4, 5, 2)}
    close(
        data.experts[0, 0].T, [families[name].ppf(np.arange(1, 100) / 100) for name in data.names]
    )
    gamma = cl.Forecasts.from_distributions(
        table[1], distribution=stats.gamma, parameters={"a": "tail_weight"}, levels=[0.3]
    )
    close(gamma.experts.ravel(), stats.gamma(1.5, 5, 2).ppf([0.3]))
    with pytest.raises(cl.DataError, match="scale=-2 at row 0"):
        cl.Forecasts.from_distributions(table.with_columns(scale=-2.0), distribution="normal")


def test_samples():
    draws = np.random.default_rng(0).normal(size=(2, 40))
    wide = pl.DataFrame(draws, [f"sample_{n}" for n in range(40)]).with_columns(
        time=pl.Series([0, 1]), observed=1.0
    )
    for table in (wide, wide.unpivot(index=["time", "observed"], variable_name="draw")):
        data = cl.Forecasts.read(table, levels=[0.1, 0.55])
        close(data.experts[:, 0, :, 0], np.quantile(draws, [0.1, 0.55], axis=1).T)
        same(data.observed, 1)


def test_level_grids_are_interpolated_on_request_and_never_extrapolated():
    table = pl.DataFrame(
        {
            "model": list("aabbb"),
            "time": 0,
            "quantile": [0.1, 0.9, 0.05, 0.3, 0.9],
            "value": [0, 8, 0, 5, 17],
        }
    )
    data = cl.Forecasts.from_long(table, interpolate=True)
    close(data.experts[0, 0].T, [[np.nan, 0, 2, 8], [0, 1, 5, 17]])
    close(data.interpolate([0.6]).experts.ravel(), [5, 11])


@pytest.mark.parametrize(
    "labels",
    [
        ["2023Q4", "2024Q1", "2024Q2"],
        ["Dec 2023", "Jan 2024", "Feb 2024"],
        ["t9", "t10", "t11"],
        [-1.5, -0.5, 0.25],
    ],
)
def test_times_of_other_kinds_keep_their_order(labels):
    assert (
        cl.Forecasts.from_long(pl.DataFrame({"time": labels[::-1], "value": 1})).times.to_list()
        == labels
    )


def test_a_mistyped_output_type_is_not_passed_over(hub_tables):
    table = hub_tables[0].clone()
    table[5, "output_type"] = "quantile."
    with pytest.raises(cl.DataError, match=r"'quantile\.' at row 5"):
        cl.Forecasts.read(table)
