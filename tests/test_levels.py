"""`levels=`: quantiles from point forecasts, from other levels, and from a mix."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import crpslearn as cl
from cases import close, command, make, same
from simulations import LEVELS, combined, losses, simulated

WANTED = np.arange(1, 20) / 20


@pytest.mark.parametrize("errors", [stats.gamma(2, loc=-2), stats.t(4)], ids=["skewed", "heavy"])
@pytest.mark.parametrize("swing", [0, 0.7], ids=["steady", "changing"])
def test_the_loss_comes_near_that_of_the_true_quantiles(errors, swing):
    rng = np.random.default_rng(0)
    centre, scale = (
        rng.normal(0, 10, (900, 6)),
        np.exp(swing * np.sin(np.arange(900) / 40))[:, None],
    )
    observed = centre + scale * errors.rvs(centre.shape, random_state=rng)
    points = centre[..., None, None] + rng.normal(0, 0.2, (*centre.shape, 1, 3))
    true = centre[..., None] + scale[..., None] * errors.ppf(WANTED)
    found = combined(points, observed, levels=WANTED).predictions
    assert (
        losses(found, observed, WANTED)[300:].mean()
        < 1.03 * losses(true, observed, WANTED)[300:].mean()
    )


def test_before_any_outcome_the_spread_is_the_experts_disagreement():
    data = cl.Forecasts.from_arrays([[8.0, 12.0]], [np.nan])
    found = cl.combine(data, levels=[0.1, 0.5, 0.9]).predictions.ravel()
    close(found, stats.norm(10, 2 * np.pi / 2).ppf([0.1, 0.5, 0.9]), 0.02)


@pytest.mark.parametrize("transform", [None, "log1p"])
def test_zeros_before_a_launch_leave_no_trace_in_the_spread(transform):
    rng = np.random.default_rng(1)
    centre = rng.normal(50, 8, (150, 4))
    points, observed = rng.normal(centre[..., None, None], 1, (150, 4, 1, 3)), rng.normal(centre, 2)
    points[:120], observed[:120] = 0, 0
    whole, launched = (
        cl.combine(
            cl.Forecasts.from_arrays(points[start:], observed[start:]),
            "mean",
            levels=[0.05, 0.95],
            transform=transform,
        ).predictions
        for start in (0, 120)
    )
    assert not whole[:120].any()
    close(whole[120:], launched, 1e-9)


def test_other_levels_follow_a_normal_curve_into_the_tails():
    wanted = [0.01, 0.25, 0.5, 0.975]
    data = cl.Forecasts.from_arrays(
        stats.norm(3, 2).ppf(LEVELS)[None, None, :, None], [[0.0]], LEVELS
    )
    result = cl.combine(data, levels=wanted[::-1])
    close(result.predictions.ravel(), stats.norm(3, 2).ppf(wanted))
    assert result.to_polars()["level"].to_list() == wanted


def test_in_a_mix_point_experts_inform_the_centre():
    experts, observed = simulated([2, 2, 0.1], 0, steps=100)
    experts[:, :, LEVELS != 0.5, 2] = np.nan
    without = losses(combined(experts[..., :2], observed).predictions, observed)
    result = combined(experts, observed, levels=LEVELS)
    assert (losses(result.predictions, observed).mean((0, 1)) < 0.8 * without.mean((0, 1))).all()
    assert result.final_weights[..., 2].min() > 0.8


@pytest.fixture
def points():
    return make(70, 3, 1, 3, series=2, gaps=0.1, delay=[0, 1, 2]).data(dated=True)


def test_everything_works_on_quantiles_from_points(points, tmp_path):
    result = cl.combine(points, levels=[0.1, 0.5, 0.9], lower=-1)
    assert np.nanmin(result.predictions) == -1
    assert result.weights.shape == (2, 71, 3, 3, 3)
    assert result.to_layout("wide").columns[-3:] == ["0.1", "0.5", "0.9"]
    assert cl.evaluate.coverage(result, burn_in=20).height
    assert "learned from the errors" in str(result.summary())
    assert np.nanstd(cl.scenarios(result, count=5).values[:, -1], axis=1).min() > 0
    result.report(tmp_path / "report.html")


def test_a_live_model_of_points_keeps_its_size_and_its_record(points, tmp_path):
    model = cl.Combiner(levels=WANTED)
    model.run(points[:69])
    model.save(tmp_path / "model")
    model = cl.Combiner.load(tmp_path / "model")
    expected = cl.combine(points, levels=WANTED).predictions[:, 69:]
    same(model.predict(points[69:]).predictions, expected)
    same(model.predict(points[69:]).predictions, expected)
    assert model.status().calibration["level"].to_list() == WANTED.tolist()
    assert "the experts give only points" in str(model.status())


def test_points_alone_are_refused_by_a_model_of_quantiles():
    model = cl.Combiner(levels=[0.2, 0.8])
    model.run(make(5).data())
    with pytest.raises(cl.DataError, match="these are all point forecasts"):
        model.predict(make(1, levels=1).data())


@pytest.mark.parametrize("levels", [[], [0.5, 0.5], [5, 95], ["0.5"], [0]])
def test_bad_levels_are_refused(levels):
    with pytest.raises(cl.ParameterError, match="levels must"):
        cl.Combiner(levels=levels)


def test_the_flags(points, tmp_path):
    data = pl.DataFrame({"date": points.times[:30], "a": np.cos(np.arange(30)), "b": 2.0, "y": 7.0})
    data.write_csv(tmp_path / "in.csv")
    flags = ["--levels", "0.1,0.9", "--levels", "0.5", "--transform", "sqrt", "--no-correct"]
    command("combine", tmp_path / "in.csv", "--out", tmp_path / "out.csv", *flags)
    options = {"levels": [0.1, 0.5, 0.9], "transform": "sqrt", "correct": False}
    expected = cl.combine(cl.Forecasts.read(data), **options).predictions
    close(cl.Forecasts.read(tmp_path / "out.csv").experts.ravel(), expected.ravel())


def test_one_level_of_quantile_forecasts_is_not_taken_for_a_point():
    case = make(levels=9)
    result = cl.combine(case.data(), "mean", levels=[0.9])
    close(result.predictions[..., 0], case.experts[:, :, -1].mean(axis=-1))


@pytest.mark.parametrize("what", ["outcome", "expert"])
def test_a_wild_first_step_leaves_no_trace(what):
    experts, observed = simulated(np.ones(2), 0, steps=32)
    points = experts[:, :, 4:5]

    def loss():
        return losses(combined(points, observed, levels=WANTED).predictions, observed, WANTED)[2:]

    clean = loss().mean()
    (observed if what == "outcome" else points[..., 0])[0] *= 1000
    assert loss().mean() < 1.1 * clean


@pytest.mark.parametrize("transform", [None, "log1p", "asinh"])
def test_sparse_sales_get_intervals_that_score_as_well_as_conformal_ones(transform):
    rng = np.random.default_rng(2)
    sales = (rng.random((20, 200, 1)) < 0.1) * rng.integers(1, 200, (20, 200, 1))
    before = np.roll(sales, 1, axis=1) * (np.arange(200) > 0)[:, None]
    points = np.stack([before, before.cumsum(1) / np.arange(1, 201)[:, None]], -1)[:, :, :, None]
    data, options = cl.Forecasts.from_arrays(points, sales, [0.5]), {"levels": WANTED, "lower": 0}
    ours = cl.combine(data, transform=transform, pool=False, **options).predictions
    theirs = cl.conformal(data, **options).predictions
    ours, theirs = (losses(it, sales, WANTED)[:, 30:].mean() for it in (ours, theirs))
    assert ours < 1.1 * theirs


def test_a_wild_outcome_does_not_stretch_the_tail():
    rng = np.random.default_rng(0)
    observed, points = rng.normal(100, 1, 72), rng.normal(100, 0.5, (72, 3))
    observed[60] = 1000
    result = cl.combine(cl.Forecasts.from_arrays(points, observed), levels=[0.5, 0.99])
    # Ten scales, of a scale that the same outcome raises less than threefold.
    assert result.predictions.max() < 100 + 10 * 3


def test_a_bias_on_a_trend_is_still_learned():
    observed = np.arange(200.0) + np.random.default_rng(0).normal(0, 0.1, 200)
    data = cl.Forecasts.from_arrays(np.arange(200.0)[:, None] - 5, observed)
    close(cl.combine(data, "mean", levels=[0.4, 0.6]).predictions[-1], [[199, 199]], 0.3)


def mix(steps):
    """Two point experts, and one whose quantiles know when the noise is large."""
    rng = np.random.default_rng(0)
    centre, scale = rng.normal(100, 10, steps), rng.choice([1, 20], steps)
    rows = [(t, name, None, rng.normal(centre[t], 0.1)) for t in range(steps) for name in "ab"]
    for t, middle in enumerate(rng.normal(centre, 2)):
        rows += [(t, "q", it, stats.norm.ppf(it, middle, scale[t])) for it in (0.1, 0.5, 0.9)]
    columns = ["time", "model", "quantile", "value"]
    forecasts = pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)
    return forecasts, pl.DataFrame({"time": range(steps), "y": rng.normal(centre, scale)})


def test_in_a_mix_importance_is_the_loss_of_really_dropping_an_expert():
    data, options = cl.Forecasts.read(*mix(150)), {"levels": [0.1, 0.5, 0.9]}
    whole, without = (
        cl.combine(it, **options).summary()["loss"][0] for it in (data, data.drop(experts="q"))
    )
    best = cl.importance(data, **options).row(0, named=True)
    assert best["expert"] == "q"
    close(best["importance"], without - whole)


@pytest.mark.parametrize("retired", [False, True])
def test_a_mix_without_its_quantiles_issues_the_median_and_says_so(retired):
    forecasts, observed = mix(11)
    gap = forecasts.filter((pl.col("time") < 10) | (pl.col("model") != "q"))
    with pytest.warns(cl.DataWarning, match=r"no expert has quantiles in 1 cell.*time=10"):
        expected = cl.combine(cl.Forecasts.read(gap, observed), levels=[0.1, 0.5]).predictions[-1]
    model = cl.Combiner(levels=[0.1, 0.5])
    model.run(cl.Forecasts.read(forecasts.filter(pl.col("time") < 10), observed))
    model.retire(experts=["q"] * retired)
    with pytest.warns(cl.DataWarning, match="no expert has quantiles"):
        found = model.predict((forecasts if retired else gap).filter(time=10)).predictions[0]
    same(found, expected)
    assert np.isnan(found).tolist() == [[True, False]]


def test_a_model_of_one_level_never_takes_on_that_of_points():
    forecasts, observed = mix(11)
    model = cl.Combiner(levels=[0.9])
    model.run(cl.Forecasts.read(forecasts.filter(pl.col("time") < 10), observed))
    with pytest.raises(cl.DataError, match="these are all point forecasts"):
        model.predict(forecasts.filter(pl.col("model") != "q", time=10), on_new="add")


def test_a_model_of_points_takes_the_median_of_an_expert_who_starts_to_give_quantiles():
    forecasts, observed = mix(11)
    points = forecasts.filter(pl.col("quantile").fill_null(0.5) == 0.5).drop("quantile")
    model = cl.Combiner(levels=[0.1, 0.9])
    model.run(cl.Forecasts.read(points.filter(pl.col("time") < 10), observed))
    expected = model.predict(points.filter(time=10), dry_run=True).predictions
    same(model.predict(forecasts.filter(time=10)).predictions, expected)
    assert model.predict(points.filter(time=9).with_columns(time=11)).predictions.shape[-1] == 2


def smoothed(sales):
    """Four exponential smoothers' points for a panel of one marginal."""
    rates, points = np.array([0.05, 0.15, 0.4, 0.9]), np.zeros((*sales.shape, 1, 4))
    for t in range(1, sales.shape[1]):
        points[:, t] = points[:, t - 1] + rates * (
            sales[:, t - 1, :, None, None] - points[:, t - 1]
        )
    return points


