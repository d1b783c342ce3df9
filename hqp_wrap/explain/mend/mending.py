"""Finding the least change, with only the constraints around the conflicts made elastic.

The least change for some of the constraints is a lower bound for all of them: its multipliers,
with zeros for the rest, show that no other change would help. If it mends the whole problem, it is
the least. If not, the new conflicts join the rest.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...constraints import Constraints
from ...engine.session import Session
from ...engine.subsystem import Subsystem, findings_of, neighbourhood
from ...linalg import matrices as mx
from ...linalg.matrices import Mask, Vector
from ...model.deadline import Deadline
from ...problem import Problem, changed
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .elastic import Elastic
from .freedom import Freedom
from .solving import Solving
from .widening import Widening

FEASIBLE = (Status.OPTIMAL, Status.UNBOUNDED)
HOPELESS = "the hard constraints conflict by themselves"
_ALL_OF_IT = 6000  # constraints; with more, only those around the conflicts are elastic
_AROUND = 20  # times a conflict's size
_TRACE = 1e-6
_MOST_CHEAP_ROUNDS, _MOST_FAILED_SOLVES = 30, 3  # and then everything is elastic
_MOST_KEPT = 8  # elastic problems
_MET = 1e-9  # of the whole distance; a priority that moves less holds as it is
_ROOM = (0.0, 1e-6, 4e-6)  # of each move, in turn; an interior-point method needs an interior


class Mend(NamedTuple):
    """`moves` is how far each mover goes, or None if there is no mend.

    `is_enough` is false while they are known to mend only a part of the problem.
    """

    result: Result
    moves: Vector | None = None
    is_enough: bool = True
    least: str = ""  # what is known of that, if it is not proved


class Mender:
    """Mends a session's problem as it then stands, and keeps its workspaces for the next time."""

    def __init__(self, session: Session) -> None:
        self.session, self._mended = session, Solving(session.settings)
        self._constraints = Constraints(session.problem)
        self._elastics: dict[Any, Elastic] = {}
        self._least_room = 0

    def constraints(self) -> Constraints:
        problem, earlier = self.session.problem, self._constraints
        if not (earlier.problem.A is problem.A and earlier.problem.G is problem.G):
            self._elastics.clear()
        self._constraints = Constraints(problem, earlier)
        return self._constraints

    def mend(self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]) -> Mend:
        """For the problem as it stood at the last call of `constraints`."""
        constraints, everything = self._constraints, self._constraints.exists
        is_large = np.count_nonzero(everything) > _ALL_OF_IT
        weights = self._cheap_proof(constraints) if is_large else None
        if weights is None:
            result = self.session.solve_here(deadline)
            if result.status in FEASIBLE:
                return Mend(result, np.zeros(freedom.prices.size))
            weights = constraints.weights_in(result)
        # A certificate bounds the distance from below, which tells the size to expect.
        prices = mx.or_one(freedom.prices[: everything.size])
        size = 1.0 if weights is None else 1 / np.abs(weights / prices).max()
        region, rounds, failures = np.zeros(everything.size, dtype=bool), 0, 0
        so_far = Mend(Result(Status.UNDECIDED, OUT_OF_TIME))
        while True:
            rounds += 1
            is_local = is_large and rounds <= _MOST_CHEAP_ROUNDS and failures < _MOST_FAILED_SOLVES
            if weights is not None and is_local:
                region = region | self._around(weights, 2**failures)
            else:
                region = everything
            result, moves = self._least(freedom, region, size, deadline)
            if moves is None:
                return (
                    so_far
                    if deadline.expired and result.status == Status.UNDECIDED
                    else Mend(result)
                )
            is_whole = np.array_equal(region, everything)
            so_far = Mend(Result(Status.UNDECIDED, OUT_OF_TIME), moves, is_whole)
            keep(so_far)
            if deadline.expired:
                return so_far
            if not is_whole:
                mended = Constraints(moved(constraints, freedom.on_sides(moves)), constraints)
                weights = self._cheap_proof(mended)
                if weights is not None and weights[~region].any():
                    continue
            assert result.x is not None
            room = Widening(constraints, freedom, moves, result.x, region)
            result, weights = self._solve_mended(freedom, room, region, deadline)
            is_new = not is_whole and (weights is None or weights[~region].any())
            if result.status in FEASIBLE or not is_new or deadline.expired:
                return Mend(result, room.moves, is_whole or result.status in FEASIBLE)
            failures += 1

    def _solve_mended(
        self, freedom: Freedom, room: Widening, region: Mask, deadline: Deadline
    ) -> tuple[Result, Vector | None]:
        """Its result, and the weights of its certificate if it has one."""
        constraints, solving = self._constraints, self._mended
        is_whole = np.array_equal(region, constraints.exists)
        is_thin = not solving.uses_simplex(constraints.problem)
        for fraction in _ROOM[self._least_room :] if is_thin else ():
            room.loosen(fraction)
            problem = moved(constraints, freedom.on_sides(room.moves))
            result = solving.solve(problem, deadline, once=True, thin=fraction > 0)
            if result.firm and result.status in FEASIBLE:
                return result, None
            if result.firm or deadline.expired:
                break
            self._least_room = 1  # the next step of a loop will be much like this one
        while True:
            problem = moved(constraints, freedom.on_sides(room.moves))
            result = solving.solve(problem, deadline, thin=is_thin)
            if result.status in FEASIBLE:
                return result, None
            weights = Constraints(problem, constraints).weights_in(result)
            is_new = not is_whole and (weights is None or weights[~region].any())
            if is_new or deadline.expired or not room.widen(weights):
                return result, weights

    def _cheap_proof(self, constraints: Constraints) -> Vector | None:
        if self.session.settings.pins_the_route:
            return None
        return Subsystem(constraints, constraints.exists).propagated(together=True)

    def _around(self, weights: Vector, growth: int) -> Mask:
        constraints = self._constraints
        # An interior-point method leaves a trace of weight on every constraint.
        shares = np.abs(weights) * mx.or_one(mx.row_sums(constraints.columns))
        seeds = shares > _TRACE * shares.max()
        most = _AROUND * int(np.count_nonzero(seeds)) * growth
        return neighbourhood(constraints, seeds, constraints.exists, most)

    def _least(
        self, freedom: Freedom, region: Mask, size: float, deadline: Deadline
    ) -> tuple[Result, Vector | None]:
        """The last level first, with the earlier ones free. Its distance then binds the rest."""
        constraints, levels, prices = self._constraints, freedom.levels, freedom.prices
        fixed, budgeted, budgets = np.zeros(prices.size), list[Mask](), list[float]()
        for k in reversed(range(len(levels))):
            free = np.logical_or.reduce([np.zeros(prices.size, dtype=bool), *levels[:k]])
            elastic = self._elastic(freedom, region, levels[k], free, budgeted)
            sides = constraints.sides + freedom.on_sides(fixed)
            result, moves = elastic.solve(constraints, sides, budgets, size, deadline)
            proof = result.certificate if k == len(levels) - 1 else None
            if (
                proof := proof
                and findings_of(constraints, elastic.weights(proof, constraints)).certificate
            ):
                hopeless = Result(Status.INFEASIBLE, HOPELESS, certificate=proof, firm=True)
                hopeless.attempts = result.attempts
                return hopeless, None
            if moves is None:
                return Result(Status.UNDECIDED, result.message, attempts=result.attempts), None
            if not k and freedom.norm == 1 and elastic.is_too_large_for_simplex:
                fewer = self._elastic(freedom, region, levels[k] & (moves != 0), free, budgeted)
                other, vertex = fewer.solve(constraints, sides, budgets, size, deadline)
                if vertex is not None:
                    result, moves = other, vertex
            distance = float(prices @ np.abs(moves * levels[k]))
            if k and distance > _MET * size and freedom.norm == 2:  # the moves are then unique
                fixed = fixed + moves * ~free * (1 + _MET)
            elif k and distance > _MET * size:
                budgeted, budgets = [*budgeted, levels[k]], [*budgets, distance * (1 + _MET)]
        assert moves is not None
        moves = fixed + moves
        return result, moves * (mx.or_one(prices) * np.abs(moves) > _MET * size)

    def _elastic(
        self, freedom: Freedom, region: Mask, priced: Mask, free: Mask, budgeted: list[Mask]
    ) -> Elastic:
        parts = [region, priced, free, *budgeted, freedom.prices, freedom.least, freedom.most]
        if (links := freedom.links) is not None:
            parts += [links.data, links.indices, links.indptr, freedom.within]
        key = (freedom.norm, *(part.tobytes() for part in parts))
        if key not in self._elastics:
            if len(self._elastics) == _MOST_KEPT:
                del self._elastics[next(iter(self._elastics))]
            # A constraint that may move without end, and for nothing, is as good as absent.
            is_absent = (free & np.isinf(freedom.most))[: region.size]
            self._elastics[key] = Elastic(
                self._constraints,
                freedom,
                region & ~is_absent,
                priced,
                free,
                budgeted,
                self.session.settings,
            )
        return self._elastics[key]


def moved(constraints: Constraints, moves: Vector) -> Problem:
    """The problem with its sides moved. The vectors that do not move stay the same objects."""
    sides, shifts = constraints.split(constraints.sides + moves), constraints.split(moves)
    sides[2] = 0.0 - sides[2]
    blocks = zip(("b", "h", "lb", "ub"), sides, shifts, strict=True)
    return changed(constraints.problem, **{block: side for block, side, by in blocks if by.any()})
