"""The Result that a record amounts to, in words too."""

from ..model.settings import Settings
from ..problem import Problem, with_row_multipliers
from ..result import Result, Status
from .prepared import Step
from .record import Record
from .supervisor import OUT_OF_TIME

_NOT_FIRM = "; it is not firm: it passes at tol, but not at tol/1000"


def result_of(record: Record, step: Step, labels: Problem, settings: Settings) -> Result:
    """`labels` has the problem's constant, sense and rows as written. Its numbers are not used."""
    found = record.found
    # An answer that passes at tol alone can be far off, and only its correction would show that.
    status = Status.UNDECIDED if record.is_cut_short and not found.firm else found.status
    result = Result(status, tau=record.tau, theta=record.theta, attempts=record.attempts)
    result.firm = found.firm
    if (proof := found.certificate) is not None:
        result.certificate = with_row_multipliers(labels, proof)
        result.message = (
            f"{record.source} with backward error {proof.error:.1e} on the original data"
        )
        if (j := proof.crossed) is not None:
            result.message = f"lb[{j}] = {step.data.lb[j]:g} is above ub[{j}] = {step.data.ub[j]:g}"
            result.message += f", for {labels.variable_names[j]}" if labels.variable_names else ""
        return result
    if found.status == Status.UNBOUNDED and found.feasible:
        result.x, result.ray = found.feasible.point.x, found.ray
        result.message = "the objective improves without end along the ray, from the point x"
    elif (best := found.best) is not None:
        result.x, result.y, result.z, result.z_box = best.point
        value, result.residuals = best.value + labels.constant, best.residuals
        result.objective = 0.0 - value if labels.maximize else value
        result.message = f"KKT error {max(best.residuals):.1e} on the original data"
        with_row_multipliers(labels, result)
    if status == Status.UNDECIDED:
        result.message = f"{reason(record, step, settings)}. {_advice(record, settings)}"
    elif not found.firm:
        result.message += _NOT_FIRM
    if labels._written.is_relaxed and status != Status.UNDECIDED:
        result.message += "; this is the continuous relaxation of an integer model"
    return result


def reason(record: Record, step: Step, settings: Settings) -> str:
    found = record.found
    parts = [OUT_OF_TIME if record.is_cut_short else "no answer was proved"]
    if record.attempts:
        last = record.attempts[-1]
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
    elif any(attempt.claim == Status.INFEASIBLE for attempt in record.attempts):
        parts.append("it looks infeasible, but no certificate passed the check")
    if found.best is not None:
        primal, dual, gap = found.best.residuals
        parts.append(
            f"the best residuals are primal {primal:.1e}, dual {dual:.1e} and gap {gap:.1e}, "
            f"against tol {settings.tol:g}"
        )
    if step.matrices.convexity.only_nearly:
        parts.append("P is slightly nonconvex, so a stationary point may not be a minimum")
    return "; ".join(parts)


def _advice(record: Record, settings: Settings) -> str:
    ideas = ["a longer time_limit"] if record.is_cut_short else []
    if settings.backend is not None:
        ideas.append("another backend (with none named, several are tried)")
    if len(settings.method) == 1:
        ideas.append("both methods, hqp and direct")
    if (best := record.found.best) and settings.tol < max(best.residuals) < 1e3 * settings.tol:
        ideas.append(f"tol={2 * max(best.residuals):.0e}")
    return f"Try {' or '.join(ideas or ['rescaling the model'])}"
