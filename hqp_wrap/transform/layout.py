"""Where τ's row and column go in an HQP's matrices. It is worked out once, and refilled."""

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..linalg.pattern import Pattern
from ..model.blocks import Blocks

_NONE = np.zeros(0, dtype=np.intp)


def bound_kinds(lb: Vector, ub: Vector) -> Mask:
    return np.array([lb == 0, ub == 0, np.isfinite(lb), np.isfinite(ub), lb == ub])


class Layout:
    """It lasts while the matrices keep their patterns, and each bound its kind.

    A zero bound stays a bound. Other finite bounds become rows of G, and fixed values rows of A.
    """

    def __init__(self, data: Blocks) -> None:
        self.kinds = zero_lower, zero_upper, lower, upper, fixed = bound_kinds(data.lb, data.ub)
        self.lb, self.ub = mx.full(fixed.size + 1, -np.inf), mx.full(fixed.size + 1, np.inf)
        self.lb[-1], self.movable = 0.0, ~(zero_lower | zero_upper)
        self.fixed = self.lower = self.upper = _NONE
        if np.count_nonzero(self.kinds):
            self.fixed = (fixed & ~zero_lower).nonzero()[0]
            self.lower = (lower & ~(fixed | zero_lower)).nonzero()[0]
            self.upper = (upper & ~(fixed | zero_upper)).nonzero()[0]
            self.lb[:-1][zero_lower] = self.ub[:-1][zero_upper] = 0.0
        self.all_movable = np.count_nonzero(self.movable) == self.movable.size
        self.has_bound_rows = bool(self.fixed.size + self.lower.size + self.upper.size)
        signs = mx.full(self.lower.size + self.upper.size, 1.0)
        signs[: self.lower.size] = -1.0
        self.A = Bordered(data.A, self.fixed, mx.full(self.fixed.size, 1.0))
        self.G = Bordered(data.G, np.concatenate([self.lower, self.upper]), signs)


class Bordered:
    """A matrix with unit rows below it, and one more column."""

    def __init__(self, matrix: Matrix, variables: Indices, signs: Vector) -> None:
        (m, n), self._signs = matrix.shape, signs
        every_row = np.arange(m + signs.size)
        self.zeros = np.zeros(every_row.size)
        if mx.is_dense(matrix):
            self._template = np.zeros((every_row.size, n + 1), order="F")
            if signs.size:
                self._template[every_row[m:], variables] = signs
        else:
            rows, columns, _ = mx.triplets(matrix)
            rows = np.concatenate([rows, every_row[m:], every_row])
            columns = np.concatenate([columns, variables, np.full(every_row.size, n)])
            self._pattern = Pattern(rows, columns, (every_row.size, n + 1))

    def filled(self, matrix: Matrix, column: Vector) -> Matrix:
        if not mx.is_dense(matrix):
            return self._pattern.filled(np.concatenate([matrix.data, self._signs, column]))
        if not column.size:
            return self._template
        bordered = self._template.copy(order="F")
        bordered[: len(matrix), :-1], bordered[:, -1] = matrix, column
        return bordered


def with_empty_column(matrix: Matrix) -> Matrix:
    m = matrix.shape[0]
    if mx.is_dense(matrix):
        return np.asfortranarray(np.hstack([matrix, np.zeros((m, 1))]))
    indptr = np.append(matrix.indptr, matrix.indptr[-1])
    return mx.compressed(matrix.data, matrix.indices, indptr, m)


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
    return mx.compressed(*parts, n + 1)
