"""The three checks. A verdict is returned only after one of them passes on the user's data."""

from functools import cached_property
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from . import matrices as mx
from . import tolerances
from .matrices import Matrix, Vector
from .problem import Problem
from .result import Certificate, Point, Residuals


class Units(NamedTuple):
    """The size that each quantity has once the problem is equilibrated."""

    x: Vector
    equalities: Vector
    inequalities: Vector
    objective: float


class Operators:
    """Forms of a problem's matrices that the checks use often, each made once."""

    def __init__(self, problem: Problem) -> None:
        self.P, self.G, self.A = problem.P, problem.G, problem.A
        self.G_T, self.A_T = self.G.T, self.A.T

    def belong_to(self, problem: Problem) -> bool:
        return self.P is problem.P and self.G is problem.G and self.A is problem.A

    @cached_property
    def rows(self) -> Matrix:
        """A above G."""
        return mx.stack([self.A, self.G])

    @cached_property
    def row_sizes_T(self) -> Matrix:
        return mx.absolute(self.rows).T

    def add_combination(self, start: Vector, y: Vector, z: Vector) -> Vector:
        """start + A'y + G'z."""
        total = start + self.A_T @ y if y.size else start
        return total + self.G_T @ z if z.size else total


class _Limit:
    """One side of a block of inequalities, with its infinite entries masked."""

    def __init__(self, values: Vector) -> None:
        self.finite = np.isfinite(values)
        self.count = np.count_nonzero(self.finite)
        self.present, self.complete = self.count > 0, self.count == values.size
        self.values = values if self.complete else np.where(self.finite, values, 0.0)

    def admissible(self, multipliers: Vector) -> Vector:
        positive = np.maximum(multipliers, 0.0)
        return positive if self.complete else positive * self.finite


