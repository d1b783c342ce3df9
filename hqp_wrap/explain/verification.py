"""Checking a result against a problem, with no solver."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..adapters import as_constraints, as_problem
from ..errors import ProblemError
from ..integer.checking import BadTree, check_tree
from ..integer.exactness import exact_leaves
from ..integer.points import gap_allowed
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model import inputs
from ..model.blocks import Blocks
from ..model.settings import TOL, positive
from ..problem import Problem, has_integers
from ..proof import convexity, tolerances
from ..proof import exact as rational
from ..proof.checks import Checks
from ..result import Point, Result, Status, Tree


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

    With `exact`, a certificate or a tree must hold in fractions, with no tolerance. Solutions
    and rays have no exact form here, and are checked in floating point either way.
    """
    if not hasattr(result, "status"):
        raise ProblemError(f"expected a Result, got {type(result).__name__}")
    problem = (as_constraints if result.status == Status.INFEASIBLE else as_problem)(problem)
    checks, tol = Checks.of(Blocks.of(problem)), positive("tol", tol, below=1.0)
    tree = getattr(result, "tree", None)
    try:
        with np.errstate(all="ignore"):
            if result.status == Status.INFEASIBLE and tree and not result.certificate:
                if tree.cutoff < np.inf:
                    raise _Refuted("the tree only bounds the objective")
                return _by_tree(problem, tree, tol, exact, "no integer point")
            if result.status == Status.INFEASIBLE:
                return _infeasible(checks, result, exact)
            if result.status != Status.UNDECIDED and has_integers(problem):
                (x,) = _parts(result, x=problem.q)
                if (apart := np.flatnonzero(problem.integers & (x % 1 != 0))).size:
                    raise _Refuted(f"x[{apart[0]}] is {x[apart[0]]:.17g}, which is not whole")
            if result.status == Status.FEASIBLE or (result.status == Status.OPTIMAL and tree):
                return _integer_point(problem, checks, result, tol, exact)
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
    _check_objective(problem, point.x, result, tol)
    try:
        only_nearly = convexity.examine(
            problem.P, problem.A, problem._written.precision
        ).only_nearly
    except ProblemError as error:
        raise _Refuted(str(error)) from error
    if only_nearly and not convexity.is_convex_on_face(checks.data, point):
        raise _Refuted("P is slightly nonconvex, and x may be a saddle point")
    return f"optimal, with KKT error {max(residuals):.1e}"


def _integer_point(
    problem: Problem, checks: Checks, result: Result, tol: float, exact: bool
) -> Verification:
    """The point is checked in floating point, so the whole is never called exact."""
    (x,), tree = _parts(result, x=problem.q), result.tree
    if not (violation := checks.violation(x)) <= tol:
        raise _Refuted(f"x violates a constraint by {violation:.1e}")
    _check_objective(problem, x, result, tol)
    sign, cutoff = -1.0 if problem.maximize else 1.0, tree.cutoff if tree else -np.inf
    if result.bound is not None and not sign * result.bound <= cutoff + problem.constant:
        raise _Refuted(f"the tree does not reach the bound {result.bound:.10g}")
    value = float(x @ (problem.P @ x) / 2 + problem.q @ x)
    if result.status == Status.OPTIMAL and not value - cutoff <= gap_allowed(problem, value, tol):
        raise _Refuted("the tree leaves room for a better point")
    message = f"{result.status}: x is an integer point"
    if tree is None:
        return Verification(True, message)
    bound = f"{message}, and none is better than {sign * (cutoff + problem.constant):.10g}"
    is_linear = Tree.TANGENT not in tree.nodes[:, 0]
    return Verification(True, _by_tree(problem, tree, tol, exact and is_linear, bound).message)


def _by_tree(problem: Problem, tree: Tree, tol: float, exact: bool, claim: str) -> Verification:
    try:
        check_tree(problem, tree, tol)
        leaves = sum(1 for _ in exact_leaves(problem, tree)) if exact else tree.weights.shape[0]
    except BadTree as fault:
        raise _Refuted(f"the tree does not hold: {fault}") from fault
    except rational.NoExactProof as reason:
        raise _Refuted(f"the tree holds in floating point, but {reason}") from reason
    how = " with no tolerance" if exact else ""
    return Verification(True, f"{claim}, by a tree of {leaves} leaves{how}", exact)


def _check_objective(problem: Problem, x: Vector, result: Result, tol: float) -> None:
    value, stated = problem.objective(x), getattr(result, "objective", None)
    if stated is not None and not abs(stated - value) <= tol * (1 + abs(value)):
        raise _Refuted(f"the objective at x is {value:.10g}, not {stated:.10g}")


def _unbounded(checks: Checks, result: Result, tol: float) -> str:
    x, ray = _parts(result, x=checks.data.q, ray=checks.data.q)
    if not (violation := checks.violation(x)) <= tol:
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
