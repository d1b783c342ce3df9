"""The three checks. A verdict is returned only after one of them passes on the user's data."""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..model.inputs import INFINITY
from ..result import Certificate, Point, Residuals
from . import tolerances
from .operands import Gauge, Limits, Operator


class Measured(NamedTuple):
    """A point as it was checked.

    `value` is its objective without the constant, and `scale` is what the gap is relative to.
    `doubt` is the error that the firm check counts, and `primal_doubt` the constraints' part of it.
    `lower_bound` is what the multipliers say of the optimal value, less their own error at x,
    which `stationarity` gives entry by entry.
    """

    point: Point
    residuals: Residuals
    value: float
    scale: float
    doubt: float
    primal_doubt: float
    lower_bound: float
    stationarity: Vector


class Checks:
    """The checks for one problem.

    If the gauge has units, a point must also pass in those. A row written in tiny units can be
    violated grossly and still be within 1e-6. And a contradiction must be more than rounding
    error in those units, even if it is exact.
    """

    def __init__(self, data: Blocks, operator: Operator, limits: Limits, gauge: Gauge) -> None:
        self.data, self.operator, self.limits = data, operator, limits
        self._gauge, self.units = gauge, gauge.units
        self.numbers: Vector = np.concatenate((data.q, data.b, data.h))
        n = data.q.size
        self.sides = self.numbers[n:]
        if limits.open_rows is not None:
            self.numbers = np.where(limits.open_rows, 0.0, self.numbers)
        sizes = np.abs(self.numbers)
        self._q_sizes, self._side_sizes = sizes[:n], sizes[n:]
        self._finite_sides = self.sides if limits.open_rows is None else self.numbers[n:]
        self.largest_side = mx.maximum(self._side_sizes) if sizes.size > n else 0.0

    @classmethod
    def of(cls, data: Blocks) -> "Checks":
        return cls(data, Operator(data), Limits(data), Gauge(data.q.size))

    def solution(self, point: Point, clip: bool = True) -> Measured:
        """The relative KKT errors of the point, once its x is inside the bounds.

        Multipliers that have a wrong sign or belong to an infinite limit are dropped first.
        """
        q, limits, units, n = self.data.q, self.limits, self.units, self.data.q.size
        v = np.concatenate(point)
        np.minimum(np.maximum(v, limits.floor, out=v), limits.ceiling, out=v)
        x, multipliers, z_box = v[:n], v[n:-n], v[-n:]
        if not clip:
            x[:] = point.x
        image = self.operator.matrix.dot(x)  # Px, Ax and Gx
        gradient, Px = self.operator.transposed.dot(v[:-n]) + q, image[:n]
        sides = float(self._finite_sides.dot(multipliers))
        size = float(self._side_sizes.dot(np.abs(multipliers)))
        if limits.bounded:
            gradient += z_box
            sides, size = self._with_bounds(sides, size, z_box)

        # The largest entry of each, in the user's units and then in the equilibrated ones.
        sizes = np.abs(np.concatenate((gradient, Px, q, x, gradient, Px, q, x)))
        norms = np.maximum.reduceat(sizes * self._gauge.weights, self._gauge.starts).tolist()
        dual, least_scale = norms[0] / (1 + norms[1]), 1.0
        if units:
            dual = max(dual, norms[3] / (units.objective + norms[4]))
            least_scale = min(units.objective, 1.0)
        curvature, slope = float(x.dot(Px)), float(q.dot(x))
        value, slack = curvature / 2 + slope, float(sizes[:n].dot(sizes[-n:]))
        scale = least_scale + abs(value)
        # Huge multipliers can cancel by luck, so the sum's own rounding error counts against it.
        gap = (abs(curvature + slope + sides) + tolerances.EPSILON * size) / scale
        primal = primal_doubt = inf
        if norms[2] < INFINITY:
            primal, primal_doubt = self._violation(image[n:], x, norms[5])
        if not clip:
            primal = max(primal, self._outside_bounds(x))
        if not isfinite(primal + dual + gap):
            primal, dual, gap, slack = (
                e if isfinite(e) else inf for e in (primal, dual, gap, slack)
            )
        doubt = max(primal_doubt, dual, gap + slack / scale)
        bound = -curvature / 2 - sides - slack - tolerances.ROUNDING * size
        m = point.y.size
        checked = Point(x, multipliers[:m], multipliers[m:], z_box)
        return Measured(
            checked,
            Residuals(primal, dual, gap),
            value,
            scale,
            doubt,
            primal_doubt,
            bound,
            sizes[:n],
        )

    def certificate(self, y: Vector, z: Vector) -> Certificate | None:
        """The normalised certificate that these row multipliers give, if they prove infeasibility.

        Farkas: A'y + G'z + z_box = 0 with z ≥ 0 and b'y + h'z + (bound terms) < 0.
        """
        limits, n = self.limits, self.data.q.size
        v = np.concatenate((np.zeros(n), y, z))
        rows = np.minimum(np.maximum(v[n:], limits.floor[n:-n]), limits.ceiling[n:-n], out=v[n:])
        combination, v_sizes = self.operator.transposed.dot(v), np.abs(v)
        z_box = np.minimum(np.maximum(-combination, limits.floor[-n:]), limits.ceiling[-n:])
        on_rows = float(self._finite_sides.dot(rows)), float(self._side_sizes.dot(v_sizes[n:]))
        total, size = self._with_bounds(*on_rows, z_box)
        if not (total < 0 or limits.bounded):
            return None
        terms = self.operator.sizes_transposed.dot(v_sizes)
        if not _proves(0.0, total, size):
            z_box = z_box * (np.abs(z_box) > tolerances.CANCELLED * terms)
            total, size = self._with_bounds(*on_rows, z_box)
        left = np.abs(combination + z_box)
        error = mx.maximum(left / mx.or_one(terms))
        if not (_proves(error, total, size) and isfinite(total + mx.maximum(terms) / total)):
            return None
        if units := self.units:  # a right-hand side such as −1e-16 is more likely a zero
            one_unit_off = v_sizes[n:].dot(units.rows) + np.abs(z_box).dot(units.x)
            if -total <= tolerances.NOISE * one_unit_off:
                return None
            # Rows with zero sides add nothing to `size`, however much their error amounts to.
            at_unit_x = (left * (left > tolerances.CANCELLED * terms)).dot(units.x)
            if -total <= tolerances.MARGIN_OVER_ERROR * at_unit_x:
                return None
        rows = 0.0 - rows / total
        return Certificate(rows[: y.size], rows[y.size :], 0.0 - z_box / total, error)

    def is_ray(self, d: Vector) -> bool:
        """Whether the objective falls without end along d: Pd = 0, Ad = 0, Gd ≤ 0, q'd < 0."""
        data = self.data
        if (d[np.isfinite(data.lb)] < 0).any() or (d[np.isfinite(data.ub)] > 0).any():
            return False
        image, first_G = self.operator.matrix.dot(d), data.q.size + data.b.size
        image[first_G:] = np.maximum(image[first_G:], 0.0) * np.isfinite(data.h)
        error = mx.largest(image / mx.or_one(self.operator.sizes.dot(np.abs(d))))
        return _proves(error, float(data.q @ d), float(np.abs(data.q) @ np.abs(d)))

    def _with_bounds(self, total: float, size: float, z_box: Vector) -> tuple[float, float]:
        """A sum of sides times multipliers, and of their sizes, with the bounds' terms added."""
        if not self.limits.bounded:
            return total, size
        bounds = np.where(z_box > 0, self.limits.ub, self.limits.lb)
        return total + float(bounds.dot(z_box)), size + float(np.abs(bounds).dot(np.abs(z_box)))

    def _violation(self, rows: Vector, x: Vector, size: float) -> tuple[float, float]:
        """The worst violation of a row, relative to 1 + |its side|; and in the firm check.

        `size` is that of x in equilibrated units.
        """
        if not rows.size:
            return 0.0, 0.0
        excess, units = rows - self.sides, self.units
        if m := self.data.b.size:
            np.abs(excess[:m], out=excess[:m])
        if units and size > tolerances.DIVERGED:  # the rows may then hold by the luck of rounding
            excess += tolerances.EPSILON * self.operator.sizes.dot(np.abs(x))[x.size :]
        if (at_most := max(mx.maximum(excess), 0.0) / self._gauge.least_floor) < tolerances.FINEST:
            return at_most, at_most
        floor = np.minimum(units.rows * max(size, 1.0), 1.0) if units else 1.0
        error = mx.maximum(excess / (floor + self._side_sizes))
        if self.largest_side * tolerances.FIRM_SIDE <= 1:
            return error, error
        return error, max(error, mx.maximum(excess / (2 + tolerances.FIRM_SIDE * self._side_sizes)))

    def _outside_bounds(self, x: Vector) -> float:
        nearest = np.clip(x, self.data.lb, self.data.ub)
        return (
            inf
            if self.limits.crossed is not None
            else mx.largest((x - nearest) / (1 + abs(nearest)))
        )


def _proves(error: float, total: float, size: float) -> bool:
    """Whether a sum of terms is negative beyond doubt, at this backward error."""
    doubt = max(2 * tolerances.ROUNDING, tolerances.MARGIN_OVER_ERROR * error)
    return bool(error <= tolerances.CERTIFICATE and total < -doubt * size)
