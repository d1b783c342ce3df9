"""The second yardstick: the natural size of each variable and row, and of the objective.

They come from the data alone, and follow the user's units wherever those go. They only ever add to
the test in the user's units, so a poor guess here costs an answer, or leaves that test alone.
All are powers of two, and the engine scales by them.
"""

from math import inf, log2
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

HUGE = 1e6  # a limit this large may be written for "no limit"
# Enough passes to undo the units of single rows and columns. Run to convergence, the geometric
# mean would let the factors grow exponentially along a chain of dynamics.
_GEOMETRIC_PASSES, _SETTLED_BITS = 8, 0.25
_RUIZ_PASSES = 2
_STIFFEST_BITS = 2.0  # the largest √P_jj, over their geometric mean
_NEGLIGIBLE_BITS = 15  # an entry this far below its row and column is noise, and has no say
_LARGEST_OVER_FORCED = 1e2  # how far x's unit may be above the size that the constraints force
_ROUNDING = 1e-12


class Units(NamedTuple):
    """`rows` are A's, then G's."""

    x: Any
    rows: Any
    objective: float


class Balance(NamedTuple):
    """Factors that bring the entries near one. `is_idle` marks the empty and the open rows."""

    rows: Any
    columns: Any
    is_idle: Any
    diagonal: Any
    is_curved: bool


def balance(P: Any, q: Any, matrix: Any, open_rows: Any, owners: Any = None) -> Balance:
    """Geometric means, which forget the user's units, and then Ruiz's; all on base-2 logarithms.

    A row's entries count for its owner, if it has one.
    """
    (m, n), diagonal = matrix.shape, P.diagonal()
    if is_dense := isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    else:
        entries = matrix.tocoo(copy=False)
        rows, columns, values = entries.row.astype(int), entries.col.astype(int), entries.data
    if open_rows.size or np.count_nonzero(values) < values.size:
        counts = (values != 0) & ~np.isin(rows, open_rows)
        rows, columns, values = rows[counts], columns[counts], values[counts]
    rows = rows if owners is None else owners[rows]
    bits, curvature = np.log2(np.abs(values)), np.sqrt(np.abs(diagonal))
    row_bits, column_bits = _geometric(rows, columns, bits, curvature, q, m, is_dense)
    sizes = bits + row_bits[rows] + column_bits[columns]
    if np.count_nonzero(is_noise := sizes <= -_NEGLIGIBLE_BITS):
        heard = rows[~is_noise], columns[~is_noise], bits[~is_noise]
        row_bits, column_bits = _geometric(*heard, curvature, q, m, is_dense)
        sizes = bits + row_bits[rows] + column_bits[columns]
    stiffness = np.log2(curvature, out=np.full(n, -inf), where=curvature > 0) + row_bits[m]
    row_bits, nothing = row_bits[:m], np.full(m, -inf)
    for _ in range(_RUIZ_PASSES):
        row_step = _largest(rows, sizes, nothing.copy()) / 2
        column_step = _largest(columns, sizes, stiffness + column_bits) / 2
        sizes -= row_step[rows] + column_step[columns]
        row_bits, column_bits = row_bits - row_step, column_bits - column_step
    # One stiff variable must not make the rest of the objective negligible.
    column_step = np.maximum(stiffness + column_bits - _STIFFEST_BITS, 0.0)
    row_bits -= _largest(rows, sizes - column_step[columns], nothing)
    factors = np.exp2(np.rint(row_bits)), np.exp2(np.rint(column_bits - column_step))
    return Balance(
        *factors, np.bincount(rows, None, m) == 0, diagonal, np.count_nonzero(diagonal) == n
    )


def units_of(blocks: Any, by: Balance) -> Units:
    size = power_of_two(_size_of_x(blocks, by))
    x, q = by.columns * size, blocks[1]
    objective = max(np.abs(by.diagonal * x * x).max(), np.abs(q * x).max())
    return Units(x, np.where(by.is_idle, 1.0, size / by.rows), power_of_two(objective or 1.0))


def power_of_two(value: float) -> float:
    return 2.0 ** round(min(max(log2(value) if 0 < value <= inf else -inf, -200), 200))


def _largest(groups: Any, bits: Any, least: Any) -> Any:
    """The largest in each group, written over `least`. An empty group gets zero."""
    np.maximum.at(least, groups, bits.view(least.dtype))  # a dtype from a file is ten times slower
    least[least == -inf] = 0.0
    return least


def _geometric(
    rows: Any, columns: Any, bits: Any, curvature: Any, q: Any, m: int, is_dense: bool
) -> tuple[Any, Any]:
    """Alternating least squares on log₂|entry| + row + column.

    √diag(P) and q count as two more rows. They tie together blocks that share no constraint.
    """
    n, is_flat = q.size, curvature == 0
    in_objective = np.where(is_flat, np.abs(q), curvature)
    tied = in_objective.nonzero()[0]
    rows, columns = np.concatenate((rows, m + is_flat[tied])), np.concatenate((columns, tied))
    bits = np.concatenate((bits, np.log2(in_objective[tied])))
    pattern: Any
    if is_dense:
        pattern = np.bincount(rows * n + columns, None, (m + 2) * n).reshape(m + 2, n) * 1.0
    else:
        pattern = sp.coo_matrix((np.ones(bits.size), (rows, columns)), (m + 2, n))
    row_sums, column_sums = np.bincount(rows, bits, m + 2), np.bincount(columns, bits, n)
    per_row = -1 / np.maximum(np.bincount(rows, None, m + 2), 1.0)
    per_column = -1 / np.maximum(np.bincount(columns, None, n), 1.0)
    column_bits, transposed = np.zeros(n), pattern.T
    for _ in range(_GEOMETRIC_PASSES):
        row_bits = (row_sums + pattern.dot(column_bits)) * per_row
        earlier, column_bits = column_bits, (column_sums + transposed.dot(row_bits)) * per_column
        if not np.count_nonzero(np.abs(column_bits - earlier) >= _SETTLED_BITS):
            break
    return row_bits, column_bits


def _size_of_x(blocks: Any, by: Balance) -> float:
    """A guess at the size of the balanced solution that huge, idle bounds do not sway."""
    _, q, _, h, _, b, lb, ub = blocks
    on_rows = np.where(by.is_idle, 0.0, np.concatenate((-np.abs(b), h)) * by.rows)
    room = np.concatenate((on_rows, -lb / by.columns, ub / by.columns))
    sides = np.abs(room[(np.concatenate((0 * b, h, -lb, ub)) < HUGE) & (room != 0)])
    sides.sort()
    typical = sides.item(sides.size // 2) if sides.size else inf
    forced = max(-room.item(room.argmin()), 0.0)  # by the constraints that exclude the origin
    curvature, slope = by.diagonal * by.columns, np.abs(q)
    pull = inf  # how far the objective alone would take x
    if not np.count_nonzero(slope[curvature <= 0]):
        pull = (slope / np.where(curvature > 0, curvature, 1.0)).max()
    guess = min(typical, pull)
    if forced > _ROUNDING * guess:
        return min(max(guess, forced), _LARGEST_OVER_FORCED * forced)
    return guess if 0 < guess < inf else 1.0
