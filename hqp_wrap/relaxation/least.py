"""The least change: the elastic problem with the objective ‖prices·moves‖."""

from collections.abc import Sequence
from contextlib import suppress
from math import frexp, ldexp
from typing import NamedTuple

import numpy as np

from ..constraints import Constraints
from ..deadline import Deadline
from ..engine.prepared import Prepared
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..problem import Problem, changed
from ..result import Result
from ..settings import Settings
from .elastic import Elastic
from .slacks import Slacks
from .solving import HAS_POINT, Solving

_NOISE = 1e-7  # of the largest change, and of the terms of its own row
_VERTEX_NOISE = 1e-11  # the same, in a vertex
_DUST = 1e-4  # the same along a cone, where a solver leaves the root of its tolerance
_SAME_DISTANCE = 1e-7
_NEARLY_THE_DISTANCE = 1e-5
_NEARLY_SOLVED = 1e-3  # the KKT error of a change that is not proved the least, but is offered
_MISJUDGED = 1e3  # times the expected distance
_TIE_BREAKS = (1e-2, 1e-4)  # an interior-point method needs a clear one to reach a vertex
_SLIGHT_TIE_BREAK = 1e-7
_TIED = 1e-3  # how much of a direction of size one stays within the optimal face
_SCALE_BITS = 8  # the objective's scale changes in steps, so that a loop keeps its scaling
_MOST_FOR_SIMPLEX = 50_000  # slacks


class Level(NamedTuple):
    """What one elastic problem may move. Each is a mask over the slacks.

    The objective counts the moves of `priced`. Those of `free` cost nothing, and each of
    `budgeted` has a limit on its own.
    """

    priced: Mask
    free: Mask
    budgeted: tuple[Mask, ...] = ()


class Least(NamedTuple):
    """The elastic problem's `result`. If it has a point, how far each slack goes, and the x there.

    A certificate in the result is for the model's own constraints, and is still to be checked.
    """

    result: Result
    moves: Vector | None = None
    x: Vector | None = None
    is_vertex: bool = False


class _Call(NamedTuple):
    """The arguments of one solve. See `LeastChange.solve`."""

    constraints: Constraints
    start: Vector
    budgets: Sequence[float]
    size: float
    deadline: Deadline


