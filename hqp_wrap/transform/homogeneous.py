"""The homogeneous QP (4), and the way back from it: Theorems 1 and 2.

Every right-hand side and nonzero bound is multiplied by τ ≥ 0, which is the last variable. The
others are w = τ(x − shift).
"""

from typing import NamedTuple

import numpy as np

from ..candidate import FEASIBLE, OPTIMUM, Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point
from .layout import Layout, bordered_hessian, with_empty_column
from .theta import Centre

SMALL_TAU = 1e-3  # feasible problems reach far smaller τ than this; it only orders the work
_ZERO = np.zeros(1)
_LARGEST_SIDE = 1e3  # a row with a larger side is scaled down, or τ's column would swamp it


class Embedding(NamedTuple):
    """One problem's HQP. `columns` are τ's, in the equalities and in the inequalities."""

    form: str
    theta: float
    layout: Layout
    hessian: Matrix
    columns: tuple[Vector, Vector]
    weights: tuple[Vector, Vector] | None = None
    centre: Centre | None = None  # its x is the shift
    equalities: Matrix | None = None  # ready-made, if τ has no part in them
    unit: float = 1.0  # of x, in a projection

    def forward(self, data: Blocks) -> Blocks:
        layout, A = self.layout, self.equalities
        A = layout.A.filled(data.A, self.columns[0]) if A is None else A
        G = layout.G.filled(data.G, self.columns[1])
        if self.weights is not None:
            A, G = mx.scale(A, rows=self.weights[0]), mx.scale(G, rows=self.weights[1])
        q = np.zeros(layout.lb.size)
        q[-1] = -self.theta
        return Blocks(self.hessian, q, G, layout.G.zeros, A, layout.A.zeros, layout.lb, layout.ub)

    def back(self, candidate: Candidate) -> Candidate:
        """Theorem 1: the answer over τ is a solution. Theorem 2: at τ = 0, a certificate."""
        assert candidate.point is not None
        w, y, z, z_box = candidate.point
        layout, tau, z_box = self.layout, w.item(-1), z_box[:-1]
        if self.weights is not None:
            y, z = y * self.weights[0], z * self.weights[1]
        if layout.has_bound_rows:
            m, first_upper = y.size - layout.fixed.size, z.size - layout.upper.size
            first_lower, z_box = first_upper - layout.lower.size, z_box.copy()
            z_box[layout.fixed] += y[m:]
            z_box[layout.lower] -= z[first_lower:first_upper]
            z_box[layout.upper] += z[first_upper:]
            y, z = y[:m], z[:first_lower]
        # A solver that stalls on a barely infeasible problem keeps τ up, so its word counts too.
        farkas = (y, z) if tau < SMALL_TAU or candidate.farkas else None
        if not tau > 0:
            return Candidate(None, farkas)
        x = w[:-1] / tau
        if self.form == "projection":
            return Candidate(Point(x * self.unit, 0 * y, 0 * z, 0 * z_box), farkas, None, FEASIBLE)
        y = y / tau if y.size else y
        if self.centre is not None:
            x, y = x + self.centre.x, y + self.centre.y if y.size else y
        return Candidate(Point(x, y, z / tau, z_box / tau), farkas, None, OPTIMUM)


