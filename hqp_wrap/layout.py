"""Where τ's row and column go in an HQP's matrices. It is worked out once and refilled."""

import numpy as np
import scipy.sparse as sp

from . import matrices as mx
from .matrices import Matrix, Vector
from .problem import Problem


class Bordered:
    """A matrix that takes a new last column quickly and in an unchanging pattern."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        m, n = matrix.shape
        if mx.is_dense(matrix):
            self._pattern = np.zeros((m, n + 1), order="F")
            self._pattern[:, :n] = matrix
        else:
            indices = np.concatenate([matrix.indices, np.arange(m, dtype=matrix.indices.dtype)])
            indptr = np.append(matrix.indptr, matrix.indptr[-1] + m)
            self._pattern = sp.csc_matrix((np.ones(indices.size), indices, indptr), (m, n + 1))

    def with_column(self, column: Vector) -> Matrix:
        if not column.size:
            return self._pattern
        if mx.is_dense(self.matrix):
            bordered = self._pattern.copy(order="F")
            bordered[:, -1] = column
            return bordered
        return mx.with_values(self._pattern, np.concatenate([self.matrix.data, column]))


class Layout:
    """The HQP's constraints without τ's column. It lasts while each bound keeps its kind.

    A zero bound stays a bound. Other finite bounds become rows of G, and fixed values rows of A.
    """

    def __init__(self, problem: Problem) -> None:
        n, dense = problem.q.size, mx.is_dense(problem.P)
        self._source, self._kinds = problem, _bound_kinds(problem)
        zero_lower, zero_upper, lower, upper, fixed = self._kinds
        self.fixed = np.flatnonzero(fixed & ~zero_lower)
        self.lower = np.flatnonzero(lower & ~zero_lower & ~fixed)
        self.upper = np.flatnonzero(upper & ~zero_upper & ~fixed)
        self.movable = ~(zero_lower | zero_upper)
        self.all_movable = bool(self.movable.all())
        self.lb = np.append(np.where(zero_lower, 0.0, -np.inf), 0.0)
        self.ub = np.append(np.where(zero_upper, 0.0, np.inf), np.inf)
        self.has_bound_rows = bool(self.fixed.size + self.lower.size + self.upper.size)
        A, G = problem.A, problem.G
        if self.has_bound_rows:
            signs = np.repeat([-1.0, 1.0], [self.lower.size, self.upper.size])
            bounded = np.concatenate([self.lower, self.upper])
            A = mx.stack([A, mx.unit_rows(self.fixed, 1.0, n, dense)])
            G = mx.stack([G, mx.unit_rows(bounded, signs, n, dense)])
        self.A, self.G = Bordered(A), Bordered(G)
        self.b, self.h = np.zeros(A.shape[0]), np.zeros(G.shape[0])
        self._hessian: tuple[Matrix, float, Matrix] | None = None

    def block_hessian(self, P: Matrix, corner: float) -> Matrix:
        """diag(P, corner). The same object comes back while it holds, which backends notice."""
        if self._hessian is None or self._hessian[0] is not P or self._hessian[1] != corner:
            self._hessian = (P, corner, bordered_hessian(P, None, corner))
        return self._hessian[2]

    def fits(self, problem: Problem) -> bool:
        source = self._source
        if problem.A is not source.A or problem.G is not source.G:
            return False
        if problem.lb is source.lb and problem.ub is source.ub:
            return True
        return np.array_equal(_bound_kinds(problem), self._kinds)

    def sides(self, problem: Problem) -> tuple[Vector, Vector]:
        """The right-hand sides of the HQP's equalities and inequalities, before τ."""
        if not self.has_bound_rows:
            return problem.b, problem.h
        return (
            np.concatenate([problem.b, problem.lb[self.fixed]]),
            np.concatenate([problem.h, -problem.lb[self.lower], problem.ub[self.upper]]),
        )


def bordered_hessian(P: Matrix, border: Vector | None, corner: float) -> Matrix:
    """[[P, border], [border', corner]]."""
    n = P.shape[0]
    if mx.is_dense(P):
        hessian = np.zeros((n + 1, n + 1), order="F")
        hessian[:n, :n], hessian[n, n] = P, corner
        if border is not None:
            hessian[n, :n] = hessian[:n, n] = border
        return hessian
    values, indices, indptr = P.data, P.indices, P.indptr
    last_rows, last_values = np.array([n], dtype=indices.dtype), np.array([corner])
    if border is not None:
        values, indices = np.insert(values, indptr[1:], border), np.insert(indices, indptr[1:], n)
        indptr = indptr + np.arange(n + 1, dtype=indptr.dtype)
        last_rows, last_values = np.arange(n + 1, dtype=indices.dtype), np.append(border, corner)
    indptr = np.append(indptr, indptr[-1] + last_rows.size).astype(indices.dtype)
    parts = (np.concatenate([values, last_values]), np.concatenate([indices, last_rows]), indptr)
    return sp.csc_matrix(parts, shape=(n + 1, n + 1))


def _bound_kinds(problem: Problem) -> mx.Mask:
    lb, ub = problem.lb, problem.ub
    return np.array([lb == 0, ub == 0, np.isfinite(lb), np.isfinite(ub), lb == ub])
