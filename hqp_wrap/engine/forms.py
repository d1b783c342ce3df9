"""The forms in which a problem is handed to a backend. Each gives None if it has nothing to add."""

import numpy as np

from ..errors import ProblemError
from ..model.settings import Settings
from ..transform import Chain, Transform, theta
from ..transform.homogeneous import Embedding
from ..transform.unboundedness import FeasiblePoint, Recession
from .prepared import Step
from .proving import firm_tol
from .record import Record

Form = tuple[Transform, Embedding | None]


def embed(
    step: Step, form: str, settings: Settings, value: float | None = None, shifted: bool = True
) -> tuple[Transform, Embedding]:
    """The scaled HQP in this form, with θ = `value` unless the user has chosen θ."""
    if form == "projection":
        if settings.form == form and not isinstance(settings.theta, str):
            value = settings.theta
        embedding = step.embedder.projection(step.scaled, value or 1.0)
        return Chain(step, embedding), embedding
    if (centre := step.centre()) is None:
        raise ProblemError(
            "no θ exists: the objective has no minimum on Ax = b (Assumption 2 fails, or the "
            'equalities conflict). Leave form and theta unset, or use form="projection"'
        )
    if settings.theta_is_chosen:
        cost, theta_star = step.matrices.structure.scaling.cost, centre.theta_star(step.scaled)
        unscaled = step.matrices.reduced.forward(step.data)
        rule = (settings.theta, settings.alpha)
        value = cost * theta.paper_theta(unscaled, theta_star / cost, *rule, 1 / cost)
        curvature = value + 2 * theta_star
    else:
        curvature = value = value or theta.first_guess(step.scaled, centre)
    if form == "literal":
        embedding = step.embedder.literal(step.scaled, value)
    else:
        embedding = step.embedder.centred(step.scaled, centre, value, curvature, shifted)
    return Chain(step, embedding), embedding


def form_with_objective(step: Step, settings: Settings) -> str | None:
    if settings.needs_centre:
        return settings.form or "centred"
    return "centred" if settings.form is None and step.centre() is not None else None


def single_hqp(step: Step, record: Record, settings: Settings) -> Form | None:
    """One HQP gives the solution (Theorem 1) or the certificate (Theorem 2)."""
    form = form_with_objective(step, settings)
    return embed(step, form, settings, record.next_theta) if form else None


def projection(step: Step, record: Record, settings: Settings) -> Form | None:
    """Decides feasibility for any objective."""
    if record.looks_feasible or settings.needs_centre:
        return None
    return embed(step, "projection", settings)


def hqp_again(step: Step, record: Record, settings: Settings) -> Form | None:
    """Once more while feasibility is open, with θ corrected."""
    feasible = record.found.feasible
    if feasible and feasible.primal_doubt <= firm_tol(settings.tol):
        return None
    return single_hqp(step, record, settings) or embed(step, "projection", settings)


def original(step: Step, record: Record, settings: Settings) -> Form | None:
    """The user's own problem, without the rows that say nothing."""
    return step.matrices.reduced, None


def original_again(step: Step, record: Record, settings: Settings) -> Form | None:
    """To the end this time, if the first try was stopped early."""
    return original(step, record, settings) if record.was_impatient else None


def original_scaled(step: Step, record: Record, settings: Settings) -> Form | None:
    if record.found.ray is not None:
        return None
    return Chain(step, step.matrices.convexified or Chain()), None


def recession(step: Step, record: Record, settings: Settings) -> Form | None:
    """Looks for a direction along which the objective falls without end."""
    data = step.data
    may_fall = np.where(data.q > 0, np.isinf(data.lb), np.isinf(data.ub))[data.q != 0].any()
    return (Chain(step, Recession()), None) if may_fall and record.found.ray is None else None


def nearest_point(step: Step, record: Record, settings: Settings) -> Form | None:
    """For the feasible point that a ray needs."""
    return None if record.found.ray is None else (Chain(step, FeasiblePoint()), None)
