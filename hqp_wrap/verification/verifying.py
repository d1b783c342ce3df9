"""Checking a result against a problem, with no solver. This only hands its parts to `check`."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import check
from ..adapters import as_constraints, as_problem, tool_of
from ..adapters.asking import rejection
from ..candidate import Candidate
from ..check import Refuted, Tree
from ..check.data import need
from ..check.integers import seen_from
from ..deadline import Deadline
from ..display.tables import counted
from ..engine.nonconvexity import examined
from ..engine.prepared import Prepared
from ..engine.restating import judged
from ..engine.verdict import local_note, rounding_note
from ..errors import ProblemError
from ..iis.answer import Conflict
from ..integer.exactness import exact_leaves
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model import inputs
from ..model.cones import NO_CONES
from ..polish.exact import NoExactProof, RationalCertificate, rationalize
from ..problem import Problem, as_written, changed, has_integers, restated, to_check, without_cones
from ..relaxation.answer import Relaxation
from ..result import Result, Status
from ..settings import TOL, positive
from .claims import held_to_members, with_changes
from .earlier import earlier_forms


@dataclass(frozen=True)
class Verification:
    """Truthy if the answer holds. `exact` says that it was shown with no tolerance at all."""

    holds: bool
    message: str
    exact: bool = False
    certificate: RationalCertificate | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.holds


@mx.without_float_warnings
def verify(
    problem: Any, result: Result | Conflict | Relaxation, exact: bool = False, *, tol: float = TOL
) -> Verification:
    """Whether a result, a conflict or a mend holds for this problem, by the checks of `solve`.

    A conflict's proof may use only its members and its given constraints. A mend's changes must
    start from this problem's limits, and its point or optimum must hold once they are made. That a
    conflict is irreducible is not checked again, nor are a mend's distance, groups, factors and
    parameters.

    With `exact`, a certificate or a tree must hold in fractions, with no tolerance. Solutions
    and rays have no exact form here, and are checked in floating point either way.
    """
    if not (isinstance(result, Relaxation) or hasattr(result, "status")):
        raise ProblemError(f"expected a Result, a conflict or a mend, got {type(result).__name__}")
    status = result.result.status if isinstance(result, Relaxation) else result.status
    problem = as_constraints(problem) if status == Status.INFEASIBLE else _as_for(result, problem)
    tol = positive("tol", tol, below=1.0)
    found = _verification(problem, result, exact, tol)
    if found:
        return found
    for earlier in earlier_forms(problem, status):
        on_earlier = _verification(earlier, result, exact, tol)
        if on_earlier:
            return on_earlier
    return found


def _as_for(result: Any, model: Any) -> Problem:
    """The model as a Problem. A mend knows where its model was linearised."""
    mended = result.problem if isinstance(result, Relaxation) else None
    at = None if mended is None or tool_of(model) is None else as_written(mended).linearised_at
    return as_problem(model, at=at)


def _verification(problem: Problem, answer: Any, exact: bool, tol: float) -> Verification:
    try:
        if isinstance(answer, Relaxation):
            found = _of_mend(problem, answer, exact, tol)
        elif isinstance(answer, Conflict):
            found = _verified(held_to_members(problem, answer), answer, exact, tol)
        else:
            found = _verified(problem, answer, exact, tol)
            reason = rejection(problem, answer, tol)
            need(not reason, reason)
        return replace(found, message=found.message + as_written(problem).note)
    except Refuted as reason:
        return Verification(False, str(reason))
    except NoExactProof as reason:
        return Verification(False, f"the proof holds in floating point, but {reason}")


def _of_mend(problem: Problem, mend: Relaxation, exact: bool, tol: float) -> Verification:
    moved = with_changes(problem, mend)
    claim = mend.result
    if claim.status == Status.UNDECIDED:
        claim = Result(Status.FEASIBLE, x=mend._point)
        checked = restated(moved.mended)
        check.mend_point(checked.data(), checked.variables(*_parts(claim, x=problem.q)), tol)
        message = "x is a point, and no optimum is claimed"
    else:
        need(claim.status != Status.INFEASIBLE, "the mend's own result says that it does not mend")
        message = _verified(moved.mended, claim, exact, tol).message
    reason = rejection(problem, claim, tol, moved)
    need(not reason, reason)
    return Verification(True, f"with {counted(len(mend.changes), 'change')}: {message}")


def _verified(problem: Problem, result: Any, exact: bool, tol: float) -> Verification:
    tree = getattr(result, "tree", None)
    if problem.cones and tree and result.status == Status.INFEASIBLE:  # it needs none of them
        problem = changed(problem, cones=NO_CONES)
    if exact or tree:
        without_cones(problem, "an exact proof" if exact else "a tree")
    if result.status == Status.INFEASIBLE and tree and not result.certificate:
        need(tree.cutoff == np.inf and tree.origin is None, "the tree only bounds the objective")
        return _by_tree(problem, to_check(problem), tree, tol, exact, "no integer point")
    if result.status == Status.INFEASIBLE:
        return _infeasible(problem, result.certificate, exact, tol)
    is_claim = result.status in (Status.OPTIMAL, Status.FEASIBLE, Status.UNBOUNDED)
    need(is_claim, "the result is undecided, so it has nothing to verify")
    checked = restated(problem)
    data = checked.data(problem.constant)
    x = checked.variables(*_parts(result, x=problem.q))
    if has_integers(problem):
        check.integer_point(data, x, tol)
    elif result.status != Status.OPTIMAL or tree:
        check.feasible_point(data, x, tol)
    if result.status == Status.UNBOUNDED:
        check.ray(data, checked.variables(*_parts(result, ray=problem.q)))
        message = "unbounded: x is feasible, and the ray holds"
    elif result.status == Status.FEASIBLE or tree:
        return _bounded(problem, data, result, x, tol, exact)
    else:
        y, z, z_box = _multipliers(problem, result)
        point = check.Point(x, y, checked.multipliers(z), checked.variables(z_box))
        convexity = _convexity(problem)
        found = check.stated_solution(data, convexity, point, tol)
        _check_objective(problem, data, x, result, tol)
        message = f"optimal, with KKT error {max(found.residuals):.1e}{local_note(convexity)}"
    note = "; only certificates of infeasibility are checked exactly" if exact else ""
    return Verification(True, message + note)


def _bounded(
    problem: Problem, data: check.Data, result: Result, x: Vector, tol: float, exact: bool
) -> Verification:
    """The point is checked in floating point, so the whole is never called exact."""
    tree, sign = result.tree, -1.0 if problem.maximize else 1.0
    if tree and tree.origin is not None:
        data, x, exact = seen_from(data, tree.origin), x - tree.origin, False
    _check_objective(problem, data, x, result, tol)
    cutoff = tree.cutoff if tree else -np.inf
    is_best, bound = check.integer_bound(data, x, cutoff, tol), cutoff + data.constant
    need(is_best or result.status != Status.OPTIMAL, "the tree leaves room for a better point")
    if result.bound is not None:
        need(sign * result.bound <= bound, f"the tree does not reach the bound {result.bound:.10g}")
    message = f"{result.status}: x is an integer point"
    if tree is None:
        return Verification(True, message)
    message += f", and none is better than {sign * bound:.10g}"
    is_linear = Tree.TANGENT not in tree.nodes[:, 0]
    return Verification(
        True, _by_tree(problem, data, tree, tol, exact and is_linear, message).message
    )


def _by_tree(
    problem: Problem, data: check.Data, tree: Tree, tol: float, exact: bool, claim: str
) -> Verification:
    convex = _convexity(problem) if Tree.TANGENT in tree.nodes[:, 0] else check.EVERYWHERE
    try:
        check.tree(data, convex, tree, tol)
    except Refuted as fault:
        raise Refuted(f"the tree does not hold: {fault}") from fault
    leaves = sum(1 for _ in exact_leaves(data, tree)) if exact else tree.weights.shape[0]
    how = " with no tolerance" if exact else ""
    return Verification(True, f"{claim}, by a tree of {leaves} leaves{how}", exact)


def _infeasible(problem: Problem, stated: Any, exact: bool, tol: float) -> Verification:
    need(stated is not None, "the result has no certificate")
    prepared = Prepared.of(problem)
    data = prepared.checked
    if data.bounds.crossed is not None:
        return Verification(True, f"infeasible: lb[{data.bounds.crossed}] is above its ub", True)
    y, z, z_box = _multipliers(problem, stated)
    stated_z_box = None if getattr(stated, "z_box", None) is None else z_box
    form = prepared.restated
    if form is None or form.is_as_given:
        check.stated_certificate(data, y, z, stated_z_box)
    else:
        check.stated_multipliers(form.given_data(), y, z, stated_z_box, tol)
    # An earlier release's may need polish to outweigh its own errors, as today's had. So may one
    # that is far from the origin, which has lost digits on its way out.
    found = judged(prepared, Candidate(farkas=(y, z)), tol, Deadline())
    if found.certificate is None and form is not None:
        check.certificate(data, y, form.multipliers(z))  # this says why
    if (proof := found.certificate) is None:
        raise Refuted("the contradiction is too small beside the errors in its sums")
    if not exact:
        note = rounding_note(found.share, tol)
        return Verification(True, f"infeasible, with backward error {proof.error:.1e}{note}")
    fractions = rationalize(data, proof)
    return Verification(
        True, "infeasible, by a rational certificate with no tolerance", True, fractions
    )


def _convexity(problem: Problem) -> check.Convexity:
    try:
        return examined(problem.P, problem.A, as_written(problem).precision)
    except ProblemError as error:
        raise Refuted(str(error)) from error


def _check_objective(
    problem: Problem, data: check.Data, x: Vector, result: Result, tol: float
) -> None:
    if (stated := getattr(result, "objective", None)) is not None:
        check.stated_objective(data, x, -stated if problem.maximize else stated, tol)


def _multipliers(problem: Problem, source: Any) -> list[Vector]:
    y, z, z_box = _parts(source, y=problem.b, z=problem.h, z_box=problem.q)
    origin, stated = as_written(problem).origin, getattr(source, "z_cone", None)
    if origin and origin.migrated_z_cone and isinstance(stated, np.ndarray):
        source = SimpleNamespace(z_cone=origin.migrated_z_cone(stated))
    (z_cone,) = _parts(source, z_cone=problem.cones.sides)
    return [y, np.concatenate((z, z_cone)), z_box]


def _parts(source: Any, **like: Vector) -> list[Vector]:
    """The named vectors, each as long as its model. An absent multiplier is zero."""
    parts = []
    for name, model in like.items():
        values = getattr(source, name, None)
        need(values is not None or name not in ("x", "ray"), f"the result has no {name}")
        if name not in ("x", "ray") and (values is None or not np.size(values)):
            values = np.zeros(model.size)
        try:
            parts.append(inputs.finite_vector(name, values, model.size, "in this problem"))
        except ProblemError as error:
            raise Refuted(str(error)) from error
    return parts
