"""Putting an answer's candidates through polish and the checks."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from . import convexity
from . import matrices as mx
from .deadline import Deadline
from .kkt import FactorizationError
from .matrices import Vector
from .polish import polished_certificates, polished_rays, polished_solutions, sharpened
from .problem import Problem
from .recover import Candidates
from .result import Certificate, Point, Residuals
from .workspace import Workspace

_LARGEST_CREDIBLE_X = 1e2  # w/τ blows up on an infeasible problem, which must not excuse it
_WORTH_POLISHING = 1e-2  # a scaled violation above this hides the active set


@dataclass(eq=False)
class Findings:
    """What has passed the checks on the user's data, and the best point so far."""

    certificate: Certificate | None = None
    ray: Vector | None = None
    feasible_x: Vector | None = None
    best: Point | None = None
    residuals: Residuals | None = None
    optimal: bool = False

    @property
    def decisive(self) -> bool:
        unbounded = self.ray is not None and self.feasible_x is not None
        return self.optimal or self.certificate is not None or unbounded


class Judge:
    def __init__(self, workspace: Workspace, tol: float) -> None:
        self._workspace, self._checks, self._tol = workspace, workspace.checks, tol
        self._scaling = workspace.scaling

    def check(self, candidates: Candidates, found: Findings) -> Findings:
        """`found`, with what the candidates prove as they are."""
        if candidates.infeasible_first:
            self._check_multipliers(candidates.multipliers, found)
        if not found.decisive and candidates.point is not None:
            self._check_point(candidates.point, found)
        if not found.decisive and candidates.direction is not None:
            self._check_direction(candidates.direction, found)
        return found

    def polish(self, candidates: Candidates, found: Findings, deadline: Deadline) -> Findings:
        """`found`, with what the candidates prove once polished."""
        scaled, point = self._workspace.scaled, candidates.point
        with suppress(FactorizationError, np.linalg.LinAlgError):
            if candidates.infeasible_first and candidates.multipliers is not None:
                for multipliers in polished_certificates(scaled, *candidates.multipliers, deadline):
                    self._check_multipliers(multipliers, found)
                    if found.decisive:
                        return found
            if candidates.direction is not None and found.ray is None:
                for direction in polished_rays(scaled, candidates.direction, deadline):
                    self._check_direction(direction, found)
                    if found.ray is not None:
                        break
            if found.decisive or not (point and candidates.solves):
                return found
            if scaled_violation(scaled, point.x) < _WORTH_POLISHING:
                for polished in polished_solutions(candidates.solves, point, deadline):
                    self._check_point(polished, found)
                    if found.decisive or deadline.expired:
                        break
        return found

    def sharpen(self, found: Findings) -> Findings:
        """A proved solution, replaced by a more exact one if that passes too."""
        assert found.best is not None and found.residuals is not None
        kept, (x, y, z, z_box) = self._scaling.kept, found.best
        point = self._scaling.rescale(Point(x, y[kept.equalities], z[kept.inequalities], z_box))
        sharper = Findings()
        with suppress(FactorizationError):
            if (candidate := sharpened(self._workspace.scaled, point)) is not None:
                self._check_point(candidate, sharper)
        is_better = sharper.residuals is not None and max(sharper.residuals) <= max(found.residuals)
        return sharper if sharper.optimal and is_better else found

    def _check_multipliers(self, rows: tuple[Vector, Vector] | None, found: Findings) -> None:
        if rows is not None:
            found.certificate = self._checks.certificate(*self._scaling.unscale_rows(*rows))

    def _check_direction(self, direction: Vector, found: Findings) -> None:
        ray = direction * self._scaling.columns
        ray = ray / (mx.largest(ray) or 1.0) + 0.0
        if self._checks.is_ray(ray):
            found.ray = ray

    def _check_point(self, scaled: Point, found: Findings) -> None:
        point = self._checks.admissible(self._scaling.unscale(scaled))
        residuals = self._checks.residuals(point)
        if residuals.primal <= self._tol and found.feasible_x is None:
            found.feasible_x = point.x
        found.optimal = max(residuals) <= self._tol and (
            not self._workspace.convexity.only_nearly
            or convexity.is_convex_on_face(self._workspace.scaled, scaled)
        )
        if found.optimal or found.residuals is None or max(residuals) < max(found.residuals):
            found.best, found.residuals = point, residuals


def scaled_violation(problem: Problem, x: Vector) -> float:
    """The worst violation relative to the size of x: a hint, not a check."""
    excess = [np.abs(problem.A @ x - problem.b), problem.G @ x - problem.h]
    worst = np.concatenate([*excess, problem.lb - x, x - problem.ub]).max()
    return float(worst) / min(max(mx.largest(x), 1.0), _LARGEST_CREDIBLE_X)
