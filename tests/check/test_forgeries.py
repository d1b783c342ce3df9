"""For each condition of the checker, a forged answer that this condition alone rejects."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hqp_wrap import Certificate, Problem, Result, check, verify
from hqp_wrap.check import Tree
from hqp_wrap.problem import to_check

INF = np.inf


def optimal(x, y=(), z=(), z_box=(), **more):
    return Result("optimal", "", *(np.array(v, float) for v in (x, y, z, z_box)), **more)


def infeasible(y=(), z=(), z_box=None):
    return Result(
        "infeasible", certificate=Certificate(np.array(y, float), np.array(z, float), z_box)
    )


def unbounded(x, ray):
    return Result("unbounded", x=np.array(x, float), ray=np.array(ray, float))


def point(x, status="feasible", **more):
    return Result(status, x=np.array(x, float), **more)


def tree(nodes, weights, n, cutoff=INF, sums=None, points=None, origin=None):
    sums = sp.csr_matrix((0, n) if sums is None else np.array(sums, float))
    points = sp.csr_matrix(
        (len(weights), n + sums.shape[0]) if points is None else np.array(points, float)
    )
    return Tree(
        cutoff, sums, np.array(nodes), sp.csr_matrix(np.array(weights, float)), points, origin
    )


def no_point(*arguments, **keywords):
    return Result("infeasible", tree=tree(*arguments, **keywords))


def flat(n, *blocks, **more):
    return Problem(None, np.zeros(n), *blocks, **more)


LEAF, TANGENT = (Tree.FARKAS, 0), (Tree.TANGENT, 0)
HALF = flat(1, A=[[2]], b=[1], integers=[0])  # 2x = 1
HALF_TREE = [(0, 0), LEAF, LEAF], [[-1, 0], [1, 0]]
ONE = flat(1, A=[[2]], b=[2], integers=[0])
TWO_HALVES = flat(2, A=[[2, 2]], b=[1], integers=[0, 1])
BY_SUM = [(2, 0), LEAF, LEAF], [[-1, 2, 0], [1, -2, 0]]
SADDLE = [[1, 1 + 1e-6], [1 + 1e-6, 1]]
NEARLY_PARALLEL = [[1, -1], [-(1e9 + 1), 1e9]]
UPHILL = Problem(None, [1], lb=0, ub=5, integers=[0])
AT_LEAST_ZERO = tree([LEAF], [[1]], 1, cutoff=-1e-9)

FORGED = {
    # Solutions
    "an inequality": (flat(1, [[1]], [-1]), optimal([0]), "primal"),
    "an equality, from below": (flat(1, A=[[1]], b=[1]), optimal([0]), "primal"),
    "a row in tiny units": (flat(1, [[1e-7]], [-1e-7]), optimal([0]), "primal"),
    "a row in tinier units": (flat(1, [[1e-12]], [-1e-12]), optimal([0]), "primal"),
    "a gradient in tinier units": (Problem(None, [1e-12]), optimal([0]), "dual"),
    "an origin of another size": (
        UPHILL,
        point([0], tree=replace(AT_LEAST_ZERO, origin=np.zeros(2))),
        "origin",
    ),
    "a tangent whose slope adds up far out": (
        Problem(np.diag([2, 0]), [0, 0], integers=[1]),
        point([0, 0], tree=tree([TANGENT], [[0]], 2, -2e-18, points=[[1e-9, 0]])),
        "below the cutoff",
    ),
    "a row in huge units": (flat(2, [[1e9, -1e9]], [0], lb=1), optimal([1 + 1e-10, 1]), "primal"),
    "an empty row": (flat(1, [[0]], [-1e-8]), optimal([0]), "primal"),
    "a row that holds by rounding": (
        flat(3, [[1, 1, -1]], [0]),
        optimal([1e17, 1, 1e17]),
        "primal",
    ),
    "an x that has run off": (flat(1), optimal([1e30]), "primal"),
    "crossed bounds": (flat(1, lb=1e-12, ub=0), optimal([0]), "primal"),
    "a bound": (flat(1, ub=1e7), optimal([1e7 + 9]), "outside"),
    "a bound in tiny units": (flat(1, lb=1e-9, ub=2e-9), optimal([4e-9]), "outside"),
    "the gradient": (Problem(None, [1]), optimal([0]), "dual"),
    "a gradient in tiny units": (Problem(None, [1e-9]), optimal([0]), "dual"),
    "a gradient that P's terms hide": (
        Problem([[1e12, -1e12], [-1e12, 1e12]], [1, -1]),
        optimal([1, 1]),
        "dual",
    ),
    "the gap": (Problem(None, [1], lb=0), optimal([1], z_box=[-1]), "gap"),
    "a gap in tiny units": (Problem(None, [1e-9], lb=0, ub=1), optimal([1], z_box=[-1e-9]), "gap"),
    "a gap behind a constant": (
        Problem(None, [1], lb=1e9, constant=-1e9),
        optimal([1e9 + 5], z_box=[-1]),
        "gap",
    ),
    "a row's gap behind a constant": (
        Problem(None, [1], [[-1]], [-1e9], constant=-1e9),
        optimal([1e9 + 5], z=[1]),
        "gap",
    ),
    "multipliers that cancel by luck": (
        flat(1, A=[[1], [1]], b=[1, 1]),
        optimal([1], y=[1e17, -1e17]),
        "gap",
    ),
    "a negative multiplier that is needed": (
        Problem(None, [1e-7], [[1]], [0]),
        optimal([0], z=[-1e-7]),
        "dual",
    ),
    "the multiplier of a missing bound": (
        Problem(None, [1e-7], ub=0),
        optimal([0], z_box=[-1e-7]),
        "dual",
    ),
    "the multiplier of a row with no limit": (
        Problem(None, [-1e-7], [[1]], [INF]),
        optimal([0], z=[1e-7]),
        "dual",
    ),
    "a negative multiplier that is stated": (flat(1, [[1]], [0]), optimal([0], z=[-1]), "sign"),
    "the stated objective": (flat(1), optimal([0], objective=-1.0), "objective"),
    "convexity": (Problem([[-1]], [0]), optimal([0]), "not convex"),
    "a nearly convex saddle": (Problem(SADDLE, [0, 0]), optimal([0, 0]), "saddle"),
    "a saddle of whole numbers": (
        Problem([[8e6, 8e6 + 1], [8e6 + 1, 8e6]], [0, 0]),
        optimal([0, 0]),
        "saddle",
    ),
    "a saddle of short fractions": (
        Problem(np.array([[1e6, 1e6 + 1], [1e6 + 1, 1e6]]) / 64, [0, 0]),
        optimal([0, 0]),
        "saddle",
    ),
    # Certificates
    "no contradiction": (flat(1, [[1], [-1]], [1, 0]), infeasible(z=[1, 1]), "add up"),
    "one within rounding": (flat(1, [[1], [-1]], [1, -1 - 1e-12]), infeasible(z=[1, 1]), "add up"),
    "one within the backward error": (
        flat(1, [[1], [-1 - 1e-9]], [1e3, -1e3 - 5e-4]),
        infeasible(z=[1, 1]),
        "add up",
    ),
    "one that underflows": (flat(1, [[1e-9]], [-1]), infeasible(z=[1e-320]), "add up"),
    "a column left over": (
        flat(1, [[1], [-1 - 1e-7]], [0, -1]),
        infeasible(z=[1, 1]),
        "does not cancel",
    ),
    "a weight on a row with no limit": (
        flat(1, [[1], [-1]], [INF, -1]),
        infeasible(z=[1, 1]),
        "add up",
    ),
    "a negative weight": (
        flat(1, [[1], [-1], [1]], [0, -1, 5]),
        infeasible(z=[1, 1, -1]),
        "negative",
    ),
    "a stated z_box": (flat(1, [[1]], [-1], lb=0), infeasible(z=[1], z_box=[-2]), "z_box"),
    "leftovers that x = y = 1 makes up for": (
        flat(2, NEARLY_PARALLEL, [0, -1], lb=0),
        infeasible(z=[1e9, 1]),
        "too small",
    ),
    "a side that is only rounding": (
        Problem(None, [1, 1], [[1, 1]], [-1e-16], lb=0, ub=5),
        infeasible(z=[1]),
        "too small",
    ),
    "an integer's column left over": (
        flat(2, NEARLY_PARALLEL, [0, -1e6], lb=0, integers=[0, 1]),
        infeasible(z=[1e9, 1]),
        "integer variable does not",
    ),
    "an integer lost in the rounding": (
        flat(2, [[1, -1], [-(4e15 + 1), 4e15]], [0, -1], lb=0, integers=[0, 1]),
        no_point([LEAF], [[4e15, 1, 0]], 2),
        "lost in the rounding",
    ),
    # Rays
    "a ray with no point": (
        Problem(None, [-1, 0], [[0, 1]], [-1]),
        unbounded([0, 0], [1, 0]),
        "violates",
    ),
    "a ray into an upper bound": (Problem(None, [-1], ub=1), unbounded([0], [1]), "bound"),
    "a ray into a lower bound": (Problem(None, [1], lb=0), unbounded([0], [-1]), "bound"),
    "a ray into a row": (Problem(None, [-1], [[1]], [1]), unbounded([0], [1]), "row"),
    "a ray off an equality": (Problem(None, [-1], A=[[-1]], b=[0]), unbounded([0], [1]), "row"),
    "a ray that curves": (Problem([[1]], [-1]), unbounded([0], [1]), "curves"),
    "a level ray": (flat(1), unbounded([0], [1]), "does not fall"),
    # Integer points
    "a fraction": (flat(1, integers=[0]), point([0.5]), "not whole"),
    "an integer outside its bounds": (flat(1, ub=1e12, integers=[0]), point([1e12 + 1]), "outside"),
    "a whole row with a big M": (
        flat(2, [[-1, 1e9]], [1e9 - 5], integers=[0, 1]),
        point([4, 1]),
        "row of integers",
    ),
    "an even sum for an odd number": (
        flat(2, A=[[2e15, 2e15]], b=[2e15 + 1], integers=[0, 1]),
        point([1, 0]),
        "row of integers",
    ),
    "a whole row too long for a double": (
        flat(3, [[1e17, 1, -1e17]], [0], integers=[0, 1, 2]),
        point([1, 1, 1]),
        "row of integers",
    ),
    "a mixed row with a big M": (
        flat(2, [[-1, 1e9]], [1e9 - 4.0005], integers=[1]),
        point([4, 1]),
        "violates",
    ),
    "a mixed row with a large side": (
        flat(2, [[1, 1]], [1e9], integers=[1]),
        point([1e9 + 100, 0]),
        "large side",
    ),
    "room for a better point": (UPHILL, point([1], "optimal", tree=AT_LEAST_ZERO), "room"),
    "room behind a constant": (
        Problem(None, [1], lb=1e7, constant=-1e7, integers=[0]),
        point([1e7 + 1], "optimal", tree=tree([LEAF], [[1]], 1, cutoff=1e7 - 0.01)),
        "room",
    ),
    "a point below its own bound": (
        Problem(None, [1, 0], [[-1, 0]], [-1e3], constant=-1e3, integers=[1]),
        point([1e3 - 2e-6 * 0.9, 0], "optimal", tree=tree([LEAF], [[1, 1]], 2, cutoff=1e3 - 1e-8)),
        "below its own",
    ),
    "a bound beyond the tree": (UPHILL, point([1], bound=0.5, tree=AT_LEAST_ZERO), "reach"),
    "a fractional origin": (
        UPHILL,
        point([0], tree=replace(AT_LEAST_ZERO, cutoff=-9, origin=np.array([0.5]))),
        "origin",
    ),
    # Trees
    "a bound for no point at all": (
        UPHILL,
        Result("infeasible", tree=AT_LEAST_ZERO),
        "only bounds",
    ),
    "a leaf": (ONE, no_point(*HALF_TREE, 1), "leaf 1"),
    "a missing branch": (ONE, no_point([(0, 0), LEAF], [[-1, 0]], 1), "no leaf"),
    "a spare leaf": (
        HALF,
        no_point([*HALF_TREE[0], LEAF], [*HALF_TREE[1], [0, 0]], 1),
        "after the last",
    ),
    "a split of a continuous variable": (
        flat(2, A=[[2, 0]], b=[1], integers=[1]),
        no_point(*HALF_TREE, 2),
        "not on an integer",
    ),
    "a split of no variable": (HALF, no_point([(7, 0), LEAF, LEAF], HALF_TREE[1], 1), "not on an"),
    "a split at a fraction": (
        ONE,
        no_point([(0, 0.5), LEAF, LEAF], HALF_TREE[1], 1),
        "whole number",
    ),
    "a split beyond doubles": (
        flat(1, A=[[2]], b=[1], integers=[0]),
        no_point([(0, 2**53), (0, 0), LEAF, LEAF, LEAF], [*HALF_TREE[1], [1, 0]], 1),
        "whole number",
    ),
    "a sum with a continuous variable": (
        flat(2, A=[[2, 2]], b=[1], integers=[0]),
        no_point(*BY_SUM, 2, sums=[[1, 1]]),
        "continuous",
    ),
    "a sum with a fraction": (
        flat(2, A=[[1, 1]], b=[1], integers=[0, 1]),
        no_point(*BY_SUM, 2, sums=[[0.5, 0.5]]),
        "factor",
    ),
    "a tree for more variables": (HALF, no_point(*HALF_TREE, 2), "number of variables"),
    "weights for other rows": (
        HALF,
        no_point(HALF_TREE[0], [[-1, 0, 0], [1, 0, 0]], 1),
        "weights are",
    ),
    "points for other leaves": (HALF, no_point(*HALF_TREE, 1, points=[[0]]), "points are"),
    "the cutoff's row in a QP": (
        Problem([[2]], [0], lb=-1, integers=[0]),
        point([0], tree=tree([LEAF], [[1]], 1, -1.0)),
        "add up",
    ),
    "a tangent below the cutoff": (
        Problem([[2]], [0], integers=[0]),
        point([2], tree=tree([TANGENT], [[0]], 1, 1.0)),
        "below the cutoff",
    ),
    "a tangent with a slope": (
        Problem(None, [-1e-7, 0], [[1, 0]], [1e9], lb=0, integers=[1]),
        point([0, 0], "optimal", tree=tree([TANGENT], [[0, 0]], 2, 0.0)),
        "does not cancel",
    ),
    "a tangent to a saddle": (
        Problem(SADDLE, [0, 0], integers=[0]),
        point([0, 0], "optimal", tree=tree([TANGENT], [[0]], 2, 0.0)),
        "nonconvex",
    ),
    "a tangent where P is not convex": (
        Problem(np.diag([-2, 2]), [0, 0], A=[[1, 0]], b=[1], integers=[1]),
        point([1, 1], "optimal", tree=tree([TANGENT], [[0, 0]], 2, 0.0)),
        "only where",
    ),
}


@pytest.mark.parametrize("name", FORGED)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_forged_answer_is_rejected_for_its_own_fault(name, is_sparse):
    problem, answer, fault = FORGED[name]
    if is_sparse:
        more = {"integers": problem.integers, "constant": problem.constant}
        problem = Problem(sp.csc_matrix(problem.P), *problem.unpack()[1:], **more)
    outcome = verify(problem, answer)
    assert not outcome and fault in outcome.message


def test_the_honest_answers_that_they_were_made_from_hold():
    assert verify(HALF, no_point(*HALF_TREE, 1), exact=True)
    assert verify(TWO_HALVES, no_point(*BY_SUM, 2, sums=[[1, 1]]), exact=True)
    assert verify(UPHILL, point([0], "optimal", tree=AT_LEAST_ZERO))
    assert verify(flat(2, [[0.1, 0.2]], [0.3], integers=[0, 1]), point([1, 1]))
    assert verify(flat(1, [[0]], [-1e-17]), optimal([0]))


@pytest.mark.parametrize(
    ("problem", "weights", "fault"),
    [
        (flat(1, [[1], [1]], [0, 1]), {0: 1, 1: -1}, "negative"),
        (flat(1, [[1], [-1]], [INF, -1]), {0: 1, 1: 1}, "no limit"),
        (flat(1, [[1], [-1 - 2.0**-52]], [0, -1]), {0: 1, 1: 1}, "does not cancel"),
        (flat(1, [[1], [-1]], [1, -1]), {0: 1, 1: 1}, "add up"),
    ],
)
def test_the_exact_check_has_no_tolerance(problem, weights, fault):
    with pytest.raises(check.Refuted, match=fault):
        check.exact_certificate(to_check(problem), sp.csr_matrix(problem.G), weights)


@pytest.mark.parametrize(
    ("problem", "x", "z_box"),
    [
        (flat(1, [[1]], [1]), [1 + 1e-7], [0]),
        (flat(1, [[1]], [1e9]), [1e9 + 0.5], [0]),
        (Problem(None, [1], lb=0), [0], [-1 + 1e-7]),
        (Problem(None, [1], lb=1), [1 + 1e-7], [-1]),
        (
            Problem(None, [1, -1], lb=[1e3, -INF], ub=[INF, 1e3]),
            [1e3, 1e3],
            [-1 + 1e-10, 1 - 1e-10],
        ),
    ],
)
def test_what_passes_at_tol_alone_is_not_firm(problem, x, z_box):
    answer = check.Point(np.array(x, float), problem.b, 0 * problem.h, np.array(z_box, float))
    found = check.solution(to_check(problem), check.EVERYWHERE, answer, 1e-6)
    assert found.is_optimal and not found.is_firm


def test_a_noisy_p_does_not_excuse_the_rows():
    answer = check.Point(np.array([1 + 1e-7]), np.zeros(0), np.zeros(1), np.zeros(1))
    found = check.solution(to_check(flat(1, [[1]], [1])), check.Convexity(noise=1e-6), answer, 1e-6)
    assert found.is_optimal and not found.is_firm
