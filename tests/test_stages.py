"""The contract of every stage and recipe, and running them within a memory budget."""

import pickle
import tracemalloc

import numpy as np
import pytest

import crpslearn as cl
from cases import SMOOTHED, make, same
from contract import CHECKS
from crpslearn._spec.options import Options
from crpslearn._stages import presets
from crpslearn._stages.stage import KINDS

RECIPES = {
    **{name: (name, {}) for name in ("auto", "auto_1")},
    "bounded": ("auto", {"lower": -0.5, "upper": 2.0}),
    "unpooled": ("auto", {"pool": False}),
    "ensembles": ([cl.Average("trimmed_mean", skill=3), SMOOTHED, cl.Average(best=2)], {}),
    "levels": ("linear_pool", {"levels": [0.2, 0.7], "correct": True, "transform": "asinh"}),
    "grid": ([cl.Params(forget=0.2), SMOOTHED], {"calibrate": [0.3, 0.05], "pool": True}),
}
CASES = {
    "series": make(40, 3, 5, 4, gaps=0.1, delay=[0, 1, 3]),
    "panel": make(24, 2, 3, 3, series=4, gaps=0.2, delay=1, seed=1),
    "points": make(40, 2, 1, 3, series=2, gaps=0.1, seed=2),
}
# A bias gives corrections and calibrations the evidence that they need to take part.
for each in CASES.values():
    each.observed[...] += 1.5


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("recipe", RECIPES)
def test_contract(recipe, case, check):
    check(CASES[case], *RECIPES[recipe])


def stages_of(model, options):
    return presets.recipe_for(presets.checked(model), Options(**options), True, [0.5]).stages


def test_the_contract_meets_every_kind_of_stage():
    met = [stage for recipe in RECIPES.values() for stage in stages_of(*recipe)]
    own = {kind for kind, stage in KINDS.items() if stage.__module__.startswith("crpslearn")}
    assert {stage.kind for stage in met} == own
    for stage in met:
        assert type(stage).from_saved(stage.saved()) == stage
        assert len(stage.describe(is_panel=True).splitlines()) == 1


def peak_bytes(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_budget_bounds_the_default():
    data = make(300, 24, 19, 4, delay=1).data()
    options = {"keep_weights": False, "threads": 1}
    expected, unbounded = peak_bytes(lambda: cl.combine(data, **options).predictions)
    found, peak = peak_bytes(lambda: cl.combine(data, memory="5MB", **options).predictions)
    assert peak < 5e6 < unbounded / 2
    same(found, expected)
    with pytest.raises(cl.MemoryLimitError, match="the budget is 1 MB"):
        cl.combine(data, memory="1MB", **options)


def test_an_array_may_be_reused_once_it_has_been_combined():
    case = make(30)
    expected = cl.combine(case.data())
    experts, observed = case.experts.copy(), case.observed.copy()
    result = cl.Combiner().run(case.data(experts=experts, observed=observed))
    experts[..., 0], observed[:] = 99, np.pi
    same(result.final_weights, expected.final_weights)
    same(result.weights, expected.weights)

    backtest = cl.combine(case.data(experts=experts))
    experts[..., 0] = 0
    with pytest.raises(cl.DataError, match="changed after it was combined"):
        _ = backtest.weights


def test_a_result_can_be_sent_to_another_process_before_its_weights_are_read():
    result = cl.combine(make().data(), progress=lambda done, total: None)
    same(pickle.loads(pickle.dumps(result)).weights, result.weights)
