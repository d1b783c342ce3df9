"""Integer points that have passed the check on the user's data, and the best of them."""

from math import inf
from typing import NamedTuple

import numpy as np

from .. import check
from ..check.integers import sides_left
from ..deadline import Deadline
from ..engine.session import Session
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..model.written import Written
from ..problem import Problem, as_written, changed, to_check, trusted
from ..result import Status
from ..settings import DIRECT_FIRST, Settings

_GRACE = 0.3  # seconds past the limit, for the point that a search hands in as it is stopped


class Best(NamedTuple):
    """`value` is without the constant."""

    x: Vector
    value: float
    is_firm: bool


class Points:
    def __init__(self, problem: Problem, settings: Settings, deadline: Deadline) -> None:
        self._problem, self._settings, self._deadline = problem, settings, deadline.extended(_GRACE)
        self.data, self._is_curved = to_check(problem), bool(mx.stored(problem.P).any())
        self._session: Session | None = None  # for the continuous variables
        self.best: Best | None = None

    @property
    def value(self) -> float:
        return self.best.value if self.best else inf

    def offer(self, x: Vector) -> bool:
        """Whether it gives a better point, once it is rounded."""
        problem, whole = self._problem, self._problem.integers
        x = x[: whole.size]
        x = np.where(whole, np.round(x) + 0.0, np.clip(x, problem.lb, problem.ub))
        if not mx.is_finite(x) or ((x < problem.lb) | (x > problem.ub)).any():
            return False
        found = None if self._is_curved and not whole.all() else self._checked(x)
        if not (found and found.is_firm) and not whole.all():
            if (rest := self._rest(x)) is not None:
                x[~whole] = rest
            found = self._checked(x)
            found = found if found and (found.is_firm or rest is not None) else None
        if is_better := found is not None and found.value < self.value:
            self.best = found
        return is_better

    def _checked(self, x: Vector) -> Best | None:
        data, tol = self.data, self._settings.tol
        try:
            doubt = check.integer_point(data, x, tol)
        except check.Refuted:
            return None
        return Best(x, float(x @ (data.P @ x) / 2 + data.q @ x), doubt <= check.firm_tol(tol))

    def _rest(self, x: Vector) -> Vector | None:
        """The best continuous variables for these integers, whose terms go to the sides first."""
        problem, rest = self._problem, np.flatnonzero(~self._problem.integers)
        fixed, (b, h) = x * problem.integers, sides_left(self.data, x)
        pull = problem.P @ fixed
        q, constant = (problem.q + pull)[rest], problem.constant + fixed @ (pull / 2 + problem.q)
        if self._session is None:
            P, G, A = problem.P[rest][:, rest], problem.G[:, rest], problem.A[:, rest]
            P = P if mx.is_dense(P) else P.sorted_indices()
            data = Blocks(P, q, G, h, A, b, problem.lb[rest], problem.ub[rest])
            written = Written(precision=as_written(problem).precision)
            vertex = Settings("highs", DIRECT_FIRST, self._settings.tol)
            settings = self._settings if self._is_curved else vertex
            self._session = Session(trusted(data, _written=written), settings.for_a_subproblem())
        self._session.replace(changed(self._session.problem, q=q, h=h, b=b, constant=constant))
        result = self._session.solve_here(self._deadline)
        return result.x if result.status in (Status.OPTIMAL, Status.UNBOUNDED) else None
