"""Quantile regression as a linear program, for scipy's HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def least_pinball_loss(design, outcomes, levels, constraint, functions=1, intercept=False):
    """The least summed loss. Columns are by (basis function, expert), each intercept last."""
    rows, columns = design.shape
    levels = np.broadcast_to(levels, rows)
    is_weight = np.ones(columns // functions)
    is_weight[len(is_weight) - intercept :] = 0
    equations = sparse.hstack([design, sparse.eye(rows), -sparse.eye(rows)])
    if constraint in ("affine", "convex"):
        sums = np.hstack([np.kron(np.eye(functions), is_weight), np.zeros((functions, 2 * rows))])
        equations, outcomes = sparse.vstack([equations, sums]), np.r_[outcomes, np.ones(functions)]
    signed = constraint in ("free", "affine")
    bounds = [
        (0 if weight and not signed else None, None) for weight in np.tile(is_weight, functions)
    ]
    solution = linprog(
        np.r_[np.zeros(columns), levels, 1 - levels],
        A_eq=equations,
        b_eq=outcomes,
        bounds=bounds + [(0, None)] * 2 * rows,
        method="highs",
    )
    assert solution.success
    return solution.fun
