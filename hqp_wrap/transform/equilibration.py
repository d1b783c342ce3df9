"""Factors that equilibrate rows and columns, and then bring x and the objective to size one."""

from math import inf, log2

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
_STIFFEST_BITS = 2.0  # the largest √P_jj, over their geometric mean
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
    """Row and column factors: geometric means, which forget the user's units, then Ruiz's.

    All of it is done on base-2 logarithms.
    """
    rows, columns, values = mx.triplets(mx.stack([problem.A, problem.G]))
    m, n = problem.b.size + problem.h.size, problem.q.size
    if np.count_nonzero(values) < values.size:
        rows, columns, values = rows[values != 0], columns[values != 0], values[values != 0]
    bits, curvature = np.log2(np.abs(values)), np.sqrt(np.abs(problem.P.diagonal()))
    row_bits, column_bits = _geometric_bits(problem, curvature, rows, columns, bits)
    sizes = bits + row_bits[rows] + column_bits[columns]
    if np.count_nonzero(is_noise := sizes <= -_NEGLIGIBLE_BITS):
        heard = rows[~is_noise], columns[~is_noise], bits[~is_noise]
        row_bits, column_bits = _geometric_bits(problem, curvature, *heard)
        sizes = bits + row_bits[rows] + column_bits[columns]
    stiffness = np.log2(curvature, out=mx.full(n, -np.inf), where=curvature > 0) + row_bits[m]
    row_bits = row_bits[:m]
    for _ in range(_RUIZ_PASSES):
        row_step = _largest(rows, sizes, mx.full(m, -np.inf)) / 2
        column_step = _largest(columns, sizes, stiffness + column_bits) / 2
        sizes -= row_step[rows] + column_step[columns]
        row_bits, column_bits = row_bits - row_step, column_bits - column_step
    # One stiff variable must not make the rest of the objective negligible.
    column_step = np.maximum(stiffness + column_bits - _STIFFEST_BITS, 0.0)
    row_bits -= _largest(rows, sizes - column_step[columns], mx.full(m, -np.inf))
    return np.exp2(np.rint(row_bits)), np.exp2(np.rint(column_bits - column_step))


def _largest(groups: mx.Indices, bits: Vector, least: Vector) -> Vector:
    """The largest in each group, written over `least`. An empty group gets zero."""
    mx.raise_at(least, groups, bits)
    least[least == -np.inf] = 0.0
    return least


def _geometric_bits(
    problem: Blocks, curvature: Vector, rows: mx.Indices, columns: mx.Indices, bits: Vector
) -> tuple[Vector, Vector]:
    """Alternating least squares on log₂|entry| + row + column.

    √diag(P) and q count as two more rows. They tie together blocks that share no constraint.
    """
    m, n = problem.b.size + problem.h.size, problem.q.size
    is_flat = curvature == 0
    in_objective = np.where(is_flat, np.abs(problem.q), curvature)
    tied = in_objective.nonzero()[0]
    rows, columns = np.concatenate((rows, m + is_flat[tied])), np.concatenate((columns, tied))
    bits = np.concatenate((bits, np.log2(in_objective[tied])))
    pattern: Matrix
    if mx.is_dense(problem.P):
        pattern = mx.from_triplets(rows, columns, mx.full(bits.size, 1.0), (m + 2, n), dense=True)
    else:  # a few products do not repay sorting the entries
        pattern = sp.coo_matrix((np.ones(bits.size), (rows, columns)), (m + 2, n))
    transposed = pattern.T
    row_sums, column_sums = np.bincount(rows, bits, m + 2), np.bincount(columns, bits, n)
    per_row = -1 / np.maximum(np.bincount(rows, None, m + 2), 1.0)
    per_column = -1 / np.maximum(np.bincount(columns, None, n), 1.0)
    column_bits = np.zeros(n)
    for _ in range(_GEOMETRIC_PASSES):
        row_bits = (row_sums + pattern.dot(column_bits)) * per_row
        earlier, column_bits = column_bits, (column_sums + transposed.dot(row_bits)) * per_column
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
    forced = max(mx.maximum(-room), 0.0)  # by the constraints that exclude the origin
    typical = np.inf
    if sides.size:
        sides.partition(sides.size // 2)
        typical = sides.item(sides.size // 2)
    curvature, slope = problem.P.diagonal() * columns, np.abs(problem.q)
    pull = np.inf  # how far the objective alone would take x
    if not np.count_nonzero(slope[curvature <= 0]):
        pull = mx.largest(slope / mx.or_one(curvature))
    guess = min(typical, pull)
    if forced > _ROUNDING * guess:
        return min(max(guess, forced), _LARGEST_OVER_FORCED * forced)
    return guess if 0 < guess < np.inf else 1.0


def _power_of_two(value: float) -> float:
    return 2.0 ** round(min(max(log2(value) if 0 < value <= inf else -inf, -200), 200))
