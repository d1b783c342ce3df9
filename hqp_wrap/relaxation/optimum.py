"""From the least change to the optimum of the mended problem.

The least change leaves no room at all. Rounding can then leave the mended problem infeasible, an
interior-point method finds no interior, and cones that only touch have no multipliers. So each
try gives the moves a little more room than the last.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..check.tolerances import EPSILON
from ..check.units import power_of_two
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..engine.prepared import Prepared
from ..engine.session import Session
from ..integer.refuting import SHORT_EFFORT
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..problem import Problem, has_integers
from ..result import Result
from .penalised import Objective, Penalised
from .slacks import NO_NORM, Slacks
from .solving import HAS_POINT, Solving


class Room(NamedTuple):
    """Each move may grow by this `share` of itself.

    With a `price`, the solver may choose how far. Doubling the moves would then cost that many
    times the objective.
    """

    share: float
    price: float | None = None


_FOR_AN_INTERIOR = 1e-6  # the share that an interior-point method needs
_LADDER = (
    Room(0.0),
    Room(1e-9),
    Room(1e-7),
    Room(_FOR_AN_INTERIOR, price=1e3),
    Room(1e-5, price=1e3),
    Room(1e-4, price=1e2),
    Room(1e-4, price=30.0),
    Room(1e-3, price=10.0),
)
_ATTEMPTS_WITH_CONES = 3
_MOST_WIDENED = 1e-5  # the most that a move gets whether it needs it or not
_LEAST_SHARE = 1e-7  # that an inequality gets at a price, so that others can solve the problem too
_NOISE = 1e-5  # of the distance; a move that was taken for noise is no larger
_MOST_RESTORED = 8  # such moves, at a time


class Mend(NamedTuple):
    """`moves` is how far each slack goes, or None if there is no mend. `result` says the rest.

    `x` is thought to meet the mended problem. Without it or a solution, there is no mend after all.
    `caveat` says what is known of a change that is not proved the least.
    """

    result: Result
    moves: Vector | None = None
    x: Vector | None = None
    caveat: str = ""


class Optimiser:
    """Solves the mended versions of a session's problem, and keeps its workspaces."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._solving = Solving(session.settings)
        self._first_share = 0.0  # the next step of a loop will be much like the last

    def once(self, mended: Problem, deadline: Deadline) -> Result:
        return self._solving.solve(mended, deadline, max_attempts=1)

    def optimum(
        self,
        constraints: Constraints,
        slacks: Slacks,
        mend: Mend,
        region: Mask,
        deadline: Deadline,
        keep: Callable[[Mend], None],
    ) -> Mend:
        """The mend with its result. Its x need only meet the constraints of the `region`.

        If that is not all of them, the first failure is returned, since more may be at fault.
        """
        is_local = not np.array_equal(region, constraints.exists)
        if has_integers(constraints.problem):
            mend = _exactly_to_x(constraints, slacks, mend)
        keep(mend)
        has_cones = bool(constraints.problem.cones)
        least_share = _LEAST_SHARE if has_cones else self._first_share
        max_attempts = _ATTEMPTS_WITH_CONES if has_cones else 1
        for room in _LADDER:
            if deadline.expired:
                return mend
            if least_share <= room.share <= _MOST_WIDENED:
                tried = self._direct(constraints, slacks, mend, room.share, deadline, keep, max_attempts)
                if _is_enough(tried.result, has_cones):
                    return tried
                weights = constraints.weights_in(tried.result)
                if is_local and (weights is None or weights[~region].any()):
                    return tried
                if weights is None:
                    least_share = self._after_a_stall(constraints.problem)
                else:
                    mend = _restored(constraints, slacks, mend, weights)
                    least_share = _share_to_undo(constraints, slacks, mend, weights)
            if room.price is not None and not deadline.expired:
                tried = self._at_a_price(constraints, slacks, mend, room, deadline)
                if tried.result.status in HAS_POINT:
                    return tried
        return self._direct(constraints, slacks, mend, _FOR_AN_INTERIOR, deadline, keep, max_attempts=np.inf)

    def _after_a_stall(self, model: Problem) -> float:
        """The least share that is worth a try, once a solve has ended with no firm verdict."""
        if model.cones:  # their multipliers grow so slowly with less room that more will not help
            return np.inf
        if not (has_integers(model) or self._solving.uses_simplex(model)):
            self._first_share = _FOR_AN_INTERIOR
        return self._first_share

    def _direct(
        self,
        constraints: Constraints,
        slacks: Slacks,
        mend: Mend,
        share: float,
        deadline: Deadline,
        keep: Callable[[Mend], None],
        max_attempts: float = 1,
    ) -> Mend:
        """The mended problem as it is, with this share more of each inequality's move."""
        mend = mend._replace(moves=_widened(slacks, mend, share))
        assert mend.moves is not None
        mended = constraints.moved(slacks.on_sides(mend.moves))
        if not has_integers(mended):
            result = self._solving.solve(mended, deadline, max_attempts, is_thin=share > 0)
            return mend._replace(result=result)
        session = session_for(mended, self._session.settings, SHORT_EFFORT)
        session.guess = mend.x
        result = session.solve_here(deadline, lambda so_far: keep(mend._replace(result=so_far)))
        return mend._replace(result=result)

    def _at_a_price(
        self, constraints: Constraints, slacks: Slacks, mend: Mend, room: Room, deadline: Deadline
    ) -> Mend:
        """The solver may adjust each move, at a price. That gives equalities room too."""
        assert mend.moves is not None and mend.x is not None
        assert room.price is not None
        start = _widened(slacks, mend, _LEAST_SHARE)
        near = _near(slacks, start, room.share)
        objective = _priced(constraints.problem, slacks, start, mend.x, room.price)
        solving = Solving(self._session.settings)
        penalised = Penalised(self._session, constraints, near, objective, solving)
        result = penalised.solve(constraints, deadline, start, max_attempts=1)
        if result.x is None:
            return mend._replace(result=result)
        moves = start + np.clip(penalised.moves(result.x), near.least, near.most)
        adjusted = mend._replace(moves=moves, x=result.x[: mend.x.size])
        if result.z is None:  # it has integers, or is unbounded
            return self._direct(constraints, slacks, adjusted, 0.0, deadline, lambda _: None)
        mended = constraints.moved(slacks.on_sides(moves))
        return adjusted._replace(result=penalised.on_mended(constraints, result, mended, deadline))


