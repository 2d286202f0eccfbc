"""The benchmarks that a result is measured against, and how surely it is said to beat them."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

import crpslearn as cl
from cases import close, make
from crpslearn._io.forecasts import rounds_in
from crpslearn._result.significance import cosine_pvalue

RUNS = 3000
SEASONS = [(12, 4), (28, 4), (6, 1), (12, 1), (100, 14), (300, 4)]


def pinball(forecasts, case):
    miss = forecasts - case.observed[..., None]
    return np.nanmean(((miss >= 0) - case.levels) * miss)


@pytest.mark.filterwarnings("ignore:(All-NaN|Mean of empty)")
@pytest.mark.parametrize("experts", [1, 4, 5])
@pytest.mark.parametrize("transform", [None, "asinh"])
def test_the_benchmarks_are_the_sorted_and_bounded_mean_and_median(experts, transform):
    case = make(30, experts=experts, gaps=0.1)
    summary = cl.combine(case.data(), "pointwise", lower=-1, upper=0.5).summary(transform=transform)
    scale = np.arcsinh if transform else np.asarray
    on_scale = type(case)(case.experts, scale(case.observed), case.levels)
    for name, centre in (("equal weights", np.nanmean), ("median", np.nanmedian)):
        forecasts = centre(case.experts, axis=-1)
        ordered = np.sort(forecasts, axis=-1)
        forecasts[~np.isnan(forecasts)] = ordered[~np.isnan(ordered)]
        row = summary.filter(name=name, kind="benchmark")
        close(row["loss"], [pinball(scale(forecasts.clip(-1, 0.5)), on_scale)])


@pytest.mark.parametrize("sort", [True, False])
def test_a_bound_does_not_make_equal_weights_beat_themselves(sort):
    case = make(40)
    case.experts[:, :, 1] += 2
    data = case.data(observed=case.observed.clip(0))
    summary = cl.combine(data, "naive", lower=0, sort=sort).summary()
    assert summary["relative"][1] == pytest.approx(1)
    assert "The combination scored the same as equal weights." in summary.verdict


def test_the_verdict_admits_a_loss_to_the_median():
    case = make(60, experts=5)
    case.experts[..., 0] += 50
    summary = cl.combine(case.data(), "naive").summary()
    worse = summary["loss"][0] / summary["loss"][2] - 1
    assert summary.verdict[-1] == (
        f"The combination was {worse:.2%} worse than the experts' median. "
        "That is very unlikely to be chance (Diebold–Mariano, p < 0.001)."
    )


def test_too_short_a_run_is_not_tested():
    summary = cl.combine(make(11, delay=3).data(), "pointwise").summary()
    assert summary.verdict[-1].endswith("needs 12 scored steps, and there are 11.")


def test_a_summary_without_outcomes_says_so():
    summary = cl.combine(make(3).data(observed=np.full((3, 3), np.nan)), "naive").summary()
    assert summary.verdict == ("No forecast in these steps has an outcome yet.",)


def test_the_verdict_tests_each_steps_losses_at_the_datas_horizon():
    case = make(28, delay=3)
    result = cl.combine(case.data(), "pointwise")
    miss = np.stack([result.predictions, case.experts.mean(-1)]) - case.observed[..., None]
    ours, theirs = (((miss >= 0) - case.levels) * miss).sum((2, 3))
    assert f"p = {cosine_pvalue(ours - theirs, 4):.3f}" in result.summary().verdict[-2]


def test_cautions_stand_beside_the_verdict(tmp_path):
    data = cl.Forecasts(rounds_in(make(12, 1, 1, 1).data()).cautioned("no delay was <stated>"))
    result = cl.combine(data, "pointwise")
    assert str(result.summary()).endswith("median.\nCaution: no delay was <stated>.")
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.search(
        "median.*Caution: no delay was &lt;stated&gt;", page[: page.index("<img")], re.S
    )


def test_a_win_over_points_without_spread_is_not_taken_at_face_value():
    points = make(levels=1).data()
    for result in (cl.combine(points, levels=[0.1, 0.5, 0.9]), cl.conformal(points)):
        assert "the experts give only points" in result.summary().verdict[-1]
    for result in (cl.combine(points), cl.combine(make().data())):
        assert "Caution" not in str(result.summary())


def test_changes_on_different_scales_are_not_added_up():
    result = cl.combine(make().data(), transform="asinh")
    assert "weighing the experts" in result.summary(transform="asinh").notes[1]
    assert (
        result.summary().notes[1].startswith("Stage by stage, on the asinh scale: the correction")
    )


def overlapping(rng, steps, horizon):
    """Sums of the last `horizon` shocks, of unit variance: the most that horizons can overlap."""
    walk = rng.normal(size=(RUNS, steps + horizon)).cumsum(axis=1)
    return (walk[:, horizon:] - walk[:, :-horizon]) / horizon**0.5


def equally_good(rng, steps, horizon):
    """The difference in absolute error of two forecasts that are as good as each other."""
    outcome, first, second = (overlapping(rng, steps, horizon) for _ in range(3))
    return abs(first - outcome) - abs(second - outcome)


def rejected(differences, horizon):
    return np.mean([cosine_pvalue(each, horizon) < 0.05 for each in differences])


@pytest.mark.parametrize(("steps", "horizon"), SEASONS)
@pytest.mark.parametrize("simulate", [overlapping, equally_good])
def test_the_test_holds_its_size(steps, horizon, simulate):
    differences = simulate(np.random.default_rng(0), steps, horizon)
    assert rejected(differences, horizon) == pytest.approx(0.05, abs=0.02)


def test_it_holds_its_size_where_a_lead_outlasts_the_horizon():
    shocks = np.random.default_rng(0).normal(size=(RUNS, 80))
    assert rejected(lfilter([1], [1, -0.5], shocks)[:, 20:], 1) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize(("steps", "power"), [(12, 0.45), (28, 0.55), (300, 0.78)])
def test_it_finds_a_lead_of_three_standard_errors(steps, power):
    """A test that knew the variance would find 85% of them."""
    differences = overlapping(np.random.default_rng(0), steps, 4) + 3 * (4 / steps) ** 0.5
    assert rejected(differences, 4) > power


@pytest.mark.parametrize(
    ("levels", "said"),
    [
        (np.arange(1, 100) / 100, True),
        (np.array([0.025, 0.1, 0.9, 0.975]), False),
        (np.array([0.25, 0.5, 0.75]), False),
    ],
)
def test_the_loss_is_called_half_the_crps_only_where_it_is(levels, said):
    data = make(5, levels=len(levels)).data(levels=levels)
    assert ("half the CRPS" in str(cl.combine(data, "naive").summary())) == said
