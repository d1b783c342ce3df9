"""The three checks. A verdict is returned only after one of them passes on the user's data."""

from functools import lru_cache
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Vector
from ..model.blocks import Blocks
from ..model.inputs import INFINITY
from ..result import Certificate, Point, Residuals
from . import tolerances
from .operands import Gauge, Limits, Operator, Scale

_TINY = 1e-300  # in place of a size of zero, so that 0/0 is no error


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


class _Sums(NamedTuple):
    """What the errors of a point are made of, in the user's units.

    `sizes` has the absolute values of Px + q + A'y + G'z + z_box, of Px, of q and of x, in a row.
    `excess` is by how much each row is violated. `dual_value` is b'y + h'z + (bound terms), and
    `dual_size` is the sum of its terms' sizes.
    """

    point: Point
    sizes: Vector
    excess: Vector
    curvature: float
    slope: float
    dual_value: float
    dual_size: float


class _Errors(NamedTuple):
    """A point's errors by a second yardstick. `least_scale` is added to the objective's size."""

    primal: float
    primal_doubt: float
    dual: float
    least_scale: float


class Checks:
    """The checks for one problem.

    A row that is written in tiny units can be violated grossly and still be within 1e-6. So with a
    `scale`, a point must pass twice: in the user's units, and by a yardstick that no change of
    units can fool. And a contradiction must be more than rounding error in equilibrated units.
    """

    def __init__(
        self, data: Blocks, operator: Operator, limits: Limits, scale: Scale | None = None
    ) -> None:
        self.data, self.operator, self.limits, self._scale = data, operator, limits, scale
        self.numbers: Vector = np.concatenate((data.q, data.b, data.h))
        n = data.q.size
        self.sides = self._finite_sides = self.numbers[n:]
        if limits.open_rows is not None:
            self.numbers = np.where(limits.open_rows, 0.0, self.numbers)
            self._finite_sides = self.numbers[n:]
        self._side_sizes = np.abs(self._finite_sides)
        self.largest_side = mx.maximum(self._side_sizes) if self.sides.size else 0.0

    @classmethod
    def of(cls, data: Blocks) -> "Checks":
        return cls(data, Operator(data), Limits(data))

    def solution(self, point: Point, clip: bool = True, firm: float = 0.0) -> Measured:
        """The relative KKT errors of the point, once its x is inside the bounds.

        Multipliers that have a wrong sign or belong to an infinite limit are dropped first.
        The second yardstick is the size of each row's and column's own terms, if the point's
        doubt is then within `firm`. Otherwise it is the equilibrated problem.
        """
        sums, scale = self._sums(point, clip), self._scale
        if scale is None:
            primal, primal_doubt = self._violation(sums.excess, 1.0)
            if not clip:
                primal = max(primal, self._outside_bounds(point.x))
            return self._measured(sums, _Errors(primal, primal_doubt, 0.0, 1.0))
        if firm and not scale.is_scaled:
            measured = self._measured(sums, self._by_own_terms(sums, scale.removed))
            if measured.doubt <= firm:
                return measured
        return self._measured(sums, self._equilibrated(sums, scale.gauge))

    def violation(self, x: Vector) -> float:
        """The relative error of x in the rows and bounds."""
        point = Point(x, np.zeros(self.data.b.size), np.zeros(self.data.h.size), np.zeros(x.size))
        return self.solution(point, clip=False).residuals.primal

    def _sums(self, point: Point, clip: bool) -> _Sums:
        q, limits = self.data.q, self.limits
        n, m = q.size, point.y.size
        v = np.concatenate(point)
        np.minimum(np.maximum(v, limits.floor, out=v), limits.ceiling, out=v)
        x, multipliers, z_box = v[:n], v[n:-n], v[-n:]
        if not clip:
            x[:] = point.x
        image = self.operator.matrix.dot(x)  # Px, Ax and Gx
        Px, excess = image[:n], image[n:] - self.sides
        if m:
            np.abs(excess[:m], out=excess[:m])
        gradient = self.operator.transposed.dot(v[:-n]) + q
        dual_value = float(self._finite_sides.dot(multipliers))
        dual_size = float(self._side_sizes.dot(np.abs(multipliers) if m else multipliers))
        if limits.bounded:
            gradient += z_box
            dual_value, dual_size = self._with_bounds(dual_value, dual_size, z_box)
        sizes = np.abs(np.concatenate((gradient, Px, q, x)))
        checked = Point(x, multipliers[:m], multipliers[m:], z_box)
        curvature, slope = float(x.dot(Px)), float(q.dot(x))
        return _Sums(checked, sizes, excess, curvature, slope, dual_value, dual_size)

    def _measured(self, sums: _Sums, second: _Errors) -> Measured:
        n = self.data.q.size
        gradient, forces, x_size = _largest(sums.sizes)
        stationarity = sums.sizes[:n]
        slack = float(stationarity.dot(sums.sizes[-n:]))
        value = sums.curvature / 2 + sums.slope
        scale = second.least_scale + abs(value)
        primal, primal_doubt = second[:2] if x_size < INFINITY else (inf, inf)
        dual = max(gradient / (1 + forces), second.dual)
        # Huge multipliers can cancel by luck, so the sum's own rounding error counts against it.
        gap = abs(sums.curvature + sums.slope + sums.dual_value)
        gap = (gap + tolerances.EPSILON * sums.dual_size) / scale
        if not isfinite(primal + primal_doubt + dual + second.dual + gap + slack):
            primal, primal_doubt, gap, slack = map(_or_inf, (primal, primal_doubt, gap, slack))
            dual = _or_inf(dual + second.dual)
        doubt = max(primal_doubt, dual, gap + slack / scale)
        bound = -sums.curvature / 2 - sums.dual_value - slack - tolerances.ROUNDING * sums.dual_size
        errors = Residuals(primal, dual, gap)
        return Measured(sums.point, errors, value, scale, doubt, primal_doubt, bound, stationarity)

    def _by_own_terms(self, sums: _Sums, empty_rows: Indices) -> _Errors:
        """Each row against |G||x| + |h|, and each column against |P||x| + |q|."""
        n = self.data.q.size
        terms = self.operator.sizes.dot(sums.sizes[-n:]) + _TINY
        dual = mx.maximum(sums.sizes[:n] / (terms[:n] + sums.sizes[2 * n : -n]))
        floor = np.minimum(terms[n:], 1.0)
        if empty_rows.size:
            floor[empty_rows] = 1.0
        primal, primal_doubt = self._violation(sums.excess + tolerances.EPSILON * terms[n:], floor)
        return _Errors(primal, primal_doubt, dual, _TINY)

    def _equilibrated(self, sums: _Sums, gauge: Gauge) -> _Errors:
        units, excess = gauge.units, sums.excess
        gradient, forces, x_size = _largest(sums.sizes * gauge.weights)
        if x_size > tolerances.DIVERGED:  # the rows may then hold by the luck of rounding
            terms = self.operator.sizes.dot(np.abs(sums.point.x))[units.x.size :]
            excess = excess + tolerances.EPSILON * terms
        primal = primal_doubt = (
            max(mx.maximum(excess), 0.0) / gauge.least_row if excess.size else 0.0
        )
        if not primal < tolerances.FINEST:
            floor = np.minimum(units.rows * max(x_size, 1.0), 1.0)
            primal, primal_doubt = self._violation(excess, floor)
        dual = gradient / (units.objective + forces)
        return _Errors(primal, primal_doubt, dual, min(units.objective, 1.0))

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
        if self._scale is not None:  # a right-hand side such as −1e-16 is more likely a zero
            units = self._scale.gauge.units
            one_unit_off = v_sizes[n:].dot(units.rows) + np.abs(z_box).dot(units.x)
            if -total <= tolerances.NOISE * one_unit_off:
                return None
            # Rows with zero sides add nothing to `size`, however much their error amounts to.
            at_unit_x = (left * (left > tolerances.CANCELLED * terms)).dot(units.x)
            if -total <= tolerances.MARGIN_OVER_ERROR * at_unit_x:
                return None
        rows = 0.0 - rows / total
        return Certificate(rows[: y.size], rows[y.size :], 0.0 - z_box / total, error)

    def is_met_to_rounding(self, x: Vector, firm: float) -> bool:
        """Whether each row is met firmly, or as well as doubles allow. It grants no verdict."""
        n, m = x.size, self.data.b.size
        excess, terms = (
            self.operator.matrix.dot(x)[n:] - self.sides,
            self.operator.sizes.dot(np.abs(x))[n:],
        )
        excess[:m] = np.abs(excess[:m])
        allowed = np.maximum(firm * np.minimum(terms, 1.0), tolerances.ROUNDING * terms)
        return bool((excess <= allowed).all())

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

    def _violation(self, excess: Vector, floor: Vector | float) -> tuple[float, float]:
        """The worst violation of a row, relative to floor + |its side|; and in the firm check."""
        if not excess.size:
            return 0.0, 0.0
        error = max(mx.maximum(excess / (floor + self._side_sizes)), 0.0)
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


def _largest(sizes: Vector) -> list[float]:
    """Of the stationarity error, of Px and q together, and of x."""
    return np.maximum.reduceat(sizes, _starts(sizes.size // 4)).tolist()


@lru_cache
def _starts(n: int) -> Indices:
    return np.array([0, n, 3 * n])


def _or_inf(error: float) -> float:
    return error if isfinite(error) else inf


def _proves(error: float, total: float, size: float) -> bool:
    """Whether a sum of terms is negative beyond doubt, at this backward error."""
    doubt = max(2 * tolerances.ROUNDING, tolerances.MARGIN_OVER_ERROR * error)
    return bool(error <= tolerances.CERTIFICATE and total < -doubt * size)
