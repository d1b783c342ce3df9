"""The forms in which each method hands a problem over, in order. None means nothing to add."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import ProblemError
from ..model.settings import Settings
from ..transform import Chain, Transform, theta
from ..transform.homogeneous import Embedding
from ..transform.unboundedness import FeasiblePoint, Recession
from .calling import BARE
from .prepared import Step
from .record import Record

Form = tuple[Transform, Embedding | None]


class Situation(NamedTuple):
    """What a strategy may look at. `has_centre` may take a factorisation."""

    step: Step
    record: Record
    settings: Settings
    method: str
    has_centre: Callable[[], bool]
    theta_hint: float | None = None

    @property
    def may_solve_original(self) -> bool:
        return self.method == "direct" or self.record.looks_feasible


class Strategy(NamedTuple):
    """`share` is of the time that is left. A `retry` is solved to a finer tolerance."""

    name: str
    form: Callable[[Situation], Form | None]
    share: float
    retry: bool = False


def embed(
    step: Step, form: str, settings: Settings, value: float | None = None, shifted: bool = True
) -> Form:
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


def form_with_objective(settings: Settings, has_centre: Callable[[], bool]) -> str | None:
    if settings.needs_centre:
        return settings.form or "centred"
    return "centred" if settings.form is None and has_centre() else None


def single_hqp(now: Situation) -> Form | None:
    """One HQP gives the solution (Theorem 1) or the certificate (Theorem 2)."""
    form = form_with_objective(now.settings, now.has_centre)
    return embed(now.step, form, now.settings, now.theta_hint) if form else None


def single_hqp_again(now: Situation) -> Form | None:
    form = now.settings.form or "centred"
    if form == "projection" or not (last := now.record.last_hqp(form)):
        return None
    value = theta.corrected(last.theta, last.tau)
    if now.record.looks_feasible and value == last.theta:
        return None  # θ was not the trouble, and the original problem is the easier one
    return embed(now.step, form, now.settings, value)


def projection(now: Situation) -> Form | None:
    """Decides feasibility for any objective."""
    return None if now.record.looks_feasible else projection_again(now)


def projection_again(now: Situation) -> Form | None:
    if now.record.found.feasible or now.settings.needs_centre:
        return None
    return embed(now.step, "projection", now.settings)


def projection_with_larger_theta(now: Situation) -> Form | None:
    """For feasible sets that are far from the origin, and so give a τ that looks like zero."""
    if now.record.found.feasible or not (last := now.record.last_hqp("projection")):
        return None
    return embed(now.step, "projection", now.settings, theta.corrected(last.theta, last.tau))


def original(now: Situation) -> Form | None:
    """The user's own problem, without the rows that say nothing."""
    return (now.step.matrices.reduced, None) if now.may_solve_original else None


def original_scaled(now: Situation) -> Form | None:
    if not now.may_solve_original or now.record.found.ray is not None:
        return None
    matrices = now.step.matrices
    return Chain(now.step, matrices.convexified or Chain()), None


def original_scaled_first(now: Situation) -> Form | None:
    return original_scaled(now) if now.step.matrices.structure.scaling.is_drastic else None


def recession(now: Situation) -> Form | None:
    """Looks for a direction along which the objective falls without end."""
    if not now.may_solve_original or now.record.found.ray is not None:
        return None
    data = now.step.data
    if not np.where(data.q > 0, np.isinf(data.lb), np.isinf(data.ub))[data.q != 0].any():
        return None  # the bounds alone stop the objective from falling
    return Chain(now.step, Recession()), None


def nearest_point(now: Situation) -> Form | None:
    """For the feasible point that a ray needs."""
    if not now.may_solve_original or now.record.found.ray is None:
        return None
    return Chain(now.step, FeasiblePoint()), None


def any_point(now: Situation) -> Form | None:
    """The same in the user's units and with no objective, where our scaling is no help."""
    return nearest_point(now) and (Chain(now.step.matrices.reduced, FeasiblePoint(0.0)), None)


def bare(now: Situation) -> Form | None:
    """The problem as given, at the solver's own settings, so that wrapping loses nothing."""
    is_due = now.may_solve_original and now.record.found.ray is None
    return (Chain(), None) if is_due and isinstance(now.settings.backend, str) else None


_ORIGINAL = Strategy("original", original, 0.87)
_AFTER_ORIGINAL = (
    Strategy("original-scaled", original_scaled, 0.6, retry=True),
    Strategy("recession", recession, 0.5, retry=True),
    Strategy("nearest-point", nearest_point, 0.6, retry=True),
    Strategy("any-point", any_point, 0.8),
    Strategy(BARE, bare, 0.9),
)
BY_METHOD = {
    "hqp": (
        Strategy("single-hqp", single_hqp, 0.8),
        Strategy("single-hqp-again", single_hqp_again, 0.5, retry=True),
        Strategy("projection", projection, 0.6),
        Strategy("original-scaled-first", original_scaled_first, 0.7),
        _ORIGINAL,
        Strategy("projection-again", projection_again, 0.5, retry=True),
        Strategy("projection-larger-theta", projection_with_larger_theta, 0.7, retry=True),
        _ORIGINAL,
        *_AFTER_ORIGINAL,
    ),
    "direct": (_ORIGINAL, *_AFTER_ORIGINAL),
}
