"""Whether P is convex on the null space of A: Assumption 2, with flat directions allowed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import ProblemError
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point
from . import nonconvexity, tolerances

# By Finsler's lemma P + ρA'A is convex for a large enough ρ. These are tried on scaled data.
_PENALTIES = (1.0, 1e2, 1e4, 1e6, 1e8, 1e10)


class Convexity(NamedTuple):
    """`weights` is None if P is convex everywhere. Otherwise P + A' diag(weights)² A is.

    `only_nearly` marks a P that needs the allowance for data printed to six digits. `noise` is the
    allowance that its own low precision needed, and no answer can be firmer than that.
    """

    weights: Vector | None = None
    only_nearly: bool = False
    noise: float = 0.0

    @property
    def rests_on_A(self) -> bool:
        return self.weights is not None or self.only_nearly or self.noise > 0


def examine(
    P: Matrix, A: Matrix, precision: float = 0.0, names: Sequence[str] | None = None
) -> Convexity:
    """Raises ProblemError if P has negative curvature on the null space of A.

    `precision` is the rounding unit of the type that P came in.
    """
    if _is_plainly_convex(P):
        return Convexity()
    as_good_as_convex = max(tolerances.CONVEX, tolerances.ROUNDINGS * precision)
    for allowance in sorted({tolerances.CONVEX, as_good_as_convex, tolerances.NEARLY_CONVEX}):
        convex, weights = _convex_within(P, A, allowance)
        if convex:
            is_noisy = tolerances.CONVEX < allowance <= as_good_as_convex
            return Convexity(weights, allowance > as_good_as_convex, allowance * is_noisy)
    raise ProblemError(
        nonconvexity.described(P, A, names, lambda M: _convex_within(M, A, tolerances.CONVEX)[0])
    )


def is_diagonally_dominant(P: Matrix) -> bool:
    """A proof of convexity that needs no factorisation."""
    return bool((2 * P.diagonal() >= mx.row_sums(P)).all())


def _is_plainly_convex(P: Matrix) -> bool:
    """Cholesky's method needs no scaling: its error is relative to the diagonal."""
    is_small = mx.is_dense(P) and P.shape[0] <= mx.SMALL
    return (is_small and kkt.has_cholesky_factor(P)) or is_diagonally_dominant(P)


def is_convex_on_face(problem: Blocks, point: Point) -> bool:
    """The second-order check: no negative curvature along the constraints that hold the point."""
    x, _, z, z_box = point
    free = np.flatnonzero(np.abs(z_box) <= np.minimum(x - problem.lb, problem.ub - x).clip(0))
    held = np.flatnonzero(z > (problem.h - problem.G @ x).clip(0))
    if not free.size:
        return True
    rows = mx.stack([problem.A, problem.G[held]])
    return _convex_within(problem.P[free][:, free], rows[:, free], tolerances.CONVEX)[0]


def _convex_within(P: Matrix, A: Matrix, allowance: float) -> tuple[bool, Vector | None]:
    """Tested with a unit diagonal, so that the answer is the same in any units."""
    n, size = P.shape[0], mx.largest(mx.stored(P))
    if allowance > tolerances.CONVEX:  # a whole row may be rounding error
        is_real = mx.row_sums(P) > n * tolerances.EPSILON * size
        P = mx.scale(P, is_real * 1.0, is_real * 1.0)
    diagonal = np.abs(P.diagonal())
    columns = 1 / np.sqrt(np.where(diagonal > 0, diagonal, size or 1.0))
    P = mx.scale(P, columns, columns)
    row_sums = mx.row_sums(P)
    shift = allowance * np.maximum(row_sums, 1.0)
    if not row_sums[diagonal == 0].any() and _is_positive(P, A[:0], shift):
        return True, None
    if not A.shape[0]:
        return False, None
    A = mx.scale(A, columns=columns)
    unit = 1 / mx.or_one(mx.row_sums(A))
    for penalty in _PENALTIES:
        weights = np.sqrt(penalty) * unit
        if _is_positive(P, mx.scale(A, rows=weights), shift):
            return True, 2 * weights  # well clear of the least ρ that works
    return False, None


def _is_positive(P: Matrix, A: Matrix, shift: Vector) -> bool:
    """Whether P + diag(shift) + A'A is positive definite."""
    if mx.is_dense(P):
        return kkt.has_cholesky_factor(P + np.diag(shift) + A.T @ A)
    # The inertia of [[P, A'], [A, −I]] tells, and a dense row of A costs no fill.
    lower_block = -np.ones(A.shape[0])
    D = kkt.pivots(kkt.shifted(kkt.upper_triangle(P, A), np.concatenate([shift, lower_block])))
    return D is not None and np.count_nonzero(D > 0) == shift.size
