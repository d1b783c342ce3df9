"""From the least change to the optimum of the mended problem.

The least change leaves no room at all. Rounding can then leave the mended problem infeasible, an
interior-point method finds no interior, and cones that only touch have no multipliers. So each
try gives the moves a little more room than the last.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..causes import Cause
from ..check.tolerances import EPSILON
from ..check.units import power_of_two
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..engine.session import Session
from ..integer.refuting import SHORT_EFFORT
from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..problem import Problem, has_integers
from ..result import Result, Status, undecided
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
_NEVER = np.inf  # a share that no rung has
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
        self.session = session
        self.solving = Solving(session.settings)
        self.has_stalled = False  # with no room; the next step of a loop will be much like that

    def once(self, mended: Problem, deadline: Deadline) -> Result:
        return self.solving.solve(mended, deadline, max_attempts=1)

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
        mend = _exactly_to_x(constraints, slacks, mend)
        keep(mend)
        return _Climb(self, constraints, slacks, mend, deadline, keep).run(region)


class _Climb:
    """One way up the ladder.

    A rung has up to two tries. The first solves the mended problem with the moves widened by the
    rung's share. It is skipped if an earlier failure has shown that `_least_share` is needed, and
    this is less. The second is for a rung with a price, and makes the moves variables.
    """

    def __init__(
        self,
        optimiser: Optimiser,
        constraints: Constraints,
        slacks: Slacks,
        mend: Mend,
        deadline: Deadline,
        keep: Callable[[Mend], None],
    ) -> None:
        self._optimiser = optimiser
        self._constraints = constraints
        self._model = constraints.problem
        self._slacks = slacks
        self._mend = mend
        self._deadline = deadline
        self._keep = keep
        self._least_share = self._first_share()

    def run(self, region: Mask) -> Mend:
        is_local = not np.array_equal(region, self._constraints.exists)
        max_attempts = np.inf if self._model.cones else 1  # other scalings often help cones
        for room in _LADDER:
            if self._deadline.expired:
                return self._mend
            if self._least_share <= room.share <= _MOST_WIDENED:
                tried = self._as_it_is(self._widened(room.share), max_attempts, room.share > 0)
                if self._is_enough(tried.result):
                    return tried
                weights = self._constraints.weights_in(tried.result)
                if is_local and (weights is None or weights[~region].any()):
                    return tried
                self._learn_from(tried, weights)
            for settings in self._settings_at(room):
                tried = self._at_a_price(room, settings)
                if _seems_unbounded(tried.result):  # no price would help, if that is so
                    tried = self._by_the_whole_route
                if tried.result.status in HAS_POINT:
                    return tried
        return self._by_the_whole_route

    def _first_share(self) -> float:
        model = self._model
        if is_large_and_conic(model):
            return _NEVER
        if model.cones:
            return _LEAST_SHARE
        if has_integers(model):
            return 0.0
        if not self._mend.is_exact and self._optimiser.solving.uses_simplex(model):
            return _NEVER
        return _FOR_AN_INTERIOR if self._optimiser.has_stalled else 0.0

    def _learn_from(self, tried: Mend, weights: Vector | None) -> None:
        """From the weights of a certificate that `tried` is too small; or None, for a stall."""
        if weights is not None:
            if self._share_to_undo(tried, weights) > _MOST_WIDENED:
                shortfall = self._shortfall(tried, weights)
                self._mend = _restored(
                    self._constraints, self._slacks, self._mend, weights, shortfall
                )
            self._least_share = self._share_to_undo(tried, weights)
        elif has_integers(self._model):
            return
        elif self._optimiser.solving.uses_simplex(self._model):  # it needs no interior
            self._least_share = _NEVER
        else:
            self._optimiser.has_stalled = True
            self._least_share = max(self._least_share, _FOR_AN_INTERIOR)

    def _shortfall(self, tried: Mend, weights: Vector) -> float:
        """The contradiction that is left if the mend's own moves replace those that were tried.

        A certificate is scaled to a contradiction of one, on the problem that it was found for.
        """
        assert tried.moves is not None and self._mend.moves is not None
        return 1 + float(weights @ self._slacks.on_sides(tried.moves - self._mend.moves))

    def _share_to_undo(self, tried: Mend, weights: Vector) -> float:
        """The least widening after which the certificate with these weights no longer holds."""
        assert self._mend.moves is not None
        shortfall = self._shortfall(tried, weights)
        if shortfall <= 0:
            return 0.0
        gain = float(weights @ self._slacks.on_sides(self._mend.moves * self._may_grow()))
        return shortfall / gain if gain > 0 else _NEVER

    def _may_grow(self) -> Mask:
        """More room in an inequality never does harm. An equality that moves further can.

        So can a parameter or a factor. But one that moves a row of integers must not stop short.
        """
        slacks = self._slacks
        may_grow = slacks.only_loosens.copy()
        may_grow[self._constraints.sides.size :] |= has_integers(self._model)
        return may_grow & slacks.is_continuous

    def _widened(self, share: float) -> Mend:
        assert self._mend.moves is not None
        moves = self._mend.moves * (1 + share * self._may_grow())
        return self._mend._replace(moves=np.clip(moves, self._slacks.least, self._slacks.most))

    def _is_enough(self, result: Result) -> bool:
        """With no room, a solution that is not firm may be far off, if it has had one attempt."""
        has_had_the_route = bool(self._model.cones) or has_integers(self._model)
        return result.status in HAS_POINT and (result.firm or has_had_the_route)

    @lazy
    def _by_the_whole_route(self) -> Mend:
        """The last resort. It is solved only once, whoever asks for it."""
        needs_more = _FOR_AN_INTERIOR < self._least_share <= _MOST_WIDENED
        share = _MOST_WIDENED if needs_more else _FOR_AN_INTERIOR
        return self._as_it_is(self._widened(share), np.inf, is_thin=True)

    def _as_it_is(self, mend: Mend, max_attempts: float, is_thin: bool) -> Mend:
        """The mend, with the result of the problem that it gives."""
        mended = self._mended(mend)
        if not has_integers(mended):
            solving = self._optimiser.solving
            result = solving.solve(mended, self._deadline, max_attempts, is_thin)
            is_open = result.status == Status.UNDECIDED and max_attempts < np.inf
            if is_open and _seems_unbounded(result):  # a ray needs more solves, and not more room
                result = solving.solve(mended, self._deadline, np.inf, is_thin)
            return mend._replace(result=result)

        def keep(so_far: Result) -> None:
            self._keep(mend._replace(result=so_far))

        session = session_for(mended, self._optimiser.session.settings, SHORT_EFFORT)
        session.guess = mend.x
        return mend._replace(result=session.solve_here(self._deadline, keep))

    def _mended(self, mend: Mend) -> Problem:
        assert mend.moves is not None
        return self._constraints.moved(self._slacks.on_sides(mend.moves))

    def _settings_at(self, room: Room) -> list[Settings]:
        """Those of each try at this room's price.

        On power grids, Clarabel's own scaling of this problem costs it a digit or two. So it is
        first asked to leave the problem as it is.
        """
        settings = self._optimiser.session.settings
        if room.price is None:
            return []
        if not (self._model.cones and settings.backend == "clarabel"):
            return [settings]
        options = {"equilibrate_enable": False} | settings.options
        return [replace(settings, options=options), settings]

    def _at_a_price(self, room: Room, settings: Settings) -> Mend:
        """The solver may adjust each move, at a price. That gives equalities room too."""
        constraints = self._constraints
        slacks = self._slacks
        mend = self._widened(_LEAST_SHARE)
        assert mend.moves is not None and mend.x is not None and room.price is not None
        near = self._near(mend.moves, room.share)
        objective = _priced(self._model, slacks, mend.moves, mend.x, room.price)
        session = self._optimiser.session
        penalised = Penalised(session, constraints, near, objective, Solving(settings))
        result = penalised.solve(constraints, self._deadline, mend.moves, max_attempts=1)
        if result.x is None or _seems_unbounded(result):
            return mend._replace(result=undecided(Cause.NO_PROOF, result.attempts))
        moves = mend.moves + np.clip(penalised.moves(result.x), near.least, near.most)
        if slacks.distance(moves) > (1 + _MOST_ADDED) * slacks.distance(mend.moves):
            return mend._replace(result=undecided(Cause.NO_PROOF))
        mend = mend._replace(moves=moves, x=result.x[: mend.x.size])
        if has_integers(self._model):  # it has no multipliers
            return self._as_it_is(mend, 1, is_thin=False)
        checked = penalised.on_mended(constraints, result, self._mended(mend), self._deadline)
        return mend._replace(result=checked)

    def _near(self, start: Vector, share: float) -> Slacks:
        """The slacks that have moved, counted from `start`, and within this share of it.

        A conic solver needs a wide interior, so there the price alone holds the moves. Later
        priorities must then stay still, or they would give way for the sake of the first.
        """
        slacks = self._slacks
        has_moved = start != 0
        reach = share * np.abs(start)
        if self._model.cones and slacks.penalty is None:
            first = next((level for level in slacks.levels if has_moved[level].any()), has_moved)
            reach = np.abs(start) * first
        reach *= slacks.is_continuous
        reach[: self._constraints.sides.size] *= np.diff(self._constraints.pattern.indptr) > 0
        least = np.maximum(-reach, slacks.least - start)
        most = np.minimum(reach, slacks.most - start)
        return slacks._replace(
            norm=NO_NORM, levels=[has_moved], least=least, most=most, is_integer=None
        )


def _seems_unbounded(result: Result) -> bool:
    return any(attempt.claim == Status.UNBOUNDED for attempt in result.attempts)


def _priced(model: Problem, slacks: Slacks, start: Vector, x: Vector, price: float) -> Objective:
    """An objective of size one, plus price × (distance / least distance)^norm / norm."""
    scale = _size_of_objective(model, np.abs(x)) or _size_of_objective(model, natural_sizes(model))
    if model.constant:  # far from the origin, the constant cancels most of the objective's terms
        scale = min(scale, abs(model.objective(x)) or scale)
    prices = slacks.prices / (slacks.distance(start) or 1.0)
    if slacks.norm == 1:
        return Objective(price * prices * np.sign(start), 0 * start, power_of_two(scale or 1.0))
    curvatures = price * prices**2
    return Objective(curvatures * start, curvatures, power_of_two(scale or 1.0))


def _size_of_objective(model: Problem, sizes: Vector) -> float:
    return float(sizes @ (mx.absolute(model.P) @ sizes + np.abs(model.q)))


def _exactly_to_x(constraints: Constraints, slacks: Slacks, mend: Mend) -> Mend:
    """A row with no continuous variable must hold exactly, so it moves just as far as x needs."""
    model = constraints.problem
    is_pure = constraints.pattern @ ~model.integers == 0
    if not is_pure.any():
        return mend
    assert mend.x is not None and mend.moves is not None
    count = is_pure.size
    by_links = slacks.on_sides(mend.moves) - mend.moves[:count]
    needed = constraints.excess(mend.x) - by_links
    needed[model.b.size :] = np.maximum(needed[model.b.size :], 0.0)
    # Rounding in a row is for the check to judge, and a continuous x has its own errors.
    is_row = np.arange(needed.size) < constraints.first_bound
    rounding = 4 * EPSILON * (constraints.pattern @ np.abs(mend.x)) * is_row
    may_move = slacks.soft[:count] | (mend.moves[:count] != 0)  # the latter within a group
    is_exact = may_move & is_pure & (np.abs(needed) > rounding)
    moves = mend.moves.copy()
    moves[:count][is_exact] = needed[is_exact]
    return mend._replace(moves=moves)


def _restored(
    constraints: Constraints, slacks: Slacks, mend: Mend, weights: Vector, shortfall: float
) -> Mend:
    """With the moves that x needs, and that were so small as to be taken for noise.

    The `weights` are those of a certificate that the mend is too small, by this `shortfall`.
    """
    assert mend.x is not None and mend.moves is not None
    count = weights.size
    needed = constraints.excess(mend.x) - slacks.on_sides(mend.moves)
    is_dropped = slacks.soft[:count] & (mend.moves[:count] == 0) & constraints.exists
    is_small = slacks.prices[:count] * np.abs(needed) <= _NOISE * slacks.distance(mend.moves)
    gains = weights * np.where(is_dropped & is_small, needed, 0.0)
    chosen = gains * _MOST_RESTORED > shortfall
    moves = mend.moves.copy()
    moves[:count][chosen] = needed[chosen]
    return mend._replace(moves=moves)
