"""A live model in a world that changes: experts, series, marginals and levels come and go."""

import pickle
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, make, same
from daily import day, forecasts, outcomes

HOURS, QUARTERS = range(1, 25), range(1, 97)
SPLINES = cl.Params(basis_marginals=cl.Basis(5), basis_levels=cl.Basis(3, degree=2))
METHODS = ["auto", [SMOOTHED, SPLINES, cl.Params("ml_poly")]]


def trained(params="auto", days=8, delay=0, hours=(0, 1, 2), series=None, **options):
    model = cl.Combiner(params, **options)
    table = forecasts(range(days), hours=hours, series=series)
    model.run(cl.Forecasts.read(table, outcomes(range(days), hours, series), delay=delay))
    return model


def reloaded(model):
    return pickle.loads(pickle.dumps(model))


def two_days(model, *arguments, start=8, **labels):
    """The forecast of the day after next, once the next has been learned."""
    model.predict(forecasts(start, *arguments, **labels))
    model = reloaded(model)
    model.update(outcomes(start, **{k: v for k, v in labels.items() if k != "levels"}))
    return model.predict(forecasts(start + 1, *arguments, **labels))


def test_retired_experts_and_series_are_as_good_as_absent():
    retiring, plain = trained(series="xyz"), trained(series="xyz")
    retiring.retire(experts="c", series=["z", "never met"])
    found = two_days(reloaded(retiring), series="xyz")
    same(found.predictions, two_days(plain, "ab", series="xy").predictions)
    assert "left out as retired: 'c', 'z'" in found.data.notes


def test_what_is_reinstated_carries_on_from_its_own_state():
    model = trained(series="xy")
    before = pickle.dumps(model)
    model.retire(experts=["a"], series=["x"])
    with pytest.raises(cl.DataError, match="only forecasts that are retired"):
        model.predict(forecasts(8, "a", series="y"))
    with pytest.raises(cl.DataError, match="no series would be left"):
        model.retire(series=["y"])
    with pytest.raises(cl.DataError, match="'b' is not retired"):
        model.reinstate(experts=["b"])
    model.reinstate(experts=["a"], series=["x"])
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("params", METHODS)
def test_forgetting_a_series_leaves_the_others_as_they_were(params):
    forgetting, plain = (trained(params, delay=1, series="xyz", pool=False) for _ in "12")
    forgetting.retire(series=["x"], forget=True)
    assert len(pickle.dumps(forgetting)) < len(pickle.dumps(plain))
    same(two_days(forgetting, series="xyz").predictions, two_days(plain, series="yz").predictions)


@pytest.mark.parametrize("params", METHODS)
@pytest.mark.parametrize("prior", [None, [1, 2, 3], {"a": 1, "b": 2, "c": 3}])
def test_a_pool_carries_on_without_what_it_forgot(params, prior):
    model = trained(params, delay=1, series="xyz", pool=True, prior=prior)
    model.retire(experts=["a"], series=["y"], forget=True)
    result = two_days(reloaded(model), "abcd", series="xyz")
    assert result.data.names == ["b", "c", "d"]
    assert np.isfinite(result.predictions).all()
    close(result.final_weights.sum(-1), 1)


def test_forgetting_an_expert_keeps_the_others_shares():
    model = trained(cl.Params("ewa"), prior=[1, 2, 3])
    model.predict(forecasts(8))
    before = model.predict(forecasts(9), dry_run=True).final_weights[..., [0, 2]]
    model.retire(experts=["b"], forget=True)
    close(model.predict(forecasts(9)).final_weights, before / before.sum(-1, keepdims=True))


@pytest.mark.parametrize("extra", [{"hours": [3]}, {"levels": [0.7]}])
@pytest.mark.filterwarnings("ignore:.*lack some levels")
def test_what_one_team_adds_is_left_out_with_a_warning(extra):
    model = trained()
    expected = model.predict(forecasts(8), dry_run=True).to_polars()
    table = pl.concat([forecasts(8), forecasts(8, "b", **extra)])
    with pytest.raises(cl.DataError, match=r"is new to the model.*--on-new add"):
        model.predict(table, on_new="error")
    assert model.predict(table, on_new="add", dry_run=True).to_polars().height == 12
    for _ in "again":
        with pytest.warns(cl.DataWarning, match="left out, as new to the model: .* of 'b'"):
            assert model.predict(table).to_polars().equals(expected)


