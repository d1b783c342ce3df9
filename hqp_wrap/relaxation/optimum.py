"""From the least change to the optimum of the mended problem.

The least change leaves no room at all. Rounding can then leave the mended problem infeasible, an
interior-point method finds no interior, and cones that only touch have no multipliers. So each
try gives the moves a little more room than the last.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..check.tolerances import EPSILON
from ..check.units import power_of_two
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..engine.session import Session
from ..integer.refuting import SHORT_EFFORT
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..problem import Problem, has_integers
from ..result import Result
from ..settings import Settings
from .least import natural_sizes
from .penalised import Objective, Penalised
from .slacks import NO_NORM, Slacks
from .solving import HAS_POINT, Solving, is_large_and_conic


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
    Room(_FOR_AN_INTERIOR, price=1000.0),
    Room(1e-5, price=300.0),
    Room(1e-4, price=100.0),
    Room(1e-4, price=30.0),
    Room(1e-3, price=10.0),
)
_MOST_WIDENED = 1e-5  # the most that a move gets whether it needs it or not
_MOST_ADDED = 1e-3  # to the distance, by a solver that chooses the moves
_LEAST_SHARE = 1e-7  # that an inequality gets at a price, so that others can solve the problem too
_NOISE = 1e-5  # of the distance; a move that was taken for noise is no larger
_MOST_RESTORED = 8  # such moves, at a time


class Mend(NamedTuple):
    """`moves` is how far each slack goes, or None if there is no mend. `result` says the rest.

    `x` is thought to meet the mended problem. Without it or a solution, there is no mend after all.
    `caveat` says what is known of a change that is not proved the least. The moves are
    `is_exact` if they come from a firm solution.
    """

    result: Result
    moves: Vector | None = None
    x: Vector | None = None
    caveat: str = ""
    is_exact: bool = True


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
        least_share = self._least_share(constraints.problem, mend)
        max_attempts = np.inf if has_cones else 1  # retries of other scalings often help them
        for room in _LADDER:
            if deadline.expired:
                return mend
            if least_share <= room.share <= _MOST_WIDENED:
                tried = self._direct(
                    constraints, slacks, mend, room.share, deadline, keep, max_attempts
                )
                if _is_enough(tried.result, has_cones):
                    return tried
                weights = constraints.weights_in(tried.result)
                if is_local and (weights is None or weights[~region].any()):
                    return tried
                if weights is None:
                    least_share = self._after_a_stall(constraints.problem)
                else:
                    if _share_to_undo(constraints, slacks, mend, weights) > _MOST_WIDENED:
                        mend = _restored(constraints, slacks, mend, weights)
                    least_share = _share_to_undo(constraints, slacks, mend, weights)
            for settings in self._settings_at(constraints.problem, room):
                tried = self._at_a_price(constraints, slacks, mend, room, settings, deadline)
                if tried.result.status in HAS_POINT:
                    return tried
        return self._direct(
            constraints, slacks, mend, _FOR_AN_INTERIOR, deadline, keep, max_attempts=np.inf
        )

    def _settings_at(self, model: Problem, room: Room) -> list[Settings]:
        """Those of each try at this room's price.

        On power grids, Clarabel's own scaling of this problem costs it a digit or two. So it is
        first asked to leave the problem as it is.
        """
        settings = self._session.settings
        if room.price is None:
            return []
        if not (model.cones and settings.backend == "clarabel"):
            return [settings]
        options = {"equilibrate_enable": False} | settings.options
        return [replace(settings, options=options), settings]

    def _least_share(self, model: Problem, mend: Mend) -> float:
        """The least room with which the mended problem is worth a try as it is."""
        if is_large_and_conic(model):
            return np.inf
        if model.cones:
            return _LEAST_SHARE
        if not (mend.is_exact or has_integers(model)) and self._solving.uses_simplex(model):
            return np.inf
        return self._first_share

    def _after_a_stall(self, model: Problem) -> float:
        """The least share that is worth a try, once a solve has ended with no firm verdict."""
        if has_integers(model):
            return 0.0
        if self._solving.uses_simplex(model):  # it needs no interior, so more room will not help
            return np.inf
        self._first_share = _FOR_AN_INTERIOR
        return _FOR_AN_INTERIOR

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
        self,
        constraints: Constraints,
        slacks: Slacks,
        mend: Mend,
        room: Room,
        settings: Settings,
        deadline: Deadline,
    ) -> Mend:
        """The solver may adjust each move, at a price. That gives equalities room too."""
        assert mend.moves is not None and mend.x is not None
        assert room.price is not None
        start = _widened(slacks, mend, _LEAST_SHARE)
        near = _near(slacks, start, room.share, is_wide=bool(constraints.problem.cones))
        objective = _priced(constraints.problem, slacks, start, mend.x, room.price)
        penalised = Penalised(self._session, constraints, near, objective, Solving(settings))
        result = penalised.solve(constraints, deadline, start, max_attempts=1)
        if result.x is None:
            return mend._replace(result=result)
        moves = start + np.clip(penalised.moves(result.x), near.least, near.most)
        if slacks.distance(moves) > (1 + _MOST_ADDED) * slacks.distance(mend.moves):
            return mend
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
    may_grow = slacks.only_loosens & slacks.is_continuous
    return np.minimum(mend.moves * (1 + share * may_grow), slacks.most)


def _near(slacks: Slacks, start: Vector, share: float, is_wide: bool) -> Slacks:
    """The slacks that have moved, counted from `start`, and within this share of it.

    A conic solver needs a wide interior. There, only the price holds the first level near.
    """
    shares = np.where(slacks.levels[0] & is_wide, 1.0, share)
    reach = shares * np.abs(start) * slacks.is_continuous
    least = np.maximum(-reach, slacks.least - start)
    most = np.minimum(reach, slacks.most - start)
    return slacks._replace(
        norm=NO_NORM, levels=[start != 0], least=least, most=most, is_integer=None
    )


def _priced(model: Problem, slacks: Slacks, start: Vector, x: Vector, price: float) -> Objective:
    """An objective of size one, plus price × (distance / least distance)^norm / norm."""
    scale = _size_of_objective(model, np.abs(x)) or _size_of_objective(model, natural_sizes(model))
    prices = slacks.prices / (slacks.distance(start) or 1.0)
    if slacks.norm == 1:
        return Objective(price * prices * np.sign(start), 0 * start, power_of_two(scale or 1.0))
    curvatures = price * prices**2
    return Objective(curvatures * start, curvatures, power_of_two(scale or 1.0))


def _size_of_objective(model: Problem, sizes: Vector) -> float:
    return float(sizes @ (mx.absolute(model.P) @ sizes + np.abs(model.q)))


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
    gain = float(weights @ slacks.on_sides(mend.moves * slacks.only_loosens))
    return shortfall / gain if gain > 0 else np.inf


def _shortfall(constraints: Constraints, slacks: Slacks, mend: Mend, weights: Vector) -> float:
    """The contradiction that these weights give, once the sides have moved."""
    assert mend.moves is not None
    used = np.flatnonzero(weights)
    sides = constraints.sides + slacks.on_sides(mend.moves)
    return -float(weights[used] @ sides[used])
