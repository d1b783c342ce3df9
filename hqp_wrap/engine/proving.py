"""From a candidate to findings: check it as it is, and polish it if that is not enough."""

from contextlib import suppress

import numpy as np

from ..linalg import matrices as mx
from ..linalg.kkt import FactorizationError
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..model.candidate import FEASIBLE, NEAREST, Candidate
from ..model.deadline import Deadline
from ..proof import convexity, tolerances
from ..proof.checks import Measured
from ..proof.polish_cones import polished_certificates, polished_rays
from ..proof.polish_solution import UNSETTLED, polished_solutions, sharpened, unsettled
from ..result import Certificate, Point, Status
from ..transform.unboundedness import FeasiblePoint
from .prepared import Step
from .record import NOTHING, Findings

_LARGEST_CREDIBLE_X = 1e2  # w/τ blows up on an infeasible problem, which must not excuse it
_WORTH_POLISHING = 1e-2  # a scaled violation above this hides the active set
_VISIBLE = 100  # times `tol`, in the user's units


def check(step: Step, candidate: Candidate, found: Findings, tol: float) -> Findings:
    """`found`, with what a candidate for the step's problem proves as it is, on the user's."""
    while step.source is not None:
        step, transform = step.source
        candidate = transform.back(candidate)
    point, farkas, ray, _ = candidate
    if farkas is not None and (certificate := step.checks.certificate(*farkas)):
        return infeasible(certificate)
    if point is not None:
        found = _with_point(step, step.checks.solution(point, True, firm_tol(tol)), found, tol)
    if ray is not None and found.ray is None and not found.firm:
        ray = ray / (mx.largest(ray) or 1.0) + 0.0
        if step.checks.is_ray(ray):
            found = _with_ray(found._replace(ray=ray), tol)
    return found


def polish(
    step: Step, candidate: Candidate, found: Findings, tol: float, deadline: Deadline
) -> Findings:
    """`found`, with what the candidate proves once polished. Polish works on the scaled problem."""
    scaled, back = step.scaled, step.back
    point, farkas, ray, goal = step.inward(candidate)
    with suppress(FactorizationError, np.linalg.LinAlgError):
        for farkas_ray in polished_certificates(scaled, *farkas, deadline) if farkas else ():
            if (found := check(step, back(Candidate(farkas=farkas_ray)), found, tol)).certificate:
                return found
        if ray is not None and found.ray is None:
            for direction in polished_rays(scaled, ray, deadline):
                found = check(step, back(Candidate(ray=direction)), found, tol)
                if found.ray is not None:
                    break
        if found.firm or point is None or goal == FEASIBLE:
            return found
        if scaled_violation(scaled, point.x) < _WORTH_POLISHING:
            target = FeasiblePoint().forward(scaled) if goal == NEAREST else scaled
            for polished in polished_solutions(target, point, deadline):
                found = check(step, back(Candidate(polished)), found, tol)
                if found.firm or deadline.expired:
                    break
    return found


def may_be_blunt(step: Step, point: Point, tol: float) -> bool:
    """Whether a solution is worth a factorisation: where that is cheap, or x may be well off.

    It can be, behind a small relative gap in a large objective. Not in an LP, which always has a
    solution with no constraint only just active.
    """
    if step.data.q.size > mx.SMALL:
        is_qp = bool(mx.stored(step.data.P).any())
        return is_qp and unsettled(step.data, point) > _VISIBLE * tol
    if step.matrices.structure.is_scaled:
        return True
    amount = unsettled(step.data, point)
    if amount <= 0:
        return False
    multipliers = max(mx.largest(point.z), mx.largest(point.z_box))
    return amount > UNSETTLED * min(mx.largest(point.x), multipliers, 1.0)


