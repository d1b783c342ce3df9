"""Finding the least change, with only the constraints around the conflicts made elastic.

The least change for some of the constraints is a lower bound for all of them: its multipliers,
with zeros for the rest, show that no other change would help. If it mends the whole problem, it is
the least. If not, the new conflict joins the rest.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core import Constraints, Deadline, Mask, Session, Vector, is_pair, positive
from ..core import matrices as mx
from ..errors import ProblemError
from ..problem import Problem, changed, with_row_multipliers
from ..result import Result, Status
from .elastic import Elastic, Solving
from .subsystem import Subsystem, certificate_of, neighbourhood
from .widening import Widening

_ALL_OF_IT = 6000  # constraints; with more, only those around the conflicts are elastic
_AROUND = 20  # times a conflict's size
_TRACE = 1e-6
_MOST_LOCAL_ROUNDS = 8
_MOST_KEPT = 8  # elastic problems
_MET = 1e-9  # of the whole distance; a priority that moves less holds as it is
_FEASIBLE = (Status.OPTIMAL, Status.UNBOUNDED)


class Wishes(NamedTuple):
    soft: Any = None
    weights: Mapping[Any, float] | None = None
    norm: int = 1
    priorities: Sequence[Any] | None = None


class Mend(NamedTuple):
    """`moves` is how far each side moves, or None if there is no mend."""

    constraints: Constraints
    problem: Problem
    result: Result
    moves: Vector | None = None
    distance: float = 0.0


class Mender:
    """Mends a session's problem as it then stands, and keeps its workspaces for the next time."""

    def __init__(self, session: Session) -> None:
        self._session, self._mended = session, Solving(session.settings)
        self._constraints: Constraints | None = None
        self._elastics: dict[Any, Elastic] = {}

    def mend(self, wishes: Wishes, deadline: Deadline) -> Mend:
        if wishes.norm not in (1, 2):
            raise ProblemError(f"norm must be 1 or 2, not {wishes.norm!r}")
        problem, earlier = self._session.problem, self._constraints
        self._constraints = constraints = Constraints(problem, earlier)
        if earlier and not (earlier.problem.A is problem.A and earlier.problem.G is problem.G):
            self._elastics.clear()
        levels, prices = _levels(constraints, wishes), _prices(constraints, wishes.weights)
        everything = constraints.exists
        is_large = np.count_nonzero(everything) > _ALL_OF_IT
        weights = self._cheap_proof(constraints) if is_large else None
        if weights is None:
            result = self._session.solve(deadline.share(0.3))
            if result.status in _FEASIBLE:
                return Mend(constraints, problem, result, np.zeros(everything.size))
            weights = constraints.weights_in(result)
        # A certificate bounds the distance from below, which tells the size to expect.
        size = 1.0 if weights is None else 1 / np.abs(weights / prices).max()
        region = ~everything & everything
        for round_number in range(_MOST_LOCAL_ROUNDS + 1):
            if weights is None or not is_large or round_number == _MOST_LOCAL_ROUNDS:
                region = everything
            else:
                # An interior-point method leaves a trace of weight on every constraint.
                shares = np.abs(weights) * mx.or_one(mx.row_sums(constraints.columns))
                seeds = shares > _TRACE * shares.max()
                most = _AROUND * int(np.count_nonzero(seeds)) * 2**round_number
                region = region | neighbourhood(constraints, seeds, everything, most)
            result, moves = self._least(region, levels, prices, wishes.norm, size, deadline)
            if moves is None:
                return Mend(constraints, problem, result)
            is_whole = np.array_equal(region, everything)
            mended = Constraints(_moved(constraints, moves), constraints)
            if not is_whole and (weights := self._cheap_proof(mended)) is not None:
                continue
            assert result.x is not None
            soft = region & np.logical_or.reduce(levels)
            room = Widening(constraints, moves, result.x, region, soft, prices)
            while True:
                candidate = _moved(constraints, moves := room.moves)
                result = self._mended.solve(candidate, deadline.share(0.8))
                weights = mended.weights_in(result)
                is_new = not is_whole and (weights is None or weights[~region].any())
                is_done = result.status in _FEASIBLE or is_new or deadline.expired
                if is_done or not room.widen(weights):
                    break
            if result.status in _FEASIBLE or not is_new:
                break
        assert moves is not None
        distance = float(np.linalg.norm(prices * moves, wishes.norm))
        return Mend(constraints, candidate, result, moves, distance)

    def _cheap_proof(self, constraints: Constraints) -> Vector | None:
        if self._session.settings.pins_the_route:
            return None
        return Subsystem(constraints, constraints.exists).propagated()

    def _least(
        self,
        region: Mask,
        levels: list[Mask],
        prices: Vector,
        norm: int,
        size: float,
        deadline: Deadline,
    ) -> tuple[Result, Vector | None]:
        """The last level first, without the earlier ones. Its distance then binds the rest."""
        constraints = self._constraints
        assert constraints is not None
        fixed, budgeted, budgets = np.zeros(region.size), list[Mask](), list[float]()
        for k in reversed(range(len(levels))):
            kept = region & ~np.logical_or.reduce([~region, *levels[:k]])
            elastic = self._elastic(kept, levels[k], budgeted, prices, norm)
            result, moves = elastic.solve(
                constraints, constraints.sides + fixed, budgets, size, deadline.share(0.7)
            )
            if (proof := result.certificate) is not None and k == len(levels) - 1:
                proof = with_row_multipliers(
                    constraints.problem,
                    certificate_of(constraints, elastic.weights(proof, constraints)),
                )
                message = "the hard constraints conflict by themselves"
                return Result(
                    Status.INFEASIBLE, message, certificate=proof, attempts=result.attempts
                ), None
            if moves is None:
                return Result(Status.UNDECIDED, result.message, attempts=result.attempts), None
            if not k and norm == 1 and elastic.is_too_large_for_simplex:
                fewer = self._elastic(kept, levels[k] & (moves != 0), budgeted, prices, norm)
                limit = deadline.share(0.7)
                other, vertex = fewer.solve(constraints, constraints.sides, budgets, size, limit)
                if vertex is not None:
                    result, moves = other, vertex
            distance = float(prices @ np.abs(moves * levels[k]))
            if k and distance > _MET * size and norm == 2:  # the moves are then unique
                fixed = fixed + moves * (1 + _MET)
            elif k and distance > _MET * size:
                budgeted, budgets = [*budgeted, levels[k]], [*budgets, distance * (1 + _MET)]
        assert moves is not None
        moves = fixed + moves
        return result, moves * (prices * np.abs(moves) > _MET * size)

    def _elastic(
        self, kept: Mask, priced: Mask, budgeted: list[Mask], prices: Vector, norm: int
    ) -> Elastic:
        assert self._constraints is not None
        key = (norm, *(part.tobytes() for part in (kept, priced, prices, *budgeted)))
        if key not in self._elastics:
            if len(self._elastics) == _MOST_KEPT:
                del self._elastics[next(iter(self._elastics))]
            settings = self._session.settings
            self._elastics[key] = Elastic(
                self._constraints, kept, priced, budgeted, prices, norm, settings
            )
        return self._elastics[key]


