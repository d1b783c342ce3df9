"""Checking a result against a problem, with no solver."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..adapters import as_problem
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model import inputs
from ..model.blocks import Blocks
from ..model.settings import TOL, positive
from ..problem import Problem
from ..proof import convexity, tolerances
from ..proof import exact as rational
from ..proof.checks import Checks
from ..result import Point, Result, Status


@dataclass(frozen=True)
class Verification:
    """Truthy if the answer holds. `exact` says that it was shown with no tolerance at all."""

    holds: bool
    message: str
    exact: bool = False
    certificate: rational.RationalCertificate | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.holds


def verify(problem: Any, result: Result, exact: bool = False, *, tol: float = TOL) -> Verification:
    """Whether the result's proof holds for this problem.

    With `exact`, a certificate must become a rational one that holds with no tolerance. Solutions
    and rays have no exact form here, and are checked in floating point either way.
    """
    problem, tol = as_problem(problem), positive("tol", tol, below=1.0)
    checks = Checks.of(Blocks.of(problem))
    if not hasattr(result, "status"):
        raise ProblemError(f"expected a Result, got {type(result).__name__}")
    try:
        with np.errstate(all="ignore"):
            if result.status == Status.INFEASIBLE:
                return _infeasible(checks, result, exact)
            if result.status == Status.OPTIMAL:
                message = _optimal(problem, checks, result, tol)
            elif result.status == Status.UNBOUNDED:
                message = _unbounded(checks, result, tol)
            else:
                raise _Refuted("the result is undecided, so it has nothing to verify")
    except _Refuted as reason:
        return Verification(False, str(reason))
    note = "; only certificates of infeasibility are checked exactly" if exact else ""
    return Verification(True, message + note)


class _Refuted(Exception):
    pass


def _optimal(problem: Problem, checks: Checks, result: Result, tol: float) -> str:
    given = Point(*_parts(result, x=problem.q, y=problem.b, z=problem.h, z_box=problem.q))
    point, residuals, *_ = checks.solution(given, clip=False)
    for stated, allowed in zip(given[2:], point[2:], strict=True):
        if mx.largest(stated - allowed) > tol * (1 + mx.largest(allowed)):
            raise _Refuted("a multiplier has the wrong sign, or belongs to an infinite limit")
    for name, error in residuals._asdict().items():
        if not error <= tol:
            raise _Refuted(f"the {name} residual is {error:.1e}, above tol {tol:g}")
    value, stated_value = problem.objective(point.x), getattr(result, "objective", None)
    if stated_value is not None and not abs(stated_value - value) <= tol * (1 + abs(value)):
        raise _Refuted(f"the objective at x is {value:.10g}, not {stated_value:.10g}")
    try:
        only_nearly = convexity.examine(
            problem.P, problem.A, problem._written.precision
        ).only_nearly
    except ProblemError as error:
        raise _Refuted(str(error)) from error
    if only_nearly and not convexity.is_convex_on_face(checks.data, point):
        raise _Refuted("P is slightly nonconvex, and x may be a saddle point")
    return f"optimal, with KKT error {max(residuals):.1e}"


def _unbounded(checks: Checks, result: Result, tol: float) -> str:
    x, ray = _parts(result, x=checks.data.q, ray=checks.data.q)
    point = Point(x, *(np.zeros(part.size) for part in (checks.data.b, checks.data.h, x)))
    if not (violation := checks.solution(point, clip=False).residuals.primal) <= tol:
        raise _Refuted(f"x violates a constraint by {violation:.1e}")
    if not checks.is_ray(ray):
        raise _Refuted("the objective does not fall without end along the ray")
    return "unbounded: x is feasible, and the ray holds"


def _infeasible(checks: Checks, result: Result, exact: bool) -> Verification:
    problem, stated = checks.data, result.certificate
    if stated is None:
        raise _Refuted("the result has no certificate")
    if checks.limits.crossed is not None:
        return Verification(
            True, f"infeasible: lb[{checks.limits.crossed}] is above its ub", exact=True
        )
    y, z = _parts(stated, y=problem.b, z=problem.h)
    if (z < 0).any():
        raise _Refuted("the certificate has a negative multiplier on an inequality")
    if (certificate := checks.certificate(y, z)) is None:
        raise _Refuted("the certificate's rows do not add up to a contradiction")
    if getattr(stated, "z_box", None) is not None:
        v = np.concatenate([np.zeros(problem.q.size), y, z])
        leftover = checks.operator.transposed @ v + _parts(stated, z_box=problem.q)[0]
        allowed = 2 * tolerances.CERTIFICATE * (checks.operator.sizes_transposed @ np.abs(v))
        if (np.abs(leftover) > allowed).any():
            raise _Refuted("the certificate's z_box does not cancel its rows")
    if not exact:
        return Verification(True, f"infeasible, with backward error {certificate.error:.1e}")
    try:
        proof = rational.rationalize(problem, certificate)
    except rational.NoExactProof as reason:
        raise _Refuted(f"the certificate holds in floating point, but {reason}") from reason
    return Verification(
        True, "infeasible, by a rational certificate with no tolerance", True, proof
    )


def _parts(source: Any, **like: Vector) -> list[Vector]:
    """The named vectors, each as long as its model. An absent multiplier is zero."""
    parts = []
    for name, model in like.items():
        values = getattr(source, name, None)
        if values is None and name in ("x", "ray"):
            raise _Refuted(f"the result has no {name}")
        if name not in ("x", "ray") and (values is None or not np.size(values)):
            values = np.zeros(model.size)
        try:
            parts.append(inputs.finite_vector(name, values, model.size, "in this problem"))
        except ProblemError as error:
            raise _Refuted(str(error)) from error
    return parts
