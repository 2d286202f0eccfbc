import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crpslearn as cl
import naive
from cases import close, make, same

unit = st.floats(-1, 1) | st.sampled_from([-1, 1])


@given(st.integers(2, 40), st.floats(0.01, 1e4), st.integers(2, 3), st.floats(0, 1))
def test_even_knots_give_the_plain_difference_penalty(points, penalty, degree, alpha):
    first = np.diff(np.eye(points), axis=0)
    close(
        cl.Smooth(penalty).matrix(points), np.linalg.inv(np.eye(points) + penalty * first.T @ first)
    )
    smooth = cl.Smooth(penalty, knots=5, degree=degree, alpha=alpha)
    b = naive.design(smooth, 5, points)
    d1, d2 = (np.diff(np.eye(b.shape[1]), order, axis=0) for order in (1, 2))
    close(
        smooth.matrix(points),
        b @ np.linalg.solve(b.T @ b + penalty * (alpha * d1.T @ d1 + (1 - alpha) * d2.T @ d2), b.T),
        1e-8,
    )


@settings(max_examples=400)
@given(
    st.sampled_from([2, 9, 24, 99]),
    st.floats(-5, 15),
    unit,
    unit,
    unit,
    unit,
    st.integers(1, 3),
    st.booleans(),
)
def test_smoothers_keep_constants_across_table_1(
    points, penalty, mu, sigma, shift, tail, degree, periodic
):
    smooth = cl.Smooth(
        2**penalty,
        None,
        0.5,
        degree,
        mu**3 / 2.1 + 0.5,
        sigma**3 / 1.1 + 1,
        (3 * shift) ** 3,
        tail**3 / 1.1 + 1,
        periodic,
    )
    hat = smooth.matrix(points)
    close(hat.sum(1), 1, 1e-8)
    close(hat, hat.T, 1e-8)


def test_nearly_coincident_knots_agree_with_exact_arithmetic():
    smooth = cl.Smooth(100, mu=0.1, sigma=1.8, noncentrality=27)
    b = naive.design(smooth, 12, 12)
    root = naive.differences(smooth, 12, b.shape[1], 1)
    assert abs(root).max() > 1e7
    with mpmath.workdps(60):
        b, root = mpmath.matrix(b), mpmath.matrix(root)
        exact = b * (b.T * b + 100 * root.T * root) ** -1 * b.T
    close(smooth.matrix(12), np.array(exact.tolist(), float))


def test_an_axis_of_one_point_is_left_alone():
    same(cl.Smooth(5, degree=3).matrix(1), [[1]])
    same(cl.Basis(4).matrix(1), [[1]])
    same(cl.Basis.constant().matrix(3), np.ones((3, 1)))


def smoothed(case, smooth, labels):
    data = cl.Forecasts.from_arrays(case.experts, case.observed, case.levels, marginals=labels)
    return cl.combine(data, cl.Params(smooth_marginals=smooth)).weights


def test_a_path_graph_is_the_default_smoother():
    labels = ["north", "centre", "south", "island"]
    path = cl.Smooth.graph(3, {"south": ["island", "centre"], "north": ["centre"]})
    close(
        smoothed(make(marginals=4), path, labels),
        smoothed(make(marginals=4), cl.Smooth(3), labels),
        1e-12,
    )


@pytest.mark.parametrize("turn", [1, 7])
def test_a_ring_is_unchanged_by_rotation(turn):
    case, hours = make(marginals=24), list(range(24))
    ring = cl.Smooth.graph(5, [(hour, (hour + 1) % 24) for hour in hours])
    turned = type(case)(
        np.roll(case.experts, turn, 1), np.roll(case.observed, turn, 1), case.levels
    )
    close(smoothed(turned, ring, hours), np.roll(smoothed(case, ring, hours), turn, 1))


def test_a_weighted_graph_inverts_its_laplacian():
    weights = np.triu(np.random.default_rng(1).choice([0, 0, 0.5, 2], (15, 15)), 1)
    weights += weights.T
    close(
        cl.Smooth.graph(4, weights).matrix(15),
        np.linalg.inv(np.eye(15) + 4 * (np.diag(weights.sum(0)) - weights)),
    )


def test_a_graph_with_an_unknown_label_is_refused():
    with pytest.raises(cl.ParameterError, match="'atlantis'"):
        smoothed(make(marginals=2), cl.Smooth.graph(1, [("a", "atlantis")]), ["a", "b"])


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("points", [3, 9, 99])
def test_a_point_on_a_knot_touches_no_spline_beyond_it(points, degree):
    """Symmetric knots put one on the middle point, give or take the beta CDF's rounding."""
    for sigma in [1.21, 1.21 + 1e-13, *np.linspace(0.3, 3, 28)]:
        matrix = cl.Basis(3, degree, sigma=sigma).matrix(points)
        assert np.count_nonzero(matrix[points // 2]) == max(degree, 1)


def test_rounding_in_the_knots_moves_no_forecast():
    case = make(marginals=3)
    case.observed[:20, 0] = case.observed[10:30, 2] = np.nan
    data = cl.Forecasts.from_arrays(case.experts, case.observed, case.levels)
    first, *others = (
        cl.combine(data, cl.Params(basis_marginals=cl.Basis(3, sigma=1.21 + shift))).predictions
        for shift in np.arange(8) * 1e-13
    )
    for other in others:
        close(other, first)


def test_a_nearly_singular_basis_projects_as_in_exact_arithmetic():
    placement = {"knots": 8, "degree": 3, "sigma": 1.5}
    b = cl.Basis(**placement).matrix(16)
    assert 1e7 < np.linalg.cond(b) < 1e12
    with mpmath.workdps(60):
        b = mpmath.matrix(b)
        exact = b * (b.T * b) ** -1 * b.T
    close(cl.Smooth(0, **placement).matrix(16), np.array(exact.tolist(), float), 1e-10)