def launches():
    starts = np.arange(30, 190, 20)[:, None, None]
    return np.random.default_rng(0).poisson(100 * (np.arange(200)[:, None] > starts)) * 1.0


@pytest.mark.parametrize("transform", ["log1p", "asinh"])
def test_a_launch_stays_near_the_data_under_a_transform(transform):
    sales = launches()
    data = cl.Forecasts.from_arrays(smoothed(sales), sales, [0.5])
    assert cl.combine(data, levels=WANTED, transform=transform).predictions.max() < 2 * sales.max()


@pytest.mark.parametrize("are_points", [True, False])
def test_one_wild_outcome_where_nothing_ever_erred_moves_nothing(are_points):
    sales = launches()
    experts = smoothed(sales)
    if not are_points:
        experts = experts + np.sqrt(experts) * stats.norm.ppf(WANTED)[:, None]
    sales[-1, 80] = 999_999
    data = cl.Forecasts.from_arrays(experts, sales, [0.5] if are_points else WANTED)
    assert not cl.combine(data, levels=WANTED).predictions[-1, :170].any()


def test_errors_that_recur_far_out_do_stretch_the_tail():
    rng = np.random.default_rng(0)
    sales = (rng.random((10, 500, 1)) < 0.1) * (1.0 + rng.poisson(3, (10, 500, 1)))
    found = cl.combine(cl.Forecasts.from_arrays(smoothed(sales), sales, [0.5]), levels=[0.5, 0.99])
    assert (sales <= found.predictions[..., 1])[:, 200:].mean() > 0.97


def test_the_width_settles_after_a_change_of_units_that_is_seen_late():
    experts, observed = simulated(np.ones(3), 0, steps=200)
    points, unit = experts[:, :, 4:5], np.where(np.arange(200) < 100, 1, 1000)[:, None]

    def width(points, observed):
        data = cl.Forecasts.from_arrays(points, observed, [0.5], delay=14)
        return np.ptp(cl.combine(data, levels=[0.1, 0.9]).predictions[150:], axis=2).mean()

    ratio = width(points * unit[..., None, None], observed * unit) / width(points, observed)
    assert 500 < ratio < 2000
