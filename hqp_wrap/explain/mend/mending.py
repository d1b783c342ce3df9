"""Finding the least change, with only the constraints around the conflicts made elastic.

The least change for some of the constraints is a lower bound for all of them: its multipliers,
with zeros for the rest, show that no other change would help. If it mends the whole problem, it is
the least. If not, the new conflicts join the rest.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...constraints import CONE, Constraints
from ...engine.session import Session
from ...engine.subsystem import Subsystem, findings_of, neighbourhood
from ...linalg import fill
from ...linalg import matrices as mx
from ...linalg.matrices import Mask, Vector
from ...model.deadline import Deadline
from ...problem import Problem, changed
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .elastic import Elastic
from .freedom import Freedom
from .priced import Priced
from .solving import Solving
from .widening import Widening

FEASIBLE = (Status.OPTIMAL, Status.UNBOUNDED)
HOPELESS = "the hard constraints conflict by themselves"
_TOO_CHEAP = "with this penalty the objective falls without end"
_ALL_OF_IT = 6000  # constraints; with more, only those around the conflicts are elastic
_LONG_PROOF = 1000  # constraints; an LP over them all may take the square of that
_AROUND = 20  # times a conflict's size
_TRACE = 1e-6
_MOST_CHEAP_ROUNDS, _MOST_FAILED_SOLVES = 30, 3  # and then everything is elastic
_MOST_KEPT = 8  # elastic problems
_DUST = 1e-4  # of the largest move; along a cone, a solver leaves the root of its tolerance
_MET = 1e-9  # of the whole distance; a priority that moves less holds as it is
_ROOM = (0.0, 1e-6, 4e-6)  # of each move, in turn; an interior-point method needs an interior


class Mend(NamedTuple):
    """`moves` is how far each mover goes, or None if there is no mend.

    `x` is thought to meet the mended problem. Without it or a solution, there is no mend after all.
    """

    result: Result
    moves: Vector | None = None
    x: Vector | None = None
    least: str = ""  # what is known of that, if it is not proved


class Mender:
    """Mends a session's problem as it then stands, and keeps its workspaces for the next time."""

    def __init__(self, session: Session) -> None:
        self.session, self._mended = session, Solving(session.settings)
        self._constraints = Constraints(session.problem)
        self._elastics: dict[Any, Any] = {}
        self._least_room = 0

    def constraints(self) -> Constraints:
        problem, earlier = self.session.problem, self._constraints
        if not earlier.has_matrices_of(problem):
            self._elastics.clear()
        elif earlier.problem.P is not problem.P:
            self._elastics = {k: v for k, v in self._elastics.items() if not isinstance(v, Priced)}
        self._constraints = Constraints(problem, earlier)
        return self._constraints

    def mend(self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]) -> Mend:
        """For the problem as it stood at the last call of `constraints`."""
        if freedom.penalty is None:
            return self._least_mend(freedom, deadline, keep)
        constraints, key = (
            self._constraints,
            (freedom.penalty, *_key(freedom, [self._constraints.exists, *freedom.levels])),
        )
        if key not in self._elastics:
            self._remember(key, Priced(constraints, freedom, self.session.settings))
        priced = self._elastics[key]
        result, moves = priced.solve_priced(constraints, deadline)
        if result.status == Status.INFEASIBLE:  # the least mend has the proof of that
            return Mend(self._least_mend(freedom, deadline, lambda _: None).result)
        if result.status == Status.UNBOUNDED:
            return Mend(Result(Status.UNDECIDED, _TOO_CHEAP, attempts=result.attempts))
        if moves is None or result.x is None:
            return Mend(Result(Status.UNDECIDED, result.message, attempts=result.attempts))
        found = Mend(result, moves, result.x[: constraints.problem.q.size])
        if result.z is None or constraints.problem.cones:
            return self._with_its_result(freedom, found, deadline, keep)
        mended = moved(constraints, freedom.on_sides(moves))
        result = priced.on_mended(result, mended, self.session, deadline)
        if result.status == Status.OPTIMAL or deadline.expired:
            return found._replace(result=result)
        return self._with_its_result(freedom, found, deadline, keep)

    def _with_its_result(
        self, freedom: Freedom, found: Mend, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        assert found.moves is not None and found.x is not None
        everything = self._constraints.exists
        keep(found._replace(result=Result(Status.UNDECIDED, OUT_OF_TIME)))
        room = Widening(self._constraints, freedom, found.moves, found.x, everything)
        result, _ = self._solve_mended(freedom, room, everything, deadline)
        return found._replace(result=result, moves=room.moves)

    def _least_mend(
        self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        constraints, everything = self._constraints, self._constraints.exists
        is_large = np.count_nonzero(everything) > _ALL_OF_IT
        weights = self._cheap_proof(constraints) if is_large else None
        weights = freedom.proof if weights is None else weights
        if weights is None:
            result = self.session.solve_here(deadline)
            if result.status in FEASIBLE:
                return Mend(result, np.zeros(freedom.prices.size))
            weights = constraints.weights_in(result)
        size = self._size(freedom, weights)
        if weights is not None and np.count_nonzero(weights) > _LONG_PROOF:
            found = self._by_one_move(freedom, weights, deadline)
            if found is not None:
                return found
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
            so_far = Mend(Result(Status.UNDECIDED, OUT_OF_TIME), moves, result.x)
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
                return Mend(result, room.moves, so_far.x)
            failures += 1

    def _size(self, freedom: Freedom, weights: Vector | None) -> float:
        """A certificate bounds the distance from below, which tells the size to expect."""
        if weights is None or not weights.any():
            return 1.0
        return float(1 / np.abs(weights / mx.or_one(freedom.prices[: weights.size])).max())

    def _by_one_move(self, freedom: Freedom, weights: Vector, deadline: Deadline) -> Mend | None:
        """The cheapest move that undoes one certificate is a lower bound. It may be enough."""
        if freedom.norm == 2 or freedom.links is not None or freedom.levels[1:]:
            return None
        constraints, used = self._constraints, np.flatnonzero(weights)
        if not fill.is_long_chain(constraints.problem.A, constraints.problem.G):
            return None  # elsewhere a failed try costs more than the elastic problem
        gains = np.abs(weights) / freedom.prices * freedom.levels[0]
        k = np.flatnonzero(gains >= gains.max() * (1 - _MET)).item(-1)  # bounds come last
        moves = np.zeros(weights.size)
        moves[k] = -float(weights[used] @ constraints.sides[used]) / (weights[k] or np.inf)
        if not gains[k] or moves[k] > freedom.most[k]:
            return None
        mended = Constraints(problem := moved(constraints, moves), constraints)
        if self._cheap_proof(mended) is not None:
            return None
        result = self._mended.solve(problem, deadline, once=True)
        return Mend(result, moves) if result.status in FEASIBLE else None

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
        has_cones = bool(constraints.problem.cones)
        for k in reversed(range(len(levels))):
            free = np.logical_or.reduce([np.zeros(prices.size, dtype=bool), *levels[:k]])
            elastic = self._elastic(freedom, region, levels[k], free, budgeted)
            sides = constraints.sides + freedom.on_sides(fixed)
            result, moves = elastic.solve(constraints, sides, budgets, size, deadline)
            proof = result.certificate if k == len(levels) - 1 and not has_cones else None
            if (
                proof := proof
                and findings_of(constraints, elastic.weights(proof, constraints)).certificate
            ):
                hopeless = Result(Status.INFEASIBLE, HOPELESS, certificate=proof, firm=True)
                hopeless.attempts = result.attempts
                return hopeless, None
            if moves is None:
                return Result(Status.UNDECIDED, result.message, attempts=result.attempts), None
            if not k and freedom.norm == 1 and (elastic.is_too_large_for_simplex or has_cones):
                sizes = np.abs(prices * moves) * levels[k]
                real = sizes > (_DUST * sizes.max() if has_cones else 0.0)
                if not has_cones or np.count_nonzero(real) < np.count_nonzero(sizes):
                    fewer = self._elastic(freedom, region, real, free, budgeted)
                    other, vertex = fewer.solve(constraints, sides, budgets, size, deadline)
                    if vertex is not None and np.abs(prices * vertex) @ real <= sizes.sum() * (
                        1 + _DUST
                    ):
                        result, moves = other, vertex
            distance = float(prices @ np.abs(moves * levels[k]))
            if k and distance > _MET * size and freedom.norm == 2:  # the moves are then unique
                fixed = fixed + moves * ~free * (1 + _MET)
            elif k and distance > _MET * size:
                budgeted, budgets = [*budgeted, levels[k]], [*budgets, distance * (1 + _MET)]
        assert moves is not None
        moves = fixed + moves
        return result, moves * (mx.or_one(prices) * np.abs(moves) > _MET * size)

    def _hard(self, freedom: Freedom) -> Mask:
        """The constraints that nothing may move."""
        constraints, soft = self._constraints, np.logical_or.reduce(freedom.levels)
        count = constraints.sides.size
        is_moved: Mask = soft[:count].copy()
        if freedom.links is not None:
            is_moved |= abs(freedom.links) @ soft[count:] > 0
            is_moved[: freedom.within.size] |= freedom.within >= 0
        return constraints.exists & ~is_moved

    def _elastic(
        self, freedom: Freedom, region: Mask, priced: Mask, free: Mask, budgeted: list[Mask]
    ) -> Elastic:
        key = _key(freedom, [region, priced, free, *budgeted])
        if key not in self._elastics:
            # A constraint that may move without end, and for nothing, is as good as absent.
            kept = region & ~(free & np.isinf(freedom.most))[: region.size]
            settings = self.session.settings
            self._remember(
                key, Elastic(self._constraints, freedom, kept, priced, free, budgeted, settings)
            )
        elastic: Elastic = self._elastics[key]
        return elastic

    def _remember(self, key: Any, elastic: Elastic) -> None:
        if len(self._elastics) == _MOST_KEPT:
            del self._elastics[next(iter(self._elastics))]
        self._elastics[key] = elastic


def _key(freedom: Freedom, masks: list[Mask]) -> tuple[Any, ...]:
    parts: list[Any] = [*masks, freedom.prices, freedom.least, freedom.most]
    if (links := freedom.links) is not None:
        parts += [links.data, links.indices, links.indptr, freedom.within]
    return freedom.norm, *(part.tobytes() for part in parts)


def moved(constraints: Constraints, moves: Vector) -> Problem:
    """The problem with its sides moved. The vectors that do not move stay the same objects."""
    sides, shifts = constraints.split(constraints.sides + moves), constraints.split(moves)
    sides[2] = 0.0 - sides[2]
    problem, cones = constraints.problem, constraints.of_kind(CONE)
    if problem.cones:
        limits = (constraints.sides + moves)[cones]
        problem = changed(problem, cones=problem.cones.with_limits(limits))
        sides[1] = sides[1][: problem.h.size]
    blocks = zip(("b", "h", "lb", "ub"), sides, shifts, strict=True)
    return changed(problem, **{block: side for block, side, by in blocks if by.any()})
