"""A solution: x meets the constraints, the gradient is zero, and so is the duality gap.

Each error is relative to one plus a size, in the user's units. Tiny units would fool that, so the
one is lowered to a yardstick that follows the units. First that is the sum's own terms. Only if the
error is not firm by those is it `data.units`.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from .curvature import Convexity, is_convex_on_face
from .data import Data, Point, Vector, top
from .quadratics import Tangents
from .tolerances import DIVERGED, EPSILON, FAR, FIRM_SIDE, INFINITY, ROUNDING, TINY, firm_tol


class Residuals(NamedTuple):
    """Relative errors of a point: constraint violation, stationarity and duality gap."""

    primal: float
    dual: float
    gap: float


class Measured(NamedTuple):
    """A point as it was checked, and what it is.

    `value` is its objective without the constant, and `scale` is what the gap is relative to.
    `doubt` is the error that the firm check counts, and `primal_doubt` the constraints' part of it.
    `lower_bound` is what the multipliers say of the optimal value, less their own error at x,
    which `stationarity` gives entry by entry.
    """

    point: Point
    is_feasible: bool
    is_optimal: bool
    is_firm: bool
    residuals: Residuals
    value: float
    scale: float
    doubt: float
    primal_doubt: float
    lower_bound: float
    stationarity: Vector


def solution(data: Data, convex: Convexity, point: Point, tol: float) -> Measured:
    """x is first put inside its bounds, and multipliers of the wrong sign are dropped."""
    (x, y, z, z_box), firm = point, firm_tol(tol)
    # Either way it is a copy, which no solver's next step can overwrite.
    x = np.minimum(np.maximum(x, data.lb), data.ub) if data.bounds.exist else x.copy()
    weights, z_box = data.weights(y, z), data.bounds.allowed(z_box)
    point = Point(x, weights[: y.size], weights[y.size :], z_box)
    x_sizes, Px = np.abs(x), data.P.dot(x)
    excess = data.matrices.rows.dot(x) - data.sides
    primal, primal_doubt = violation(data, excess, x, firm)

    gradient = Px + data.q + data.matrices.columns.dot(weights)
    stationarity = np.abs(gradient + z_box if data.bounds.exist else gradient)
    tangents = data.tangents(weights)
    if data.cones:
        stationarity += tangents.misfit
    dual = dual_error(data, stationarity, Px, x_sizes, firm, weights)

    curvature, slope = float(x.dot(Px)), float(data.q.dot(x))
    value, slack = curvature / 2 + slope, float(stationarity.dot(x_sizes))
    dual_value, dual_size = data.dual_value(weights, z_box, tangents)
    # Huge multipliers can cancel by luck, so the sum's own rounding error counts against it.
    gap = abs(curvature + slope + dual_value) + EPSILON * dual_size
    least = TINY if gap + slack <= firm * abs(value) else min(data.units.objective, 1.0)
    scale = least + abs(value)
    gap /= scale
    if (seen := abs(value + data.constant)) < abs(value):
        near = _gap_from_x(data, point, weights, excess, tangents)
        least = TINY if near <= firm * seen else min(data.units.objective, 1.0)
        gap = max(gap, near / (least + seen))

    doubt = max(primal_doubt, dual, gap + slack / scale)
    if not primal + primal_doubt + dual + gap + slack < inf:
        primal, primal_doubt = (primal, primal_doubt) if primal_doubt < inf else (inf, inf)
        dual = gap = doubt = inf
    is_optimal = primal <= tol and dual <= tol and gap <= tol
    if is_optimal and data.cones:
        is_optimal = not _is_running_off(data, x_sizes, slack, scale, tol)
    if is_optimal and convex.only_nearly:
        is_optimal = is_convex_on_face(data, point)
    is_firm = is_optimal and primal_doubt <= firm and doubt <= max(firm, convex.noise)
    bound = -curvature / 2 - dual_value - slack - ROUNDING * dual_size
    is_feasible, errors = primal <= tol, Residuals(primal, dual, gap)
    return Measured(
        point,
        is_feasible,
        is_optimal,
        is_firm,
        errors,
        value,
        scale,
        doubt,
        primal_doubt,
        bound,
        stationarity,
    )


def is_below_bound(point: Measured, witness: Measured, tol: float) -> bool:
    """Whether the point's objective is below the lower bound that the witness's multipliers prove.

    The point then gains that much by violating constraints, and is refuted as a solution. The
    bound is first lowered by what the witness's own error in stationarity amounts to at the point.
    """
    bound = witness.lower_bound - witness.stationarity.dot(np.abs(point.point.x))
    return bool(bound - point.value > 2 * tol * point.scale)


def _is_running_off(data: Data, x_sizes: Vector, slack: float, scale: float, tol: float) -> bool:
    """Whether the gradient's error amounts to a real part of the objective, at this x.

    With cones an objective can fall without end and with no ray, as −√x does. Its slope then
    vanishes as x grows, but its slope times x does not.
    """
    terms = float(x_sizes.dot(data.q_sizes + data.matrices.P_sizes.dot(x_sizes)))
    return slack > sqrt(tol) * (scale + terms)


def violation(data: Data, excess: Vector, x: Vector, firm: float) -> tuple[float, float]:
    """The worst row's error, from Ax − b and Gx − h; and the same in the firm check."""
    x_sizes = np.abs(x)
    if data.bounds.crossed is not None or not top(x_sizes) < INFINITY:
        return inf, inf
    if m := data.b.size:
        excess = np.concatenate((np.abs(excess[:m]), excess[m:]))
    if data.open.size:
        excess = excess.copy()
        excess[data.open] = -inf
    terms = data.matrices.row_sizes.dot(x_sizes) + TINY
    if data.cones:
        return _violation_with_cones(data, excess, terms, x, firm)
    errors = _relative(data, excess + EPSILON * terms, np.minimum(terms, 1.0))
    if errors[1] <= firm:
        return errors
    units = data.units
    if (size := max(top(x_sizes / units.x), 1.0)) > DIVERGED:  # rows may hold by luck of rounding
        excess = excess + EPSILON * terms
    floor = np.minimum(units.rows * size, 1.0)
    floor[data.matrices.empty] = TINY  # such a row has no size but its side's
    return _relative(data, excess, floor)


