"""The auxiliary rows that each element of a compiled constraint needs.

cvxpy compiles |u| ≤ 1 to t ≤ 1, and defines t by two auxiliary rows: u ≤ t and −u ≤ t. The user
wrote only the first. So a definition is kept for just as long as an element that needs it is.
"""

import numpy as np
import scipy.sparse as sp

from .constraints import Constraints
from .linalg.matrices import Indices, Mask, Matrix
from .problem import as_written


class Definitions:
    """A definition is a set of auxiliary rows and bounds that are joined by added variables.

    `is_auxiliary` marks the constraints that are in one. It is all false unless a tool compiled
    the model. The objective has no row of its own, so its first auxiliary one stands for it.
    """

    def __init__(self, constraints: Constraints) -> None:
        self.is_auxiliary = np.zeros(constraints.sides.size, dtype=bool)
        self._needs: Matrix | None = None  # for each constraint, its definitions
        self._contents: Matrix | None = None  # for each auxiliary constraint, its one definition
        compilation = as_written(constraints.problem).compilation
        if compilation is None or not compilation.is_auxiliary.any():
            return
        rows = constraints.written_rows
        assert rows is not None
        sources = compilation.sources[rows]
        is_auxiliary_row = compilation.is_auxiliary[rows]
        distinct, first_rows = np.unique(sources, return_index=True)
        is_auxiliary_row[first_rows[~np.isin(distinct, sources[~is_auxiliary_row])]] = False
        self.is_auxiliary[: rows.size] = is_auxiliary_row
        self.is_auxiliary[constraints.bounds_of(compilation.added_variables)] = True
        self._link(constraints.pattern[:, compilation.added_variables], sources)

    def with_definitions(self, kept: Mask) -> Mask:
        """The kept constraints that are the user's own, and the definitions that those need."""
        if self._needs is None:
            return kept
        is_needed = self._needs.T @ kept > 0
        return (kept & ~self.is_auxiliary) | (self._contents @ is_needed > 0)

    def owners_for(self, used: Mask, allowed: Mask) -> Indices:
        """One allowed element for each used definition that no used element needs.

        A definition can conflict by itself: that of √x holds only where x ≥ 0.
        """
        if self._needs is None or self._contents is None:
            return np.zeros(0, np.intp)
        orphans = np.flatnonzero((self._contents.T @ used > 0) & (self._needs.T @ used == 0))
        candidates = np.flatnonzero(allowed)
        needs = self._needs[candidates].tocsc()[:, orphans]
        firsts = needs.indptr[:-1][np.diff(needs.indptr) > 0]
        return np.unique(candidates[needs.indices[firsts]])

    def _link(self, uses: Matrix, sources: Indices) -> None:
        """`uses` has the added variables of each constraint."""
        from scipy.sparse.csgraph import connected_components

        count = self.is_auxiliary.size
        auxiliary = np.flatnonzero(self.is_auxiliary)
        own_rows = np.flatnonzero(~self.is_auxiliary[: sources.size])
        graph = sp.bmat([[None, uses[auxiliary]], [uses[auxiliary].T, None]])
        components, labels = connected_components(graph, directed=False)
        of_constraints = labels[: auxiliary.size]
        of_variables = labels[auxiliary.size :]
        users, variables = uses[own_rows].nonzero()

        # What no element reaches is one more definition, for every element of its constraint.
        is_loose = (auxiliary < sources.size) & ~np.isin(of_constraints, of_variables[variables])
        of_constraints[is_loose] = components + sources[auxiliary[is_loose]]
        shape = count, components + sources.max() + 1
        self._contents = _incidence(auxiliary, of_constraints, shape)
        self._needs = _incidence(own_rows[users], of_variables[variables], shape)
        self._needs += _incidence(own_rows, components + sources[own_rows], shape)


def _incidence(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    return sp.csr_matrix((np.ones(rows.size), (rows, columns)), shape)
