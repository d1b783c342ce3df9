"""The elastic problem: min ‖prices·s‖, with each soft constraint's side moved by its s."""

from dataclasses import replace
from math import frexp, ldexp
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..core import Blocks, Constraints, Deadline, Mask, Session, Settings, Vector
from ..core import matrices as mx
from ..problem import Problem, trusted
from ..result import Certificate, Result, Status

_NOISE = 1e-7  # relative to the largest change
_SAME_DISTANCE = 1e-7
_TIE_BREAKS = (1e-2, 1e-4)  # an interior-point method needs a clear one to reach a vertex
_SLIGHT_TIE_BREAK = 1e-7
_UNIT_BITS = 8  # the objective's unit changes in steps, so that a loop keeps its scaling
_MOST_FOR_SIMPLEX = 50_000  # slacks
_SIMPLEX_SHARE = 0.6


class Solving:
    """Solves problems with the same matrices, in kept workspaces.

    With no backend named, an LP goes to the simplex method first. Its solutions are vertices, and
    it does not mind that a mended problem has no interior.
    """

    def __init__(self, settings: Settings, simplex: bool = True) -> None:
        self._may_use_simplex = simplex and settings.backend is None and not settings.options
        method = sorted(settings.method, key="direct".__ne__)
        self._settings = replace(settings, method=method, form=None, theta="exact", alpha=None)
        self._sessions: dict[bool, Session] = {}
        self.by_simplex = False

    def solve(self, problem: Problem, deadline: Deadline) -> Result:
        self.by_simplex = self._may_use_simplex and not mx.stored(problem.P).any()
        if self.by_simplex:
            result = self._session(problem).solve(deadline.share(_SIMPLEX_SHARE))
            if result.status != Status.UNDECIDED:
                return result
        self.by_simplex = False
        return self._session(problem).solve(deadline)

    def _session(self, problem: Problem) -> Session:
        if (session := self._sessions.get(self.by_simplex)) is None:
            simplex = replace(self._settings, backend="highs", method="direct")
            session = self._sessions[self.by_simplex] = Session(
                problem, simplex if self.by_simplex else self._settings
            )
        session.replace(problem)
        return session