def _violation_with_cones(
    data: Data, on_rows: Vector, terms: Vector, x: Vector, firm: float
) -> tuple[float, float]:
    """The same two yardsticks, with each cone as one row; and a third for a point that is FAR."""
    assert data.cones is not None
    x_sizes = np.abs(x)
    excess, slopes = data.cones.excess(on_rows, x)
    terms = data.cones.gathered(terms + data.side_sizes * data.cones.is_tail, slopes)
    excess += EPSILON * terms
    # A cone's limit often comes by way of a variable, so its left side counts a little too.
    left = FIRM_SIDE * data.cones.gathered(np.where(data.cones.is_tail, np.abs(on_rows), 0), slopes)
    errors = _relative(data, excess, np.minimum(terms, 1.0) + left)
    limits = np.concatenate((data.side_sizes, np.abs(data.lb), np.abs(data.ub)))
    may_be_far = max(top(terms), top(x_sizes)) > FAR * limits[limits > 0].min(initial=inf)
    if errors[1] <= firm and not may_be_far:
        return errors
    size, units = max(top(x_sizes / data.units.x), 1.0), data.row_units(slopes) + TINY
    if errors[1] > firm:
        floor, heads = np.minimum(units * size, 1.0), data.cones.heads
        floor[heads[(data.matrices.row_norms[heads] == 0) & (data.sides[heads] > 0)]] = TINY
        errors = _relative(data, excess, floor + left)
    if size <= FAR or data.cones.squared.all():
        return errors
    # A huge limit that x comes near explains its size.
    is_reached = (
        np.concatenate((terms * (data.matrices.row_norms > 0), x_sizes, x_sizes)) >= limits / 2
    )
    in_units = limits / np.concatenate((data.units.rows, data.units.x, data.units.x))
    reach = max(top(in_units[is_reached]), 1.0)
    far_error = top(excess / (units * reach + data.side_sizes)) * size / reach / FAR
    return max(errors[0], far_error), max(errors[1], far_error)


def _relative(data: Data, excess: Vector, floor: Vector) -> tuple[float, float]:
    error = max(top(excess / (floor + data.side_sizes)), 0.0)
    if data.largest_side * FIRM_SIDE <= 1:
        return error, error
    return error, max(error, top(excess / (2 + FIRM_SIDE * data.side_sizes)))


def dual_error(
    data: Data,
    residual: Vector,
    Px: Vector,
    x_sizes: Vector,
    firm: float,
    weights: Vector | None = None,
) -> float:
    """The worst column's. The multipliers' terms are no yardstick: the answer chooses those."""
    forces = np.maximum(np.abs(Px), data.q_sizes)
    largest_force = 1 + top(forces)
    plain = top(residual) / largest_force
    if plain > firm and weights is not None:
        # A column of billions cannot cancel to a millionth, even with multipliers of modest size.
        modest = np.minimum(np.abs(weights), largest_force)
        rounding = ROUNDING * data.matrices.column_sizes.dot(modest)
        plain = max(top(residual - rounding), 0.0) / largest_force
    own = top(residual / (data.matrices.P_sizes.dot(x_sizes) + data.q_sizes + TINY))
    if own <= firm:
        return max(plain, own)
    units = data.units
    return max(plain, top(residual * units.x) / (units.objective + top(forces * units.x)))


def _gap_from_x(
    data: Data, point: Point, weights: Vector, excess: Vector, tangents: Tangents
) -> float:
    """The gap with the origin moved to x, where no constant cancels: slacks times multipliers."""
    x, z_box = point.x, point.z_box
    rounding = 4 * EPSILON * (data.matrices.row_sizes.dot(np.abs(x)) + data.side_sizes)
    products, rounding = weights * excess, np.abs(weights) * rounding
    if cones := data.cones:  # a cone's products cancel each other
        starts = np.append(np.arange(cones.first), cones.heads)
        products, rounding = np.add.reduceat(products, starts), np.add.reduceat(rounding, starts)
        products[cones.first :] -= cones.bends(weights, tangents)
    gap = float(np.maximum(np.abs(products) - rounding, 0.0).sum())
    if data.bounds.exist:
        gap += float(np.abs(z_box).dot(np.abs(x - data.bounds.under(z_box))))
    return gap
