"""What is worked out from a problem before a backend sees it, kept for as long as it holds."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import convexity, homogenize, presolve, theta
from . import matrices as mx
from .convexity import Convexity
from .errors import ProblemError
from .homogenize import Embedding
from .kkt import FactorizationError, SaddleSystem
from .layout import Layout
from .problem import Problem, changed
from .scaling import Scaling, data_size, has_drifted
from .settings import Settings
from .theta import Centre
from .verify import Checks

T = TypeVar("T")

# Large dense input that is mostly zeros is quicker to solve as sparse.
_SPARSE_DENSITY = 0.1


def _directly(function: Callable[[], T]) -> T:
    return function()


class Workspace:
    """One problem's scaling, centre and HQP layout. Takes over from `earlier` what still holds."""

    def __init__(
        self,
        problem: Problem,
        convex: Convexity,
        earlier: "Workspace | None" = None,
        scale: bool = True,
        keep_false_rows: bool = False,
    ) -> None:
        self.problem, self.convexity = problem, convex
        self.theta_hint: float | None = None
        self.is_inherited = earlier is not None and self._inherit(earlier)
        if self.is_inherited:
            return
        self._stored: Problem = _in_best_storage(problem)
        self.kept: presolve.KeptRows = presolve.meaningful_rows(problem, keep_false_rows)
        self.scaling: Scaling = (Scaling.of if scale else Scaling.identity)(self._stored, self.kept)
        self.scaled: Problem = self.scaling.apply(self._stored)
        self.checks: Checks = Checks(problem, self.scaling.units() if scale else None)
        self._size: float = data_size(self.scaled)
        self._original: Problem | None = None
        self._layout: Layout | None = None
        self._system: SaddleSystem | None = None
        self._centre: list[Centre | None] = []  # empty until (6) has been solved

    def _inherit(self, earlier: "Workspace") -> bool:
        old, new = earlier.problem, self.problem
        if not earlier.checks.operators.belong_to(new):
            return False
        self.checks = Checks(new, earlier.checks.units, earlier.checks)
        h, old_h = self.checks.h, earlier.checks.h
        if not (h.complete and old_h.complete) and (h.finite != old_h.finite).any():
            return False
        self.scaled = earlier.scaling.apply(new, old, earlier.scaled)
        if has_drifted(data_size(self.scaled), earlier._size):
            return False
        self.kept, self.scaling, self._size = earlier.kept, earlier.scaling, earlier._size
        self._stored, self._original = earlier._stored, earlier._original
        self._layout, self._system = earlier._layout, earlier._system
        # Remark 2: (6) does not involve the inequalities, so a child node has its parent's θ*.
        same_centre = new.q is old.q and new.b is old.b
        self._centre = earlier._centre if same_centre else []
        self.theta_hint = earlier.theta_hint if same_centre else None
        return True

    def original(self) -> Problem:
        """The problem in the user's units, without the rows that say nothing."""
        problem, kept = self.problem, self.kept
        if self._original is None:
            self._original = kept.reduce(self._stored)
        h, b = problem.h[kept.inequalities], problem.b[kept.equalities]
        return changed(self._original, q=problem.q, h=h, b=b, lb=problem.lb, ub=problem.ub)

    def convex_scaled(self) -> Problem:
        """The scaled problem, with a P that is convex everywhere."""
        weights, scaling = self.convexity.weights, self.scaling
        if weights is None:
            return self.scaled
        weights = weights[self.kept.equalities] * np.sqrt(scaling.cost) / scaling.equalities
        return convexity.convexified(self.scaled, weights)

    def layout(self) -> Layout:
        if self._layout is None or not self._layout.fits(self.scaled):
            self._layout = Layout(self.scaled)
        return self._layout

    def centre(self, run: Callable[[Callable[[], Any]], Any] = _directly) -> Centre | None:
        """The scaled solution of (6), if it has a useful one. `run` does the work."""
        if not self._centre:
            self._centre = [run(self._solve_centre) if self._may_have_centre() else None]
        return self._centre[0]

    def required_centre(self) -> Centre:
        if (centre := self.centre()) is None:
            raise ProblemError(
                "no θ exists: the objective has no minimum on Ax = b (Assumption 2 fails, or the "
                'equalities conflict). Leave form and theta unset, or use form="projection"'
            )
        return centre

    def embed(
        self, form: str, settings: Settings, value: float | None = None, shifted: bool = True
    ) -> Embedding:
        """The scaled HQP in this form, with θ = `value` unless the user has chosen θ."""
        if form == "projection":
            chosen = settings.form == form and not isinstance(settings.theta, str)
            value = float(settings.theta) if chosen else value
            return homogenize.projection(self.scaled, self.layout(), value or 1.0)
        centre = self.required_centre()
        if settings.theta_is_chosen:
            cost, theta_star = self.scaling.cost, centre.theta_star(self.scaled)
            value = cost * theta.paper_theta(
                self.original(), theta_star / cost, settings.theta, settings.alpha, 1 / cost
            )
            curvature = value + 2 * theta_star
        else:
            curvature = value = value or self.theta_hint or theta.first_guess(self.scaled, centre)
        if form == "literal":
            return homogenize.literal(self.scaled, self.layout(), value)
        return homogenize.centred(
            self.convex_scaled(), self.layout(), centre, value, curvature, shifted
        )

    def theta_for_user(self, embedding: Embedding) -> float:
        """θ in the units of the user's objective, which the projection form does not have."""
        return embedding.theta / (1.0 if embedding.form == "projection" else self.scaling.cost)

    def _may_have_centre(self) -> bool:
        """A variable with a slope, but no curvature and no equality, has θ* = −∞."""
        if self._system is not None:
            return True
        problem = self.scaled
        flat = ~mx.filled_rows(problem.P)
        if flat.all():
            return problem.b.size >= flat.size
        if not flat.any():
            return True
        unheld = flat & (mx.absolute(problem.A).T @ np.ones(problem.b.size) == 0)
        return not problem.q[unheld].any()

    def _solve_centre(self) -> Centre | None:
        if self.checks.units is None:  # the solve and its tolerances need data of size one
            twin = Workspace(self.problem, self.convexity, keep_false_rows=True)
            scaling, centre = twin.scaling, twin.centre()
            return centre and Centre(
                centre.x * scaling.columns, centre.y * scaling.equalities / scaling.cost
            )
        try:
            if self._system is None:
                self._system = SaddleSystem(self.convex_scaled().P, self.scaled.A)
        except FactorizationError:
            return None
        return theta.find_centre(self.convex_scaled(), self._system)


def _in_best_storage(problem: Problem) -> Problem:
    if not mx.is_dense(problem.P) or problem.q.size <= mx.SMALL:
        return problem
    blocks = {block: getattr(problem, block) for block in ("P", "G", "A")}
    entries = sum(matrix.size for matrix in blocks.values())
    if sum(map(np.count_nonzero, blocks.values())) > _SPARSE_DENSITY * entries:
        return problem
    return changed(problem, **{block: mx.to_sparse(matrix) for block, matrix in blocks.items()})
