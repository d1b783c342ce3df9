"""The homogeneous QPs: every right-hand side and nonzero bound is multiplied by τ ≥ 0.

τ is the last variable. The others are w = τ(x − shift).
"""

from dataclasses import dataclass

import numpy as np

from . import matrices as mx
from .layout import Bordered, Layout, bordered_hessian
from .matrices import Matrix, Vector
from .problem import Problem, trusted
from .theta import Centre

FORMS = ("literal", "centred", "projection")

# A row with a larger right-hand side is scaled down to this, or τ's column would swamp it.
_LARGEST_SIDE = 1e3


@dataclass(eq=False)
class Embedding:
    """An HQP, and what it takes to read its answer."""

    problem: Problem
    form: str
    theta: float
    layout: Layout
    shift: Vector | float
    multiplier_shift: Vector | float
    equality_weights: Vector | None
    inequality_weights: Vector | None


def literal(problem: Problem, layout: Layout, theta: float) -> Embedding:
    """(4): ½w'Pw + τq'w + ½θτ² − θτ. Convex only on the null space of its equalities."""
    hessian = bordered_hessian(problem.P, problem.q, theta)
    return _embed(problem, layout, "literal", hessian, theta, weigh_rows=False)


def centred(
    problem: Problem,
    layout: Layout,
    centre: Centre,
    theta: float,
    curvature: float,
    shifted: bool = True,
) -> Embedding:
    """½(τx − τx̃)'P(τx − τx̃) + ½·curvature·τ² − θτ, which is (4) if curvature = θ + 2θ*.

    Variables are measured from x̃, except those with a zero bound, which would become a row.
    """
    if shifted and layout.all_movable:
        shift, hessian = centre.x, layout.block_hessian(problem.P, curvature)
    else:
        shift = centre.x * (layout.movable & shifted)
        rest = centre.x - shift
        coupling = problem.P @ rest
        border = -coupling if coupling.any() else None
        hessian = bordered_hessian(problem.P, border, curvature + float(rest @ coupling))
    return _embed(problem, layout, "centred", hessian, theta, shift, centre.y)


def projection(problem: Problem, layout: Layout, theta: float = 1.0) -> Embedding:
    """The HQP of min ½‖x‖² over the same constraints. It exists for every problem."""
    weights = np.append(np.ones(problem.q.size), theta)
    return _embed(
        problem, layout, "projection", mx.diagonal(weights, mx.is_dense(problem.P)), theta
    )


def recession(problem: Problem) -> Problem:
    """min ½‖d‖² + q'd over the recession cone with Pd = 0. Its solution is a ray, or zero."""
    curved = mx.take_rows(problem.P, np.flatnonzero(mx.filled_rows(problem.P)))
    unit = 1 / mx.row_sums(curved)
    A = mx.stack([problem.A, mx.scale(curved, rows=unit)])
    return trusted(
        mx.diagonal(np.ones(problem.q.size), mx.is_dense(A)),
        problem.q / (mx.largest(problem.q) or 1.0),
        problem.G,
        np.zeros(problem.h.size),
        A,
        np.zeros(A.shape[0]),
        np.where(np.isfinite(problem.lb), 0.0, -np.inf),
        np.where(np.isfinite(problem.ub), 0.0, np.inf),
    )


def _embed(
    problem: Problem,
    layout: Layout,
    form: str,
    hessian: Matrix,
    theta: float,
    shift: Vector | None = None,
    multiplier_shift: Vector | float = 0.0,
    weigh_rows: bool = True,
) -> Embedding:
    b, h = layout.sides(problem)
    A, b_weights = _homogeneous_rows(layout.A, b, shift, weigh_rows)
    G, h_weights = _homogeneous_rows(layout.G, h, shift, weigh_rows)
    q = np.zeros(layout.lb.size)
    q[-1] = -theta
    hqp = trusted(hessian, q, G, layout.h, A, layout.b, layout.lb, layout.ub)
    offset = 0.0 if shift is None else shift
    return Embedding(hqp, form, theta, layout, offset, multiplier_shift, b_weights, h_weights)


def _homogeneous_rows(
    rows: Bordered, side: Vector, shift: Vector | None, weigh: bool
) -> tuple[Matrix, Vector | None]:
    if not side.size:
        return rows.with_column(side), None
    column = -side if shift is None else rows.matrix @ shift - side
    matrix = rows.with_column(column)
    if not weigh or mx.largest(column) <= _LARGEST_SIDE:
        return matrix, None
    weights = _LARGEST_SIDE / np.maximum(np.abs(column), _LARGEST_SIDE)
    return mx.scale(matrix, rows=weights), weights
