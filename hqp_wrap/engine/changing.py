"""A problem whose blocks are replaced, one update after another."""

from math import inf
from typing import Any

import numpy as np

from ..check import Convexity
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..model.blocks import Blocks
from ..model.labels import agreed, is_labelled
from ..model.two_sided import TwoSidedRows
from ..problem import Problem, as_written, changed, rewritten
from .nonconvexity import examined


class Changing:
    """It takes the problem as checked and as its own. Convexity is examined when first needed.

    `data` has the numbers as they now stand, and `frame` the rest: names, constant and sense.
    """

    convexity: Convexity | None = None
    _joined: mx.Matrix | None = None  # the two-sided rows' matrix

    def __init__(self, problem: Problem) -> None:
        self.frame, self.data = problem, Blocks.of(problem)

    @property
    def problem(self) -> Problem:
        """It shares the session's arrays."""
        return changed(self.frame, **self.data._asdict())

    def examine(self) -> Convexity:
        """Raises ProblemError if P is not convex."""
        self.convexity = self.convexity or _examined(self.frame, self.data)
        return self.convexity

    def update(self, *given: Any) -> None:
        """The eight blocks, with None for those that stay. If one is refused, none is replaced."""
        labels, data = self._with_blocks(given)
        if (rows := as_written(labels).rows) and (given[2] is not None or given[4] is not None):
            self._joined = None
            if (new := rows.matched(data.G, data.A)) is not rows:
                labels = _resplit(labels, new)
        self._replace(labels, data)

    def update_rows(self, given: tuple[Any, ...], l: Any, u: Any, Ax: Any) -> None:
        """The same, with new sides or stored entries for the rows as they were written."""
        labels, data = self._with_blocks(given)
        if (old := as_written(labels).rows) is None:
            raise ProblemError("l, u and Ax need a problem with two-sided rows, as from_osqp makes")
        if as_written(labels).labels is not None or is_labelled(l) or is_labelled(u):
            agreed({"l": l, "u": u}, as_written(labels).labels)
        C = self._joined = old.joined(data.G, data.A) if self._joined is None else self._joined
        if Ax is not None:
            C = mx.with_values(
                C, inputs.finite_vector("Ax", Ax, C.data.size, "stored entries in A")
            )
        low, high = old.sides(data.h, data.b)
        low = low if l is None else inputs.limit_vector("l", l, old.count, "rows", -inf)
        high = high if u is None else inputs.limit_vector("u", u, old.count, "rows", inf)
        rows, (G, A) = TwoSidedRows.of(low, high, C, old.names), (data.G, data.A)
        if Ax is not None or not rows.is_like(old):
            G, A = rows.split_matrix(mx.to_dense(C) if mx.is_dense(G) else C)
            if not mx.is_dense(G):
                G, A = G.sorted_indices(), A.sorted_indices()
            labels = _resplit(labels, rows)
        h, b = rows.split_sides(low, high)
        self._replace(labels, data._replace(G=G, h=h, A=A, b=b))
        self._joined = C

    def _with_blocks(self, given: tuple[Any, ...]) -> tuple[Problem, Blocks]:
        old, labels = self.data, self.frame
        blocks = list(old)
        for k, values in enumerate(given):
            if values is not None:
                if type(values) is not np.ndarray and is_labelled(values):
                    agreed({Blocks._fields[k]: values}, as_written(labels).labels)
                if k:
                    blocks[k] = inputs.replacement(Blocks._fields[k], values, old[k])
        if given[0] is not None:
            blocks[0], precision = inputs.hessian(given[0], old.q.size, mx.is_dense(old.P))
            labels = rewritten(labels, precision=precision)
        return labels, Blocks._make(blocks)

    def replace(self, problem: Problem) -> None:
        """Another checked problem. What was prepared for the arrays that it shares is kept."""
        self._replace(problem, Blocks.of(problem))

    def _replace(self, labels: Problem, data: Blocks) -> None:
        known = self.convexity
        if known and (
            data.P is not self.data.P or (data.A is not self.data.A and known.rests_on_A)
        ):
            self.convexity = _examined(labels, data)
        self.frame, self.data = labels, data


def _resplit(labels: Problem, rows: TwoSidedRows) -> Problem:
    """The names follow their rows."""
    old = as_written(labels).rows
    if not (old and (labels.inequality_names or labels.equality_names)):
        return rewritten(labels, rows=rows)
    names = old.join_names(labels.inequality_names or (), labels.equality_names or ())
    of_G, of_A = map(tuple, rows.split_names(names))
    return rewritten(changed(labels, inequality_names=of_G, equality_names=of_A), rows=rows)


def _examined(labels: Problem, data: Blocks) -> Convexity:
    return examined(data.P, data.A, as_written(labels).precision, labels.variable_names)