def _moved(constraints: Constraints, moves: Vector) -> Problem:
    """The vectors that do not move stay the same objects."""
    sides, moved = constraints.split(constraints.sides + moves), constraints.split(moves)
    sides[2] = 0.0 - sides[2]
    blocks = zip(("b", "h", "lb", "ub"), sides, moved, strict=True)
    return changed(constraints.problem, **{block: side for block, side, by in blocks if by.any()})


def _levels(constraints: Constraints, wishes: Wishes) -> list[Mask]:
    """The soft constraints by priority. One that is selected twice gives way at its first turn."""
    left = constraints.exists if wishes.soft is None else constraints.select(wishes.soft, "soft")
    left, priorities = left & ~constraints.auxiliary, wishes.priorities
    if priorities is None:
        return [left]
    if not isinstance(priorities, list | tuple) or is_pair(priorities) or not priorities:
        raise ProblemError(
            'priorities must be a list of selections, such as ["comfort_*", "speed_*"]'
        )
    levels = []
    for selection in priorities:
        levels.append(left & constraints.select(selection, "priorities"))
        left = left & ~levels[-1]
    return levels


def _prices(constraints: Constraints, weights: Mapping[Any, float] | None) -> Vector:
    if not isinstance(weights, Mapping | None):
        raise ProblemError('weights must be a dict of selections, such as {"G": 1, "ub": 10}')
    prices = np.ones(constraints.sides.size)
    for selection, weight in (weights or {}).items():
        prices[constraints.select(selection, "weights")] = positive(
            f"weights[{selection!r}]", weight
        )
    return prices
