"""The Result that the findings amount to, in words too."""

from ..causes import Cause, Reason
from ..check import Convexity, Measured
from ..problem import Problem, as_written, with_row_multipliers
from ..result import Attempt, Result, Status, with_reason
from ..settings import Settings
from .findings import Findings
from .prepared import Prepared
from .restating import as_given

_RELAXED = "; this is the continuous relaxation of an integer model"
NOT_FIRM = "; it is not firm: it passes at tol, but not at tol/1000"
_ONLY_LOCAL = "; P is slightly nonconvex, so this minimum may be only local"


def result_of(found: Findings, problem: Prepared, labels: Problem, settings: Settings) -> Result:
    """`labels` has the problem's constant, sense and rows as written. Its numbers are not used."""
    found = as_given(found, problem.root)
    # An answer that passes at tol alone can be far off, and only its correction would show that.
    status = Status.UNDECIDED if found.is_cut_short and not found.firm else found.status
    result = Result(status, tau=found.tau, theta=found.theta, attempts=found.attempts)
    result.firm = found.firm
    if (proof := found.certificate) is not None:
        result.certificate = with_row_multipliers(labels, proof)
        result.message = (
            f"{found.source} with backward error {proof.error:.1e} on the original data"
        )
        result.message += rounding_note(found.share, settings.tol)
        if (j := proof.crossed) is not None:
            result.message = (
                f"lb[{j}] = {problem.data.lb[j]:g} is above ub[{j}] = {problem.data.ub[j]:g}"
            )
            result.message += f", for {labels.variable_names[j]}" if labels.variable_names else ""
        result.message += as_written(labels).note
        return result
    if found.status == Status.UNBOUNDED and found.feasible:
        result.x, result.ray = found.feasible.point.x, found.ray
        result.message = "the objective improves without end along the ray, from the point x"
    elif (best := found.best) is not None:
        _fill(result, best, labels)
    if status == Status.UNDECIDED:
        ideas = _ideas(found, settings, bool(labels.cones))
        why = reason(found, problem, settings)._replace(ideas=ideas, note=as_written(labels).note)
        return with_reason(result, why)
    if not found.firm:
        result.message += NOT_FIRM
    if status == Status.OPTIMAL:
        result.message += local_note(problem.convexity)
    if as_written(labels).is_relaxed:
        result.message += _RELAXED
    result.message += as_written(labels).note
    return result


def firm_result(best: Measured, attempt: Attempt, problem: Prepared, labels: Problem) -> Result:
    result = Result(Status.OPTIMAL, attempts=[attempt], firm=True)
    _fill(result, best, labels)
    result.message += local_note(problem.convexity)
    if as_written(labels).is_relaxed:
        result.message += _RELAXED
    result.message += as_written(labels).note
    return result


def _fill(result: Result, best: Measured, labels: Problem) -> None:
    result.x, result.y, result.z, result.z_box = best.point
    value, result.residuals = best.value + labels.constant, best.residuals
    result.objective = 0.0 - value if labels.maximize else value
    result.message = f"KKT error {max(best.residuals):.1e} on the original data"
    with_row_multipliers(labels, result)


def local_note(convexity: Convexity) -> str:
    """For the message of an optimum."""
    return _ONLY_LOCAL if convexity.only_nearly or convexity.noise else ""


def rounding_note(share: float, tol: float) -> str:
    """For a contradiction that is this share of its terms."""
    cause = "so rounding in the data may be the cause"
    return f"; the contradiction is only {share:.0e} of its terms, {cause}" if share < tol else ""


def reason(found: Findings, problem: Prepared, settings: Settings) -> Reason:
    """Why the findings are no verdict."""
    cause = Cause.TIME_LIMIT if found.is_cut_short else Cause.NO_PROOF
    parts = []
    if found.attempts:
        last = found.attempts[-1]
        parts.append(f"{last.backend} last said {last.message or last.status!r}")
    if found.refuted:
        parts.append(
            "points pass at tol, but more exact ones have another objective, and it did not settle"
        )
    elif found.status != Status.UNDECIDED:
        parts.append(f"x passes as {found.status} at tol, but was not confirmed at tol/1000")
    elif found.feasible is not None:
        parts.append("a feasible point was found")
    elif found.ray is not None:
        parts.append("there is a ray, so the problem is infeasible or unbounded")
    elif any(attempt.claim == Status.INFEASIBLE for attempt in found.attempts):
        parts.append("it looks infeasible, but no certificate passed the check")
    if found.best is not None:
        primal, dual, gap = found.best.residuals
        parts.append(
            f"the best residuals are primal {primal:.1e}, dual {dual:.1e} and gap {gap:.1e}, "
            f"against tol {settings.tol:g}"
        )
    if problem.convexity.only_nearly:
        parts.append("P is slightly nonconvex, so a stationary point may not be a minimum")
    return Reason(cause, tuple(parts))


def _ideas(found: Findings, settings: Settings, has_cones: bool) -> tuple[str, ...]:
    ideas = []
    if settings.backend is not None and not has_cones:
        ideas.append("another backend (with none named, several are tried)")
    if len(settings.method) == 1:
        ideas.append("both methods, hqp and direct")
    # `doubt` counts the gradient's error times x, which stays large for an x that diverges.
    best = None if found.refuted or found.ray is not None else found.best
    if best and settings.tol < max(best.residuals) and best.doubt < 1e3 * settings.tol:
        ideas.append(f"tol={2 * max(best.residuals):.0e}")
    return tuple(ideas)
