"""Batch learning against scipy's HiGHS."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import crpslearn as cl
from cases import close, make, same
from linear_program import least_pinball_loss

CONSTRAINTS = ["free", "affine", "positive", "convex"]


def awkward(kind, case):
    experts, observed = case.experts.copy(), case.observed
    if kind == "ties":
        experts, observed = experts.round(), observed.round()
    elif kind == "collinear":
        experts[..., -1] = experts[..., 0]
        experts[..., 1] = (experts[..., 0] + experts[..., 2]) / 2
    elif kind == "zero expert":
        experts[..., 0] = 0
    elif kind == "offset":
        experts, observed = experts + 1000, observed + 1000
    return case.data(experts=experts, observed=observed)


def total_loss(result):
    return result.losses_frame()["loss"].sum()


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@given(
    st.sampled_from(["plain", "ties", "collinear", "zero expert", "offset"]),
    st.booleans(),
    st.sampled_from([12, 60]),
    st.integers(0, 10**6),
)
@example(kind="offset", intercept=True, steps=12, seed=4980)
def test_pointwise_objectives_match_highs(constraint, kind, intercept, steps, seed):
    data = awkward(kind, make(steps, 1, 2, 5, seed=seed))
    result = cl.oracle(data, constraint, intercept=intercept, sort=False)
    designs = [np.c_[data.experts[:, 0, p], np.ones((steps, int(intercept)))] for p in range(2)]
    best = sum(
        least_pinball_loss(x, data.observed[:, 0], level, constraint, 1, intercept)
        for x, level in zip(designs, data.levels, strict=True)
    )
    assert total_loss(result) == pytest.approx(best, rel=1e-6, abs=1e-9)
    if constraint in ("affine", "convex"):
        close(result.weights.sum(-1), 1)
    if constraint in ("positive", "convex"):
        assert result.weights.min() >= 0


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize(
    ("kind", "intercept"), [("plain", False), ("ties", True), ("collinear", True)]
)
def test_joint_objectives_match_highs(constraint, kind, intercept):
    data = awkward(kind, make(25, 4, 5, 4))
    across, along = cl.Basis(0), cl.Basis(1, degree=2)
    result = cl.oracle(
        data,
        constraint,
        intercept=intercept,
        basis_marginals=across,
        basis_levels=along,
        sort=False,
    )
    features = np.concatenate([data.experts, np.ones((25, 4, 5, int(intercept)))], axis=-1)
    design = np.einsum("di,pj,tdpk->tdpijk", across.matrix(4), along.matrix(5), features).reshape(
        500, -1
    )
    best = least_pinball_loss(
        design, data.observed.repeat(5), np.tile(data.levels, 100), constraint, 8, intercept
    )
    assert total_loss(result) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("window", [None, 12])
def test_each_refit_sees_exactly_its_window(window):
    case = make(40, 2, 3, 3, delay=[0, 4])
    result = cl.batch(case.data(), window=window, refit=5)
    close(result.weights[:5], 1 / 3)
    same(result.weights[30], result.weights[34])
    for marginal, end in ((0, 30), (1, 26)):
        part = (slice(end - window if window else 0, end), [marginal])
        hindsight = cl.oracle(
            cl.Forecasts.from_arrays(case.experts[part], case.observed[part], case.levels)
        )
        close(result.weights[30, marginal], hindsight.final_weights[0])


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("constraint", CONSTRAINTS)
def test_gaps_leave_no_hole_and_no_leak(constraint, pool):
    case = make(30, series=2, gaps=0.2, delay=1)
    options = {"constraint": constraint, "intercept": True, "pool": pool}
    result = cl.batch(case.data(), **options)
    same(np.isnan(result.predictions), np.isnan(case.experts).all(-1))
    assert result.weights.shape == (2, 31, 3, 5, 3)
    later = case.data(observed=np.where(np.arange(30)[:, None] >= 19, 9.0, case.observed))
    same(cl.batch(later, threads=1, **options).predictions[:, :21], result.predictions[:, :21])


def test_the_yardsticks_are_ordered_and_regret_adds_up(price_data):
    online, best = cl.combine(price_data, "naive"), cl.best_expert(price_data)
    losses = [
        total_loss(cl.oracle(price_data, constraint, sort=False))
        for constraint in ("free", "affine", "convex")
    ]
    assert [*losses, total_loss(best)] == sorted([*losses, total_loss(best)])
    assert best.summary()["loss"][0] == pytest.approx(
        cl.evaluate.pinball(price_data)["pinball"].min()
    )
    assert cl.evaluate.regret(online, best)["regret"][-1] == pytest.approx(
        (total_loss(online) - total_loss(best)) / (24 * 9)
    )