class Embedder:
    """Makes the three forms. It lasts while the matrices keep their values."""

    def __init__(self, layout: Layout, P: Matrix, A: Matrix) -> None:
        self.layout, self._P, self._A = layout, P, A
        # The same objects are handed out while they hold, so that backends need not reload them.
        self._hessian: tuple[float, Matrix] | None = None
        self._equalities: Matrix | None = None

    def literal(self, data: Blocks, theta: float) -> Embedding:
        """(4): ½w'Pw + τq'w + ½θτ² − θτ. Convex only on the null space of its equalities."""
        hessian = bordered_hessian(data.P, data.q, theta)
        return Embedding("literal", theta, self.layout, hessian, self._columns(data, None))

    def centred(
        self, data: Blocks, centre: Centre, theta: float, curvature: float, shifted: bool = True
    ) -> Embedding:
        """½(τx − τx̃)'P(τx − τx̃) + ½·curvature·τ² − θτ, which is (4) if curvature = θ + 2θ*.

        Variables are measured from x̃, except those with a zero bound, which would become a row.
        """
        layout, equalities = self.layout, None
        if shifted and layout.all_movable:
            if self._hessian is None or self._hessian[0] != curvature:
                self._hessian = curvature, bordered_hessian(self._P, None, curvature)
            hessian = self._hessian[1]
            if centre.is_exact and not layout.fixed.size:  # Ax̃ = b, so the rows read Aw = 0
                if self._equalities is None:
                    self._equalities = with_empty_column(self._A)
                equalities = self._equalities
        else:
            rest = centre.x * ~(layout.movable & shifted)
            centre, coupling = centre._replace(x=centre.x - rest), self._P @ rest
            border = -coupling if coupling.any() else None
            hessian = bordered_hessian(self._P, border, curvature + float(rest @ coupling))
        columns = self._columns(data, centre.x)
        weights = _weights(columns)
        return Embedding("centred", theta, layout, hessian, columns, weights, centre, equalities)

    def projection(self, data: Blocks, theta: float) -> Embedding:
        """The HQP of min ½‖x‖² over the same constraints. It exists for every problem."""
        hessian = mx.diagonal(np.append(np.ones(data.q.size), theta), mx.is_dense(data.P))
        columns = self._columns(data, None)
        return Embedding("projection", theta, self.layout, hessian, columns, _weights(columns))

    def _columns(self, data: Blocks, shift: Vector | None) -> tuple[Vector, Vector]:
        """By how much the point `shift` exceeds each side."""
        layout, x = self.layout, np.zeros(data.q.size) if shift is None else shift
        on_A = data.A @ x - data.b if data.b.size else data.b
        on_G = data.G @ x - data.h if data.h.size else data.h
        if not layout.has_bound_rows:
            return on_A, on_G
        below, above = data.lb - x, x - data.ub
        return (
            np.concatenate([on_A, above[layout.fixed]]),
            np.concatenate([on_G, below[layout.lower], above[layout.upper]]),
        )


def projection_in_one_pass(data: Blocks, sides: Vector, norms: Vector) -> Embedding:
    """The projection form of a problem that is not equilibrated, whose rows have these norms.

    Each row is divided by its norm, and x by the most that a constraint excludes the origin by.
    """
    layout, m, rows = Layout(data), data.b.size, 1 / norms
    on_A, on_G = -sides[:m], -sides[m:]
    weights = rows[:m], rows[m:]
    if layout.has_bound_rows:
        on_A = np.concatenate((on_A, -data.ub[layout.fixed]))
        on_G = np.concatenate((on_G, data.lb[layout.lower], -data.ub[layout.upper]))
        ones = mx.full(2 * data.q.size, 1.0)
        weights = (
            np.append(rows[:m], ones[: on_A.size - m]),
            np.append(rows[m:], ones[: on_G.size - data.h.size]),
        )
    size = mx.maximum(np.concatenate((np.abs(on_A) * weights[0], on_G * weights[1], _ZERO))) or 1.0
    hessian = np.eye(data.q.size + 1)
    columns = on_A / size, on_G / size
    return Embedding("projection", 1.0, layout, hessian, columns, weights, unit=size)


def _weights(columns: tuple[Vector, Vector]) -> tuple[Vector, Vector] | None:
    if max(mx.largest(columns[0]), mx.largest(columns[1])) <= _LARGEST_SIDE:
        return None
    on_A, on_G = (_LARGEST_SIDE / np.maximum(np.abs(part), _LARGEST_SIDE) for part in columns)
    return on_A, on_G
