"""Scale first: equilibrate rows and columns, then bring x and the objective to size one.

All factors are powers of two, so scaling and unscaling make no rounding error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import matrices as mx
from . import tolerances
from .matrices import Matrix, Vector
from .presolve import KeptRows
from .problem import Problem, trusted
from .result import Point
from .verify import Units

# Enough passes to undo the units of single rows and columns. Run to convergence, the geometric
# mean would let the factors grow exponentially along a chain of dynamics.
_GEOMETRIC_PASSES = 8
_RUIZ_PASSES = 2
_STIFFEST = 4.0  # the largest √P_jj, over their geometric mean
_SETTLED = 0.25  # in bits
_NEGLIGIBLE_BITS = 15  # an entry this far below its row and column is noise, and has no say
_LARGEST_OVER_FORCED = 1e2  # how far x's unit may be above the size that the constraints force
_DRASTIC = 1e6
_DRIFT = 64.0  # updated data keeps its scaling until it has grown or shrunk this much


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = columns·x̂; the kept rows are multiplied by their factors; the objective by `cost`."""

    kept: KeptRows
    columns: Vector
    equalities: Vector
    inequalities: Vector
    cost: float

    @classmethod
    def identity(cls, problem: Problem, kept: KeptRows) -> "Scaling":
        sizes = (problem.q.size, kept.equalities.size, kept.inequalities.size)
        return cls(kept, np.ones(sizes[0]), np.ones(sizes[1]), np.ones(sizes[2]), 1.0)

    @classmethod
    def of(cls, problem: Problem, kept: KeptRows) -> "Scaling":
        problem = kept.reduce(problem)
        rows, columns = _equilibrate(problem)
        size = _power_of_two(_size_of_x(problem, rows, columns))
        rows, columns = rows / size, columns * size
        objective = max(
            mx.largest(problem.P.diagonal() * columns**2), mx.largest(problem.q * columns)
        )
        m = problem.b.size
        return cls(kept, columns, rows[:m], rows[m:], 1 / _power_of_two(objective or 1.0))

    @property
    def is_drastic(self) -> bool:
        """Whether the user's units are too far apart for a solver's own scaling to cope."""
        factors = (self.columns, np.concatenate([self.equalities, self.inequalities]))
        return any(part.size and part.max() > _DRASTIC * part.min() for part in factors)

    def apply(
        self, problem: Problem, earlier: Problem | None = None, like: Problem | None = None
    ) -> Problem:
        """The scaled problem. If `earlier` was scaled to `like`, it has the same matrices."""
        kept, columns = self.kept, self.columns
        if earlier is None or like is None:
            reduced = kept.reduce(problem)
            P = mx.scale(reduced.P, self.cost * columns, columns)
            G = mx.scale(reduced.G, self.inequalities, columns)
            A = mx.scale(reduced.A, self.equalities, columns)
        else:
            P, G, A = like.P, like.G, like.A
        if earlier and like and problem.lb is earlier.lb and problem.ub is earlier.ub:
            lb, ub = like.lb, like.ub
        else:
            lb, ub = problem.lb / columns, problem.ub / columns
        h = problem.h[kept.inequalities] * self.inequalities
        b = (
            problem.b[kept.equalities] * self.equalities
            if self.equalities.size
            else self.equalities
        )
        return trusted(P, problem.q * self._gradient, G, h, A, b, lb, ub)

    @cached_property
    def _gradient(self) -> Vector:
        return self.columns * self.cost

    @cached_property
    def _multipliers(self) -> tuple[Vector, Vector]:
        return self.equalities / self.cost, self.inequalities / self.cost

    def unscale(self, point: Point) -> Point:
        """The one place where an answer returns to the user's units and rows."""
        x, y, z, z_box = point
        y, z = self.unscale_rows(y, z)
        return Point(x * self.columns, y, z, z_box / self._gradient)

    def unscale_rows(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        return self.kept.expand(y * self._multipliers[0], z * self._multipliers[1])

    def rescale(self, point: Point) -> Point:
        """The inverse of `unscale`, for a point that already has only the kept rows."""
        x, y, z, z_box = point
        y, z = y / self._multipliers[0], z / self._multipliers[1]
        return Point(x / self.columns, y, z, z_box * self._gradient)

    def units(self) -> Units:
        """Removed rows have no natural size, and keep the user's."""
        rows = self.kept.expand(self.equalities, self.inequalities)
        return Units(self.columns, 1 / mx.or_one(rows[0]), 1 / mx.or_one(rows[1]), 1 / self.cost)


def data_size(scaled: Problem) -> float:
    """The size of the data that drives x away from the origin."""
    drivers = [np.abs(scaled.q), np.abs(scaled.b), -scaled.h, scaled.lb, -scaled.ub]
    return mx.maximum(np.concatenate(drivers))


def has_drifted(size: float, size_when_scaled: float) -> bool:
    return not size_when_scaled / _DRIFT <= size <= size_when_scaled * _DRIFT


def _equilibrate(problem: Problem) -> tuple[Vector, Vector]:
    """Row and column factors: geometric means, which forget the user's units, then Ruiz's."""
    rows, columns, values = mx.triplets(mx.stack([problem.A, problem.G]))
    m, n = problem.b.size + problem.h.size, problem.q.size
    if not values.all():
        rows, columns, values = rows[values != 0], columns[values != 0], values[values != 0]
    bits = np.log2(np.abs(values))
    row_bits, column_bits = _geometric_bits(problem, rows, columns, bits)
    scaled_bits = bits + row_bits[rows] + column_bits[columns]
    if not (heard := scaled_bits > -_NEGLIGIBLE_BITS).all():
        row_bits, column_bits = _geometric_bits(problem, rows[heard], columns[heard], bits[heard])
        scaled_bits = bits + row_bits[rows] + column_bits[columns]
    row_factors, column_factors = np.exp2(row_bits[:m]), np.exp2(column_bits)
    curvature = np.sqrt(np.abs(problem.P.diagonal())) * np.exp2(row_bits[m])
    sizes = np.exp2(scaled_bits)
    for _ in range(_RUIZ_PASSES):
        row_step = 1 / np.sqrt(mx.or_one(mx.group_max(rows, sizes, m)))
        column_sizes = np.maximum(mx.group_max(columns, sizes, n), curvature * column_factors)
        column_step = 1 / np.sqrt(mx.or_one(column_sizes))
        sizes = sizes * row_step[rows] * column_step[columns]
        row_factors, column_factors = row_factors * row_step, column_factors * column_step
    # One stiff variable must not make the rest of the objective negligible.
    column_step = 1 / np.maximum(curvature * column_factors / _STIFFEST, 1.0)
    sizes, column_factors = sizes * column_step[columns], column_factors * column_step
    row_factors = row_factors / mx.or_one(mx.group_max(rows, sizes, m))
    return np.exp2(np.round(np.log2(row_factors))), np.exp2(np.round(np.log2(column_factors)))


def _geometric_bits(
    problem: Problem, rows: mx.Indices, columns: mx.Indices, bits: Vector
) -> tuple[Vector, Vector]:
    """Alternating least squares on log₂|entry| + row + column.

    √diag(P) and q count as two more rows. They tie together blocks that share no constraint.
    """
    m, n = problem.b.size + problem.h.size, problem.q.size
    curvature = np.sqrt(np.abs(problem.P.diagonal()))
    slope = np.abs(problem.q) * (curvature == 0)
    curved, sloped = np.flatnonzero(curvature), np.flatnonzero(slope)
    rows = np.concatenate([rows, np.full(curved.size, m), np.full(sloped.size, m + 1)])
    columns = np.concatenate([columns, curved, sloped])
    bits = np.concatenate([bits, np.log2(curvature[curved]), np.log2(slope[sloped])])
    pattern: Matrix = mx.from_triplets(
        rows, columns, np.ones(bits.size), (m + 2, n), mx.is_dense(problem.P)
    )
    transposed = pattern.T
    row_sums, column_sums = np.bincount(rows, bits, m + 2), np.bincount(columns, bits, n)
    row_counts = mx.or_one(pattern @ np.ones(n))
    column_counts = mx.or_one(transposed @ np.ones(m + 2))
    column_bits = np.zeros(n)
    for _ in range(_GEOMETRIC_PASSES):
        row_bits = -(row_sums + pattern @ column_bits) / row_counts
        earlier, column_bits = column_bits, -(column_sums + transposed @ row_bits) / column_counts
        if mx.largest(column_bits - earlier) < _SETTLED:
            break
    return row_bits, column_bits


def _size_of_x(problem: Problem, rows: Vector, columns: Vector) -> float:
    """A guess at the size of the equilibrated solution that huge, idle bounds do not sway."""
    m = problem.b.size
    bounds = (-problem.lb / columns, problem.ub / columns)
    room = np.concatenate([-np.abs(problem.b) * rows[:m], problem.h * rows[m:], *bounds])
    sides = np.abs(room[np.isfinite(room) & (room != 0)])
    forced = -float(room.min(initial=0.0))  # by the constraints that exclude the origin
    typical = float(np.partition(sides, sides.size // 2)[sides.size // 2]) if sides.size else np.inf
    curvature, slope = problem.P.diagonal() * columns, np.abs(problem.q)
    pull = np.inf  # how far the objective alone would take x
    if not slope[curvature <= 0].any():
        pull = mx.largest(slope / mx.or_one(curvature))
    guess = min(typical, pull)
    if forced > tolerances.ROUNDING * guess:
        return min(max(guess, forced), _LARGEST_OVER_FORCED * forced)
    return guess if 0 < guess < np.inf else 1.0


def _power_of_two(value: float) -> float:
    return float(2.0 ** np.clip(np.round(np.log2(value)), -200, 200))
