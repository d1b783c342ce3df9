"""What to tell a user whose P is not convex: how much, where, and what to do."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import ceil, floor, log10

import numpy as np

from .. import check
from ..check.curvature import convex_within
from ..check.tolerances import CONVEX
from ..errors import ProblemError
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector

_DENSE = 600  # variables; above this, the eigenvalues come from Lanczos's method
_ROUNDED = 1e-2  # negative curvature below this share of the positive looks like rounding
_NAMED = 5


def examined(
    P: Matrix, A: Matrix, precision: float = 0.0, names: Sequence[str] | None = None
) -> check.Convexity:
    """Raises ProblemError if P has negative curvature on the null space of A."""
    try:
        return check.convexity(P, A, precision)
    except check.Refuted:
        raise ProblemError(_described(P, A, names)) from None


def _described(P: Matrix, A: Matrix, names: Sequence[str] | None) -> str:
    where = " on the null space of A" if A.shape[0] else ""
    diagonal = P.diagonal()
    entry = "".join(f"; P[{j}, {j}] = {diagonal[j]:g}" for j in np.flatnonzero(diagonal < 0)[:1])
    least, largest, direction = _extremes(P, A)
    if not least < 0:  # it shows only once the variables are scaled alike
        return f"P is not convex{where}{entry}. Check its small entries, or rescale the variables"
    shares = np.abs(direction) / mx.largest(direction)
    involved = [j for j in np.argsort(-shares.round(6), kind="stable") if shares[j] > 0.1]
    listed = ", ".join(names[j] if names else f"x[{j}]" for j in involved[:_NAMED])
    listed += f" and {len(involved) - _NAMED} more" if involved[_NAMED:] else ""
    enough, identity = -least * 1.001, mx.diagonal(np.ones(P.shape[0]), mx.is_dense(P))
    while not convex_within(P + enough * identity, A, CONVEX)[0]:
        enough *= 1.1  # Lanczos's method stops short of the least eigenvalue
    digit = 10.0 ** (floor(log10(enough)) - 1)
    shift = f"{ceil(enough / digit) * digit:.2g}"
    if -least < _ROUNDED * largest:
        remedy = (
            f"That looks like rounding, as in a printed covariance: add {shift} to P's diagonal"
        )
    else:
        remedy = (
            "Check the signs of those terms (to maximise, negate the whole objective). Adding "
            f"{shift} to P's diagonal would make it convex, but would change the problem"
        )
    return (
        f"P is not convex{where}: its least eigenvalue is {least:.3g}, beside a largest of "
        f"{largest:.3g}, along {listed}{entry}. {remedy}"
    )


def _extremes(P: Matrix, A: Matrix) -> tuple[float, float, Vector]:
    """The least and largest eigenvalues on the null space of A, and the former's direction."""
    from scipy.linalg import null_space
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    n, A = P.shape[0], mx.scale(A, rows=1 / mx.or_one(mx.row_sums(A)))
    if n <= _DENSE:
        basis = null_space(mx.to_dense(A)) if A.shape[0] else np.eye(n)
        if not basis.size:
            return 0.0, 0.0, np.zeros(n)
        values, vectors = np.linalg.eigh(basis.T @ (P @ basis))
        return float(values[0]), float(values[-1]), basis @ vectors[:, 0]
    with suppress(ArpackError, kkt.FactorizationError):
        project, size = _projector(A), mx.largest(mx.row_sums(P))
        # Shifted, so that the tolerance is relative to P, and a cluster near zero converges.
        shifted = LinearOperator((n, n), lambda v: project(P @ project(v)) + size * v, dtype=float)
        start = np.random.default_rng(0).standard_normal(n)
        (least,), vectors = eigsh(shifted, 1, which="SA", v0=start, tol=1e-4)
        (largest,), _ = eigsh(shifted, 1, which="LA", v0=start, tol=1e-3)
        return float(least - size), float(largest - size), vectors[:, 0]
    return 0.0, 0.0, np.zeros(n)


def _projector(A: Matrix) -> Callable[[Vector], Vector]:
    if not A.shape[0]:
        return lambda v: v
    system = kkt.SaddleSystem(mx.diagonal(np.ones(A.shape[1]), mx.is_dense(A)), A)
    return lambda v: system.solve(v.ravel(), np.zeros(A.shape[0]))[0]
