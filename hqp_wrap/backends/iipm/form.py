"""The problem as Ax = b, Cx + s = d, s ≥ 0, and the residuals (18) of an iterate.

On the paper's form (17), C = −I and d = 0: our (s, z) is then its (x, s), and our y its λ.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from ...linalg import matrices as mx
from ...linalg.matrices import Vector
from ...model.blocks import Blocks
from ..conversions import as_sparse, bounds_as_rows


class Iterate(NamedTuple):
    x: Vector
    y: Vector
    z: Vector
    s: Vector

    @property
    def mu(self) -> float:
        """(18d)."""
        return float(self.s @ self.z) / max(self.s.size, 1)

    def moved(self, step: "Iterate", length: float) -> "Iterate":
        return Iterate(*(now + length * change for now, change in zip(self, step, strict=True)))


class Infeasibility(NamedTuple):
    """(18a) with its missing + q, (18b), the same for the slacks, and the relative KKT error."""

    dual: Vector
    equality: Vector
    slack: Vector
    error: float

    @property
    def norm(self) -> float:
        return sqrt(self.dual @ self.dual + self.equality @ self.equality + self.slack @ self.slack)


class SlackForm:
    def __init__(self, problem: Blocks) -> None:
        self.problem = problem = as_sparse(problem)
        # A fixed variable's two bounds have no interior, so it becomes an equality.
        is_fixed = problem.lb == problem.ub
        self._fixed = np.flatnonzero(is_fixed)
        lb, ub = np.where(is_fixed, -np.inf, problem.lb), np.where(is_fixed, np.inf, problem.ub)
        rows_only, bound_rows = bounds_as_rows(Blocks.of(problem)._replace(lb=lb, ub=ub))
        self.Q, self.q, self.C, self.d = problem.P, problem.q, rows_only.G, rows_only.h
        self.A = mx.stack([problem.A, mx.unit_rows(self._fixed, 1.0, self.q.size, dense=False)])
        self.b = np.concatenate([problem.b, problem.lb[self._fixed]])
        self.A_T, self.C_T, self._bound_rows_T = self.A.T, self.C.T, bound_rows.T

    def infeasibility(self, iterate: Iterate) -> Infeasibility:
        x, y, z, s = iterate
        Qx = self.Q @ x
        dual = Qx + self.q + self.A_T @ y + self.C_T @ z
        equality, slack = self.A @ x - self.b, self.C @ x + s - self.d
        errors = (
            mx.largest(dual) / (1 + max(mx.largest(Qx), mx.largest(self.q))),
            mx.largest(equality / (1 + np.abs(self.b))),
            mx.largest(slack / (1 + np.abs(self.d))),
            (s @ z) / (1 + abs(x @ (Qx / 2 + self.q))),
        )
        return Infeasibility(dual, equality, slack, float(np.max(errors)))

    def in_problem_terms(self, iterate: Iterate) -> tuple[Vector, Vector, Vector, Vector]:
        """x, y, z and z_box."""
        m, p = self.problem.b.size, self.problem.h.size
        z_box = self._bound_rows_T @ iterate.z[p:]
        z_box[self._fixed] = iterate.y[m:]
        return iterate.x, iterate.y[:m], iterate.z[:p], z_box
