"""The untrained ensembles, against NumPy, SciPy and a true mixture."""

import numpy as np
import pytest
from scipy import optimize, stats

import crpslearn as cl
from cases import SMOOTHED, close, make, same


@pytest.mark.parametrize("experts", [1, 2, 7, 34])
def test_the_mean_and_the_median(experts):
    case = make(10, 5, 9, experts)
    case.experts[3:, ::2, :, 1:3] = np.nan
    close(cl.combine(case.data(), "mean").predictions, np.nanmean(case.experts, -1))
    close(cl.combine(case.data(), "median").predictions, np.nanmedian(case.experts, -1))


def test_the_trimmed_mean_drops_whole_experts():
    case = make(experts=10)
    close(
        cl.combine(case.data(), "trimmed_mean").predictions, stats.trim_mean(case.experts, 0.2, -1)
    )
    three = case.experts[..., :3]
    close(cl.combine(case.data(experts=three), "trimmed_mean").predictions, np.median(three, -1))


def test_the_pool_of_normals_is_near_their_true_mixture():
    levels, parts = np.arange(1, 100) / 100, stats.norm([0, 1, 4], [1, 2, 0.5])
    data = cl.Forecasts.from_arrays(parts.ppf(levels[:, None])[None, None], [[0.0]], levels)
    true = [optimize.brentq(lambda x, at=at: parts.cdf(x).mean() - at, -9, 9) for at in levels]
    close(cl.combine(data, "linear_pool").predictions[0, 0], true, 0.05)


def test_the_best_few_are_those_with_the_least_loss():
    case = make(60, 8, experts=5)
    case.experts[..., :3] += 4
    result = cl.combine(case.data(), cl.Average(best=2))
    close(result.final_weights[0, 0], [0, 0, 0, 0.5, 0.5])
    close(result.predictions[-1], case.experts[-1, ..., 3:].mean(-1))
    close(result.predictions[0], case.experts[0].mean(-1))


def test_a_prior_weighs_an_ensemble():
    case = make()
    found = cl.combine(case.data(), "mean", prior=[1, 0, 3]).predictions
    close(found, np.average(case.experts, -1, weights=[1, 0, 3]))


def test_a_list_selects_among_ensembles_and_learners():
    data, candidates = make(40, gaps=0.1).data(), (cl.Average("median"), SMOOTHED, cl.Average())
    result = cl.combine(data, candidates)
    singles = [cl.combine(data, each) for each in candidates]
    totals = np.cumsum([each.candidate_losses[:, 0] for each in singles], axis=1)
    assert result.candidates == candidates
    same(result.selected[1:], totals.argmin(0))
    assert len(set(result.selected)) > 1
    close(
        result.predictions,
        [singles[at].predictions[t] for t, at in enumerate(result.selected[:-1])],
    )
    assert "method" in result.parameters_frame().columns


@pytest.mark.parametrize(
    "arguments", [{"method": "mode"}, {"trim": 0.6}, {"skill": -1}, {"best": 0}, {"forget": 2}]
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(cl.ParameterError, match=f"^{next(iter(arguments))} must be"):
        cl.Average(**arguments)
