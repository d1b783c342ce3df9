"""From a tree for a part of a problem to one for all of it, and what that tree uses."""

from typing import NamedTuple

import numpy as np

from .. import check
from ..check import Tree, tolerances
from ..check.trees import with_sums
from ..deadline import Deadline
from ..linalg.matrices import Mask, Vector
from ..oracle.subsystem import Subsystem
from ..problem import changed, to_check
from .trees import lifted


class Closed(NamedTuple):
    """A checked tree for the whole problem, and the constraints and the integrality that it uses.

    `usage` counts, for each constraint, the leaves that lean on it. `share` is the check's.
    """

    tree: Tree
    usage: Vector
    whole: Mask
    share: float


def closed_by(subsystem: Subsystem, tree: Tree, tol: float, deadline: Deadline) -> Closed:
    """Raises Refuted, unless the tree holds with no more than what it is said to use."""
    part, constraints, variables = subsystem.problem, subsystem.constraints, subsystem.variables
    data, n = with_sums(to_check(part), tree.sums, tree.cutoff), variables.size
    rows = data.matrices.rows[:, :n]
    pulls = tree.weights @ rows
    pulls = pulls.multiply(abs(pulls) > tolerances.CANCELLED * (abs(tree.weights) @ abs(rows)))
    on_lower, on_upper = (np.ravel((sign * pulls > 0).sum(axis=0)) for sign in (1, -1))
    whole = np.isin(np.arange(n), np.append(tree.nodes[:, 0], tree.sums.indices))
    whole |= part.integers & (on_lower + on_upper > 0)
    is_held = whole | (part.lb > part.ub)
    on_lower, on_upper = on_lower + is_held, on_upper + is_held
    lb, ub = np.where(on_lower, part.lb, -np.inf), np.where(on_upper, part.ub, np.inf)
    needed = to_check(changed(part, lb=lb, ub=ub))
    share = check.tree(needed, check.EVERYWHERE, tree, tol, lambda: deadline.expired)
    on_rows = np.bincount(tree.weights.indices, minlength=tree.weights.shape[1])
    usage, everywhere = np.zeros(constraints.sides.size), np.zeros(constraints.problem.q.size, bool)
    usage[subsystem.rows] = np.delete(on_rows[:-1], np.arange(part.b.size, data.b.size))
    _, _, lower, upper = constraints.split(usage)
    lower[variables], upper[variables] = on_lower * np.isfinite(lb), on_upper * np.isfinite(ub)
    everywhere[variables] = whole
    whole_tree = lifted(tree, constraints.problem, subsystem.rows, variables)
    return Closed(whole_tree, usage, everywhere, share)
