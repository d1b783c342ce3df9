"""Some of an integer problem's constraints, on only the variables that they use."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..model.blocks import Blocks
from ..model.constraints import Constraints
from ..model.deadline import Deadline
from ..problem import changed, trusted
from ..proof import tolerances
from ..result import Tree
from .checking import check_tree, with_sums
from .trees import lifted


class Refuted(NamedTuple):
    """A checked tree for the whole problem, and the constraints and the integrality that it uses.

    `usage` counts, for each constraint, the leaves that lean on it.
    """

    tree: Tree
    usage: Vector
    whole: Mask


class Part:
    """`problem` has the user's own numbers. Its linear objective is only a guide."""

    def __init__(self, constraints: Constraints, kept: Mask, whole: Mask) -> None:
        self._constraints, source = constraints, constraints.problem
        in_A, in_G, lower, upper = constraints.split(kept & constraints.exists)
        lb, ub = np.where(lower, source.lb, -np.inf), np.where(upper, source.ub, np.inf)
        self._rows = np.flatnonzero(np.append(in_A, in_G))
        rows = constraints.matrix[self._rows]
        used = np.where(whole, np.ceil(lb) > np.floor(ub), lb > ub)
        used[rows.indices] = True
        used[0] |= not used.any()
        self.variables = columns = np.flatnonzero(used)
        rows, m = rows[:, columns], int(in_A.sum())
        flat, G, A = mx.zeros((columns.size,) * 2, dense=False), rows[m:].tocsc(), rows[:m].tocsc()
        data = Blocks(
            flat, source.q[used], G, source.h[in_G], A, source.b[in_A], lb[used], ub[used]
        )
        self.problem = trusted(data, _integers=whole[used])

    def refuted(self, tree: Tree, tol: float, deadline: Deadline) -> Refuted:
        """Raises BadTree, unless the part's tree holds with no more than what it is said to use."""
        part, constraints, n = self.problem, self._constraints, self.variables.size
        data = with_sums(part, tree.sums, tree.cutoff)
        rows = sp.vstack([data.A, data.G], "csc")[:, :n]
        pulls = tree.weights @ rows
        clear = abs(pulls) > tolerances.CANCELLED * (abs(tree.weights) @ abs(rows))
        pulls = pulls.multiply(clear)
        on_lower, on_upper = (np.ravel((sign * pulls > 0).sum(axis=0)) for sign in (1, -1))
        whole = np.isin(np.arange(n), np.append(tree.nodes[:, 0], tree.sums.indices))
        whole |= part.integers & (on_lower + on_upper > 0)
        is_held = whole | (part.lb > part.ub)
        on_lower, on_upper = on_lower + is_held, on_upper + is_held
        lb, ub = np.where(on_lower, part.lb, -np.inf), np.where(on_upper, part.ub, np.inf)
        check_tree(changed(part, lb=lb, ub=ub, _integers=whole), tree, tol, deadline)
        on_rows = np.bincount(tree.weights.indices, minlength=tree.weights.shape[1])
        usage = np.zeros(constraints.sides.size)
        everywhere = np.zeros(constraints.problem.q.size, bool)
        usage[self._rows] = np.delete(on_rows[:-1], np.arange(part.b.size, data.b.size))
        _, _, lower, upper = constraints.split(usage)
        lower[self.variables] = on_lower * np.isfinite(lb)
        upper[self.variables] = on_upper * np.isfinite(ub)
        everywhere[self.variables] = whole
        return Refuted(
            lifted(tree, constraints.problem, self._rows, self.variables), usage, everywhere
        )
