"""Factors that equilibrate rows and columns, and then bring x and the objective to size one."""

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from .far_limits import HUGE

# Enough passes to undo the units of single rows and columns. Run to convergence, the geometric
# mean would let the factors grow exponentially along a chain of dynamics.
_GEOMETRIC_PASSES = 8
_RUIZ_PASSES = 2
_STIFFEST = 4.0  # the largest √P_jj, over their geometric mean
_SETTLED = 0.25  # in bits
_NEGLIGIBLE_BITS = 15  # an entry this far below its row and column is noise, and has no say
_LARGEST_OVER_FORCED = 1e2  # how far x's unit may be above the size that the constraints force
_ROUNDING = 1e-12


def factors(problem: Blocks) -> tuple[Vector, Vector, float]:
    """For the rows of A and G, for the columns, and for the objective. All are powers of two."""
    rows, columns = _equilibrate(problem)
    size = _power_of_two(_size_of_x(problem, rows, columns))
    rows, columns = rows / size, columns * size
    objective = max(mx.largest(problem.P.diagonal() * columns**2), mx.largest(problem.q * columns))
    return rows, columns, 1 / _power_of_two(objective or 1.0)


def _equilibrate(problem: Blocks) -> tuple[Vector, Vector]:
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
    problem: Blocks, rows: mx.Indices, columns: mx.Indices, bits: Vector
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
    pattern: Matrix
    if mx.is_dense(problem.P):
        pattern = mx.from_triplets(rows, columns, np.ones(bits.size), (m + 2, n), dense=True)
    else:  # a few products do not repay sorting the entries
        pattern = sp.coo_matrix((np.ones(bits.size), (rows, columns)), (m + 2, n))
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


def _size_of_x(problem: Blocks, rows: Vector, columns: Vector) -> float:
    """A guess at the size of the equilibrated solution that huge, idle bounds do not sway."""
    m = problem.b.size
    bounds = (-problem.lb / columns, problem.ub / columns)
    room = np.concatenate([-np.abs(problem.b) * rows[:m], problem.h * rows[m:], *bounds])
    written = np.concatenate([0 * problem.b, problem.h, -problem.lb, problem.ub])
    sides = np.abs(room[(written < HUGE) & (room != 0)])
    forced = -float(room.min(initial=0.0))  # by the constraints that exclude the origin
    typical = float(np.partition(sides, sides.size // 2)[sides.size // 2]) if sides.size else np.inf
    curvature, slope = problem.P.diagonal() * columns, np.abs(problem.q)
    pull = np.inf  # how far the objective alone would take x
    if not slope[curvature <= 0].any():
        pull = mx.largest(slope / mx.or_one(curvature))
    guess = min(typical, pull)
    if forced > _ROUNDING * guess:
        return min(max(guess, forced), _LARGEST_OVER_FORCED * forced)
    return guess if 0 < guess < np.inf else 1.0


def _power_of_two(value: float) -> float:
    return float(2.0 ** np.clip(np.round(np.log2(value)), -200, 200))
