"""A branch-and-bound tree. The check shares no code with the search that grew it.

Each split leaves out no integer point, so the leaves' boxes cover them all. Each leaf shows that
its box has no point that meets the rows with an objective of `cutoff` or less.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from .curvature import Convexity
from .data import Data, Matrix, Refuted, Vector, need, top
from .farkas import certificate
from .optimality import dual_error
from .tolerances import CERTIFICATE, LARGEST_WHOLE, ROUNDING, firm_tol


@dataclass(eq=False)
class Tree:
    """A proof that no integer point has ½x'Px + q'x ≤ `cutoff`, or that there is none at all.

    sums: whole combinations of integer variables. Each becomes a variable after the problem's own.
    nodes: (j, k) for each, depth first. Variable j is at most k in the first subtree, and at least
        k + 1 in the second. A negative j is a leaf: FARKAS or TANGENT.
    weights: each leaf's multipliers, for the rows of A, those that define the sums, the rows of G,
        and q'x ≤ cutoff. points: each leaf's x, which only a TANGENT uses.
    origin: if there is one, all of this is for the problem in x − origin.
    """

    FARKAS: ClassVar[int] = -1
    TANGENT: ClassVar[int] = -2

    cutoff: float
    sums: Matrix
    nodes: Any
    weights: Matrix
    points: Matrix
    origin: Vector | None = None

    def __repr__(self) -> str:
        return f"<Tree: {self.weights.shape[0]} leaves>"


def tree(
    problem: Data, convex: Convexity, proof: Tree, tol: float, is_late: Callable[[], bool] = bool
) -> float:
    """The least `share` of its contradictions. `problem` is seen from its origin."""
    data, least = with_sums(problem, proof.sums, proof.cutoff), 1.0
    leaves, m = np.count_nonzero(proof.nodes[:, 0] < 0), data.b.size
    need(proof.weights.shape == (leaves, m + data.h.size), "the weights are for another tree")
    need(proof.points.shape == (leaves, data.q.size), "the points are for another tree")
    for leaf, (kind, box) in enumerate(boxes(proof, data)):
        if is_late():
            raise TimeoutError
        if box.bounds.crossed is not None:
            continue
        weights = _row(proof.weights, leaf)
        y, z = weights[:m], weights[m:]
        try:
            if kind == Tree.FARKAS:
                on_objective = z.item(-1) > 0 or bool(y[problem.b.size :].any())
                least = min(
                    least, certificate(box, y, z, proof.cutoff < inf and on_objective).share
                )
            else:
                bound = _tangent_bound(box, convex, _row(proof.points, leaf), y, z, tol)
                need(bound >= proof.cutoff, "its bound is below the cutoff")
        except Refuted as fault:
            raise Refuted(f"leaf {leaf} does not rule out its box: {fault}") from None
    return least


def boxes(proof: Tree, data: Data) -> Iterator[tuple[int, Data]]:
    """Each leaf's kind, and the problem within its bounds."""
    waiting = [(data.lb, data.ub)]
    for j, k in proof.nodes.tolist():
        need(waiting, "there are nodes after the last leaf")
        lb, ub = waiting.pop()
        if j in (Tree.FARKAS, Tree.TANGENT):
            yield j, data.in_box(lb, ub)
            continue
        need(isinstance(k, int) and abs(k) < LARGEST_WHOLE, "a split is not at a whole number")
        need(0 <= j < lb.size and data.whole[j], "a split is not on an integer variable")
        raised, lowered = lb.copy(), ub.copy()
        raised[j], lowered[j] = max(lb[j], k + 1), min(ub[j], k)
        waiting += [(raised, ub), (lb, lowered)]
    need(not waiting, "a branch has no leaf")


def with_sums(data: Data, sums: Matrix, cutoff: float) -> Data:
    """The sparse problem with a variable for each sum, and for an LP the row q'x ≤ cutoff."""
    (k, n), sums = sums.shape, sp.csr_matrix(sums)
    need(n == data.q.size, "the tree is for another number of variables")
    need(data.whole[sums.indices].all(), "a sum has a continuous variable")
    need(not (sums.data % 1).any(), "a sum has a factor that is not whole")
    P, G, A = (sp.csc_matrix(block, copy=True) for block in (data.P, data.G, data.A))
    G = sp.vstack([G, sp.csr_matrix(data.q)], "csc")
    P.resize(n + k, n + k)
    G.resize(G.shape[0], n + k)
    A = sp.bmat([[A, None], [sums, -sp.identity(k)]], "csc") if k else A
    h, zeros = np.append(data.h, inf if P.count_nonzero() else cutoff), np.zeros(k)
    q, b = np.append(data.q, zeros), np.append(data.b, zeros)
    lb, ub = np.append(data.lb, zeros - inf), np.append(data.ub, zeros + inf)
    return Data((P, q, G, h, A, b, lb, ub), data.constant, np.append(data.whole, zeros == 0))


def _tangent_bound(
    box: Data, convex: Convexity, x: Vector, y: Vector, z: Vector, tol: float
) -> float:
    """Weak duality at x. A P that is convex on Ax = b alone needs an x that lies there."""
    need(not convex.only_nearly, "P is slightly nonconvex")
    if convex.rests_on_A:
        miss = np.abs(box.A @ x - box.b) / (1 + abs(box.A) @ np.abs(x))
        need(top(miss) <= CERTIFICATE, "P is convex only where Ax = b")
    Px, weights = box.P.dot(x), box.weights(y, z)
    gradient = Px + box.q + box.matrices.columns.dot(weights)
    z_box = box.bounds.allowed(-gradient)
    left = np.abs(gradient + z_box)
    need(dual_error(box, left, Px, np.abs(x), firm_tol(tol)) <= tol, "a variable does not cancel")
    value, size = box.dual_value(weights, z_box)
    return -float(x.dot(Px)) / 2 - value - float(left.dot(np.abs(x))) - ROUNDING * size


def _row(matrix: Matrix, k: int) -> Vector:
    span, row = slice(matrix.indptr[k], matrix.indptr[k + 1]), np.zeros(matrix.shape[1])
    row[matrix.indices[span]] = matrix.data[span]
    return row
