"""The check of a tree. It shares no code with the search that grew it.

Each split leaves out no integer point, so the leaves' boxes cover them all. Each leaf shows that
its box has no point that meets the rows with an objective of `cutoff` or less.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..problem import Problem
from ..proof import tolerances
from ..proof.checks import Checks
from ..proof.convexity import Convexity, examine
from ..proof.operands import Limits, Operator
from ..result import Point, Tree

_LARGEST_WHOLE = 2**53  # above it, a double cannot tell k from k + 1


class BadTree(Exception):
    """The message says what does not hold."""


def check_tree(problem: Problem, tree: Tree, tol: float, deadline: Deadline | None = None) -> None:
    """Raises BadTree, unless the tree proves what it says."""
    data = with_sums(problem, tree.sums, tree.cutoff)
    operator, m = Operator(data), data.b.size
    _need(tree.weights.shape[1] == m + data.h.size, "the weights are for other rows")
    _need(tree.points.shape == (tree.weights.shape[0], data.q.size), "the points do not fit")
    convex = Convexity()
    if Tree.TANGENT in tree.nodes[:, 0]:
        convex = examine(problem.P, problem.A, problem._written.precision)
    for leaf, (kind, lb, ub) in enumerate(boxes(tree, problem, data)):
        _need(leaf < tree.weights.shape[0], "a leaf has no weights")
        _need(not (deadline and deadline.expired), "the time limit was reached")
        if np.count_nonzero(lb > ub):
            continue
        box = data._replace(lb=lb, ub=ub)
        checks, weights = Checks(box, operator, Limits(box)), row_of(tree.weights, leaf)
        y, z = weights[:m], weights[m:]
        _need(not np.count_nonzero(z < 0), f"leaf {leaf} has a negative weight on an inequality")
        if kind == Tree.FARKAS:
            holds = checks.certificate(y, z) is not None
        else:
            x = row_of(tree.points, leaf)
            holds = _tangent_bound(checks, x, y, z, tol, convex) >= tree.cutoff
        _need(holds, f"leaf {leaf} does not rule out its box")


def boxes(tree: Tree, problem: Problem, data: Blocks) -> Iterator[tuple[int, Vector, Vector]]:
    """Each leaf's kind and bounds."""
    is_whole = np.append(problem.integers, np.ones(tree.sums.shape[0], dtype=bool))
    waiting = [(data.lb, data.ub)]
    for j, k in tree.nodes.tolist():
        _need(bool(waiting), "there are nodes after the last leaf")
        lb, ub = waiting.pop()
        if j in (Tree.FARKAS, Tree.TANGENT):
            yield j, lb, ub
            continue
        _need(0 <= j < is_whole.size and is_whole[j], "a split is not on an integer variable")
        _need(isinstance(k, int) and abs(k) < _LARGEST_WHOLE, "a split is not at a whole number")
        raised, lowered = lb.copy(), ub.copy()
        raised[j], lowered[j] = max(lb[j], k + 1), min(ub[j], k)
        waiting += [(raised, ub), (lb, lowered)]
    _need(not waiting, "a branch has no leaf")


def with_sums(problem: Problem, sums: Matrix, cutoff: float) -> Blocks:
    """The sparse problem with a variable for each sum, and for an LP the row q'x ≤ cutoff."""
    (k, n), sums = sums.shape, sp.csr_matrix(sums)
    _need(n == problem.q.size, "the tree is for another number of variables")
    _need(bool(problem.integers[sums.indices].all()), "a sum has a continuous variable")
    _need(not (sums.data % 1).any(), "a sum has a factor that is not whole")
    _need(cutoff > -np.inf, "the cutoff is not a number")
    P, G, A = (sp.csc_matrix(block) for block in (problem.P, problem.G, problem.A))
    G, A = sp.vstack([G, sp.csr_matrix(problem.q)], "csc"), sp.vstack([A, sums], "csc")
    defined = mx.unit_rows(np.arange(k) + problem.b.size, -1.0, A.shape[0], dense=False).T
    return Blocks(
        sp.block_diag([P, sp.csc_matrix((k, k))], "csc"),
        np.append(problem.q, np.zeros(k)),
        sp.hstack([G, sp.csc_matrix((G.shape[0], k))], "csc"),
        np.append(problem.h, np.inf if P.count_nonzero() else cutoff),
        sp.hstack([A, defined], "csc"),
        np.append(problem.b, np.zeros(k)),
        np.append(problem.lb, np.full(k, -np.inf)),
        np.append(problem.ub, np.full(k, np.inf)),
    )


def row_of(matrix: Matrix, k: int) -> Vector:
    span, row = slice(matrix.indptr[k], matrix.indptr[k + 1]), np.zeros(matrix.shape[1])
    row[matrix.indices[span]] = matrix.data[span]
    return row


def _tangent_bound(
    checks: Checks, x: Vector, y: Vector, z: Vector, tol: float, convex: Convexity
) -> float:
    """Weak duality at x. A P that is convex on Ax = b alone needs an x that lies there."""
    data = checks.data
    if convex.rests_on_A:
        miss = np.abs(data.A @ x - data.b) / (1 + mx.absolute(data.A) @ np.abs(x))
        if convex.only_nearly or mx.largest(miss) > tolerances.CERTIFICATE:
            return -np.inf
    gradient = checks.operator.transposed.dot(np.concatenate((x, y, z))) + data.q
    measured = checks.solution(Point(x, y, z, -gradient), clip=False)
    return measured.lower_bound if measured.residuals.dual <= tol else -np.inf


def _need(holds: bool, fault: str) -> None:
    if not holds:
        raise BadTree(fault)