def _is_enough(result: Result, has_cones: bool) -> bool:
    """Where there is no room, a continuous solution that is not firm may be far off."""
    is_continuous = result.bound is None
    return result.status in HAS_POINT and (result.firm or has_cones or not is_continuous)


def _widened(slacks: Slacks, mend: Mend, share: float) -> Vector:
    """More room in an inequality never does harm. An equality that moves further can."""
    assert mend.moves is not None
    may_grow = (slacks.least == 0) & slacks.is_continuous
    return np.minimum(mend.moves * (1 + share * may_grow), slacks.most)


def _near(slacks: Slacks, start: Vector, share: float) -> Slacks:
    """The slacks that have moved, counted from `start`, and within this share of it."""
    reach = share * np.abs(start) * slacks.is_continuous
    least = np.where(slacks.least == 0, 0.0, np.maximum(-reach, slacks.least - start))
    most = np.minimum(reach, slacks.most - start)
    return slacks._replace(
        norm=NO_NORM, levels=[start != 0], least=least, most=most, is_integer=None
    )


def _priced(model: Problem, slacks: Slacks, start: Vector, x: Vector, price: float) -> Objective:
    """An objective of size one, and the slope of the distance, as a share of that distance."""
    sizes = np.maximum(np.abs(x), _natural_sizes(model))
    scale = float(sizes @ (mx.absolute(model.P) @ sizes + np.abs(model.q)))
    zeros = np.zeros(start.size)
    if not (scale and start.any()):  # with no objective, the solver takes the middle of the room
        return Objective(zeros, zeros)
    shares = np.abs(slacks.prices * start / slacks.distance(start)) ** slacks.norm
    slopes = np.divide(price * shares, start, out=zeros.copy(), where=start != 0)
    return Objective(slopes, zeros, power_of_two(scale))


def _natural_sizes(model: Problem) -> Vector:
    prepared = Prepared.of(model)
    sizes: Vector = prepared.checked.units.x
    return prepared.restated.given_zeros(sizes) if prepared.restated else sizes


def _exactly_to_x(constraints: Constraints, slacks: Slacks, mend: Mend) -> Mend:
    """A row of integers must hold exactly, so its side goes as far as x needs, however little."""
    if slacks.links is not None:
        return mend
    assert mend.x is not None and mend.moves is not None
    model = constraints.problem
    needed = constraints.excess(mend.x)
    needed[model.b.size :] = np.maximum(needed[model.b.size :], 0.0)
    # Rounding in a row is for the check to judge, and a continuous x has its own errors.
    is_row = np.arange(needed.size) < constraints.first_bound
    rounding = 4 * EPSILON * (constraints.pattern @ np.abs(mend.x)) * is_row
    is_pure = constraints.pattern @ ~model.integers == 0
    is_exact = slacks.soft & is_pure & (np.abs(needed) > rounding)
    return mend._replace(moves=np.where(is_exact, needed, mend.moves))


def _restored(constraints: Constraints, slacks: Slacks, mend: Mend, weights: Vector) -> Mend:
    """With the moves that x needs, and that were so small as to be taken for noise.

    The `weights` are those of a certificate that the mend is too small.
    """
    assert mend.x is not None and mend.moves is not None
    count = weights.size
    needed = constraints.excess(mend.x) - slacks.on_sides(mend.moves)
    is_dropped = slacks.soft[:count] & (mend.moves[:count] == 0) & constraints.exists
    is_small = slacks.prices[:count] * np.abs(needed) <= _NOISE * slacks.distance(mend.moves)
    gains = np.where(is_dropped & is_small, weights * needed, 0.0)
    chosen = gains * _MOST_RESTORED > abs(_shortfall(constraints, slacks, mend, weights))
    moves = mend.moves.copy()
    moves[:count][chosen] = needed[chosen]
    return mend._replace(moves=moves)


def _share_to_undo(constraints: Constraints, slacks: Slacks, mend: Mend, weights: Vector) -> float:
    """The least widening after which the certificate with these weights no longer holds."""
    assert mend.moves is not None
    shortfall = _shortfall(constraints, slacks, mend, weights)
    if shortfall <= 0:
        return 0.0
    gain = float(weights @ slacks.on_sides(mend.moves * (slacks.least == 0)))
    return shortfall / gain if gain > 0 else np.inf


def _shortfall(constraints: Constraints, slacks: Slacks, mend: Mend, weights: Vector) -> float:
    """The contradiction that these weights give, once the sides have moved."""
    assert mend.moves is not None
    used = np.flatnonzero(weights)
    sides = constraints.sides + slacks.on_sides(mend.moves)
    return -float(weights[used] @ sides[used])
