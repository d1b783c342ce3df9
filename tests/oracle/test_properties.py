"""One set of properties for rows, cones and integers, in any units.

The truth is cvxpy's, with HiGHS, Clarabel or SCIP, on the problem in its natural units.
"""

import cvxpy as cp
import numpy as np
import pytest

from hqp_wrap import Cone, Problem, conflict, relax, verify
from tests.builders import with_certificate
from tests.cones import planted

SEEDS = range(12)


def with_integers(seed):
    """Thin slabs that the relaxation meets. Most have no whole point between them."""
    rng = np.random.default_rng(seed)
    G = rng.integers(-5, 6, (3, 4)) * 1.0
    middle = G @ rng.uniform(-2, 2, 4)
    h = np.round(np.append(middle + 0.3, 0.3 - middle), 2) + 0.003
    G = np.vstack([G, -G, [0, 0, 0, 1], [2, 2, 0, 0], [-2, -2, 0, 0]])
    h = np.append(h, [2, 1.5, -0.5])
    return Problem(None, np.ones(4), G, h, lb=-4, ub=4, integers=[0, 1, 2])


KINDS = {
    "rows": with_certificate,
    "cones": lambda seed: planted.cut(seed).problem,
    "integers": with_integers,
}


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def in_units(p, seed, bits):
    """The problem with its rows and continuous columns scaled, and each limit's factor."""
    rng = np.random.default_rng([seed, 7])
    sizes = {"A": p.b.size, "G": p.h.size, "cone": len(p.cones), "x": p.q.size}
    by = {kind: 2.0 ** rng.integers(-bits, bits + 1, size) for kind, size in sizes.items()}
    columns = np.where(p.integers, 1.0, by["x"])
    by["lb"] = by["ub"] = 1 / columns
    cones = []
    for k, cone in zip(by["cone"], p.cones, strict=True):
        C = dense(cone.C) * columns
        if cone.is_squared:
            cones.append(Cone.quadratic(k * C.T @ C, -k * cone.e * columns, k * cone.f))
        else:
            cones.append(Cone(k * C, k * cone.d, k * cone.e * columns, k * cone.f))
    scaled = Problem(
        dense(p.P) * np.outer(columns, columns),
        p.q * columns,
        by["G"][:, None] * dense(p.G) * columns,
        by["G"] * p.h,
        by["A"][:, None] * dense(p.A) * columns,
        by["A"] * p.b,
        p.lb / columns,
        p.ub / columns,
        integers=p.integers,
        cones=cones,
    )
    return scaled, by


def violations(p):
    """By how much cvxpy's x exceeds each limit, under that limit's kind and index."""
    x = cp.hstack([cp.Variable(integer=bool(is_integer)) for is_integer in p.integers])
    found = {("A", i): cp.abs(row @ x - p.b[i]) for i, row in enumerate(dense(p.A))}
    found |= {("G", i): row @ x - p.h[i] for i, row in enumerate(dense(p.G))}
    for k, cone in enumerate(p.cones):
        inside = dense(cone.C) @ x + cone.d
        left = cp.sum_squares(inside) if cone.is_squared else cp.norm(inside)
        found["cone", k] = left - cone.e @ x - cone.f
    found |= {("lb", j): p.lb[j] - x[j] for j in np.flatnonzero(np.isfinite(p.lb))}
    found |= {("ub", j): x[j] - p.ub[j] for j in np.flatnonzero(np.isfinite(p.ub))}
    return found


def least(p, cost, constraints):
    model = cp.Problem(cp.Minimize(cost), constraints)
    if p.cones:
        return model.solve(solver="CLARABEL")
    if p.integers.any():  # SciPy 1.13 gives wrong optima where integer variables have no bounds
        return model.solve(solver="SCIP")
    return model.solve(solver="SCIPY", scipy_options={"method": "highs"})


def worst_violation(p, members, tree):
    """The least that any x must exceed one of the members by. A tree keeps the integers' bounds."""
    exceeds = violations(p)
    held = [(kind, j) for kind in ("lb", "ub") for j in np.flatnonzero(p.integers) if tree]
    t = cp.Variable(nonneg=True)
    constraints = [exceeds[key] <= 0 for key in held] + [exceeds[m[:2]] <= t for m in members]
    return least(p, t, constraints)


@pytest.mark.parametrize("bits", [0, 10])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_conflict_has_no_point_and_needs_each_member(kind, seed, bits):
    natural = KINDS[kind](seed)
    problem, _ = in_units(natural, seed, bits)
    found = conflict(problem)
    assert found.irreducible and verify(problem, found)
    assert worst_violation(natural, found.members, found.tree) > 1e-5
    for member in found.members:
        rest = [other for other in found.members if other != member]
        assert worst_violation(natural, rest, found.tree) < 1e-6


@pytest.mark.parametrize("bits", [0, 7])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_mend_is_that_of_the_model_with_slacks(kind, seed, bits):
    natural = KINDS[kind](seed)
    problem, factors = in_units(natural, seed, bits)
    exceeds = violations(natural)
    slacks = cp.Variable(len(exceeds), nonneg=True)
    prices = np.array([factors[kind][index] for kind, index in exceeds])
    constraints = [excess <= slacks[k] for k, excess in enumerate(exceeds.values())]
    mend = relax(problem)
    assert mend.distance == pytest.approx(least(natural, prices @ slacks, constraints), rel=2e-4)
    assert mend.result.status == "optimal" and verify(problem, mend)
    assert sum(abs(change.new - change.old) for change in mend.changes) == pytest.approx(
        mend.distance
    )


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("seed", range(20))
def test_where_everything_is_soft_cones_in_wild_units_have_a_mend(seed, norm):
    natural = planted.cut(seed).problem
    natural.ub[::2] = -1.0
    problem, _ = in_units(natural, seed, bits=15)
    mend = relax(problem, norm=norm)
    assert 0 < mend.distance < np.inf and verify(problem, mend)


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_conic_mend_is_the_same_far_from_the_origin(seed, norm):
    near = planted.cut(seed).problem
    near.ub[::2] = -1.0
    far = planted.moved(near, seed, 1e3)
    mend = relax(far, norm=norm)
    assert mend.distance == pytest.approx(relax(near, norm=norm).distance, rel=1e-3)
    assert mend.result.status == "optimal" and verify(far, mend)
