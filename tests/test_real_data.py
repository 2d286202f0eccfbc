"""Published scores, and the default's own, on real forecasts."""

import numpy as np
import polars as pl
import pytest

import crpslearn as cl
from archives import load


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


#: Over the better of the mean and the median: the default, and the default of the first release.
RATIOS = {
    "de-prices": (0.983, 0.984),
    "de-point": (0.957, 0.975),
    "it-nord": (0.986, 0.999),
    "epf-np": (0.967, 0.974),
    "epf-pjm": (0.996, 0.999),
    "solar-ghi": (0.974, 0.986),
    "pangu-lagged": (0.842, 0.843),
    "sf-retail": (0.738, 0.736),
    "flusight-2022": (0.873, 1.014),
    "flusight-2024": (0.970, 0.986),
    "flusight-2025": (0.927, 0.969),
    "covid-eu-deaths": (1.008, 1.132),
    "metrocast": (0.973, 1.040),
    "rsv-us": (0.998, 1.018),
}
FROM_POINTS = {"de-point": 4.706, "epf-np": 0.6815, "epf-pjm": 1.152, "solar-ghi": 17.26}
#: The published ensemble's loss, and the default's ratio from outcomes as known at the time.
FLUSIGHT = {"flusight-2024": (50.26, 0.974), "flusight-2025": (32.02, 0.940)}


@pytest.mark.parametrize("name", RATIOS)
def test_the_default_keeps_its_figures(shared, name):
    archive = load(shared, name)
    assert archive.ratio() == pytest.approx(RATIOS[name][0], rel=0.005)
    assert archive.ratio("auto_1") == pytest.approx(RATIOS[name][1], abs=0.0006)
    if name in FLUSIGHT:
        assert archive.loss(archive.published) == pytest.approx(FLUSIGHT[name][0], abs=0.005)
        as_known = archive.ratio(data=load(shared, name, "observed_vintages").data)
        assert as_known == pytest.approx(FLUSIGHT[name][1], rel=0.005)
    if name in FROM_POINTS:
        levels = np.arange(1, 20) / 20
        quantiles = cl.combine(archive.data, levels=levels, lower=archive.lower).predictions
        assert archive.loss(quantiles, levels) == pytest.approx(FROM_POINTS[name], rel=0.005)
        assert archive.coverage_error(quantiles, levels) < 0.015


def test_the_default_is_calibrated_on_german_prices(de_prices):
    errors = cl.evaluate.calibration(cl.combine(de_prices), burn_in=182)["error"]
    assert errors.abs().mean() < 0.01


def test_a_thousandfold_price_is_not_issued_and_does_no_lasting_harm(de_prices):
    experts = de_prices.experts.copy()
    experts[300, ..., 3] *= 1000
    dirty = cl.Forecasts.from_arrays(
        experts, de_prices.observed, de_prices.levels, names=de_prices.names
    )
    found, clean = cl.combine(dirty), cl.combine(de_prices)
    assert abs(found.predictions - clean.predictions)[300].max() < 1
    assert repr(de_prices.names[3]) in found.notes[0]
    assert found.summary(301)["loss"][0] == pytest.approx(clean.summary(301)["loss"][0], rel=0.01)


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
