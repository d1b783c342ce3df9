"""The mender: the least change, and then the mended problem's optimum.

In a large model, only the constraints around the conflicts are made elastic. The least change for
some of the constraints is a lower bound for all of them: its multipliers, with zeros for the rest,
show that no other change would help. If it mends the whole problem, it is the least. If not, the
new conflicts join the rest.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..causes import Cause
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import decided
from ..engine.prepared import Prepared
from ..engine.session import Session
from ..integer.scouting import SEARCH
from ..linalg import fill
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..oracle.convex import on_the_model, propagated
from ..oracle.protocol import Core
from ..oracle.subsystem import Subsystem, neighbourhood
from ..problem import has_integers
from ..result import Result, Status, reason_of, stopped, undecided
from .least import Least, LeastChange, Level, without_noise
from .optimum import Mend, Optimiser
from .penalised import Objective, Penalised
from .slacks import Slacks
from .solving import HAS_POINT, Solving

_HARD_ONES_CONFLICT = "the hard constraints conflict by themselves"
_NO_CHANGE_HELPS = "no change that is allowed gives the model a point"
_TOO_CHEAP = "with this penalty the objective falls without end"
_ALL_OF_IT = 6000  # constraints; with more, only those around the conflicts are elastic
_LONG_PROOF = 1000  # constraints; an LP over them all may take the square of that
_AROUND = 20  # times a conflict's size
_TRACE = 1e-6
_MOST_CHEAP_ROUNDS = 30  # and then everything is elastic
_MOST_FAILED_SOLVES = 3  # the same
_MOST_KEPT = 8  # elastic problems
_MET = 1e-9  # of the whole distance; a priority that moves less holds as it is

Keep = Callable[[Mend], None]


class Mender:
    """Mends a session's problem as it then stands, and keeps its workspaces for the next time."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._optimiser = Optimiser(session)
        self._constraints = Constraints(session.problem)
        self._least_changes: dict[Any, LeastChange] = {}
        self._penalised: dict[Any, Penalised] = {}

    def constraints(self) -> Constraints:
        """Those of the problem as it now stands, which is the one that `mend` then mends."""
        problem = self.session.problem
        earlier = self._constraints
        has_same_rows = earlier.has_matrices_of(problem)
        if not has_same_rows:
            self._least_changes.clear()
        if not (has_same_rows and earlier.problem.P is problem.P):
            self._penalised.clear()
        self._constraints = Constraints(problem, earlier)
        return self._constraints

    def mend(self, slacks: Slacks, deadline: Deadline) -> Mend:
        """In a worker, if the deadline cannot be kept here."""
        if deadline.expired:
            return Mend(undecided(Cause.TIME_LIMIT))
        if not self.session.may_overrun(deadline):
            return self.mend_here(slacks, deadline, lambda _: None)
        mend: Mend | None
        mend, cause = self.session.apart(partial(_mend_in_worker, slacks), deadline)
        if mend is None:
            return Mend(undecided(cause))
        return mend._replace(result=stopped(mend.result, cause)) if cause else mend

    def mend_here(self, slacks: Slacks, deadline: Deadline, keep: Keep) -> Mend:
        """`keep` is given what the mend would be if the call were stopped there and then."""
        if slacks.penalty is not None:
            return self._at_a_penalty(slacks, deadline, keep)
        constraints = self._constraints
        if has_integers(constraints.problem):  # a verdict would cost as much as the mend
            return self._in_region(slacks, constraints.exists, 1.0, deadline, keep)

        is_large = np.count_nonzero(constraints.exists) > _ALL_OF_IT
        is_large &= not constraints.problem.cones and slacks.is_integer is None
        weights = self._cheap_proof(constraints) if is_large else None
        if weights is None:
            weights = slacks.proof
        if weights is None:
            result = self.session.solve_here(deadline)
            if result.status in HAS_POINT:
                return Mend(result, np.zeros(slacks.prices.size))
            weights = constraints.weights_in(result)

        mend = self._by_one_move(slacks, weights, deadline)
        if mend is None and is_large and weights is not None:
            mend = self._around_conflicts(slacks, weights, deadline, keep)
        if mend is None:
            size = _expected_distance(slacks, weights)
            mend = self._in_region(slacks, constraints.exists, size, deadline, keep)
        return mend

    def _in_region(
        self, slacks: Slacks, region: Mask, size: float, deadline: Deadline, keep: Keep
    ) -> Mend:
        mend = self._least_mend(slacks, region, size, deadline)
        if mend.moves is None:
            return mend
        return self._optimiser.optimum(self._constraints, slacks, mend, region, deadline, keep)

    def _around_conflicts(
        self, slacks: Slacks, weights: Vector, deadline: Deadline, keep: Keep
    ) -> Mend | None:
        """None, if it seems that everything has to be elastic."""
        constraints = self._constraints
        size = _expected_distance(slacks, weights)
        region = np.zeros(constraints.sides.size, dtype=bool)
        failures = 0
        for _ in range(_MOST_CHEAP_ROUNDS):
            region = region | self._around(weights, growth=2**failures)
            if np.array_equal(region, constraints.exists):
                return None
            mend = self._least_mend(slacks, region, size, deadline)
            if mend.moves is None:
                return mend
            mended = Constraints(constraints.moved(slacks.on_sides(mend.moves)), constraints)
            new = self._cheap_proof(mended)
            if new is None or not new[~region].any():
                mend = self._optimiser.optimum(constraints, slacks, mend, region, deadline, keep)
                if mend.result.status in HAS_POINT or deadline.expired:
                    return mend
                new = mended.weights_in(mend.result)
                failures += 1
            if new is None or failures == _MOST_FAILED_SOLVES:
                return None
            weights = new
        return None

    def _by_one_move(
        self, slacks: Slacks, weights: Vector | None, deadline: Deadline
    ) -> Mend | None:
        """The cheapest move that undoes one certificate is a lower bound. It may be enough."""
        constraints = self._constraints
        model = constraints.problem
        if weights is None or np.count_nonzero(weights) <= _LONG_PROOF or model.cones:
            return None
        if slacks.norm == 2 or slacks.links is not None or len(slacks.levels) > 1:
            return None
        if not fill.is_long_chain(model.A, model.G):
            return None  # elsewhere a failed try costs more than the elastic problem
        gains = np.abs(weights) / slacks.prices * slacks.soft
        k = np.flatnonzero(gains >= gains.max() * (1 - _MET)).item(-1)  # bounds come last
        if not gains[k]:
            return None
        used = np.flatnonzero(weights)
        moves = np.zeros(weights.size)
        moves[k] = -float(weights[used] @ constraints.sides[used]) / weights[k]
        mended = Constraints(constraints.moved(moves), constraints)
        if moves[k] > slacks.most[k] or self._cheap_proof(mended) is not None:
            return None
        result = self._optimiser.once(mended.problem, deadline)
        return Mend(result, moves) if result.status in HAS_POINT else None

    def _least_mend(self, slacks: Slacks, region: Mask, size: float, deadline: Deadline) -> Mend:
        """The moves and their point, so far with no optimum; or why there are none."""
        least = self._by_priorities(slacks, region, size, deadline)
        if least.moves is None:
            return Mend(self._without_mend(slacks, least.result, deadline))
        is_integer = has_integers(self._constraints.problem) or slacks.is_integer is not None
        # Only the clock can keep the optimum from being sought.
        pending = undecided(Cause.TIME_LIMIT, least.result.attempts)
        moves = without_noise(self._constraints, slacks, least)
        caveat = _caveat(least.result, slacks.norm, is_integer)
        return Mend(pending, moves, least.x, caveat, is_exact=least.result.firm)

    def _by_priorities(
        self, slacks: Slacks, region: Mask, size: float, deadline: Deadline
    ) -> Least:
        """Minimise the last priority's change with the earlier ones free, and so on backwards.

        A level that is done has its moves fixed in the 2-norm, and its distance capped otherwise.
        """
        nothing = np.zeros(slacks.prices.size, dtype=bool)
        fixed = np.zeros(slacks.prices.size)
        budgeted: tuple[Mask, ...] = ()
        budgets: list[float] = []
        unproved: Result | None = None  # of the first level whose change may not be the least
        for k in reversed(range(len(slacks.levels))):
            priced = slacks.levels[k]
            free = np.logical_or.reduce([nothing, *slacks.levels[:k]])
            change = self._least_change(slacks, region, Level(priced, free, budgeted))
            least = change.solve(self._constraints, fixed, budgets, size, deadline)
            if least.moves is None and k < len(slacks.levels) - 1:
                # The later levels had a point, so a certificate here is for their budgets alone.
                return Least(undecided(reason_of(least.result).cause, least.result.attempts))
            if least.moves is None:
                return least
            if unproved is None and least.result.status != Status.OPTIMAL:
                unproved = least.result
            distance = float(slacks.prices @ np.abs(least.moves * priced))
            if k == 0 or distance <= _MET * size:
                continue
            if slacks.norm == 2:  # the moves are then unique
                fixed = fixed + least.moves * ~free * (1 + _MET)
            else:
                budgeted = (*budgeted, priced)
                budgets.append(distance * (1 + _MET))
        assert least.moves is not None
        return least._replace(result=unproved or least.result, moves=fixed + least.moves)

    def _without_mend(self, slacks: Slacks, elastic: Result, deadline: Deadline) -> Result:
        """Why there are no moves. If none can help, the result has a proof on the model itself.

        That none can help is proved by a conflict among the hard constraints, or else by the
        `elastic` problem's own verdict.
        """
        constraints = self._constraints
        settings = self.session.settings
        hard = slacks.hard(constraints)
        core = None
        if elastic.certificate is not None:
            core = slacks.without_free_moves(Core.of(constraints, elastic.certificate))
        elif not deadline.expired:
            core = decided(constraints, hard, settings, deadline).core
        if core is None and elastic.status == Status.INFEASIBLE:
            core = decided(constraints, constraints.exists, settings, deadline).core

        result = Result(Status.INFEASIBLE, attempts=elastic.attempts, firm=True)
        if core is not None:
            result.message = _HARD_ONES_CONFLICT if hard[core.numbers].all() else _NO_CHANGE_HELPS
            result.tree = core.tree
            if core.tree is None:
                result.certificate = on_the_model(constraints, core).certificate
        if result.tree is not None or result.certificate is not None:
            return result
        cause = Cause.TIME_LIMIT if deadline.expired else reason_of(elastic).cause
        return undecided(cause, elastic.attempts)

    def _at_a_penalty(self, slacks: Slacks, deadline: Deadline, keep: Keep) -> Mend:
        constraints = self._constraints
        penalised = self._penalised_for(slacks)
        result = penalised.solve(constraints, deadline)
        if result.status == Status.INFEASIBLE:  # the least mend has the proof of that
            least = self._by_priorities(slacks, constraints.exists, 1.0, deadline)
            return Mend(self._without_mend(slacks, least.result, deadline))
        if result.status == Status.UNBOUNDED:
            return Mend(undecided(_TOO_CHEAP, result.attempts))
        if result.status == Status.UNDECIDED or result.x is None:
            return Mend(undecided(reason_of(result).cause, result.attempts))
        moves = penalised.real_moves(constraints, result.x)
        x = result.x[: constraints.problem.q.size]
        if result.z is not None:
            mended = constraints.moved(slacks.on_sides(moves))
            on_mended = penalised.on_mended(constraints, result, mended, deadline)
            if on_mended.status == Status.OPTIMAL:
                return Mend(on_mended, moves, x)
        mend = Mend(undecided(Cause.TIME_LIMIT, result.attempts), moves, x)
        return self._optimiser.optimum(
            constraints, slacks, mend, constraints.exists, deadline, keep
        )

    def _cheap_proof(self, constraints: Constraints) -> Vector | None:
        if self.session.settings.pins_the_route:
            return None
        everything = Subsystem(constraints, constraints.exists)
        core = propagated(everything, Prepared.of(everything.problem), together=True)
        return None if core is None else core.all_weights(constraints)

    def _around(self, weights: Vector, growth: int) -> Mask:
        constraints = self._constraints
        # An interior-point method leaves a trace of weight on every constraint.
        shares = np.abs(weights) * mx.or_one(mx.row_sums(constraints.columns))
        seeds = shares > _TRACE * shares.max()
        most = _AROUND * int(np.count_nonzero(seeds)) * growth
        return neighbourhood(constraints, seeds, constraints.exists, most)

    def _least_change(self, slacks: Slacks, region: Mask, level: Level) -> LeastChange:
        key = slacks.key(region, level.priced, level.free, *level.budgeted)
        if key not in self._least_changes:
            # A constraint that may move without end, and for nothing, is as good as absent.
            is_absent = (level.free & np.isinf(slacks.most))[: region.size]
            kept = region & ~is_absent
            change = LeastChange(self._constraints, slacks, kept, level, self.session.settings)
            _remember(self._least_changes, key, change)
        return self._least_changes[key]

    def _penalised_for(self, slacks: Slacks) -> Penalised:
        key = slacks.key(self._constraints.exists, slacks.soft)
        if key not in self._penalised:
            solving = Solving(self.session.settings, has_interior=True)
            objective = Objective.of_penalty(slacks)
            penalised = Penalised(self.session, self._constraints, slacks, objective, solving)
            _remember(self._penalised, key, penalised)
        return self._penalised[key]


@mx.without_float_warnings
def _mend_in_worker(slacks: Slacks, session: Session, deadline: Deadline, keep: Keep) -> Mend:
    return Mender(session).mend_here(slacks, deadline, keep)


def _expected_distance(slacks: Slacks, weights: Vector | None) -> float:
    """A certificate bounds the distance from below, which tells the size to expect."""
    if weights is None or not weights.any():
        return 1.0
    return float(1 / np.abs(weights / mx.or_one(slacks.prices[: weights.size])).max())


def _caveat(result: Result, norm: int, is_integer: bool) -> str:
    """What is known of whether the change in this result of the elastic problem is the least."""
    if result.status == Status.OPTIMAL:
        return "no smaller one exists" if is_integer else ""
    claims = [attempt.claim for attempt in result.attempts if attempt.strategy == SEARCH]
    if Status.OPTIMAL in claims and norm == 1:  # in the 2-norm, HiGHS is asked only for a point
        return "the least is HiGHS's word"
    return "a smaller one may exist"


def _remember(kept: dict[Any, Any], key: Any, value: Any) -> None:
    if len(kept) == _MOST_KEPT:
        del kept[next(iter(kept))]
    kept[key] = value