def test_new_marginals_and_levels_start_from_their_neighbours():
    model = trained(
        "pointwise", hours=(1, 2, 4), delay=[0, 0, 1], prior=np.arange(1, 10).reshape(3, 1, 3)
    )
    model.predict(forecasts(8, hours=(1, 2, 4)))
    model.predict(forecasts(9, hours=(1, 2, 4)))
    before = model.predict(forecasts(10, hours=(1, 2, 4)), dry_run=True).final_weights
    grid = {"hours": range(6), "levels": (0.05, 0.1, 0.5, 0.6, 0.9)}
    result = model.predict(forecasts(10, **grid), on_new="add")
    same(result.final_weights, before[[0, 0, 1, 1, 2, 2]][:, [0, 0, 1, 1, 2]])
    assert result.data.delay.tolist() == [0, 0, 0, 0, 1, 1]


def test_a_new_marginal_changes_nothing_for_the_others_and_is_not_awaited_ever_after():
    grown, plain = (trained("pointwise", hours=HOURS, delay=1, expire=1) for _ in "12")
    for number in range(8, 14):
        hours = range(1, 26) if number == 8 else HOURS
        found = grown.predict(forecasts(number, hours=hours)).predictions
        close(found[:, :24], plain.predict(forecasts(number, hours=HOURS)).predictions)
        assert np.isfinite(found).all()
        assert grown.update(outcomes(number, hours)).accepted == len(hours)
        plain.update(outcomes(number, HOURS))
    assert (grown.pending().height, grown.expired) == (0, 0)


@pytest.mark.parametrize("params", METHODS)
def test_every_stage_learns_on_a_grid_that_has_grown(params):
    grid = {"hours": range(4), "levels": (0.1, 0.3, 0.5, 0.9), "series": "xy"}
    result = two_days(trained(params, delay=1, series="xy", calibrate=True), **grid)
    assert result.predictions.shape == (2, 1, 4, 4)
    assert np.isfinite(result.predictions).all()


@pytest.mark.parametrize("params", ["pointwise", *METHODS])
def test_numbered_hours_become_quarter_hours(params):
    model = trained(params, days=3, hours=HOURS)
    model.predict(forecasts(3, hours=HOURS))
    hourly = model.predict(forecasts(4, hours=HOURS), dry_run=True)
    with pytest.raises(cl.DataError, match="'refine' if the marginals are a finer grid"):
        model.predict(forecasts(4, hours=QUARTERS))
    fine = model.predict(forecasts(4, hours=QUARTERS), on_new="refine")
    close(
        fine.final_weights, hourly.final_weights.repeat(4, 0), 0 if params == "pointwise" else 0.1
    )
    # The file of outcomes still has its earlier days by the hour.
    model, both = reloaded(model), pl.concat([outcomes(range(4), HOURS), outcomes(4, QUARTERS)])
    assert model.update(outcomes([3, 4], QUARTERS)).accepted == 96
    assert model.update(both) == cl.UpdateReport(accepted=24, repeated=72 + 96)
    with pytest.raises(cl.DataError, match="coarse grid"):
        model.predict(forecasts(5, hours=HOURS))
    assert np.isfinite(model.predict(forecasts(5, hours=QUARTERS)).predictions).all()


RECIPES = {
    "every stage": ("auto", {"correct": True, "calibrate": True, "transform": "asinh", "lower": 0}),
    "the released default": ("auto_1", {}),
    "averages": ([cl.Average("median"), cl.Average("linear_pool"), SMOOTHED], {}),
    "a race": ([SMOOTHED, SPLINES, cl.Params("ogd")], {"race": True, "pool": False}),
    "interpolated levels": ("auto", {"levels": [0.2, 0.5, 0.7]}),
    "points": ("auto", {"levels": [0.2, 0.5, 0.7]}),
}


