"""Scores and tests against independent implementations, and the tests' sizes."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import stats

import crpslearn as cl
from cases import close, make
from crpslearn import evaluate


def test_scores_by_any_axis():
    case = make(series=2, gaps=0.1)
    miss = case.experts - case.observed[..., None, None]
    losses = np.ma.masked_invalid(((miss >= 0) - case.levels[:, None]) * miss)[:, 8:]
    for by, summed in {
        (): (0, 1, 2, 3),
        ("series", "level"): (1, 2),
        ("time",): (0, 2, 3),
        ("marginal",): (0, 1, 3),
    }.items():
        expected = losses.mean(summed).filled(np.nan).ravel()
        close(evaluate.pinball(case.data(), by, burn_in=8)["pinball"], expected)
        close(evaluate.crps(case.data(), by, burn_in=8)["crps"], 2 * expected)


def test_the_crps_of_a_normal_forecast_has_its_closed_form():
    levels = (np.arange(2000) + 0.5) / 2000
    data = cl.Forecasts.from_arrays(stats.norm.ppf(levels)[None, :, None], [0.7], levels)
    exact = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert evaluate.crps(data)["crps"][0] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    "levels", [[0.025, 0.1, 0.9, 0.975], [0.025, 0.1, 0.5, 0.9, 0.975], [0.6, 0.7], [0.1, 0.5, 0.9]]
)
def test_the_crps_of_a_normal_forecast_is_exact_at_uneven_levels(levels):
    outcomes = np.array([-9, -1.5, 0, 0.7, 2.2, 40])
    quantiles = np.broadcast_to(stats.norm.ppf(levels)[:, None], (6, len(levels), 1))
    exact = outcomes * (2 * stats.norm.cdf(outcomes) - 1) + 2 * stats.norm.pdf(outcomes)
    data = cl.Forecasts.from_arrays(5 + 3 * quantiles, 5 + 3 * outcomes, levels)
    close(evaluate.crps(data, "time")["crps"], 3 * (exact - np.pi**-0.5))


def test_the_crps_at_uneven_levels_is_near_a_skewed_forecasts():
    levels, gamma = np.array([0.025, 0.1, 0.5, 0.9, 0.975]), stats.gamma(3)
    outcomes, dense = gamma.ppf((np.arange(200) + 0.5) / 200), (np.arange(2000) + 0.5) / 2000
    few, many = (
        cl.Forecasts.from_arrays(np.tile(gamma.ppf(each)[:, None], (200, 1, 1)), outcomes, each)
        for each in (levels, dense)
    )
    assert evaluate.crps(few)["crps"][0] == pytest.approx(evaluate.crps(many)["crps"][0], rel=0.01)


def test_the_crps_at_uneven_levels_copes_with_gaps_ties_and_points():
    levels, nan = np.array([0.025, 0.1, 0.5, 0.9, 0.975]), np.nan
    normal = stats.norm.ppf(levels)
    experts = [normal, normal * [nan, 1, nan, 1, nan], [2] * 5, [nan, nan, 2, nan, nan]]
    values = np.tile(np.transpose(experts), (3, 1, 1))
    values[1, :, 3] = nan
    scores = evaluate.crps(cl.Forecasts.from_arrays(values, [0, 3, nan], levels))
    at_zero = 2 * stats.norm.pdf(0) - np.pi**-0.5
    close(scores["shared_crps"], [at_zero, at_zero, 2, 2])
    close(scores["crps"][2:], [1.5, 2])
    assert scores["cells"].to_list() == [10, 4, 10, 1]


@pytest.mark.parametrize(
    ("name", "scale"), [("log1p", np.log1p), ("sqrt", np.sqrt), ("asinh", np.arcsinh)]
)
def test_scores_on_another_scale_are_those_of_the_transformed_data(name, scale):
    case = make(experts=1)
    experts, observed = np.exp(case.experts), np.exp(case.observed)
    data = case.data(experts=experts, observed=observed)
    scaled = case.data(experts=scale(experts), observed=scale(observed))
    for score in (evaluate.pinball, evaluate.crps, evaluate.weighted_interval_score):
        close(score(data, transform=name)[:, 1], score(scaled)[:, 1])
    summary = cl.combine(data, "naive").summary(transform=name)
    close(summary["loss"], np.repeat(evaluate.pinball(scaled)["pinball"][0], 4))
    assert f"on the {name} scale" in summary.notes[0]
    with pytest.raises(cl.ParameterError, match="transform must be one of"):
        evaluate.pinball(data, transform="log")


def test_the_weighted_interval_score_follows_its_definition():
    case = make(30, 1, 7, 1)
    q, y = case.experts[:, 0, :, 0], case.observed[:, 0]
    total = abs(y - q[:, 3]) / 2
    for low in range(3):
        alpha, lower, upper = 2 * case.levels[low], q[:, low], q[:, -1 - low]
        total += (
            alpha / 2 * (upper - lower + 2 / alpha * ((lower - y).clip(0) + (y - upper).clip(0)))
        )
    assert evaluate.weighted_interval_score(case.data())["wis"][0] == pytest.approx(
        total.mean() / 3.5
    )
    with pytest.raises(cl.DataError, match="no partner"):
        evaluate.weighted_interval_score(case.data().interpolate([0.2, 0.5]))


def test_coverage_calibration_and_crossings_of_a_plain_table():
    table = pl.DataFrame(
        {"time": range(4), "observed": [0, 1, 2, 5], "q25": [1, 1, 1, 4], "q75": 3}
    )
    assert evaluate.coverage(table).select("interval", "coverage").rows() == [(50, 0.5)]
    assert evaluate.calibration(table)["frequency"].to_list() == [0.5, 0.75]
    assert evaluate.crossings(table)["steps"][0] == 1


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_diebold_mariano_at_horizon_one_is_the_paired_t_test(alternative):
    a, b = np.random.default_rng(0).gamma(2, size=(2, 25))
    close(
        evaluate.diebold_mariano(a, b, alternative=alternative),
        stats.ttest_rel(a, b, alternative=alternative)[:2],
    )


def test_diebold_mariano_at_longer_horizons_matches_statsmodels():
    count, horizon = 60, 3
    lead = np.convolve(np.random.default_rng(1).normal(0.1, 1, count + 2), np.ones(3), "valid")
    fit = sm.OLS(lead, np.ones(count)).fit(
        cov_type="HAC", cov_kwds={"maxlags": horizon - 1, "kernel": "uniform"}
    )
    harvey = np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count)
    assert evaluate.diebold_mariano(lead, 0 * lead, horizon).statistic == pytest.approx(
        fit.tvalues[0] * harvey
    )


def test_diebold_mariano_on_degenerate_losses():
    assert evaluate.diebold_mariano([1, 2, 3], [1, 2, 3]) == (0, 1)
    assert evaluate.diebold_mariano([1, 2, 3], [2, 3, 4]) == (-np.inf, 0)
    assert np.isfinite(evaluate.diebold_mariano([1, 0] * 10, [0, 0.9] * 10, horizon=2).statistic)


@pytest.mark.parametrize("hits", [0, 9, 250])
def test_kupiec_is_the_g_test(hits):
    expected = stats.power_divergence([hits, 250 - hits], [12.5, 237.5], lambda_="log-likelihood")
    close(evaluate.kupiec(np.arange(250) < hits, 0.05), expected)


def test_christoffersen_is_the_g_test_of_the_transitions():
    hits = np.repeat(np.random.default_rng(2).random(100) < 0.2, 2)
    table = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    independence = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    close(evaluate.christoffersen(hits), independence[:2])
    joint = independence.statistic + evaluate.kupiec(hits, 0.1).statistic
    close(evaluate.christoffersen(hits, 0.1), (joint, stats.chi2.sf(joint, 2)))
    assert evaluate.christoffersen(np.zeros(50), 0.1).statistic == pytest.approx(-100 * np.log(0.9))


@pytest.mark.parametrize(
    "test",
    [
        lambda rng: evaluate.diebold_mariano(*rng.normal(size=(2, 30)) ** 2),
        lambda rng: evaluate.diebold_mariano(
            np.convolve(rng.normal(size=302), np.ones(3), "valid"), np.zeros(300), 3
        ),
        lambda rng: evaluate.kupiec(rng.random(1000) < 0.1, 0.1),
        lambda rng: evaluate.christoffersen(rng.random(1000) < 0.2, 0.2),
    ],
)
def test_tests_hold_their_size(test):
    rng = np.random.default_rng(3)
    assert np.mean([test(rng).pvalue < 0.05 for _ in range(3000)]) == pytest.approx(0.05, abs=0.015)


def test_correlations_match_their_definitions():
    case = make(60, 2, 3, 3, gaps=0.1)
    experts, observed = case.experts.round(1), case.observed.round(1)
    errors = (experts[:, :, 1] - observed[..., None]).reshape(-1, 3)

    def centred(values):
        distances = abs(values[:, None] - values)
        return distances - distances.mean(0) - distances.mean(1)[:, None] + distances.mean()

    for first, second, pearson, distance, _ in evaluate.correlation(
        case.data(experts=experts, observed=observed)
    ).rows():
        pair = errors[:, [int(first), int(second)]]
        x, y = pair[~np.isnan(pair).any(1)].T
        a, b = centred(x), centred(y)
        assert pearson == pytest.approx(stats.pearsonr(x, y).statistic)
        assert distance**2 == pytest.approx((a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum()))


def test_coverage_tests_go_by_series_and_marginal():
    case = make(50, 2, 3, 2, series=2)
    row = (
        evaluate.coverage_tests(case.data())
        .filter(series=1, marginal=0, expert=1)
        .row(0, named=True)
    )
    q, y = case.experts[1, :, 0, :, 1], case.observed[1, :, 0]
    assert (
        row["christoffersen_pvalue"]
        == evaluate.christoffersen((y < q[:, 0]) | (y > q[:, 2]), 0.5).pvalue
    )
