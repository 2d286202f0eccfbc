"""Many series at once."""

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from cases import SMOOTHED, close, make, same

GRID = cl.grid(forget=[0, 0.2], fixed_share=[0, 0.2])


@pytest.fixture(scope="module")
def ragged():
    """Series of unequal length and calendars, with different experts."""
    series, time, expert = pl.col("series"), pl.col("time"), pl.col("expert")
    table = make(24, series=3, experts=4).data().to_polars()
    return table.filter(
        (series != 0) | (time >= 9), (series != 1) | ((time % 2 == 0) & (expert != 3))
    )


def read(table, **options):
    return cl.Forecasts.from_long(table, series="series", **options)


@pytest.mark.parametrize("model", [GRID, "auto"])
def test_each_series_learns_as_if_alone(ragged, model):
    together = cl.combine(read(ragged, delay=1), model, pool=False)
    assert together.predictions.shape == (3, 24, 3, 5)
    assert together.weights.shape == (3, 25, 3, 5, 4)
    for (name,), table in ragged.group_by("series"):
        alone = cl.combine(cl.Forecasts.from_long(table.drop("series"), delay=1), model)
        close(together.to_polars().filter(series=name)["value"], alone.to_polars()["value"])


def test_a_pool_of_copies_learns_as_one_series():
    case = make()
    copies = case.data(experts=np.stack([case.experts] * 3), observed=np.stack([case.observed] * 3))
    candidate = cl.Params("ewa")
    close(
        cl.combine(copies, candidate, pool=True).predictions[1],
        cl.combine(case.data(), candidate).predictions,
    )


def test_series_weights_keep_a_large_series_from_dominating():
    case = make(series=2)
    scale = np.array([1, 1000.0])
    scaled = case.data(
        experts=case.experts * scale[:, None, None, None, None],
        observed=case.observed * scale[:, None, None],
    )
    balanced = cl.combine(
        scaled,
        SMOOTHED,
        pool=True,
        series_weights=pl.DataFrame({"series": [0, 1], "weight": 1 / scale}),
    )
    close(balanced.weights, cl.combine(case.data(), SMOOTHED, pool=True).weights)
    with pytest.raises(cl.DataError, match="no entry for the series '1'"):
        cl.combine(scaled, SMOOTHED, pool=True, series_weights={0: 1})


@pytest.mark.parametrize("model", [cl.Params("ewa"), "auto"])
def test_a_live_pool_takes_new_series_and_one_series_a_call(ragged, model):
    backtest = cl.combine(read(ragged), model, pool=True).to_polars()
    combiner, issued = cl.Combiner(model, pool=True), []
    for _, table in ragged.sort("time", "series", descending=[False, True]).group_by(
        "time", "series", maintain_order=True
    ):
        issued.append(combiner.run(read(table)).to_polars())
    close(pl.concat(issued).sort("series", "time", maintain_order=True)["value"], backtest["value"])
    with pytest.raises(cl.DataError, match="older than the pool's latest"):
        combiner.predict(ragged.filter(series=2, time=3).with_columns(series=9))


def test_keys_of_several_columns_come_back_as_they_went_in(ragged):
    table = ragged.with_columns(
        shop=pl.col("series") // 2, item=pl.format("0{}", pl.col("series") % 2)
    ).drop("series")
    result = cl.combine(cl.Forecasts.from_long(table, series=["shop", "item"]), GRID)
    assert result.data.series.rows() == [(0, "00"), (0, "01"), (1, "00")]
    same(result.to_polars()["value"], cl.combine(read(ragged), GRID).to_polars()["value"])


def test_the_weight_history_can_be_dropped(ragged):
    for model in (GRID, "auto"):
        lean, full = (cl.combine(read(ragged), model, keep_weights=keep) for keep in (False, True))
        same(lean.predictions, full.predictions)
        same(lean.final_weights, full.weights[:, -1])
        with pytest.raises(cl.DataError, match="keep_weights"):
            lean.weights_frame()
