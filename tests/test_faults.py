"""Faults that users have reported against neighbouring tools, one test for each."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import RULES, close, make, same


def long(*rows, **options):
    table = pl.DataFrame(
        rows, ["model", "time", "quantile", "value", "observed"], orient="row", strict=False
    )
    return cl.Forecasts.from_long(table, **options)


@pytest.mark.parametrize("twin", [0.15000000000000002, float(np.float32(0.15))])
def test_levels_that_differ_by_rounding_are_one(twin):
    assert long(("a", 1, 0.15, 1, 1), ("b", 1, twin, 2, 1)).levels.tolist() == [0.15]


def test_an_interval_is_found_despite_rounding():
    data = cl.Forecasts.from_arrays(
        [[[[1.0], [3.0]]]], [[2.0]], [0.35000000000000003, 0.6499999999999999]
    )
    assert cl.evaluate.coverage(data, 30)["coverage"][0] == 1


@pytest.mark.parametrize(
    ("levels", "mend"),
    [
        ((0.0, 0.5), "leave them out"),
        ((0.5, 1.0), "leave them out"),
        ((10, 50, 90), "divide them by 100"),
    ],
)
def test_impossible_levels_name_their_mend(levels, mend):
    with pytest.raises(cl.DataError, match=mend):
        long(*[("a", 1, level, 1, 1) for level in levels])


def test_a_negative_interval_width_names_its_mend():
    with pytest.raises(cl.ParameterError, match="percentage between 1 and 100, such as 90, not -5"):
        cl.evaluate.coverage(make().data(), -5)
    with pytest.raises(cl.DataError, match="width of -5"):
        cl.Forecasts.from_nixtla(
            pl.DataFrame({"unique_id": "a", "ds": 2, "cutoff": 1, "M-lo--5": 1.0})
        )


def test_one_forecast_with_two_outcomes_names_its_key():
    with pytest.raises(cl.DataError, match=r"one key \(7\): 10.0 and 20.0"):
        long(("a", 7, 0.1, 1, 10), ("a", 7, 0.5, 2, 10), ("a", 7, 0.9, 3, 20))


def test_a_repeated_key_is_named_and_never_averaged():
    with pytest.raises(
        cl.DataError, match=r"time=7, model=a, quantile=0.5\): 1 at row 0 .* 2 at row 2"
    ):
        long(("a", 7, 0.5, 1, 0), ("b", 7, 0.5, 5, 0), ("a", 7, 0.5, 2, 0))


def test_an_expert_with_fewer_levels_is_reported_and_compared_like_with_like():
    with pytest.warns(cl.DataWarning, match=r"'B' lacks 0\.1, 0\.9"):
        data = long(
            ("A", 1, 0.1, 0, 5), ("A", 1, 0.5, 3, 5), ("A", 1, 0.9, 9, 5), ("B", 1, 0.5, 1, 5)
        )
    result = cl.combine(data)
    close(result.predictions.ravel(), [0, 2, 9])
    assert cl.evaluate.pinball(data)["shared_pinball"].to_list() == [1, 2]
    assert result.summary().filter(name="B")["relative"][0] == pytest.approx(2 / 1.5)


def test_crossed_quantiles_are_scored_as_given():
    assert cl.evaluate.pinball(long(("a", 1, 0.1, 2, 1), ("a", 1, 0.6, 1, 1)))["pinball"][
        0
    ] == pytest.approx(0.45)


def test_an_expert_whose_quantiles_cross_is_accepted():
    close(cl.combine(long(("a", 1, 0.1, 2, 1), ("a", 1, 0.6, 1, 1))).predictions.ravel(), [1, 2])


@pytest.mark.parametrize("model", ["auto", "pointwise"])
def test_a_missing_expert_leaves_the_other(model):
    data = cl.Forecasts.from_arrays([[1, 3], [np.nan, 10]], [np.nan, np.nan])
    close(cl.combine(data, model).predictions.ravel(), [2, 10], 1e-14)


def test_infinities_are_refused_with_their_position():
    with pytest.raises(cl.DataError, match=r"time=2, quantile=0\.5, model=b is infinite"):
        long(("a", 1, 0.5, 1.0, 1), ("b", 2, 0.5, np.inf, 1))
    with pytest.raises(cl.DataError, match="outcome at time=1, marginal=0 is infinite"):
        cl.Forecasts.from_arrays([[1, 2], [3, 4]], [0, -np.inf])


def test_intervals_come_back_nested():
    widths = {
        f"M-{side}-{width}": sign * width / 10
        for side, sign in (("hi", 1), ("lo", -1))
        for width in (50, 95, 80)
    }
    table = pl.DataFrame({"unique_id": "a", "ds": 2, "cutoff": 1, "y": 0.0} | widths)
    row = cl.combine(cl.Forecasts.from_nixtla(table)).to_layout(name="C").row(0, named=True)
    close([row[f"C-lo-{width}"] for width in (95, 80, 50)], [-9.5, -8, -5])


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 31, 23), (10, 27, 25)])
def test_a_clock_change_shifts_drops_and_merges_nothing(month, day, hours):
    start = datetime(2024, month, day - 2, tzinfo=UTC)
    instants = pl.datetime_range(start, start.replace(day=day, hour=23), "1h", eager=True)
    numbers = np.arange(len(instants), dtype=float)
    forecasts = pl.DataFrame(
        {"timestamp": instants.dt.convert_time_zone("Europe/Berlin"), "value": numbers}
    )
    data = cl.Forecasts.from_long(
        forecasts, pl.DataFrame({"timestamp": instants, "observed": numbers}), split="hour"
    )
    assert data.marginals[1:5] == ["01:00", "02:00", "02:00*", "03:00"]
    assert np.isfinite(data.observed[2]).sum() == hours
    same(data.experts[:, :, 0, 0], data.observed)
    back = cl.combine(data, "pointwise").to_polars()
    assert back["timestamp"].equals(forecasts["timestamp"])
    close(back["value"], numbers)


def test_wall_clock_times_that_happen_twice_are_refused():
    table = pl.DataFrame({"timestamp": [datetime(2024, 10, 27, 2)], "value": [1.0]})
    with pytest.raises(cl.DataError, match="happens twice or never"):
        cl.Forecasts.from_long(table, split="hour", timezone="Europe/Berlin")


def test_labels_stay_text(tmp_path):
    rows = [f"01,{time},1" for time in range(4999)] + ["US,0,2", "1,0,3"]
    (tmp_path / "f.csv").write_text("\n".join(["location,time,value", *rows]))
    assert cl.Forecasts.read(tmp_path / "f.csv").series["location"].to_list() == ["01", "1", "US"]
    with pytest.raises(cl.DataError, match="leading zeros"):
        cl.Forecasts.read(
            pl.DataFrame({"location": ["01", "10"], "time": 0, "value": 1}),
            pl.DataFrame({"location": [1, 10], "time": 0, "observed": 1}),
        )


def test_numbers_as_they_are_written(tmp_path):
    (tmp_path / "f.csv").write_text('time,value\n1," 682.67"\n2,1e-04\n3,NA\n')
    same(cl.Forecasts.from_long(tmp_path / "f.csv").experts.ravel(), [682.67, 0.0001, np.nan])


@pytest.mark.parametrize("prefix", ["", "H"])
def test_hours_as_text_are_in_their_natural_order(prefix):
    hours = [f"{prefix}{hour}" for hour in range(1, 25)]
    assert (
        cl.Forecasts.from_long(
            pl.DataFrame({"time": 0, "hour": sorted(hours), "value": 1})
        ).marginals
        == hours
    )


@pytest.mark.parametrize("model", ["auto", *map(cl.Params, RULES)])
def test_degenerate_experts_give_finite_convex_weights(model):
    case = make()
    one = case.experts[..., :1]
    for changes in (
        {"experts": one},
        {"experts": one.repeat(3, -1)},
        {"experts": case.experts * 0, "observed": case.observed * 0},
    ):
        result = cl.combine(case.data(**changes), model)
        close(result.weights, 1 / result.weights.shape[-1])
        assert np.isfinite(result.predictions).all()


def test_the_weighted_interval_score_of_a_worked_example():
    data = long(("a", 1, 0.25, 3, 5), ("a", 1, 0.5, 5, 5), ("a", 1, 0.75, 7, 5))
    assert cl.evaluate.weighted_interval_score(data)["wis"][0] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    "labels",
    [
        ["12 AM", "1 AM", "11 AM", "12 PM", "1 PM"],
        ["12:00am", "12:30am", "1:00am", "12:30pm", "11:30pm"],
        ["-2 wk", "-1 wk", "0 wk", "+1 wk", "10 wk"],
        ["30min", "1h", "1.5h", "12 hours", "1d", "2 Days ahead", "1wk", "1mo"],
    ],
)
def test_clock_times_and_horizons_with_units_are_in_their_natural_order(labels):
    table = pl.DataFrame({"time": 0, "marginal": sorted(labels), "value": 1})
    assert cl.Forecasts.from_long(table).marginals == labels