@pytest.mark.parametrize("recipe", RECIPES)
def test_any_recipe_takes_every_change_in_turn(recipe):
    (params, options), grid = RECIPES[recipe], {"hours": (1, 2), "series": "xyz"}
    grid["levels"] = [0.5] if recipe == "points" else [0.1, 0.5, 0.9]
    model = cl.Combiner(params, **options)
    history = forecasts(range(6), **grid), outcomes(range(6), (1, 2), "xyz")
    model.run(cl.Forecasts.read(*history, delay=1))
    changes = [{"hours": (1, 2, 3)}, {"hours": range(1, 7)}, {"series": "wyz"}, {}, {}]
    if "levels" not in options:
        changes[3] = {"levels": [0.05, 0.1, 0.5, 0.9]}
    for number, change in enumerate(changes, 6):
        grid |= change
        if number == 8:
            model.retire(experts=["a"], series=["x"], forget=True)
        experts, on_new = "abcde"[: number - 3], "refine" if number == 7 else "auto"
        clean = reloaded(model)
        model.predict(forecasts(number, experts, version=1, **grid), on_new=on_new)
        model = reloaded(model)
        found = model.predict(forecasts(number, experts, **grid), replace=True).predictions
        same(found, clean.predict(forecasts(number, experts, **grid), on_new=on_new).predictions)
        assert np.isfinite(found).all()
        model.update(outcomes(number, grid["hours"], grid["series"]))
    status = model.status()
    assert status.history.height == 11
    assert status.experts["weight"].sum() == pytest.approx(1)


def stamped(table, minutes):
    start = pl.col("date").cast(pl.Datetime) + pl.duration(minutes=pl.col("hour") * minutes)
    return table.with_columns(timestamp=start).drop("date", "hour")


def test_timestamps_move_from_hours_to_quarter_hours():
    model, hours = cl.Combiner("pointwise"), range(24)
    history = stamped(forecasts(range(3), hours=hours), 60), stamped(outcomes(range(2), hours), 60)
    hourly = model.run(cl.Forecasts.read(*history, split="hour"))
    quarters = stamped(forecasts(3, hours=range(96)), 15)
    with pytest.raises(cl.DataError, match="--split"):
        model.predict(quarters)
    fine = model.predict(model.read(quarters, split="quarter_hour"))
    same(fine.final_weights, hourly.final_weights.repeat(4, 0))
    both = pl.concat([stamped(outcomes(range(3), hours), 60), stamped(outcomes(3, range(96)), 15)])
    assert model.update(both).accepted == 24 + 96
    tomorrow = model.predict(stamped(forecasts(4, hours=range(96)), 15)).to_polars()
    assert tomorrow["timestamp"].max() == datetime(2024, 1, 5, 23, 45)


@pytest.mark.parametrize("late", [forecasts(7, series="y", version=1), forecasts(6, series="z")])
def test_a_late_series_does_not_stop_the_others(late):
    model = trained(series="xy")
    expected = model.predict(forecasts(8, series="x"), dry_run=True).to_polars()
    for _ in "again":
        with pytest.warns(cl.DataWarning, match="left out as late"):
            found = model.predict(pl.concat([forecasts(8, series="x"), late]))
        assert found.to_polars().equals(expected)


@pytest.mark.parametrize("days", [0, 8])
@pytest.mark.parametrize("others", ["a", "ab"])
@pytest.mark.filterwarnings("ignore:.*shares none of its cells")
def test_one_teams_year_ahead_is_refused_by_name(days, others):
    model = trained(days=days) if days else cl.Combiner()
    table = pl.concat([forecasts(days, others), forecasts(days + 366, "c")])
    before = pickle.dumps(model)
    with pytest.raises(cl.DataError, match=r"of 'c' are dated 2025.*--allow-gap"):
        model.predict(table)
    assert pickle.dumps(model) == before
    model.predict(table, allow_gap=True)
    assert model.steps == days + 2


@pytest.mark.filterwarnings("ignore:.*shares none of its cells")
def test_a_year_behind_names_its_team_and_a_break_for_all_is_noted():
    model = trained()
    with pytest.raises(cl.DataError, match="from 'c'"):
        model.predict(forecasts(-357, "c"))
    with pytest.warns(cl.DataWarning, match="left out as past: the forecasts of 'c'"):
        model.predict(pl.concat([forecasts(8, "ab"), forecasts(-357, "c")]), dry_run=True)
    assert "is far after 2024-01-08" in model.predict(forecasts(180, "ab")).data.notes[-1]


def test_a_history_may_have_a_break_but_not_end_in_one_teams_leap():
    table = pl.concat([forecasts(range(4)), forecasts(370, "c")])
    with pytest.raises(cl.DataError, match="of 'c' are dated 2025"):
        cl.Combiner().run(cl.Forecasts.read(table, outcomes(range(4))))
    result = cl.Combiner().run(cl.Forecasts.read(table, outcomes([*range(4), 370])))
    assert len(result.predictions) == 5


