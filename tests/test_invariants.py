"""Nested special cases, and properties that hold whatever the data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crpslearn as cl
from cases import LARGE_CANDIDATES, RULES, SMOOTHED, cases, close, make, make_large, params, same

ONE = cl.Basis.constant()
models = params() | st.lists(params(), min_size=2, max_size=3) | st.just("auto")


@given(cases(), params(fixed_share=1))
def test_a_fixed_share_of_one_is_equal_weights(case, candidate):
    close(cl.combine(case.data(), candidate).predictions, np.sort(case.experts.mean(-1), -1))


@given(cases(), params(basis_levels=ONE, basis_marginals=ONE))
def test_constant_bases_give_constant_weights(case, candidate):
    close(np.ptp(cl.combine(case.data(), candidate).weights, axis=(1, 2)), 0)


@given(cases(), st.sampled_from(RULES))
def test_a_huge_penalty_flattens_and_a_zero_one_changes_nothing(case, rule):
    def weights(smooth):
        return cl.combine(
            case.data(), cl.Params(rule, smooth_levels=smooth, smooth_marginals=smooth)
        ).weights

    close(np.ptp(weights(cl.Smooth(1e14)), axis=(1, 2)), 0)
    same(weights(cl.Smooth(0)), weights(None))


@given(cases(gaps=True), models)
def test_weights_are_convex_and_forecasts_ordered(case, model):
    result = cl.combine(case.data(), model)
    assert result.weights.min() >= 0
    close(result.weights.sum(-1), 1)
    same(np.isnan(result.predictions), np.isnan(case.experts).all(-1))
    assert not (np.diff(result.predictions) < 0).any()


@given(cases(gaps=True), params(thresholds=False), st.randoms())
def test_permuting_experts_permutes_weights(case, candidate, random):
    order = random.sample(range(case.experts.shape[-1]), case.experts.shape[-1])
    permuted = cl.combine(case.data(experts=case.experts[..., order]), candidate)
    close(permuted.weights, cl.combine(case.data(), candidate).weights[..., order], 1e-7)


@given(
    cases(gaps=True),
    params(("bewa", "boa"), thresholds=False) | st.just("auto"),
    st.sampled_from([1e-9, 0.3, 1e12]),
    st.sampled_from([0, -7, 100]),
)
def test_units_leave_bernstein_weights_alone(case, model, scale, shift):
    moved = case.data(
        experts=(case.experts + shift) * scale, observed=(case.observed + shift) * scale
    )
    found, expected = cl.combine(moved, model), cl.combine(case.data(), model)
    close(found.weights, expected.weights, 1e-7)
    close(found.predictions / scale - shift, expected.predictions, 1e-7)


@given(cases(gaps=True), models, st.data())
def test_no_forecast_depends_on_an_outcome_not_yet_known(case, model, draw):
    step = draw.draw(st.integers(0, len(case.observed) - 1))
    unknown = np.arange(len(case.observed))[:, None] + np.asarray(case.delay) >= step
    changed = case.data(observed=np.where(unknown, 50.0, case.observed))
    options = {"calibrate": [0.3]}
    same(
        cl.combine(changed, model, **options).predictions[: step + 1],
        cl.combine(case.data(), model, **options).predictions[: step + 1],
    )


def test_an_outcome_counts_as_soon_as_its_delay_has_passed():
    case = make(20, 2, delay=[0, 3])
    for marginal, first_affected in ((0, 11), (1, 14)):
        observed = case.observed.copy()
        observed[10, marginal] = 50 * np.sign(
            case.experts[10, marginal].mean() - observed[10, marginal]
        )
        differs = (
            cl.combine(case.data(observed=observed), SMOOTHED).predictions
            != cl.combine(case.data(), SMOOTHED).predictions
        )
        assert differs.any(axis=(1, 2)).argmax() == first_affected


@pytest.mark.parametrize("model", [cl.grid(forget=[0, 0.01, 0.1], gamma=[1, 2, 3]), "auto"])
def test_threads_and_budgets_change_nothing(model):
    data = make(30, 9, 9, 4, series=3, gaps=0.1).data()
    expected = cl.combine(data, model, threads=1)
    for options in ({"threads": 2}, {"threads": 7}, {"threads": 7, "memory": "1MB"}):
        result = cl.combine(data, model, **options)
        same(result.predictions, expected.predictions)
        same(result.weights, expected.weights)
        same(result.selected, expected.selected)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_sections_change_nothing(precision):
    """Whether a step's update is made along with its forecast depends on how calls are cut."""
    case = make_large()
    data = case.data(experts=np.tile(case.experts, 2))
    whole = cl.combine(data, LARGE_CANDIDATES, precision=precision, keep_weights=False)
    model = cl.Combiner(LARGE_CANDIDATES, precision=precision)
    days = [model.run(data[step : step + 1]) for step in range(len(case.observed))]
    same(np.concatenate([day.predictions for day in days]), whole.predictions)
    same(days[-1].final_weights, whole.final_weights)
    with_weights = cl.combine(data, LARGE_CANDIDATES, precision=precision)
    same(with_weights.candidate_losses, whole.candidate_losses)
    same(with_weights.weights[:-1], np.stack([day.weights[0] for day in days]))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("prior", [None, [1, 2, 3, 4]])
