"""Solving a node's relaxation: through the engine, or for an LP by HiGHS's warm dual simplex."""

from collections import deque
from math import inf
from typing import Protocol

import numpy as np

from ..backends.highs_thread import with_highs
from ..deadline import Deadline
from ..engine.session import Session
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem, changed, trusted
from ..result import Result, Status
from ..settings import DIRECT_FIRST, Settings
from .leaves import Closed, Weigher
from .scouting import loaded

_SIMPLEX = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# What a node costs, in about microseconds: a fixed part, and one for each nonzero or line.
_LP_COST, _QP_COST = (300, 0.15), (2000, 5.0)


class Nodes(Protocol):
    is_cheap: bool  # enough to try splits before choosing one

    @property
    def spent(self) -> float:
        """On all nodes so far, in about microseconds."""

    def solve(self, lb: Vector, ub: Vector) -> float:
        """The box's least objective by the solver's word: inf if it is empty, −inf if unknown."""

    def point(self) -> Vector | None: ...

    def close(self) -> Closed | None:
        """The proof for the last box."""


class EngineNodes:
    """`saved` has the certificates of earlier nodes and steps, which often hold again."""

    is_cheap = False

    def __init__(
        self,
        session: Session,
        problem: Problem,
        deadline: Deadline,
        saved: deque[Vector] | None = None,
    ) -> None:
        self._session, self._problem, self._deadline = session, problem, deadline
        data = Blocks.of(problem)
        self._weigher = Weigher(data, problem.integers, session.settings.tol)
        self._cost, self.spent = _cost(data, *_QP_COST), 0.0
        self._rows = mx.stack([data.A, data.G])
        self._sides = np.nan_to_num(np.append(data.b, data.h))
        self._saved = deque(maxlen=0) if saved is None else saved
        self._screen: tuple[Vector, Vector, Vector] | None = None
        self._closed: Closed | None = None
        self._x: Vector | None = None
        self.reused = 0

    def solve(self, lb: Vector, ub: Vector) -> float:
        self._x, self._closed = None, self._by_saved(lb, ub)
        self.spent += self._cost
        if self._closed:
            self.reused += 1
            return inf
        self._session.saved = ()  # they are among ours, which are screened at once
        self._session.replace(changed(self._problem, lb=lb.copy(), ub=ub.copy()))
        result = self._session.solve_here(self._deadline)
        self.spent += self._cost * max(len(result.attempts) - 1, 0)
        return self.take(result, lb, ub)

    def take(self, result: Result, lb: Vector, ub: Vector) -> float:
        """As `solve`, for a box that has been solved already."""
        self._x, self._closed = result.x, None
        if proof := result.certificate:
            weights = np.append(proof.y, proof.z)
            self._closed = self._weigher.farkas(weights, lb, ub, with_cost=False)
            self._saved.appendleft(weights)
            self._screen = None
        elif result.status != Status.UNBOUNDED and result.x is not None and result.y is not None:
            weights = np.append(result.y, np.zeros(0) if result.z is None else result.z)
            self._closed = self._weigher.tangent(weights, result.x, lb, ub)
        return self._closed[0].bound if self._closed else -inf

    def point(self) -> Vector | None:
        return self._x

    def close(self) -> Closed | None:
        return self._closed

    def _by_saved(self, lb: Vector, ub: Vector) -> Closed | None:
        if not self._saved:
            return None
        if self._screen is None:
            weights = np.array(self._saved)
            sums = (self._rows.T @ weights.T).T
            self._screen = np.maximum(sums, 0), np.minimum(sums, 0), weights @ self._sides
        up, down, sides = self._screen
        least = up @ np.where(np.isinf(lb), 0, lb) + down @ np.where(np.isinf(ub), 0, ub) - sides
        best = int(least.argmax())
        return self._weigher.farkas(self._saved[best], lb, ub, False) if least[best] > 0 else None


class SimplexNodes:
    """The engine takes over where HiGHS's multipliers are not good enough for a proof."""

    is_cheap = True

    def __init__(self, data: Blocks, whole: mx.Mask, tol: float, deadline: Deadline) -> None:
        self._problem, self._tol, self._deadline = trusted(data, _integers=whole), tol, deadline
        self._weigher, self._cost = Weigher(data, whole, tol), _cost(data, *_LP_COST)
        self._solves = 0
        self._highs = loaded(data, deadline, _SIMPLEX)
        self._lb, self._ub = data.lb.copy(), data.ub.copy()
        self._value, self._by_engine = -inf, False
        self._engine: EngineNodes | None = None

    @property
    def spent(self) -> float:
        """A false word from HiGHS costs what the engine then needs."""
        return self._solves * self._cost + (self._engine.spent if self._engine else 0.0)

    def solve(self, lb: Vector, ub: Vector) -> float:
        highs, moved = self._highs, ((lb != self._lb) | (ub != self._ub)).nonzero()[0]
        self._lb, self._ub, self._by_engine = lb.copy(), ub.copy(), False
        self._solves += 1
        highs.changeColsBounds(moved.size, moved, lb[moved], ub[moved])
        with_highs(highs.run)
        if (status := highs.getModelStatus().name) == "kOptimal":
            self._value = highs.getObjectiveValue()
        else:
            self._value = inf if status == "kInfeasible" else -inf
        return self._value

    def point(self) -> Vector | None:
        if self._by_engine or self._value == -inf:
            return self._asked_engine().point()
        return np.array(self._highs.getSolution().col_value) if self._value < inf else None

    def close(self) -> Closed | None:
        closed, box = None, (self._lb, self._ub)
        if self._value == inf and (ray := with_highs(self._highs.getDualRay))[1]:
            closed = self._weigher.farkas(-ray[2], *box, with_cost=False)
        elif abs(self._value) < inf:
            multipliers = np.array(self._highs.getSolution().row_dual)
            closed = self._weigher.farkas(-multipliers, *box, with_cost=True)
        return closed or self._asked_engine().close()

    def _asked_engine(self) -> EngineNodes:
        if self._engine is None:
            session = Session(self._problem, Settings(method=DIRECT_FIRST, tol=self._tol))
            self._engine = EngineNodes(session, self._problem, self._deadline)
        if not self._by_engine:
            self._by_engine = True
            self._engine.solve(self._lb, self._ub)
        return self._engine


def _cost(data: Blocks, fixed: float, each: float) -> float:
    nonzeros = sum(np.count_nonzero(mx.stored(block)) for block in (data.P, data.A, data.G))
    return fixed + each * float(nonzeros + data.q.size + data.b.size + data.h.size)