def test_forecasts_without_a_delay_get_the_models():
    case, model = make(14, delay=3), cl.Combiner(SMOOTHED)
    model.run(case.data(dated=True)[:6])
    undelayed, issued = case.data(dated=True, delay=0), []
    for step in range(6, 14):
        issued.append(model.predict(undelayed[step : step + 1]).predictions[0])
        model.update(undelayed[step : step + 1])
    same(issued, cl.combine(case.data(), SMOOTHED).predictions[6:])


def test_a_delay_that_is_stated_replaces_the_models():
    model = trained(delay=3)
    assert model.predict(forecasts(8)).data.delay.max() == 3
    assert model.predict(model.read(forecasts(9), delay=0)).data.delay.max() == 0
    assert model.predict(forecasts(10)).data.delay.max() == 0


@pytest.mark.parametrize(("series", "delay"), [(None, 0), ("xy", 2)])
def test_scenarios_of_a_live_forecast_are_the_backtests(series, delay):
    result = trained(series=series, delay=delay).predict(forecasts(8, series=series))
    whole = forecasts(range(9), series=series), outcomes(range(9), series=series)
    backtest = cl.scenarios(cl.combine(cl.Forecasts.read(*whole, delay=delay)), count=5)
    found = cl.scenarios(result, count=5).to_polars()
    assert found.height == 15 * len(series or "-")
    close(found["value"], backtest.to_polars().filter(date=day(8))["value"])
    with pytest.raises(cl.DataError, match=f"count={8 - delay}"):
        cl.scenarios(result)


def test_a_forecast_is_not_passed_off_as_replaced_once_an_expert_is_forgotten():
    model = trained()
    first = model.predict(forecasts(8)).predictions
    model.retire(experts=["c"], forget=True)
    with pytest.raises(cl.ConflictError, match="can no longer be replaced"):
        model.predict(forecasts(8), replace=True)
    same(model.predict(forecasts(8)).predictions, first)
    assert model.predict(forecasts(9), replace=True).data.names == ["a", "b"]


def test_a_model_takes_its_experts_in_another_layout():
    changing, plain = trained(delay=1), trained(delay=1)
    tables = [forecasts(8).pivot("level", values="value"), forecasts(9)]
    for number, table in enumerate(tables, 8):
        same(changing.predict(table).predictions, plain.predict(forecasts(number)).predictions)
        for model in (changing, plain):
            model.update(outcomes(number))
    with pytest.raises(cl.DataError, match="no column 'value'"):
        changing.predict(forecasts(10).filter(level=0.5, model="a").rename({"value": "price"}))


def test_a_layout_can_be_named_that_is_not_the_models():
    wide = forecasts(8, "xy").pivot("level", values="value")
    assert trained().read(wide, layout="wide").names == ["x", "y"]


def teams(**days):
    rows = [(date(2024, 1, day), name, day + ord(name) / 10) for name, day in days.items()]
    return pl.DataFrame(rows, ["date", "model", "value"], orient="row")


@pytest.fixture
def on_the_ninth():
    model = cl.Combiner()
    for n in range(1, 10):
        model.predict(teams(a=n, b=n, c=n))
    return model


@pytest.mark.filterwarnings("ignore:.*shares none")
def test_one_teams_old_rows_do_not_stop_the_others(on_the_ninth):
    expected = on_the_ninth.predict(teams(a=10, b=10), dry_run=True).to_polars()
    with pytest.warns(cl.DataWarning, match="left out as past: the forecasts of 'c' for .*01-09"):
        assert on_the_ninth.predict(teams(a=10, b=10, c=9)).to_polars().equals(expected)


@pytest.mark.filterwarnings("ignore:.*shares none")
def test_one_team_a_few_days_ahead_is_named(on_the_ninth):
    with pytest.raises(cl.DataError, match="of 'c' are dated 2024-01-15"):
        on_the_ninth.predict(teams(a=10, b=10, c=15))
    both_days = pl.concat([teams(a=10, b=10, c=10), teams(c=11)])
    with pytest.warns(cl.DataWarning, match="only 'c' forecast 2024-01-11 so far.*replace=True"):
        on_the_ninth.predict(both_days)
    on_the_ninth.update(pl.DataFrame({"date": date(2024, 1, 10), "y": 19.0}))
    assert on_the_ninth.predict(teams(a=11, b=11, c=11), replace=True).to_polars().height == 1