class Checks:
    """The checks for one problem.

    With `units`, a point must also pass in those units. A row written in tiny units can be
    violated grossly and still be within 1e-6. And a contradiction must be more than rounding
    error in those units, even if it is exact.
    """

    def __init__(
        self, problem: Problem, units: Units | None = None, earlier: "Checks | None" = None
    ) -> None:
        """`earlier` lends what it has worked out for the blocks that both problems share."""
        self.problem, self.units = problem, units
        shared = earlier is not None and earlier.operators.belong_to(problem)
        self.operators: Operators = earlier.operators if earlier and shared else Operators(problem)
        self.h: _Limit = (
            earlier.h if earlier and earlier.problem.h is problem.h else _Limit(problem.h)
        )
        if earlier and earlier.problem.lb is problem.lb and earlier.problem.ub is problem.ub:
            self.lb: _Limit = earlier.lb
            self.ub: _Limit = earlier.ub
        else:
            self.lb, self.ub = _Limit(problem.lb), _Limit(problem.ub)
        self.bounded = self.lb.present or self.ub.present

    def admissible(self, point: Point) -> Point:
        """The point without multipliers that have a wrong sign or belong to an infinite limit."""
        x, y, z, z_box = point
        return Point(x, y, self.h.admissible(z), self._carried(z_box))

    def violation(self, x: Vector) -> float:
        """The worst constraint violation, each relative to 1 + |its right-hand side|."""
        problem, units, worst = self.problem, self.units, 0.0
        if not mx.largest(x) < tolerances.INFINITY:
            return inf
        size = mx.largest(x / units.x) if units else 1.0
        blocks = []
        if problem.b.size:
            blocks.append((np.abs(problem.A @ x - problem.b), problem.b, 1))
        if self.h.present:
            blocks.append((problem.G @ x - problem.h, self.h.values, 2))
        if size > tolerances.DIVERGED:  # the rows may then hold by the luck of rounding
            for excess, _, kind in blocks:
                rows = problem.A if kind == 1 else problem.G
                excess += tolerances.EPSILON * (mx.absolute(rows) @ np.abs(x))
        if self.lb.present:
            blocks.append((problem.lb - x, self.lb.values, 0))
        if self.ub.present:
            blocks.append((x - problem.ub, self.ub.values, 0))
        for excess, side, kind in blocks:
            floor = np.minimum(units[kind] * max(size, 1.0), 1.0) if units else 1.0
            error = mx.maximum(excess / (floor + np.abs(side)))
            worst = max(worst, error if error == error else inf)
        return worst

    def residuals(self, point: Point) -> Residuals:
        """The relative KKT errors of an admissible point."""
        problem, units = self.problem, self.units
        x, y, z, z_box = point
        Px = problem.P @ x
        gradient = np.abs(self.operators.add_combination(Px + problem.q, y, z) + z_box)
        terms = np.maximum(np.abs(Px), np.abs(problem.q))
        dual = mx.maximum(gradient) / (1 + mx.maximum(terms))
        if units:
            size = units.objective + mx.maximum(terms * units.x)
            dual = max(dual, mx.maximum(gradient * units.x) / size)
        curvature, slope = float(x.dot(Px)), float(problem.q.dot(x))
        sides, size = self._side_sum(y, z, z_box)
        # Huge multipliers can cancel by luck, so the sum's own rounding error counts against it.
        gap = abs(curvature + slope + sides) + tolerances.EPSILON * size
        gap /= (min(units.objective, 1.0) if units else 1.0) + abs(curvature / 2 + slope)
        return Residuals(self.violation(x), _or_inf(dual), _or_inf(gap))

    def certificate(self, y: Vector, z: Vector) -> Certificate | None:
        """The normalised certificate that these row multipliers give, if they prove infeasibility.

        Farkas: A'y + G'z + z_box = 0 with z ≥ 0 and b'y + h'z + (bound terms) < 0.
        """
        z = self.h.admissible(z)
        combination = self.operators.add_combination(np.zeros(self.problem.q.size), y, z)
        z_box = self._carried(-combination)
        total, size = self._side_sum(y, z, z_box)
        if not -inf < total < 0:
            return None
        terms = self.operators.row_sizes_T @ np.abs(np.concatenate([y, z]))
        error = mx.largest((combination + z_box) / mx.or_one(terms))
        if not (_proves(error, total, size) and isfinite(mx.maximum(terms) / total)):
            return None
        if self.units and -total <= tolerances.NOISE * self._weight(y, z, z_box, self.units):
            return None  # a right-hand side such as −1e-16 is more likely a zero
        return Certificate(0.0 - y / total, 0.0 - z / total, 0.0 - z_box / total, error)

    def is_ray(self, d: Vector) -> bool:
        """Whether the objective falls without end along d: Pd = 0, Ad = 0, Gd ≤ 0, q'd < 0."""
        problem = self.problem
        if (d[self.lb.finite] < 0).any() or (d[self.ub.finite] > 0).any():
            return False
        leftover = [problem.P @ d, problem.A @ d, self.h.admissible(problem.G @ d)]
        sizes = [mx.absolute(matrix) @ np.abs(d) for matrix in (problem.P, problem.A, problem.G)]
        error = mx.largest(np.concatenate(leftover) / mx.or_one(np.concatenate(sizes)))
        return _proves(error, float(problem.q @ d), float(np.abs(problem.q) @ np.abs(d)))

    @property
    def crossed(self) -> int | None:
        """The first variable whose lower bound is above its upper bound."""
        if not (self.lb.present and self.ub.present):
            return None
        crossed = np.flatnonzero(self.problem.lb > self.problem.ub)
        return int(crossed[0]) if crossed.size else None

    @staticmethod
    def _weight(y: Vector, z: Vector, z_box: Vector, units: Units) -> float:
        """What the contradiction would be if each constraint were off by one unit."""
        return float(
            np.abs(y) @ units.equalities + z @ units.inequalities + np.abs(z_box) @ units.x
        )

    def _carried(self, z_box: Vector) -> Vector:
        """The part of z_box that finite bounds can carry."""
        if not self.bounded:
            return np.zeros(z_box.size)
        return z_box * np.where(z_box > 0, self.ub.finite, self.lb.finite)

    def _side_sum(self, y: Vector, z: Vector, z_box: Vector) -> tuple[float, float]:
        """b'y + h'z + (bound terms), and the sum of its terms' sizes."""
        pairs = [(self.problem.b, y), (self.h.values, z)]
        if self.bounded:
            pairs.append((np.where(z_box > 0, self.ub.values, self.lb.values), z_box))
        total = size = 0.0
        for sides, multipliers in pairs:
            if sides.size:
                total += float(sides.dot(multipliers))
                size += float(np.abs(sides).dot(np.abs(multipliers)))
        return total, size


def _proves(error: float, total: float, size: float) -> bool:
    """Whether a sum of terms is negative beyond doubt, at this backward error."""
    doubt = max(2 * tolerances.ROUNDING, tolerances.MARGIN_OVER_ERROR * error)
    return bool(error <= tolerances.CERTIFICATE and total < -doubt * size)


def _or_inf(value: float) -> float:
    return float(value) if isfinite(value) else inf
