"""The engine against the plain implementation, on random shapes and settings."""

import os
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crpslearn as cl
import naive
from cases import LARGE_CANDIDATES, SMOOTHED, cases, close, make, make_large, params
from crpslearn._core import instruction_sets

WITHOUT_BASES = {"basis_levels": None, "basis_marginals": None}
options = st.fixed_dictionaries(
    {
        "loss": st.sampled_from(["quantile", "expectile"]),
        "gradient": st.booleans(),
        "sort": st.booleans(),
    }
)


def on_every_instruction_set(data, candidates, **settings):
    for name in instruction_sets():
        with mock.patch.dict(os.environ, CRPSLEARN_SIMD=name):
            result = cl.combine(data, candidates, **settings)
        yield result


def check(case, candidates, **settings):
    forecasts, weights, _ = naive.combine(
        case.experts, case.observed, case.levels, candidates, case.delay, **settings
    )
    if case.experts.ndim == 5:
        settings |= {"pool": True, "series_weights": dict(enumerate(settings["series_weights"]))}
    for result in on_every_instruction_set(case.data(), candidates, **settings):
        close(result.predictions, forecasts, 1e-7)
        close(result.weights, np.broadcast_to(weights, result.weights.shape), 1e-7)


@given(cases(), params(rules=("bewa", "ewa")), st.booleans())
def test_thresholds_and_priors(case, candidate, per_cell):
    shape = case.experts.shape[1:] if per_cell else case.experts.shape[-1:]
    check(case, [candidate], prior=np.random.default_rng(0).uniform(1, 2, shape))


@given(cases(), params(thresholds=False), options)
def test_rules_and_losses(case, candidate, settings):
    check(case, [candidate], **settings)


@given(cases(gaps=True), params(thresholds=False), options)
def test_gaps_and_delay(case, candidate, settings):
    check(case, [candidate], **settings)


@given(cases(gaps=True, series=3), params(thresholds=False))
def test_pooling(case, candidate):
    check(case, [candidate], series_weights=np.arange(1, len(case.experts) + 1))


@given(cases(gaps=True), params(("bewa",), False, **WITHOUT_BASES), st.booleans())
def test_the_single_pass(case, candidate, sort):
    check(replace(case, delay=1), [candidate], sort=sort)


@given(cases(), params(("bewa",), **WITHOUT_BASES))
def test_the_single_pass_with_thresholds(case, candidate):
    """Under equal priors rounding picks the leader that a threshold spares, so NumPy is no guide.

    A prior for each cell takes the ordinary passes, which the tests above hold to NumPy.
    """
    ordinary = on_every_instruction_set(
        case.data(), candidate, prior=np.ones(case.experts.shape[1:])
    )
    for found, expected in zip(
        on_every_instruction_set(case.data(), candidate), ordinary, strict=True
    ):
        close(found.weights, expected.weights, 1e-12)


def test_a_basis_that_cannot_tell_its_points_apart():
    basis = cl.Basis(1, sigma=0.83, periodic=True)
    check(make(4, 1, 2, 2), [cl.Params(basis_levels=basis)], prior=np.array([1.0, 2.0]))


@pytest.mark.parametrize("rule", ["bewa", "boa"])
def test_scores_too_large_for_a_plain_exponential(rule):
    candidate = replace(SMOOTHED, rule=rule, gamma=400, fixed_share=0.1)
    check(make(12, 9, 9, 4), [candidate])


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("candidate", LARGE_CANDIDATES)
def test_arrays_beyond_the_cache(candidate, delay):
    check(make_large(delay), [candidate])


@pytest.mark.parametrize("forget_loss", [0, 0.3])
def test_selection_with_gaps_and_delay(forget_loss):
    case = make(40, 3, 7, 4, gaps=0.2, delay=[0, 1, 3])
    candidates = cl.grid(rule=["bewa", "ewa"], forget=[0, 0.3], gamma=[0.3, 3], fixed_share=0.01)
    check(case, candidates, forget_loss=forget_loss)
    assert len(set(cl.combine(case.data(), candidates, forget_loss=forget_loss).selected)) > 2


@pytest.mark.parametrize("rule", ["bewa", "boa", "ml_poly", "ewa"])
@pytest.mark.parametrize("shape", [(24, 19, 8), (1, 33, 3), (40, 1, 2)])
def test_single_precision_loses_little(rule, shape):
    data = make(150, *shape, gaps=0.1).data()
    candidate = cl.Params(**vars(SMOOTHED) | {"rule": rule})
    exact = cl.combine(data, candidate).candidate_losses.sum()
    for result in on_every_instruction_set(data, candidate, precision="single"):
        assert 0 < abs(result.candidate_losses.sum() / exact - 1) < 1e-4
