"""Finding the part of a large integer problem that has no point, in time that grows as its size."""

import numpy as np
import scipy.sparse as sp

from ..constraints import Constraints
from ..deadline import Deadline
from ..linalg.matrices import Indices, Mask
from ..oracle.subsystem import Subsystem
from ..problem import Problem
from .scouting import fails_in_presolve, scout

LARGE = 1500  # rows
_NARROW_ENOUGH, _HALF = 100, 0.55  # the halves overlap
_WINDOW, _STRIDE = 400, 280  # rows
_LONG = 100  # entries; such a row or column ties everything together, and shows no neighbours


def narrowed(constraints: Constraints, kept: Mask, whole: Mask, deadline: Deadline) -> Mask:
    """Fewer rows that still have no point, by HiGHS's word.

    Halves are left to presolve, since finding a point for a large one that has some is slow.
    """
    everything = np.flatnonzero(kept[: constraints.first_bound])
    if everything.size <= LARGE:
        return kept

    def only(rows: Indices) -> Mask:
        fewer = kept.copy()
        fewer[everything], fewer[rows] = False, True
        return fewer

    def part(rows: Indices) -> Problem:
        return Subsystem(constraints, only(rows), whole).problem

    rows = _by_nearness(constraints, everything)
    while rows.size > _NARROW_ENOUGH and not deadline.expired:
        size = int(_HALF * rows.size)
        halves = (
            half for half in (rows[:size], rows[-size:]) if fails_in_presolve(part(half), deadline)
        )
        if (half := next(halves, None)) is None:
            break
        rows = half
    for start in range(0, rows.size, _STRIDE) if rows.size > LARGE else ():
        if deadline.expired:
            break
        if scout(part(window := rows[start : start + _WINDOW]), deadline).says_infeasible:
            return only(window)
    return only(rows)


def _by_nearness(constraints: Constraints, rows: Indices) -> Indices:
    """The rows in an order that keeps those that share variables close, as along time."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = constraints.matrix[rows] != 0
    lengths, heights = np.ravel(pattern.sum(axis=1)), np.ravel(pattern.sum(axis=0))
    longest = max(_LONG, np.sqrt(rows.size))
    local = pattern.multiply((lengths <= longest)[:, None]).multiply(heights <= longest).tocsr()
    local.eliminate_zeros()
    order = reverse_cuthill_mckee(sp.bmat([[None, local], [local.T, None]], "csr"), True)
    return rows[order[order < rows.size]]
