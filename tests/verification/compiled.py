"""A model whose answers of version 0.3 are in `band_of_0_3.pickle`. It must not change."""

import cvxpy as cp


def band():
    x = cp.Variable(3, name="x")
    width = cp.Parameter(value=1.0, name="width")
    steps = cp.abs(cp.diff(x)) <= width
    return cp.Problem(cp.Minimize(cp.norm(x)), [steps, x[0] <= 0, x[2] >= 5])
