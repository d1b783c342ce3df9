"""θ: the solve of (6), the exact rule, and the paper's three looser ones."""

from math import frexp, ldexp
from typing import NamedTuple

import numpy as np

from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.kkt import SaddleSystem
from ..linalg.matrices import Vector
from ..model.blocks import Blocks

_SOLVED = 1e-10  # the residual of (6), on scaled data, above which it has no solution
_ACCURACY = 1e-12
_FARTHEST = 1e6  # a scaled x̃ beyond this would cancel too many of the solution's digits
_LEAST_TAU = 1e-6  # a smaller τ is mostly noise
_GOOD_TAU = 0.1
_DENSE_EIGENVALUES = 20  # Lanczos needs more dimensions than it keeps vectors


class Centre(NamedTuple):
    """(x̃, ν̃) of (6). `is_exact` says that nothing of Ax̃ − b is left to correct."""

    x: Vector
    y: Vector
    is_exact: bool = False

    def theta_star(self, problem: Blocks) -> float:
        """θ* of (5)."""
        return 0.5 * float(problem.q @ self.x - problem.b @ self.y)


def may_have_centre(problem: Blocks) -> bool:
    """A variable with a slope, but no curvature and no equality, has θ* = −∞."""
    if np.count_nonzero(problem.P.diagonal()) == problem.q.size:
        return True
    flat = ~mx.filled_rows(problem.P)
    if flat.all():
        return problem.b.size >= flat.size
    unheld = flat & (mx.absolute(problem.A).T @ np.ones(problem.b.size) == 0)
    return not problem.q[unheld].any()


def find_centre(problem: Blocks, system: SaddleSystem) -> Centre | None:
    """The minimiser over the equalities alone; None if θ* is −∞ or useless, or Ax = b fails."""
    x, y, residual = system.solve(-problem.q, problem.b, accuracy=_ACCURACY)
    size, error = mx.largest(x), mx.largest(residual)
    if not (size <= _FARTHEST and error <= _SOLVED * max(size, 1.0)):
        return None
    return Centre(x, y, error <= 10 * _ACCURACY)


def first_guess(problem: Blocks, centre: Centre) -> float:
    """θ for the centred form. Any positive value is valid; 2(p* − θ*) gives τ = ½."""
    x = centre.x
    excess = np.concatenate([problem.G @ x - problem.h, problem.lb - x, x - problem.ub])
    np.maximum(excess, 0.0, out=excess)
    # A power of two changes seldom in a sequence of solves, so the Hessian can stay loaded.
    return ldexp(0.5, frexp(1.0 + excess.dot(excess))[1])


def corrected(theta: float, tau: float) -> float:
    """After a small τ, the θ that would have given ½, since τ = θ / (θ + 2(p* − θ*))."""
    tau = max(tau, _LEAST_TAU)
    return theta if tau >= _GOOD_TAU else theta * (1 - tau) / tau


def paper_theta(
    problem: Blocks, theta_star: float, rule: str | float, alpha: float | None, margin: float
) -> float:
    """A θ that meets both conditions of Section 3.1, by at least `margin` if a rule gives it.

    The right side of (12) equals −2θ*, so θ > 2|θ*| is exact. The other rules bound it above.
    """
    least = 2 * abs(theta_star)
    if not isinstance(rule, str):
        if rule <= least:
            raise ProblemError(f"theta = {rule:g} is too small: it must exceed 2|θ*| = {least:g}")
        return rule
    if rule != "exact":
        bound = _eigenvalue_rule(problem, rule, alpha)
        if alpha is not None and bound < -2 * theta_star - _SOLVED * least:
            raise ProblemError(f"alpha = {alpha:g} is not a lower bound on λmin(Z'PZ)")
        least = max(least, bound)
    return least + max(least, margin)


def _eigenvalue_rule(problem: Blocks, rule: str, alpha: float | None) -> float:
    """The right side of (10), (13) or (14)."""
    n, P, q = problem.q.size, problem.P, problem.q
    unit = 1 / mx.or_one(mx.row_sums(problem.A))
    A, b = mx.scale(problem.A, rows=unit), problem.b * unit
    projector = SaddleSystem(mx.diagonal(np.ones(n), mx.is_dense(P)), A)
    d = projector.solve(np.zeros(n), b)[0]  # (9)
    gradient = P @ d + q
    if rule == "lemma1":  # ‖Z'v‖ = ‖ZZ'v‖
        gradient = projector.solve(gradient, np.zeros(b.size))[0]
    inverse = 1 / alpha if alpha is not None else _inverse_of_least_eigenvalue(P, A)
    return float(inverse * (gradient @ gradient) - d @ (P @ d) - 2 * q @ d)


def _inverse_of_least_eigenvalue(P: mx.Matrix, A: mx.Matrix) -> float:
    """1 / λmin(Z'PZ): the largest eigenvalue of Z(Z'PZ)⁻¹Z', which a solve of (6) applies."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    n, size = P.shape[0], mx.largest(mx.stored(P)) or 1.0
    system = SaddleSystem(P / size, A)

    def apply(v: Vector) -> Vector:
        x, _, residual = system.solve(v.ravel(), np.zeros(A.shape[0]))
        if mx.largest(residual) > np.sqrt(_SOLVED) * mx.largest(v):
            raise ProblemError("theta: this rule needs Assumption 2, but Z'PZ is singular")
        return x / size

    if n <= _DENSE_EIGENVALUES:
        return float(np.linalg.eigvalsh(np.array([apply(v) for v in np.eye(n)]))[-1])
    start = np.random.default_rng(0).standard_normal(n)
    if not apply(start).any():  # the null space of A is the origin
        return 0.0
    return float(eigsh(LinearOperator((n, n), apply, dtype=float), 1, v0=start, tol=1e-8)[0][0])
