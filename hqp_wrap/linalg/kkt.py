"""Saddle-point systems [[H, B'], [B, 0]] that may be singular, such as the paper's (6)."""

from collections.abc import Callable
from functools import cache
from math import sqrt
from typing import Any

import numpy as np

from . import matrices as mx
from .matrices import Matrix, Vector

# For data of size one. LDL' without pivoting needs shifts whose product is well above rounding.
_SPARSE_SHIFT = 1e-7
_DENSE_SHIFT = 1e-14
_SHIFT_GROWTH = (1.0, 1e2, 1e4, 1e6)
FINE_SHIFTS = (1e-10, 1e-10)  # less stable, but long chains of rows need them to converge
PROJECTION_SHIFTS = (0.0, 1e-11)  # an identity Hessian needs none, so the other can be small
_RANK_CUT_OFF = 1e-13
_CONVERGED = 1e-15
_MOST_STEPS = 20
_STALLED = 0.99  # a refinement step must leave less than this share of the residual


class FactorizationError(ArithmeticError):
    """No regularised factorisation was found."""


class SaddleSystem:
    """Factorises the regularised matrix once, and refines solutions against the true one.

    Refinement starts from a given point, so where the solution is not unique it finds one nearby.
    """

    def __init__(self, H: Matrix, B: Matrix, shifts: tuple[float, float] | None = None) -> None:
        """`shifts` regularise the two diagonal blocks of a sparse system."""
        self.n, self.m = H.shape[0], B.shape[0]
        if mx.is_dense(H):
            self._apply, self._invert = self._factor_dense(H, B)
            return
        primal, dual = shifts or (_SPARSE_SHIFT, _SPARSE_SHIFT)
        upper = upper_triangle(H, B)
        lower, diagonal = mx.transposed(upper), upper.data[upper.indptr[1:] - 1]
        self._apply = lambda v: upper @ v + lower @ v - diagonal * v
        shift = self._shift(primal, dual)
        if not self.m:  # with no zero block, the factorisation is stable without much of a shift
            shift[:] = _DENSE_SHIFT
        self._invert = _factor_sparse(upper, shift)

    def solve(
        self, top: Vector, bottom: Vector, start: Vector | None = None, accuracy: float = _CONVERGED
    ) -> tuple[Vector, Vector, Vector]:
        """Both parts of the solution, and the residual that is left."""
        rhs = np.concatenate([top, bottom])
        solution = self._invert(rhs) if start is None else start
        solution, residual = refine(self._apply, self._invert, rhs, solution, _MOST_STEPS, accuracy)
        return solution[: self.n], solution[self.n :], residual

    def _shift(self, primal: float, dual: float) -> Vector:
        shift = mx.full(self.n + self.m, primal)
        shift[self.n :] = -dual
        return shift

    def _factor_dense(self, H: Matrix, B: Matrix) -> tuple[Callable[[Vector], Vector], ...]:
        n, dgetrf, dgetrs = self.n, _lapack().dgetrf, _lapack().dgetrs
        K = np.zeros((n + self.m, n + self.m))
        K[:n, :n], K[n:, :n], K[:n, n:] = H, B, B.T
        regular = K.copy("F")
        regular.ravel("K")[:: len(K) + 1] += self._shift(_DENSE_SHIFT, _DENSE_SHIFT)
        lu, pivots, singular = dgetrf(regular, overwrite_a=True)
        if singular:
            raise FactorizationError("the KKT matrix is singular")
        return K.dot, lambda v: dgetrs(lu, pivots, v)[0]


def least_norm(B: Matrix, target: Vector) -> Vector:
    """The shortest u with Bu = target, for rows of size one that may be dependent."""
    if not (np.isfinite(mx.stored(B)).all() and np.isfinite(target).all()):
        raise FactorizationError("the system has overflowed")  # LAPACK would print a complaint
    if mx.is_dense(B):
        return np.linalg.lstsq(B, target, rcond=_RANK_CUT_OFF)[0]
    identity = mx.diagonal(np.ones(B.shape[1]), dense=False)
    return SaddleSystem(identity, B, PROJECTION_SHIFTS).solve(np.zeros(B.shape[1]), target)[0]


def upper_triangle(H: Matrix, B: Matrix) -> Matrix:
    """The sparse upper triangle of [[H, B'], [B, 0]], each column ending in its diagonal entry."""
    n, size = H.shape[0], H.shape[0] + B.shape[0]
    H_rows, H_columns, H_values = mx.triplets(H)
    B_rows, B_columns, B_values = mx.triplets(B)
    above, places = H_rows < H_columns, np.arange(size)
    return mx.from_triplets(
        np.concatenate([H_rows[above], B_columns, places]),
        np.concatenate([H_columns[above], B_rows + n, places]),
        np.concatenate([H_values[above], B_values, H.diagonal(), np.zeros(size - n)]),
        (size, size),
    )


def shifted(upper: Matrix, shift: Vector) -> Matrix:
    """A matrix from `upper_triangle`, plus diag(shift)."""
    values = upper.data.copy()
    values[upper.indptr[1:] - 1] += shift
    return mx.with_values(upper, values)


def has_cholesky_factor(dense: Matrix) -> bool:
    return not _lapack().dpotrf(dense, clean=False)[1]


@cache
def _lapack() -> Any:
    """Imported on first use, since it takes a tenth of a second."""
    from scipy.linalg import lapack

    return lapack


def pivots(upper: Matrix) -> Vector | None:
    """D of LDL', in the matrix's own order; None if a pivot is zero."""
    import qdldl

    try:
        _, D, order = qdldl.Solver(upper, upper=True).factors()
    except RuntimeError:
        return None
    result = np.empty(D.size)
    result[order] = D
    return result


def refine(
    apply: Callable[[Vector], Vector],
    invert: Callable[[Vector], Vector],
    rhs: Vector,
    solution: Vector,
    steps: int,
    accuracy: float,
) -> tuple[Vector, Vector]:
    """The refined solution and its residual. Conjugate residuals also remove the slow modes."""
    residual = rhs - apply(solution)
    norm, target = sqrt(residual.dot(residual)), accuracy * sqrt(rhs.dot(rhs))
    basis: list[tuple[Vector, Vector]] = []
    for _ in range(steps):
        if not norm > target:
            break
        step = invert(residual)
        image = apply(step)
        for earlier_step, earlier_image in basis:
            overlap = earlier_image @ image
            step, image = step - overlap * earlier_step, image - overlap * earlier_image
        length = sqrt(image @ image)
        if not 0 < length < np.inf:
            break
        step, image = step / length, image / length
        trial = solution + (image @ residual) * step
        trial_residual = rhs - apply(trial)
        trial_norm = sqrt(trial_residual @ trial_residual)
        if not trial_norm < _STALLED * norm:
            break
        solution, residual, norm = trial, trial_residual, trial_norm
        basis.append((step, image))
    return solution, residual


def _factor_sparse(upper: Matrix, shift: Vector) -> Callable[[Vector], Vector]:
    import qdldl

    for growth in _SHIFT_GROWTH:
        try:
            return qdldl.Solver(shifted(upper, growth * shift), upper=True).solve
        except RuntimeError:  # a zero pivot
            continue
    raise FactorizationError("the regularised KKT matrix has a zero pivot")
