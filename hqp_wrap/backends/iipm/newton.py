"""The step (21), through a factor that is as sparse as the original QP's.

With Δs eliminated, the system is [[Q, A', C'], [A, 0, 0], [C, 0, −S/Z]]. Rows of C with a single
variable (bounds, also those that τ turned into rows) fold into Q's diagonal. τ's dense row and
column stay outside the factor, as the border of a Schur complement.
"""

from typing import Any

import numpy as np
import qdldl
from scipy.linalg.blas import daxpy

from ...linalg import kkt
from ...linalg import matrices as mx
from ...linalg.matrices import Matrix, Vector
from .form import Infeasibility, Iterate, SlackForm

_FIRST_SHIFT, _LARGEST_SHIFT, _SHIFT_GROWTH = 1e-9, 1e-4, 10.0
_UNSTABLE = 1e-5  # after a refined solve that is off by more than this, the factor is tested
_CANCELLED = 1e-3  # a Schur complement this small beside its corner has lost digits
_BROKEN = 1e-3  # its error on its own matrix


class NewtonSystem:
    def __init__(self, form: SlackForm, bordered: bool, refinements: int, accuracy: float) -> None:
        self._form, self._refinements, self._accuracy = form, refinements, accuracy
        self._bordered = bordered = bordered and form.q.size > 1
        self._core = core = form.q.size - bordered
        C = form.C[:, :core]
        is_single = np.bincount(C.indices, minlength=form.d.size) <= 1
        self._single, self._general = np.flatnonzero(is_single), np.flatnonzero(~is_single)
        self._singles = form.C[self._single]
        self._singles_T = self._singles.T
        self._squares_T = mx.with_values(self._singles, self._singles.data**2).T
        rows = mx.stack([form.A, form.C[self._general]])
        self._upper = kkt.upper_triangle(form.Q[:core, :core], rows[:, :core])
        if bordered:
            self._border = np.concatenate([_last_column(form.Q)[:core], _last_column(rows)])
            self._corner, self._single_border = form.Q[core, core], _last_column(self._singles)
            self._singles_reach_border = self._single_border[C[self._single].indices].any()
        self._factor: Any = None
        self._shift = _FIRST_SHIFT

    def factorize(self, iterate: Iterate) -> None:
        self._iterate, self._ratio = iterate, iterate.s / iterate.z
        self._weights = 1 / self._ratio[self._single]
        softness = np.concatenate([np.zeros(self._form.b.size), self._ratio[self._general]])
        stiffness = self._squares_T @ self._weights
        while True:
            diagonal = np.concatenate(
                [stiffness[: self._core] + self._shift, -softness - self._shift]
            )
            if self._factor is not None:  # the ordering and the elimination tree are kept
                self._factor.update(kkt.shifted(self._upper, diagonal), upper=True)
                break
            try:
                self._factor = qdldl.Solver(kkt.shifted(self._upper, diagonal), upper=True)
                break
            except RuntimeError:
                if not self._strengthen():
                    raise
        if self._bordered:
            self._eliminate_border(softness, stiffness[-1])

    def step(self, residual: Infeasibility, complementarity: Vector) -> Iterate:
        """The direction that cancels the residuals and, to first order, `complementarity`."""
        form, (_, _, z, _) = self._form, self._iterate
        bottom = complementarity / z - residual.slack
        rhs = np.concatenate([-residual.dual, -residual.equality, bottom])
        while True:
            solution, miss = kkt.refine(
                self._apply, self._invert, rhs, self._invert(rhs), self._refinements, self._accuracy
            )
            if mx.largest(miss) <= _UNSTABLE * mx.largest(rhs) or not self._is_unstable(rhs):
                break
            self.factorize(self._iterate)
        dx, dy, dz = self._split(solution)
        # A tight row's slack is tiny, and only the complementarity equation gives it accurately.
        ds = np.where(
            self._ratio < 1, -complementarity / z - self._ratio * dz, -residual.slack - form.C @ dx
        )
        return Iterate(dx, dy, dz, ds)

    def _is_unstable(self, rhs: Vector) -> bool:
        """Whether the factor fails on its own matrix. If so, the next one is regularised more."""
        solution = self._invert(rhs)
        signs = np.zeros(rhs.size)
        n, m = self._form.q.size, self._form.b.size
        signs[:n], signs[n : n + m], signs[n + m + self._general] = 1.0, -1.0, -1.0
        miss = rhs - self._apply(solution) - self._shift * signs * solution
        return not mx.largest(miss) <= _BROKEN * mx.largest(rhs) and self._strengthen()

    def _strengthen(self) -> bool:
        if self._shift >= _LARGEST_SHIFT:
            return False
        self._shift *= _SHIFT_GROWTH
        return True

    def _eliminate_border(self, softness: Vector, stiffness: float) -> None:
        core, border = self._core, self._border
        if self._singles_reach_border:
            border = border.copy()
            border[:core] += (self._singles_T @ (self._weights * self._single_border))[:core]
        self._response = response = self._factor.solve(-border)
        corner = self._corner + stiffness + self._shift
        self._schur = corner + border @ response
        if self._schur > _CANCELLED * corner:
            return
        # Near the end that difference can cancel. As a sum of energies it cannot.
        softness = softness + self._shift
        x = np.append(response[:core], 1.0)
        self._schur = (
            x @ (self._form.Q @ x + self._shift * x)
            + self._weights @ (self._singles @ x) ** 2
            + softness @ response[core:] ** 2
        )

    def _invert(self, rhs: Vector) -> Vector:
        """Solves the regularised system."""
        top, middle, bottom = self._split(rhs)
        core, m, on_singles = self._core, middle.size, bottom[self._single]
        top = top + self._singles_T @ (self._weights * on_singles)
        reduced = np.concatenate([top[:core], middle, bottom[self._general]])
        found, solution = self._factor.solve(reduced), np.empty(rhs.size)
        dx, dy, dz = self._split(solution)
        if self._bordered:
            dx[-1] = (top[-1] + self._response @ reduced) / self._schur
            found = daxpy(self._response, found, a=dx[-1])
        dx[:core], dy[:], dz[self._general] = (
            found[:core],
            found[core : core + m],
            found[core + m :],
        )
        dz[self._single] = self._weights * (self._singles @ dx - on_singles)
        return solution

    def _apply(self, solution: Vector) -> Vector:
        form, (dx, dy, dz) = self._form, self._split(solution)
        top = form.Q @ dx + form.A_T @ dy + form.C_T @ dz
        return np.concatenate([top, form.A @ dx, form.C @ dx - self._ratio * dz])

    def _split(self, vector: Vector) -> tuple[Vector, Vector, Vector]:
        n, m = self._form.q.size, self._form.b.size
        return vector[:n], vector[n : n + m], vector[n + m :]


def _last_column(matrix: Matrix) -> Vector:
    return matrix[:, -1].toarray().ravel()