class Elastic:
    """The `kept` constraints, of which `priced` and each of `budgeted` are soft.

    The objective counts the moves of `priced`. Each budgeted set has a limit on its own.
    """

    def __init__(
        self,
        constraints: Constraints,
        kept: Mask,
        priced: Mask,
        budgeted: list[Mask],
        prices: Vector,
        norm: int,
        settings: Settings,
    ) -> None:
        m, first_bound = constraints.problem.b.size, constraints.first_bound
        soft = kept & np.logical_or.reduce([priced, *budgeted])
        numbers = np.flatnonzero(soft)
        down = numbers[
            : np.searchsorted(numbers, m) * (norm == 1)
        ]  # an equality can move either way
        self._signs = np.repeat([1.0, -1.0], [numbers.size, down.size])
        self._numbers = numbers = np.append(numbers, down)
        # Soft bounds become rows.
        self._rows = rows = np.flatnonzero(kept & (soft | (np.arange(soft.size) < first_bound)))
        matrix = constraints.matrix[rows]
        _, _, self._lower, self._upper = constraints.split(kept & ~soft)
        self._used = np.flatnonzero(
            np.bincount(matrix.indices, minlength=self._lower.size) | (self._lower & self._upper)
        )
        n, k = self._used.size, numbers.size
        slack = mx.from_triplets(
            np.searchsorted(rows, numbers), np.arange(k), -self._signs, (rows.size, k)
        )
        budgets = np.array([prices[numbers] * level[numbers] for level in budgeted]).reshape(
            len(budgeted), k
        )
        self.is_too_large_for_simplex = settings.backend is None and k > _MOST_FOR_SIMPLEX
        # One more column, fixed at zero, keeps the problem from being empty.
        idle = mx.zeros((rows.size + len(budgeted), 1), dense=False)
        matrix = sp.hstack(
            [
                sp.bmat(
                    [
                        [matrix[:, self._used], slack],
                        [mx.zeros((len(budgeted), n), dense=False), sp.csc_matrix(budgets)],
                    ]
                ),
                idle,
            ],
            "csr",
        )
        self._m, self._costs, self._norm = (
            int(np.searchsorted(rows, m)),
            prices[numbers] * priced[numbers],
            norm,
        )
        self._A, self._G = matrix[: self._m].tocsc(), matrix[self._m :].tocsc()
        self._P, self._unit, self._solving = (
            mx.zeros((n + k + 1, n + k + 1), dense=False),
            0.0,
            Solving(settings, not self.is_too_large_for_simplex),
        )
        # Ties go to bounds and inequalities, which come last and are likelier to be negotiable.
        self._ties = np.sqrt(1 - np.unique(numbers, return_inverse=True)[1] / max(k - down.size, 1))
        self._bounds: tuple[Vector, Vector] | None = None

    def solve(
        self,
        constraints: Constraints,
        sides: Vector,
        budgets: list[float],
        size: float,
        deadline: Deadline,
    ) -> tuple[Result, Vector | None]:
        """The result, and how far each side moves. `size` is a guess at the distance.

        If there are moves, the result's x has the problem's own variables.
        """
        unit = ldexp(1.0, frexp(size)[1] // _UNIT_BITS * _UNIT_BITS)
        if self._norm == 2 and unit != self._unit:
            self._P, self._unit = (
                mx.diagonal(self._padded((self._costs / unit) ** 2), dense=False),
                unit,
            )
        b, h = sides[self._rows[: self._m]], np.append(sides[self._rows[self._m :]], budgets)
        bounds = self._bounds_of(*constraints.split(sides)[2:])

        def solved(tie_break: float) -> tuple[Result, Vector | None]:
            q = self._padded(self._costs * (1 + tie_break * self._ties) * (self._norm == 1) / unit)
            result = self._solving.solve(
                trusted(Blocks(self._P, q, self._G, h, self._A, b, *bounds)), deadline
            )
            if result.status != Status.OPTIMAL or result.x is None:
                return result, None
            return result, self._signs * result.x[self._used.size : -1]

        result, slacks = solved(_SLIGHT_TIE_BREAK)
        if slacks is None:
            return result, None
        distance = self._costs @ np.abs(slacks)
        is_spread = self._norm == 1 and not (
            self._solving.by_simplex or self.is_too_large_for_simplex
        )
        for tie_break in (
            _TIE_BREAKS if is_spread and np.count_nonzero(self._real(slacks)) > 1 else ()
        ):
            other, fewer = solved(tie_break)
            if fewer is not None and self._costs @ np.abs(fewer) <= distance * (1 + _SAME_DISTANCE):
                result, slacks = other, fewer
                break
        moves: Any = np.bincount(
            self._numbers, slacks if self._solving.by_simplex else self._real(slacks), sides.size
        )
        assert result.x is not None
        x = np.clip(0.0, constraints.problem.lb, constraints.problem.ub)
        x[self._used] = result.x[: self._used.size]
        return replace(result, x=x), moves

    def weights(self, proof: Certificate, constraints: Constraints) -> Vector:
        """A certificate's multipliers for the hard rows, or for a crossed pair of bounds."""
        weights = np.zeros(constraints.sides.size)
        weights[self._rows] = np.append(proof.y, proof.z)[: self._rows.size]
        weights[self._numbers] = 0.0
        _, _, lower, upper = constraints.split(weights)
        if proof.crossed is not None:
            lower[self._used[proof.crossed]] = upper[self._used[proof.crossed]] = 1.0
        else:
            on_bounds = proof.z_box[: self._used.size]
            lower[self._used], upper[self._used] = (
                np.maximum(-on_bounds, 0),
                np.maximum(on_bounds, 0),
            )
        return weights

    def _real(self, slacks: Vector) -> Vector:
        sizes = np.abs(slacks) * np.where(self._costs > 0, self._costs, self._costs.max(initial=0))
        return slacks * (sizes > _NOISE * mx.largest(sizes))

    def _padded(self, on_slacks: Vector) -> Vector:
        return np.concatenate([np.zeros(self._used.size), on_slacks, [0.0]])

    def _bounds_of(self, negated_lb: Vector, ub: Vector) -> tuple[Vector, Vector]:
        """The same arrays while they hold, so that what was prepared for them is kept."""
        k = self._numbers.size
        lb = np.concatenate(
            [
                np.where(self._lower, -negated_lb, -np.inf)[self._used],
                np.full(k, 0.0 if self._norm == 1 else -np.inf),
                [0.0],
            ]
        )
        ub = np.concatenate(
            [np.where(self._upper, ub, np.inf)[self._used], np.full(k, np.inf), [0.0]]
        )
        if not (self._bounds and np.array_equal(self._bounds, (lb, ub))):
            self._bounds = lb, ub
        return self._bounds