def sharpen(step: Step, found: Findings, tol: float, deadline: Deadline) -> Findings:
    """A proved solution, replaced by a more exact one if that passes too."""
    if found.best is None or not may_be_blunt(step, found.best.point, tol):
        return found
    start = step.inward(Candidate(found.best.point)).point
    with suppress(FactorizationError):
        for point in sharpened(step.scaled, start, deadline) if start else ():
            sharper = check(step, step.back(Candidate(point)), NOTHING, tol)
            is_no_worse = sharper.firm or (sharper.best and sharper.best.doubt <= found.best.doubt)
            if sharper.status == found.status and is_no_worse:
                return sharper
    return found


def weighed(before: Findings, after: Findings, tol: float) -> Findings:
    """What stands after a correction. A move of the objective shows that the origin was wrong.

    The new point is doubted too, if the move that its own errors suggest is still above `tol`.
    """
    old, new = before.best, after.best
    if after.firm or not (old and new) or after.ray is not None:
        return after
    if after.status == Status.UNDECIDED:
        return after
    # An objective that rises was too low for want of feasibility.
    left = (
        new.primal_doubt / old.primal_doubt
        if new.value > old.value and old.primal_doubt
        else new.doubt / old.doubt
    )
    if abs(new.value - old.value) * min(left, 1.0) <= tol * new.scale:
        return after
    return after._replace(status=Status.UNDECIDED, refuted=True)


def infeasible(certificate: Certificate) -> Findings:
    return Findings(Status.INFEASIBLE, True, certificate=certificate)


def firm_tol(tol: float) -> float:
    return max(tol * tolerances.FIRM, tolerances.FINEST)


def scaled_violation(scaled: Blocks, x: Vector) -> float:
    """The worst violation relative to the size of x: a hint, not a check."""
    excess = [np.abs(scaled.A @ x - scaled.b), scaled.G @ x - scaled.h]
    worst = np.concatenate([*excess, scaled.lb - x, x - scaled.ub]).max()
    return float(worst) / min(max(mx.largest(x), 1.0), _LARGEST_CREDIBLE_X)


def _with_point(step: Step, new: Measured, found: Findings, tol: float) -> Findings:
    convex, error = step.matrices.convexity, max(new.residuals)
    passes = error <= tol and (not convex.only_nearly or _is_minimum(step, new))
    firm = firm_tol(tol)
    if (
        passes
        and new.primal_doubt <= firm
        and new.doubt <= max(firm, convex.noise)
        and found.ray is None
    ):
        return Findings(Status.OPTIMAL, True, new, new)
    status, _, best, feasible, _, ray, witness, refuted = found
    if new.residuals.primal <= tol and (not feasible or new.primal_doubt < feasible.primal_doubt):
        feasible = new
    if ray is not None:
        return _with_ray(found._replace(feasible=feasible, best=best or new), tol)
    gives_bound = new.residuals.dual <= tol and not convex.rests_on_A
    if gives_bound and (not witness or new.lower_bound > witness.lower_bound):
        witness = new
    if best and status == Status.OPTIMAL and _is_too_low(best, witness, tol):
        status, refuted = Status.UNDECIDED, True
    if passes and not _is_too_low(new, witness, tol):
        if status != Status.OPTIMAL or not best or new.doubt < best.doubt:
            status, best = Status.OPTIMAL, new
    elif status != Status.OPTIMAL and (not best or error < max(best.residuals)):
        best, refuted = new, refuted or (passes and witness is not None)
    return Findings(
        status, False, best, feasible, None, None, witness, refuted and status != Status.OPTIMAL
    )


def _is_too_low(point: Measured, witness: Measured | None, tol: float) -> bool:
    """Its objective is below a lower bound, so it gains that much by violating constraints."""
    if witness is None:
        return False
    bound = witness.lower_bound - witness.stationarity.dot(np.abs(point.point.x))
    return bool(bound - point.value > 2 * tol * point.scale)


def _with_ray(found: Findings, tol: float) -> Findings:
    if found.feasible is None:
        return found
    is_firm = found.feasible.primal_doubt <= firm_tol(tol)
    return found._replace(status=Status.UNBOUNDED, firm=is_firm)


def _is_minimum(step: Step, new: Measured) -> bool:
    point = step.inward(Candidate(new.point)).point
    return point is not None and convexity.is_convex_on_face(step.scaled, point)
