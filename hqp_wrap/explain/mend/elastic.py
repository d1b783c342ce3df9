"""The elastic problem: min ‖prices·s‖, with a slack s for each soft mover."""

from contextlib import suppress
from dataclasses import replace
from math import frexp, ldexp
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...constraints import CONE, Constraints
from ...linalg import kkt
from ...linalg import matrices as mx
from ...linalg.matrices import Mask, Matrix, Vector
from ...model.blocks import Blocks
from ...model.cones import NO_CONES, Cones
from ...model.deadline import Deadline
from ...model.settings import Settings
from ...problem import Problem, trusted
from ...result import Certificate, Result, Status
from .freedom import NO_GROUP, Freedom
from .solving import Solving

_NOISE = 1e-7  # relative to the largest change
_SAME_DISTANCE = 1e-7
_TIE_BREAKS = (1e-2, 1e-4)  # an interior-point method needs a clear one to reach a vertex
_SLIGHT_TIE_BREAK = 1e-7
_TIED = 1e-3  # how much of a direction of size one stays within the optimal face
_UNIT_BITS = 8  # the objective's unit changes in steps, so that a loop keeps its scaling
_MOST_FOR_SIMPLEX = 50_000  # slacks


class Elastic:
    """The `kept` constraints, with the movers of `priced`, `free` and each of `budgeted` soft.

    The objective counts the moves of `priced`. Each budgeted set has a limit on its own.
    The variables are the problem's, as far as they are used; the slacks; and one fixed at zero,
    which keeps the problem from being empty.
    """

    uses_all_variables = False

    def __init__(
        self,
        constraints: Constraints,
        freedom: Freedom,
        kept: Mask,
        priced: Mask,
        free: Mask,
        budgeted: list[Mask],
        settings: Settings,
    ) -> None:
        self._norm, self._count = freedom.norm, freedom.prices.size
        effects = self._choose_slacks(
            freedom, kept, np.logical_or.reduce([priced, free, *budgeted])
        )
        movers, is_moved = self._movers, mx.filled_rows(effects) & kept
        # Soft bounds become rows.
        is_row = np.arange(kept.size) < constraints.first_bound
        self._rows = rows = np.flatnonzero(kept & (is_moved | is_row))
        matrix = constraints.matrix[rows]
        _, _, self._lower, self._upper = constraints.split(kept & ~is_moved)
        is_used = np.bincount(matrix.indices, minlength=self._lower.size) > 0
        cones, in_cones = constraints.problem.cones, kept[constraints.of_kind(CONE)]
        is_used |= cones.uses(in_cones) if cones else False
        self._used = np.flatnonzero(is_used | (self._lower & self._upper) | self.uses_all_variables)
        budgets = np.array([freedom.prices[movers] * level[movers] for level in budgeted])
        limits = [sp.csr_matrix(budgets.reshape(len(budgeted), movers.size)), *self._caps(freedom)]
        self._zeros = np.zeros(sum(block.shape[0] for block in limits[1:]))
        on_slacks = sp.vstack([-effects.tocsr()[rows], *limits])
        on_x = matrix[:, self._used]
        on_x.resize(on_slacks.shape[0], self._used.size)
        matrix = sp.hstack([on_x, on_slacks, sp.csr_matrix((on_x.shape[0], 1))], "csr")
        self._m = int(np.searchsorted(rows, constraints.problem.b.size))
        self._A, self._G = matrix[: self._m].tocsc(), matrix[self._m :].tocsc()
        self._cones = self._take_out(cones, in_cones, constraints.of_kind(CONE))
        self._P, self._unit = mx.zeros((matrix.shape[1],) * 2, dense=False), 0.0
        self._costs = freedom.prices[movers] * priced[movers]
        # Ties go to bounds and inequalities, which come last and are likelier to be negotiable.
        distinct, ranks = np.unique(movers, return_inverse=True)
        self._ties = np.sqrt(1 - ranks / max(distinct.size, 1))
        self.is_too_large_for_simplex = settings.backend is None and movers.size > _MOST_FOR_SIMPLEX
        self._solving = Solving(settings, not self.is_too_large_for_simplex, vertex=True)
        whole = np.zeros(movers.size, bool) if freedom.whole is None else freedom.whole[movers]
        whole = np.concatenate([constraints.problem.integers[self._used], whole, [False]])
        self._whole = whole if whole.any() else None
        self._bounds: tuple[Vector, Vector] | None = None

    def _choose_slacks(self, freedom: Freedom, kept: Mask, soft: Mask) -> Matrix:
        """Returns how each moves the sides. In the 1-norm, a move either way takes two."""
        effects, soft = mx.diagonal(np.ones(kept.size), dense=False), soft.copy()
        soft[: kept.size] &= kept
        if freedom.links is not None:
            effects = sp.hstack([effects, freedom.links], "csc")
            capped = np.flatnonzero((freedom.within != NO_GROUP) & kept[: freedom.within.size])
            soft[capped] = soft[freedom.within[capped]]
            matters = abs(effects).T @ kept > 0
            matters[freedom.within[capped]] = True
            soft &= matters
        up = np.flatnonzero(soft)
        down = up[(freedom.least[up] < 0) & (self._norm == 1)]
        self._movers = np.append(up, down)
        self._signs = np.repeat([1.0, -1.0], [up.size, down.size])
        self._most = np.append(freedom.most[up], -freedom.least[down])
        # In the 2-norm no inequality gains by tightening, and a bound at zero would blunt the rest.
        least = np.where(freedom.least[up] < 0, freedom.least[up], -np.inf)
        self._least = np.zeros(self._movers.size) if self._norm == 1 else least
        return mx.scale(effects[:, self._movers], columns=self._signs)

    def _take_out(self, cones: Cones, chosen: Mask, numbers: slice) -> Cones:
        """The cones' heads, with their slacks, leave G and join their tails."""
        if not chosen.any():
            return NO_CONES
        is_head = (self._rows >= numbers.start) & (self._rows < numbers.stop)
        self._heads, self._rows = self._rows[is_head], self._rows[~is_head]
        in_G = np.isin(np.arange(self._G.shape[0]), np.flatnonzero(is_head) - self._m)
        cones = cones.part(chosen, np.isin(np.arange(cones.rows.shape[1]), self._used))
        to_heads = mx.unit_rows(cones.heads, 1.0, cones.sides.size, dense=False).T
        rows = sp.hstack([cones.rows, to_heads @ self._G[in_G][:, self._used.size :]], "csc")
        self._G = self._G[~in_G]
        return replace(cones, rows=rows)

    def _problem(self, data: Blocks, sides: Vector, **rest: Any) -> Problem:
        cones = self._cones and self._cones.with_limits(sides[self._heads])
        return trusted(data, _integers=self._whole, cones=cones, **rest)

    def _caps(self, freedom: Freedom) -> list[Matrix]:
        """±(an equality's move) ≤ its group's amount."""
        movers, k = self._movers, self._movers.size
        capped = np.intersect1d(np.flatnonzero(freedom.within != NO_GROUP), movers)
        moves = sp.csr_matrix((self._signs, (movers, np.arange(k))), (self._count, k))
        return [sign * moves[capped] - moves[freedom.within[capped]] for sign in (1, -1)]

    def solve(
        self,
        constraints: Constraints,
        sides: Vector,
        budgets: list[float],
        size: float,
        deadline: Deadline,
    ) -> tuple[Result, Vector | None]:
        """The result, and how far each mover goes. `size` is a guess at the distance.

        If there are moves, the result's x has the problem's own variables.
        """
        unit = ldexp(1.0, frexp(size)[1] // _UNIT_BITS * _UNIT_BITS)
        if self._norm == 2 and unit != self._unit:
            self._P = mx.diagonal(self._padded((self._costs / unit) ** 2), dense=False)
            self._unit = unit
        data = self._blocks(constraints, sides, budgets)

        is_thin = self._norm == 1 and not self.is_too_large_for_simplex  # it has huge multipliers

        def solved(tie_break: float) -> tuple[Result, Vector | None]:
            q = self._padded(self._costs * (1 + tie_break * self._ties) / unit)
            problem = self._problem(data._replace(q=q) if self._norm == 1 else data, sides)
            result = self._solving.solve(problem, deadline, thin=is_thin)
            if result.status not in (Status.OPTIMAL, Status.FEASIBLE) or result.x is None:
                return result, None
            return result, self._signs * result.x[self._used.size : -1]

        result, slacks = solved(_SLIGHT_TIE_BREAK)
        if slacks is None:
            return result, None
        distance = self._costs @ np.abs(slacks)
        for tie_break in _TIE_BREAKS if self._is_spread(data, result, slacks) else ():
            other, fewer = solved(tie_break)
            if fewer is not None and self._costs @ np.abs(fewer) <= distance * (1 + _SAME_DISTANCE):
                result, slacks = other, fewer
                break
        slacks = slacks if self._solving.by_simplex else self._real(slacks)
        assert result.x is not None
        source = constraints.problem
        x = np.clip(0.0, source.lb, source.ub)
        x[source.integers] = np.clip(0.0, np.ceil(source.lb), np.floor(source.ub))[source.integers]
        x[self._used] = result.x[: self._used.size]
        return replace(result, x=x), np.bincount(self._movers, slacks, self._count).astype(float)

    def _blocks(self, constraints: Constraints, sides: Vector, budgets: list[float]) -> Blocks:
        b = sides[self._rows[: self._m]]
        h = np.concatenate([sides[self._rows[self._m :]], budgets, self._zeros])
        lb, ub = self._bounds_of(*constraints.split(sides)[2:])
        return Blocks(self._P, np.zeros(lb.size), self._G, h, self._A, b, lb, ub)

    def _is_spread(self, data: Blocks, result: Result, slacks: Vector) -> bool:
        """Whether an interior-point method has ended between several equally small mends.

        It has if the slacks can move while each constraint with a multiplier stays tight.
        """
        if self._norm == 2 or self._solving.by_simplex or self.is_too_large_for_simplex:
            return False
        x, z, z_box = result.x, result.z, result.z_box
        if x is None or z is None or z_box is None or np.count_nonzero(self._real(slacks)) < 2:
            return False
        if self._cones:
            return True
        is_free = (np.abs(z_box) <= np.minimum(x - data.lb, data.ub - x)) & (data.lb < data.ub)
        is_tight = np.append(np.ones(data.b.size, dtype=bool), z > data.h - data.G @ x)
        face = mx.part(mx.stack([data.A, data.G]), is_tight, is_free)
        face = mx.scale(face, rows=1 / mx.or_one(mx.row_sums(face)))
        direction = self._padded(np.sin(np.arange(1.0, slacks.size + 1) ** 2))[is_free]
        with suppress(kkt.FactorizationError):
            return mx.largest(direction - kkt.least_norm(face, face @ direction)) > _TIED
        return True

    def weights(self, proof: Certificate, constraints: Constraints) -> Vector:
        """A certificate's multipliers for the rows, or for a crossed pair of bounds."""
        weights = np.zeros(constraints.sides.size)
        weights[self._rows] = np.append(proof.y, proof.z)[: self._rows.size]
        is_own = (self._movers < weights.size) & np.isinf(self._most)
        weights[self._movers[is_own]] = 0.0
        _, _, lower, upper = constraints.split(weights)
        if proof.crossed is not None:
            lower[self._used[proof.crossed]] = upper[self._used[proof.crossed]] = 1.0
        else:
            on_bounds = proof.z_box[: self._used.size]
            lower[self._used] += np.maximum(-on_bounds, 0)
            upper[self._used] += np.maximum(on_bounds, 0)
        return weights

    def _real(self, slacks: Vector) -> Vector:
        sizes = np.abs(slacks) * np.where(self._costs > 0, self._costs, self._costs.max(initial=0))
        return slacks * (sizes > _NOISE * mx.largest(sizes))

    def _padded(self, on_slacks: Vector) -> Vector:
        return np.concatenate([np.zeros(self._used.size), on_slacks, [0.0]])

    def _bounds_of(self, negated_lb: Vector, ub: Vector) -> tuple[Vector, Vector]:
        """The same arrays while they hold, so that what was prepared for them is kept."""
        lb, ub = np.where(self._lower, -negated_lb, -np.inf), np.where(self._upper, ub, np.inf)
        lb = np.concatenate([lb[self._used], self._least, [0.0]])
        ub = np.concatenate([ub[self._used], self._most, [0.0]])
        if not (self._bounds and all(map(np.array_equal, self._bounds, (lb, ub)))):
            self._bounds = lb, ub
        return self._bounds
