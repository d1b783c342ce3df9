"""Integer points that have passed the check on the user's data, and the best of them."""

from math import inf

import numpy as np

from ..engine.prepared import Step
from ..engine.proving import firm_tol
from ..engine.session import Session
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.settings import DIRECT_FIRST, Settings
from ..problem import Problem, changed
from ..proof.checks import Measured
from ..proof.convexity import Convexity
from ..result import Point, Status

_GRACE = 0.3  # seconds past the limit, for the point that a search hands in as it is stopped


def gap_allowed(problem: Problem, value: float, tol: float) -> float:
    """How far a bound may be below the objective of an optimal point, both without the constant."""
    size = max(mx.largest(problem.q), mx.largest(mx.stored(problem.P)))
    return tol * (abs(value) + min(size or 1.0, 1.0))


class Points:
    """`session` solves for the continuous variables, once the others are fixed."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        deadline: Deadline,
        session: Session | None = None,
    ) -> None:
        self._problem, self._settings, self._deadline = problem, settings, deadline.extended(_GRACE)
        self._checks = Step.fresh(Blocks.of(problem), Convexity()).checks
        self._session, self._is_curved = session, bool(mx.stored(problem.P).any())
        self.best: Measured | None = None

    @property
    def value(self) -> float:
        return self.best.value if self.best else inf

    def offer(self, x: Vector) -> bool:
        """Whether it gives a better point, once it is rounded."""
        problem, whole, tol = self._problem, self._problem.integers, self._settings.tol
        x = np.where(whole, np.round(x[: whole.size]) + 0.0, x[: whole.size])
        if not mx.is_finite(x) or ((x < problem.lb) | (x > problem.ub))[whole].any():
            return False
        found = self._measured(x)
        if (self._is_curved or found.primal_doubt > firm_tol(tol)) and not whole.all():
            if (completed := self._completed(x)) is not None:
                found = self._measured(np.where(whole, x, completed))
            elif found.primal_doubt > firm_tol(tol):
                return False
        if is_better := found.primal_doubt <= tol and found.value < self.value:
            self.best = found
        return is_better

    def _measured(self, x: Vector) -> Measured:
        zeros = (np.zeros(part.size) for part in (self._problem.b, self._problem.h, x))
        with np.errstate(all="ignore"):
            return self._checks.solution(Point(x, *zeros))

    def _completed(self, x: Vector) -> Vector | None:
        problem = self._problem
        lb, ub = (np.where(problem.integers, x, side) for side in (problem.lb, problem.ub))
        fixed = changed(problem, lb=lb, ub=ub, _integers=None)
        if self._session is None:
            vertex = Settings("highs", DIRECT_FIRST, self._settings.tol)
            self._session = Session(fixed, self._settings if self._is_curved else vertex)
        self._session.replace(fixed)
        result = self._session.solve_here(self._deadline)
        return result.x if result.status in (Status.OPTIMAL, Status.UNBOUNDED) else None