def test_a_late_expert_starts_at_its_prior_share(rule, prior):
    case = make(30, experts=4)
    case.experts[:20, ..., 3] = np.nan
    weights = cl.combine(case.data(), cl.Params(rule, forget=0.1), prior=prior).weights
    close(weights[20, ..., 3], 0.4 if prior else 0.25)
    same(weights[:20, ..., 3], 0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_long_absence_leaves_weights_finite(rule, precision):
    case = make(4000, 1, 1)
    case.experts[5:-5, ..., 0] = np.nan
    result = cl.combine(case.data(), cl.Params(rule, forget=0.4), precision=precision)
    close(result.weights.sum(-1), 1, 1e-6)
    assert np.isfinite(result.predictions).all()


@pytest.mark.parametrize("rule", RULES)
def test_rounding_noise_teaches_nothing(rule):
    experts = np.repeat(make().experts[..., :1], 7, axis=-1)
    close(cl.combine(make().data(experts=experts), cl.Params(rule)).weights, 1 / 7, 1e-12)


def test_ewa_survives_large_values():
    case = make(40)
    result = cl.combine(
        case.data(experts=case.experts * 1e9, observed=case.observed * 1e9), cl.Params("ewa")
    )
    close(result.weights[-1].max(-1), 1)


def test_presets_are_the_papers_special_cases():
    case = make(25, 4, 5, 3)
    data = case.data()
    close(cl.combine(data, "naive").weights, 1 / 3)
    for name, flat in {
        "constant": (1, 2),
        "constant_marginals": (1,),
        "constant_levels": (2,),
        "pointwise": (),
    }.items():
        weights = cl.combine(data, name).weights
        assert tuple(axis for axis in (1, 2) if np.ptp(weights, axis=axis).max() < 1e-12) == flat
    miss = case.experts - case.observed[..., None, None]
    leader = (((miss >= 0) - case.levels[:, None]) * miss).argmin(-1)
    same(cl.combine(data, "follow-the-leader").weights[1:].argmax(-1), leader)


def test_crossings_are_recorded_before_sorting():
    data = make(40, 11, 9).data()
    unsorted = cl.combine(data, "pointwise", sort=False)
    same(unsorted.crossed, (np.diff(unsorted.predictions) < 0).any(-1))
    assert cl.combine(data, "pointwise").crossed.any()
    assert not cl.combine(data, "constant").crossed.any()


def test_strided_and_single_precision_arrays_are_read_as_they_are():
    case = make()
    case = replace(case, experts=case.experts.astype(np.float32).astype(float))
    expected = cl.combine(case.data(), SMOOTHED).predictions
    for experts in (
        np.asfortranarray(case.experts),
        case.experts.astype(np.float32),
        np.repeat(case.experts, 2, 0)[::2],
    ):
        same(cl.combine(case.data(experts=experts), SMOOTHED).predictions, expected)