class LeastChange:
    """Minimises the change of one level, on the `kept` constraints."""

    def __init__(
        self, constraints: Constraints, slacks: Slacks, kept: Mask, level: Level, settings: Settings
    ) -> None:
        self._slacks = slacks
        self._kept = kept
        self._level = level
        self._settings = settings
        soft = np.logical_or.reduce([level.priced, level.free, *level.budgeted])
        self._elastic = Elastic(constraints, slacks, kept, soft, level.budgeted)
        slack_of = self._elastic.slack_of
        self._costs = (slacks.prices * level.priced)[slack_of]
        # Ties go to bounds and inequalities, which come last and are likelier to be negotiable.
        distinct, ranks = np.unique(slack_of, return_inverse=True)
        self._ties = np.sqrt(1 - ranks / max(distinct.size, 1))
        self._is_huge = settings.backend is None and slack_of.size > _MOST_FOR_SIMPLEX
        self._solving = Solving(settings, may_use_simplex=not self._is_huge, wants_vertex=True)
        self._P = mx.zeros((self._elastic.size,) * 2, dense=False)
        self._scale = 0.0

    def solve(
        self,
        constraints: Constraints,
        start: Vector,
        budgets: Sequence[float],
        size: float,
        deadline: Deadline,
    ) -> Least:
        """From the moves in `start`, with these `budgets`. `size` is a guess at the distance."""
        return self._least(_Call(constraints, start, budgets, size, deadline), may_narrow=True)

    def _least(self, call: _Call, may_narrow: bool) -> Least:
        call, problem, result = self._solved_in_scale(call)
        if result.certificate is not None:
            result.certificate = self._elastic.multipliers(call.constraints, result.certificate)
        if result.x is None or not _is_usable(result, self._settings.tol):
            return Least(result)
        least = self._read(call, result)
        large = self._large_moves(result.x) if may_narrow else None
        if large is not None:
            better = self._with_only(large, call, least) or self._refined(large, call, least)
            if better is not None:
                return better
        if self._is_spread(problem, result):
            return self._read(call, self._with_ties_broken(problem, result, call.deadline))
        return least

    def _solved_in_scale(self, call: _Call) -> tuple[_Call, Problem, Result]:
        """A certificate shows only one of several conflicts, so `size` can be far too small."""
        problem = self._problem(call)
        result = self._solved(problem, call.deadline)
        if result.x is None or result.firm or call.deadline.expired:
            return call, problem, result
        distance = self._distance(result.x)
        if distance <= _MISJUDGED * call.size:
            return call, problem, result
        call = call._replace(size=distance)
        problem = self._problem(call)
        again = self._solved(problem, call.deadline)
        is_no_worse = again.status in HAS_POINT or result.status not in HAS_POINT
        return call, problem, again if is_no_worse else result

    def _problem(self, call: _Call) -> Problem:
        self._rescale(call.size)
        q = self._slopes(_SLIGHT_TIE_BREAK)
        return self._elastic.problem(call.constraints, self._P, q, call.start, call.budgets)

    def _read(self, call: _Call, result: Result) -> Least:
        assert result.x is not None
        elastic = self._elastic
        moves = elastic.moves(elastic.columns_in(result.x))
        x = elastic.point(call.constraints, result.x)
        return Least(result, moves, x, self._solving.is_vertex)

    def _pricing(self, priced: Mask, call: _Call) -> "LeastChange":
        level = self._level._replace(priced=priced)
        return LeastChange(call.constraints, self._slacks, self._kept, level, self._settings)

    def _with_only(self, large: Mask, call: _Call, least: Least) -> Least | None:
        """The least change by the `large` moves alone, if that is as small."""
        assert least.moves is not None
        other = self._pricing(large, call)._least(call, may_narrow=False)
        most = self._slacks.distance(least.moves * self._level.priced) * (1 + _NEARLY_THE_DISTANCE)
        if other.moves is None or self._slacks.distance(other.moves * large) > most:
            return None
        return other

    def _refined(self, large: Mask, call: _Call, least: Least) -> Least | None:
        """The small moves were lost in the error of the large, so those are now held still."""
        assert least.moves is not None
        small = self._level.priced & ~large
        size = self._slacks.distance(least.moves * small)
        if not size or self._level.budgeted:
            return None
        fixed = least.moves * large * (1 + _SAME_DISTANCE * self._slacks.only_loosens)
        call = call._replace(start=call.start + fixed, size=size)
        other = self._pricing(small, call)._least(call, may_narrow=True)
        if other.moves is None or other.result.status not in HAS_POINT:
            return None
        if self._slacks.distance(other.moves) > size:
            return None
        return least._replace(moves=fixed + other.moves, x=other.x)

    def _rescale(self, size: float) -> None:
        scale = ldexp(1.0, frexp(size)[1] // _SCALE_BITS * _SCALE_BITS)
        if self._slacks.norm == 2 and scale != self._scale:
            curvatures = self._elastic.padded((self._costs / scale) ** 2)
            self._P = mx.diagonal(curvatures, dense=False)
        self._scale = scale

    def _slopes(self, tie_break: float) -> Vector:
        if self._slacks.norm == 2:
            return np.zeros(self._elastic.size)
        return self._elastic.padded(self._costs * (1 + tie_break * self._ties) / self._scale)

    def _solved(self, problem: Problem, deadline: Deadline) -> Result:
        is_thin = self._slacks.norm == 1 and not self._is_huge  # it has huge multipliers
        return self._solving.solve(problem, deadline, is_thin=is_thin)

    def _distance(self, x: Vector) -> float:
        return float(np.linalg.norm(self._costs * self._elastic.columns_in(x), self._slacks.norm))

    def _are_above(self, on_columns: Vector, share: float) -> Mask:
        """Which moves cost more than this share of the dearest. A free one has the top price."""
        prices = np.where(self._costs > 0, self._costs, self._costs.max(initial=0))
        sizes = np.abs(on_columns) * prices
        return sizes > share * mx.largest(sizes)

    def _large_moves(self, x: Vector) -> Mask | None:
        """The priced slacks that really move, if a solve with only those would give fewer changes.

        An interior-point method leaves dust on the others, or spreads the change over ties.
        """
        elastic = self._elastic
        if self._level.free.any():
            return None
        on_columns = elastic.columns_in(x)
        is_large = self._are_above(on_columns, _DUST if elastic.has_cones else _NOISE)
        if elastic.has_cones:
            is_worth_it = not np.array_equal(is_large, self._are_above(on_columns, _NOISE))
        else:
            is_worth_it = self._is_huge and self._slacks.norm == 1
        if not is_worth_it:
            return None
        return self._level.priced & (elastic.moves(on_columns * is_large) != 0)

    def _is_spread(self, problem: Problem, result: Result) -> bool:
        """Whether an interior-point method has ended between several equally small mends.

        It has if the slacks can move while each constraint with a multiplier stays tight.
        """
        if self._slacks.norm == 2 or self._solving.is_vertex or self._is_huge:
            return False
        x, z, z_box = result.x, result.z, result.z_box
        if x is None or z is None or z_box is None:
            return False
        on_columns = self._elastic.columns_in(x)
        if np.count_nonzero(self._are_above(on_columns, _NOISE)) < 2:
            return False
        if problem.cones:
            return True
        room = np.minimum(x - problem.lb, problem.ub - x)
        is_free = (np.abs(z_box) <= room) & (problem.lb < problem.ub)
        is_tight = np.append(np.ones(problem.b.size, dtype=bool), z > problem.h - problem.G @ x)
        face = mx.part(mx.stack([problem.A, problem.G]), is_tight, is_free)
        face = mx.scale(face, rows=1 / mx.or_one(mx.row_sums(face)))
        no_pattern = np.sin(np.arange(1.0, on_columns.size + 1) ** 2)
        direction = self._elastic.padded(no_pattern)[is_free]
        with suppress(kkt.FactorizationError):
            return mx.largest(direction - kkt.least_norm(face, face @ direction)) > _TIED
        return True

    def _with_ties_broken(self, problem: Problem, result: Result, deadline: Deadline) -> Result:
        assert result.x is not None
        most = self._distance(result.x) * (1 + _SAME_DISTANCE)
        for tie_break in _TIE_BREAKS:
            other = self._solved(changed(problem, q=self._slopes(tie_break)), deadline)
            if (
                other.status in HAS_POINT
                and other.x is not None
                and self._distance(other.x) <= most
            ):
                return other
        return result


def _is_usable(result: Result, tol: float) -> bool:
    if result.status in HAS_POINT:
        return True
    errors = result.residuals
    return errors is not None and errors.primal <= tol and max(errors) <= _NEARLY_SOLVED


def without_noise(constraints: Constraints, slacks: Slacks, least: Least) -> Vector:
    """A move is noise if it is tiny beside the largest, and x can do without it too.

    The first alone is not enough: in mixed units, one real move can be a billion times another.
    """
    assert least.moves is not None and least.x is not None
    x = least.x
    moves = np.maximum(least.moves, slacks.least)
    noise = _VERTEX_NOISE if least.is_vertex else _NOISE
    costs = np.abs(moves) * np.where(slacks.prices > 0, slacks.prices, slacks.prices.max())
    is_tiny = (costs > 0) & (costs <= noise * costs.max(initial=0))
    if not is_tiny.any():
        return moves
    m = constraints.problem.b.size
    excess = constraints.excess(x) - slacks.on_sides(moves * ~is_tiny)
    excess[:m] = np.abs(excess[:m])
    is_missed = excess > noise * (constraints.pattern @ np.abs(x) + np.abs(constraints.sides))
    if is_missed.any():  # a row may have no terms to speak of, as x ≥ 0 has at x = −1e-12
        is_missed &= excess > noise * (constraints.pattern @ natural_sizes(constraints.problem))
    is_needed = is_missed
    if slacks.links is not None:
        is_needed = np.append(is_missed, abs(slacks.links).T @ is_missed > 0)
    return np.where(is_tiny & ~is_needed, 0.0, moves)


def natural_sizes(model: Problem) -> Vector:
    """Of the variables, as the model's data tell them."""
    prepared = Prepared.of(model)
    sizes: Vector = prepared.checked.units.x
    return prepared.restated.given_zeros(sizes) if prepared.restated else sizes
