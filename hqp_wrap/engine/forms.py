"""The forms in which a problem is handed to a backend. Each gives None if it has nothing to add."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import check
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..result import Status
from ..settings import Settings
from ..transform import AS_IT_IS, Chain, Transform, theta
from ..transform.homogeneous import Embedding, projection_in_one_pass
from ..transform.shift import Shift
from ..transform.unboundedness import FeasiblePoint, Recession
from .equilibrated import Equilibrated
from .findings import Findings
from .prepared import Prepared

Form = tuple[Transform, Embedding | None]


def _sizes_by_data(problem: Prepared, found: Findings) -> Vector:
    sizes: Vector = problem.checked.units.x
    return sizes


def _sizes_by_answer(problem: Prepared, found: Findings) -> Vector:
    if found.last_x is None:
        return _sizes_by_data(problem, found)
    return np.abs(found.last_x)


def _sizes_by_limits(problem: Prepared, found: Findings) -> Vector:
    """The units leave huge limits out, as meaning "no limit". Here they count."""
    data = problem.checked
    units = data.units
    limits = np.concatenate((data.sides / units.rows, data.lb / units.x, data.ub / units.x))
    sizes: Vector = units.x * max(mx.largest(limits[np.isfinite(limits)]), 1.0)
    return sizes


class Strategy(NamedTuple):
    """A `retry` asks the backend for more accuracy. One that `is_original` keeps the objective.

    `sizes` guesses how large x is, for the scaling of cones.
    """

    name: str
    make: Callable[[Prepared, Findings, Settings], Form | None]
    retry: bool = False
    is_original: bool = False
    is_homogeneous: bool = False
    is_projection: bool = False
    sizes: Callable[[Prepared, Findings], Vector | None] = _sizes_by_data


def embed(
    given: Blocks,
    scaled: Equilibrated,
    form: str,
    settings: Settings,
    value: float | None = None,
    shifted: bool = True,
) -> tuple[Transform, Embedding]:
    """The scaled HQP in this form, with θ = `value` unless the user has chosen θ."""
    if form == "projection":
        if settings.form == form and not isinstance(settings.theta, str):
            value = settings.theta
        embedding = scaled.embedder.projection(scaled.data, value or 1.0)
        return _after(scaled, embedding)
    if (centre := scaled.centre()) is None:
        raise ProblemError(
            "no θ exists: the objective has no minimum on Ax = b (Assumption 2 fails, or the "
            'equalities conflict). Leave form and theta unset, or use form="projection"'
        )
    if settings.theta_is_chosen:
        cost, theta_star = scaled.scaling.cost, centre.theta_star(scaled.data)
        unscaled, rule = scaled.reduced.forward(given), (settings.theta, settings.alpha)
        value = cost * theta.paper_theta(unscaled, theta_star / cost, *rule, 1 / cost)
        curvature = value + 2 * theta_star
    else:
        curvature = value = value or theta.first_guess(scaled.data, centre)
    if form == "literal":
        embedding = scaled.embedder.literal(scaled.data, value)
    else:
        embedding = scaled.embedder.centred(scaled.data, centre, value, curvature, shifted)
    return _after(scaled, embedding)


def _after(scaled: Equilibrated, embedding: Embedding) -> tuple[Transform, Embedding]:
    """An HQP scales down the rows that have large sides. A cone's rows must go together."""
    starts = scaled.cone_starts
    if starts is not None and embedding.weights is not None:
        on_A, on_G = embedding.weights
        least = np.minimum.reduceat(on_G[: starts[-1]], starts[:-1])
        on_G = on_G.copy()
        on_G[starts[0] : starts[-1]] = np.repeat(least, np.diff(starts))
        embedding = embedding._replace(weights=(on_A, on_G))
    return Chain(scaled, embedding), embedding


def form_with_objective(scaled: Equilibrated, settings: Settings) -> str | None:
    if settings.needs_centre:
        return settings.form or "centred"
    return "centred" if settings.form is None and scaled.centre() is not None else None


