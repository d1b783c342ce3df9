"""A tree for a problem that has no integer point."""

from math import inf

import numpy as np

from ..causes import Cause, Reason
from ..check.trees import with_sums
from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..problem import Problem, changed, to_check
from ..result import Tree
from ..settings import Settings
from .growing import GaveUp, Grower
from .nodes import SimplexNodes
from .points import Points
from .sums import useful_sums
from .trees import packed

EFFORT = 6e7  # for one tree, in the units of a node's cost: about a minute
SHORT_EFFORT, GLANCE = 2e6, 3e5


def searchable(problem: Problem, sums: Matrix) -> tuple[Blocks, mx.Mask]:
    """The problem with a variable for each sum, and which variables are whole."""
    extended = with_sums(to_check(problem), sums, inf)
    data = Blocks.of(extended)
    return data._replace(G=data.G[:-1], h=data.h[:-1]), extended.whole


def refute(
    problem: Problem, settings: Settings, deadline: Deadline, effort: float = EFFORT
) -> Tree | Vector | Reason:
    """The tree, still to be checked; or a checked point after all; or why there is neither.

    The objective only guides the splits, and is left out if it has no minimum.
    """
    n, sums = problem.q.size, useful_sums(problem)
    problem = changed(problem, P=mx.zeros((n, n), mx.is_dense(problem.P)))
    data, whole = searchable(problem, sums)
    nodes = SimplexNodes(data, whole, settings.tol, deadline)
    if nodes.solve(data.lb, data.ub) == -inf:
        data = data._replace(q=0 * data.q)
        nodes = SimplexNodes(data, whole, settings.tol, deadline)
    points = Points(changed(problem, q=np.zeros(n)), settings, deadline)
    grower = Grower(data, whole, n, nodes, lambda x: -inf if points.offer(x) else inf, deadline)
    try:
        tree = packed(grower.grow(inf, effort), problem, sums)
    except GaveUp as stop:
        return points.best.x if points.best else Reason(stop.cause)
    if points.best:
        return points.best.x
    return tree if tree.cutoff == inf else Reason(Cause.OPEN_LEAF)
