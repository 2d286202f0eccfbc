"""Published scores, and the default's targets, on real forecasts."""

import numpy as np
import polars as pl
import pytest

import crpslearn as cl


@pytest.fixture(scope="module")
def de_prices(shared):
    return cl.Forecasts.from_long(
        shared / "de-prices/forecasts.parquet", shared / "de-prices/observed.parquet"
    )


def score(result):
    return result.summary(burn_in=182)["loss"][0]


@pytest.mark.parametrize(
    ("params", "profoc"),
    [
        ("naive", 1.443960),
        ("pointwise", 1.445858),
        ("constant", 1.446913),
        (cl.Params("ml_poly"), 1.451365),
        (
            cl.Params(forget=2**-5, smooth_levels=cl.Smooth(1000), smooth_marginals=cl.Smooth(32)),
            1.442176,
        ),
        (
            cl.grid(
                forget=[0, 2**-7, 2**-5, 2**-3],
                smooth_levels=cl.Smooth.grid(penalty=[1, 1000]),
                smooth_marginals=cl.Smooth.grid(penalty=[1, 32, 1024]),
                gamma=[1, 2],
            ),
            1.441534,
        ),
    ],
)
def test_profocs_scores_on_german_prices(de_prices, params, profoc):
    assert score(cl.combine(de_prices, params)) == pytest.approx(profoc, abs=2e-6)


def test_auto_on_german_prices(de_prices):
    result = cl.combine(de_prices)
    assert score(result) <= 1.428
    assert cl.evaluate.calibration(result, burn_in=182)["error"].abs().mean() <= 0.01


def test_auto_on_point_forecasts(shared):
    data = cl.Forecasts.from_long(
        shared / "de-point/forecasts.parquet", shared / "de-point/observed.parquet"
    )
    assert score(cl.combine(data)) <= 6.39


@pytest.mark.parametrize(
    ("season", "published", "pooled", "auto"),
    [(2024, 50.26, 0.920, 0.93), (2025, 32.02, 1.007, 1.01)],
)
def test_flusight(shared, season, published, pooled, auto):
    folder = shared / f"flusight-{season}"
    everyone = cl.Forecasts.read(folder / "forecasts.parquet", folder / "observed.parquet").drop(
        series="US"
    )
    data = everyone.select(experts=pl.read_csv(folder / "models.csv").filter("expert")["model_id"])
    assert data.delay.tolist() == [0, 1, 2, 3]

    def losses(forecasts):
        miss = forecasts - data.observed[..., None]
        return ((miss >= 0) - data.levels) * miss

    ensemble = losses(everyone.select(experts="FluSight-ensemble").experts[..., 0])
    covered = ~np.isnan(ensemble)
    assert ensemble[covered].mean() == pytest.approx(published, abs=0.005)
    constant = cl.combine(data, "constant", pool=True).predictions
    assert not np.isnan(constant).any()
    assert losses(constant)[covered].mean() / published == pytest.approx(pooled, abs=0.01)
    assert losses(cl.combine(data, lower=0).predictions)[covered].mean() / published <= auto


def test_every_raw_submission_is_read_or_truly_has_no_such_quantiles(shared):
    target, files = "wk inc flu hosp", sorted((shared / "flusight-raw").rglob("20*"))
    total = 0
    for path in files:
        raw = (
            pl.read_parquet(path)
            if path.suffix == ".parquet"
            else pl.read_csv(path, infer_schema=False)
        )
        wanted = raw.filter(target=target, output_type="quantile")
        if wanted.is_empty():
            with pytest.raises(cl.DataError, match=f"holds no quantiles for the target '{target}'"):
                cl.Forecasts.from_hubverse(path, target=target)
            continue
        data = cl.Forecasts.from_hubverse(path, target=target)
        values = wanted["value"].cast(pl.String).str.strip_chars().cast(pl.Float64)
        assert data.to_polars()["value"].sort().to_list() == values.sort().to_list()
        assert data.names == [path.stem[11:]]
        total += wanted.height * ("model-output" in path.parts)
    assert len(files) == 15
    assert (
        cl.Forecasts.from_hubverse(shared / "flusight-raw", target=target).to_polars().height
        == total
    )
