"""The auxiliary rows that each element of a compiled constraint needs.

cvxpy compiles |u| ≤ 1 to t ≤ 1, and defines t by two auxiliary rows: u ≤ t and −u ≤ t. The user
wrote only the first. So a definition is kept for just as long as an element that needs it is.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .constraints import Constraints
from .linalg.matrices import Indices, Mask
from .problem import as_written


class _Links(NamedTuple):
    """Constraint `numbers[k]` is linked with the definition `labels[k]`."""

    numbers: Indices
    labels: Indices


class Definitions:
    """A definition is a set of auxiliary rows and bounds that are joined by added variables.

    `is_auxiliary` marks the constraints that are in one. It is all false unless a tool compiled
    the model. The objective has no row of its own, so its first auxiliary one stands for it.
    """

    def __init__(self, constraints: Constraints) -> None:
        self.is_auxiliary = np.zeros(constraints.sides.size, dtype=bool)
        none = _Links(np.zeros(0, np.intp), np.zeros(0, np.intp))
        self._contents = none  # each auxiliary constraint, with the definition that it is in
        self._needs = none  # each element, with each definition that it needs
        self._count = 0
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
        self._link(constraints, compilation.added_variables, sources)

    def with_definitions(self, kept: Mask) -> Mask:
        """The kept constraints that are the user's own, and the definitions that those need."""
        if not self._count:
            return kept
        kept = kept.copy()
        kept[self._contents.numbers] = self._linked(self._needs, kept)[self._contents.labels]
        return kept

    def owners_for(self, used: Mask, allowed: Mask) -> Indices:
        """One allowed element for each used definition that no used element needs.

        A definition can conflict by itself: that of √x holds only where x ≥ 0.
        """
        is_orphan = self._linked(self._contents, used) & ~self._linked(self._needs, used)
        numbers, labels = self._needs
        may_own = is_orphan[labels] & allowed[numbers]
        _, firsts = np.unique(labels[may_own], return_index=True)
        return np.unique(numbers[may_own][firsts])

    def _linked(self, links: _Links, chosen: Mask) -> Mask:
        """The definitions that have a link with a chosen constraint."""
        is_linked = np.zeros(self._count, dtype=bool)
        is_linked[links.labels[chosen[links.numbers]]] = True
        return is_linked

    def _link(self, constraints: Constraints, added_variables: Indices, sources: Indices) -> None:
        """The graph's nodes are the constraints, and then the variables."""
        from scipy.sparse.csgraph import connected_components

        count = constraints.sides.size
        numbers, variables = constraints.uses(added_variables)
        nodes = count + variables
        defines = self.is_auxiliary[numbers]
        size = count + constraints.problem.q.size
        edges = np.ones(np.count_nonzero(defines)), (numbers[defines], nodes[defines])
        components, labels = connected_components(sp.csr_matrix(edges, (size, size)), False)
        needed = labels[nodes[~defines]]

        # What no element reaches is one more definition, for every element of its constraint.
        auxiliary = np.flatnonzero(self.is_auxiliary)
        loose = auxiliary[(auxiliary < sources.size) & ~np.isin(labels[auxiliary], needed)]
        labels[loose] = components + sources[loose]
        elements = np.flatnonzero(~self.is_auxiliary[: sources.size])
        self._contents = _Links(auxiliary, labels[auxiliary])
        self._needs = _Links(
            np.append(numbers[~defines], elements),
            np.append(needed, components + sources[elements]),
        )
        self._count = int(components + sources.max() + 1)
