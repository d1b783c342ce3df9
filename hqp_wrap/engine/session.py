"""A problem that changes, and the pipeline that decides it."""

from math import inf
from typing import Any

import numpy as np

from ..backends import Answer
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.labels import agreed, is_labelled
from ..model.settings import Settings
from ..model.two_sided import TwoSidedRows
from ..problem import Problem, changed
from ..proof import convexity
from ..proof.convexity import Convexity
from ..result import Result, Status
from . import isolation
from .pipeline import Pipeline
from .verdict import result_of


class Session:
    """It takes the problem as checked and as its own. Convexity is examined when first needed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self._pipeline = settings, Pipeline(settings)
        self._labels, self.data = problem, Blocks.of(problem)
        self._convexity: Convexity | None = None
        self._written: mx.Matrix | None = None  # the two-sided rows' matrix

    @property
    def problem(self) -> Problem:
        """It shares the session's arrays."""
        return changed(self._labels, **self.data._asdict())

    def examine(self, deadline: Deadline | None = None) -> Convexity:
        """Raises ProblemError if P is not convex."""
        self._convexity = self._convexity or _examined(self._labels, self.data, deadline)
        return self._convexity

    def update(self, *given: Any) -> None:
        """The eight blocks, with None for those that stay. If one is refused, none is replaced."""
        labels, data = self._with_blocks(given)
        if (rows := labels._two_sided) and (given[2] is not None or given[4] is not None):
            self._written = None
            if (new := rows.matched(data.G, data.A)) is not rows:
                labels = _resplit(labels, new)
        self._replace(labels, data)

    def update_rows(self, given: tuple[Any, ...], l: Any, u: Any, Ax: Any) -> None:
        """The same, with new sides or stored entries for the rows as they were written."""
        labels, data = self._with_blocks(given)
        if (old := labels._two_sided) is None:
            raise ProblemError("l, u and Ax need a problem with two-sided rows, as from_osqp makes")
        if labels._labels is not None or is_labelled(l) or is_labelled(u):
            agreed({"l": l, "u": u}, labels._labels)
        C = self._written = old.joined(data.G, data.A) if self._written is None else self._written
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
        self._written = C

    def start_from(self, start: Answer) -> None:
        """Offer the backend a starting point, for the next solve of the problem as given."""
        self._pipeline.remember(start=start, first=None)

    def start_cold(self) -> None:
        self._pipeline.remember(warm=False, start=None)

    def _with_blocks(self, given: tuple[Any, ...]) -> tuple[Problem, Blocks]:
        old, labels = self.data, self._labels
        blocks = list(old)
        for k, values in enumerate(given):
            if values is not None:
                if type(values) is not np.ndarray and is_labelled(values):
                    agreed({Blocks._fields[k]: values}, labels._labels)
                blocks[k] = inputs.replacement(Blocks._fields[k], values, old[k])
        if given[0] is not None:
            labels = changed(labels, _precision=inputs.precision(given[0]))
        return labels, Blocks._make(blocks)

    def replace(self, problem: Problem) -> None:
        """Another checked problem. What was prepared for the arrays that it shares is kept."""
        self._replace(problem, Blocks.of(problem))

    def _replace(self, labels: Problem, data: Blocks) -> None:
        known = self._convexity
        if known and (
            data.P is not self.data.P or (data.A is not self.data.A and known.rests_on_A)
        ):
            self._convexity = _examined(labels, data, None)
        self._labels, self.data = labels, data

    def solve(self, deadline: Deadline) -> Result:
        try:
            convex = self._convexity or self.examine(deadline)
        except (TimeoutError, ChildProcessError) as error:
            message = f"the convexity test did not finish ({error}). Try a longer time_limit"
            return Result(Status.UNDECIDED, message)
        step, record = self._pipeline.run(self.data, convex, deadline)
        return result_of(record, step, self._labels, self.settings, deadline)


def _resplit(labels: Problem, rows: TwoSidedRows) -> Problem:
    """The names follow their rows."""
    if not (labels._two_sided and (labels.inequality_names or labels.equality_names)):
        return changed(labels, _two_sided=rows)
    names = labels._two_sided.join_names(labels.inequality_names or (), labels.equality_names or ())
    of_G, of_A = map(tuple, rows.split_names(names))
    return changed(labels, _two_sided=rows, inequality_names=of_G, equality_names=of_A)


def _examined(labels: Problem, data: Blocks, deadline: Deadline | None) -> Convexity:
    def examine() -> Convexity:
        return convexity.examine(data.P, data.A, labels._precision, labels.variable_names)

    if deadline and deadline.limited and not convexity.is_diagonally_dominant(data.P):
        cost = isolation.Cost(data._replace(G=data.G[:0]))
        if isolation.may_overrun(cost, deadline, factorisations=3):
            return isolation.run_until(deadline, examine)
    return examine()
