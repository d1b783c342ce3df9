"""A problem in OSQP's form, l ≤ Ax ≤ u."""

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..linalg.pattern import Pattern
from ..model.blocks import Blocks
from .protocol import Request
from .ranges import Ranges

_INFINITY = 1e30


class Layout:
    """From a problem to OSQP's P, q, A, l and u and back, for any problem with the same pattern."""

    def __init__(self, problem: Blocks, request: Request) -> None:
        n, m = problem.q.size, problem.b.size
        # Measured from τ = 1, an HQP has no linear term in θ to swamp OSQP's tolerances and its ρ.
        self.origin = np.append(np.zeros(n - 1), 1.0) if request.homogeneous else None
        self._ranges = None if request.homogeneous else Ranges.of(problem.G)
        if self._ranges and not self._ranges.overlap(problem.h):
            self._ranges = None
        self._bounded = np.flatnonzero(np.isfinite(problem.lb) | np.isfinite(problem.ub))
        G_rows = self._G(problem).shape[0]
        self._first_G, self._first_bound, self.size = m, m + G_rows, m + G_rows + self._bounded.size
        self._places = [mx.triplets(M)[:2] for M in (problem.P, problem.A, self._G(problem))]
        P, A, G = self._places
        self._above = np.flatnonzero(P[0] <= P[1])
        self.P = Pattern(P[0][self._above], P[1][self._above], (n, n))
        rows = np.concatenate([A[0], G[0] + m, np.arange(self._first_bound, self.size)])
        self.rows = Pattern(rows, np.concatenate([A[1], G[1], self._bounded]), (self.size, n))
        self.nonzeros = rows.size + P[0].size + n
        self._ones, self._no_limits = np.ones(self._bounded.size), np.full(G_rows, -np.inf)

    def fits(self, new: Blocks, old: Blocks) -> bool:
        if new.lb is not old.lb or new.ub is not old.ub:
            bounded = np.flatnonzero(np.isfinite(new.lb) | np.isfinite(new.ub))
            if not np.array_equal(bounded, self._bounded):
                return False
        if self._ranges and new.h is not old.h and not self._ranges.overlap(new.h):
            return False  # OSQP refuses l > u
        for k, (matrix, loaded) in enumerate(((new.P, old.P), (new.A, old.A), (new.G, old.G))):
            if matrix is loaded:
                continue
            if not mx.same_pattern(matrix, loaded):
                return False
            if k == 2 and self._ranges and not self._ranges.hold_for(matrix):
                return False
            if mx.is_dense(matrix := self._G(new) if k == 2 else matrix) and (
                np.count_nonzero(self._entries(k, matrix)) < np.count_nonzero(matrix)
            ):
                return False
        return True

    def of_P(self, problem: Blocks) -> Vector:
        return self._entries(0, problem.P)[self._above]

    def of_rows(self, problem: Blocks) -> Vector:
        on_A, on_G = self._entries(1, problem.A), self._entries(2, self._G(problem))
        return np.concatenate((on_A, on_G, self._ones))

    def vectors(self, problem: Blocks) -> dict[str, Vector]:
        (P, q, G, h, A, b, lb, ub), origin, bounded = problem, self.origin, self._bounded
        if origin is not None:
            q, h, lb = q + P.dot(origin), h - G.dot(origin), lb - origin
            b = b - A.dot(origin) if b.size else b
        l, u = self._ranges.sides(h) if self._ranges else (self._no_limits, h)
        if b.size or bounded.size:
            l, u = np.concatenate((b, l, lb[bounded])), np.concatenate((b, u, ub[bounded]))
        return {"q": q, "l": np.maximum(l, -_INFINITY), "u": np.minimum(u, _INFINITY)}

    def multipliers(self, of_rows: Vector, n: int) -> tuple[Vector, Vector, Vector]:
        z, z_box = of_rows[self._first_G : self._first_bound], np.zeros(n)
        if self._bounded.size:
            z_box[self._bounded] = of_rows[self._first_bound :]
        if self._ranges:
            z = np.maximum(self._ranges.multipliers(-z, z), 0.0)
        return of_rows[: self._first_G], z, z_box

    def merged(self, y: Vector, z: Vector) -> Vector:
        """The inverse of `multipliers`, with none on the bounds."""
        return np.concatenate([y, self._ranges.merged(z) if self._ranges else z, 0 * self._ones])

    def _G(self, problem: Blocks) -> Matrix:
        return self._ranges.rows(problem.G) if self._ranges else problem.G

    def _entries(self, block: int, matrix: Matrix) -> Vector:
        return matrix[self._places[block]] if mx.is_dense(matrix) else matrix.data
