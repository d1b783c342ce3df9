"""The attempts that each method makes, in order. A strategy that has nothing to add is skipped."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import homogenize, theta
from . import matrices as mx
from .backends.protocol import SOLVED, UNBOUNDED
from .homogenize import Embedding
from .problem import Problem, changed
from .progress import Progress
from .recover import Candidates, recover
from .result import Point


@dataclass(eq=False)
class Trial:
    """A problem for the backend, and how to read its answer and status."""

    problem: Problem
    read: Callable[[Point, str], Candidates]
    embedding: Embedding | None = None


class Strategy(NamedTuple):
    """`share` is of the time that is left. A `retry` is solved to a finer tolerance."""

    name: str
    trial: Callable[[Progress], Trial | None]
    share: float
    retry: bool = False


def _homogeneous(progress: Progress, form: str, value: float | None = None) -> Trial:
    embedding = progress.workspace.embed(form, progress.settings, value)
    scaled = progress.workspace.scaled

    def read(answer: Point, status: str) -> Candidates:
        return recover(scaled, embedding, answer, converged=status == SOLVED)

    return Trial(embedding.problem, read, embedding)


def _form_with_objective(progress: Progress) -> str | None:
    settings = progress.settings
    if settings.needs_centre:
        return settings.form or "centred"
    return "centred" if settings.form is None and progress.has_centre() else None


def single_hqp(progress: Progress) -> Trial | None:
    """One HQP gives the solution (Theorem 1) or the certificate (Theorem 2)."""
    form = _form_with_objective(progress)
    return _homogeneous(progress, form) if form else None


def single_hqp_again(progress: Progress) -> Trial | None:
    form = progress.settings.form or "centred"
    if form == "projection" or form not in progress.last_hqp:
        return None
    value, tau = progress.last_hqp[form]
    if progress.looks_feasible and theta.corrected(value, tau) == value:
        return None  # θ was not the trouble, and the original problem is the easier one
    return _homogeneous(progress, form, theta.corrected(value, tau))


def projection(progress: Progress) -> Trial | None:
    """Decides feasibility for any objective."""
    if progress.looks_feasible or progress.settings.needs_centre:
        return None
    return _homogeneous(progress, "projection")


def projection_again(progress: Progress) -> Trial | None:
    if progress.found.feasible_x is not None or progress.settings.needs_centre:
        return None
    return _homogeneous(progress, "projection")


def projection_with_larger_theta(progress: Progress) -> Trial | None:
    """For feasible sets that are far from the origin, and so give a τ that looks like zero."""
    if progress.found.feasible_x is not None or "projection" not in progress.last_hqp:
        return None
    return _homogeneous(progress, "projection", theta.corrected(*progress.last_hqp["projection"]))


def _plain_reading(progress: Progress, answer: Point, status: str, solves: Problem) -> Candidates:
    """Without "direct", infeasibility is decided by homogeneous problems alone."""
    may_be_infeasible = "direct" in progress.settings.method and status not in (SOLVED, UNBOUNDED)
    direction = answer.x if status == UNBOUNDED else None
    return Candidates(answer, solves, (answer.y, answer.z), direction, may_be_infeasible)


def original(progress: Progress) -> Trial | None:
    """The user's own problem, as the bare solver would get it."""
    if not progress.may_solve_original:
        return None
    workspace = progress.workspace

    def read(answer: Point, status: str) -> Candidates:
        return _plain_reading(progress, workspace.scaling.rescale(answer), status, workspace.scaled)

    return Trial(workspace.original(), read)


def original_scaled(progress: Progress) -> Trial | None:
    if not progress.may_solve_original or progress.found.ray is not None:
        return None
    problem = progress.workspace.convex_scaled()
    return Trial(problem, lambda answer, status: _plain_reading(progress, answer, status, problem))


def original_scaled_first(progress: Progress) -> Trial | None:
    return original_scaled(progress) if progress.workspace.scaling.is_drastic else None


def recession(progress: Progress) -> Trial | None:
    """Looks for a direction along which the objective falls without end."""
    if not progress.may_solve_original or progress.found.ray is not None:
        return None
    scaled = progress.workspace.scaled
    if not np.where(scaled.q > 0, np.isinf(scaled.lb), np.isinf(scaled.ub))[scaled.q != 0].any():
        return None  # the bounds alone stop the objective from falling
    return Trial(homogenize.recession(scaled), lambda answer, _: Candidates(direction=answer.x))


def nearest_point(progress: Progress) -> Trial | None:
    """min ½‖x‖² over the constraints, for the feasible point that a ray needs."""
    if not progress.may_solve_original or progress.found.ray is None:
        return None
    scaled = progress.workspace.scaled
    n = scaled.q.size
    problem = changed(scaled, P=mx.diagonal(np.ones(n), mx.is_dense(scaled.P)), q=np.zeros(n))
    return Trial(problem, lambda answer, status: _plain_reading(progress, answer, status, problem))


ORIGINAL = Strategy("original", original, 0.87)
_AFTER_ORIGINAL = (
    Strategy("original-scaled", original_scaled, 0.6, retry=True),
    Strategy("recession", recession, 0.5, retry=True),
    Strategy("nearest-point", nearest_point, 0.8, retry=True),
)
BY_METHOD = {
    "hqp": (
        Strategy("single-hqp", single_hqp, 0.8),
        Strategy("single-hqp-again", single_hqp_again, 0.5, retry=True),
        Strategy("projection", projection, 0.6),
        Strategy("original-scaled-first", original_scaled_first, 0.7),
        ORIGINAL,
        Strategy("projection-again", projection_again, 0.5, retry=True),
        Strategy("projection-larger-theta", projection_with_larger_theta, 0.7, retry=True),
        ORIGINAL,
        *_AFTER_ORIGINAL,
    ),
    "direct": (ORIGINAL, *_AFTER_ORIGINAL),
}