def _single_hqp(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """One HQP gives the solution (Theorem 1) or the certificate (Theorem 2)."""
    if found.status != Status.UNDECIDED:
        return None
    scaled = problem.equilibrated
    if (form := form_with_objective(scaled, settings)) is None:
        return None
    is_stale = scaled.is_fresh and found.tau is None  # θ is then in an earlier step's units
    return embed(problem.data, scaled, form, settings, None if is_stale else found.next_theta)


def _projection(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """Decides feasibility for any objective."""
    if found.looks_feasible or settings.needs_centre:
        return None
    return embed(problem.data, problem.equilibrated, "projection", settings)


def _conic_projection(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """Cones can miss each other by very little, so only a firm point rules out a certificate."""
    if _is_firmly_feasible(found) or "hqp" not in settings.method or settings.needs_centre:
        return None
    return embed(problem.data, problem.equilibrated, "projection", settings)


def _quick_projection(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """For a small problem that a backend calls infeasible. Equilibrating would cost the most."""
    is_small = mx.is_dense(problem.data.P) and problem.data.q.size <= mx.SMALL
    is_suspect = found.attempts and found.attempts[-1].claim == Status.INFEASIBLE
    if not (is_small and is_suspect and "hqp" in settings.method) or settings.needs_centre:
        return None
    if problem.is_equilibrated:
        return _projection(problem, found, settings)
    data, norms = problem.checked, problem.checked.matrices.row_norms
    if data.open.size or settings.form is not None:
        return None
    embedding = projection_in_one_pass(problem.data, data.sides, norms + (norms == 0))
    return embedding, embedding


def _hqp_again(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """Once more, with θ corrected, where nothing but an HQP may give a certificate."""
    if "direct" in settings.method or _is_firmly_feasible(found):
        return None
    again = _single_hqp(problem, found, settings)
    return again or embed(problem.data, problem.equilibrated, "projection", settings)


def _is_firmly_feasible(found: Findings) -> bool:
    return found.feasible is not None and found.feasible.primal_doubt <= check.firm_tol(found.tol)


def _original(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """The user's own problem, without the rows that say nothing."""
    if problem.checked.cones and problem.convexity.weights is not None:
        return None  # a conic solver needs the scaled one, which is convex everywhere
    return problem.without_idle_rows, None


def _original_scaled(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    if found.ray is not None:
        return None
    return Chain(problem.equilibrated, problem.equilibrated.convexified or AS_IT_IS), None


def _shifted(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """The user's own problem again, with its origin at the last answer.

    It is for cones, which get no correction: that would magnify their curvature too.
    """
    x = found.last_x
    if x is None or found.ray is not None or not np.isfinite(x).all():
        return None
    original = _original(problem, found, settings)
    if original is None:
        return None
    transform, _ = original
    return Chain(transform, Shift(x)), None


def _recession(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """Looks for a direction along which the objective falls without end."""
    data = problem.data
    may_fall = np.where(data.q > 0, np.isinf(data.lb), np.isinf(data.ub))[data.q != 0].any()
    if not may_fall or found.ray is not None:
        return None
    return Chain(problem.equilibrated, Recession()), None


def _nearest_point(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """For the feasible point that a ray needs."""
    return None if found.ray is None else (Chain(problem.equilibrated, FeasiblePoint()), None)


def _any_point(problem: Prepared, found: Findings, settings: Settings) -> Form | None:
    """The same with no objective and no scaling, where no solver reaches the nearest point."""
    if found.ray is None:
        return None
    return Chain(problem.without_idle_rows, FeasiblePoint(0.0)), None


ORIGINAL = Strategy("original", _original, is_original=True, sizes=lambda *_: None)
QUICK_PROJECTION = Strategy("projection", _quick_projection, False, False, True, True)
SINGLE_HQP = Strategy("single-hqp", _single_hqp, is_homogeneous=True)
PROJECTION = Strategy("projection", _projection, is_homogeneous=True, is_projection=True)
HQP_AGAIN = Strategy("hqp-again", _hqp_again, retry=True, is_homogeneous=True)
ORIGINAL_SCALED = Strategy("original-scaled", _original_scaled, retry=True, is_original=True)
SHIFTED = ORIGINAL._replace(name="shifted", make=_shifted, retry=True)
RECESSION = Strategy("recession", _recession, retry=True)
NEAREST_POINT = Strategy("nearest-point", _nearest_point, retry=True)
ANY_POINT = Strategy("any-point", _any_point, retry=True)
CONIC_PROJECTION = PROJECTION._replace(make=_conic_projection)
SCALED_BY_ANSWER = ORIGINAL_SCALED._replace(name="scaled-by-answer", sizes=_sizes_by_answer)
SCALED_BY_LIMITS = ORIGINAL_SCALED._replace(name="scaled-by-limits", sizes=_sizes_by_limits)
SCALED_AGAIN = SCALED_BY_ANSWER._replace(name="scaled-again")
