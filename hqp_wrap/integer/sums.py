"""Whole combinations of integer variables that are worth splitting on.

No splits on single variables can show that 6x + 4y = 15 has no solution. One on 3x + 2y does.
"""

from fractions import Fraction
from math import gcd, lcm

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..problem import Problem

_MOST_SUMS, _MOST_ROWS = 50, 3000
_LARGEST_DENOMINATOR, _LARGEST_FACTOR = 10_000, 1e9
_WHOLE = 1e-12  # relative to a factor
_CLEAR = 1e-6  # a side is this far from a whole number, or it is taken for one
_ROUGHLY = 0.25  # the spread of a whole row's sizes
_ALIKE, _SEVERAL = 1e-3, 4  # the relative gap within a run of coefficients, and its length


def step_of(values: Vector) -> float | None:
    """The largest number of which all the values are whole multiples."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not sizes.size:
        return None
    if not (sizes % 1).any() and sizes[-1] < _LARGEST_FACTOR:
        return float(gcd(*map(int, sizes)))
    denominator = 1
    for ratio in (sizes / sizes[0]).tolist():
        near = Fraction(ratio).limit_denominator(_LARGEST_DENOMINATOR)
        denominator = lcm(denominator, near.denominator)
        if abs(near - ratio) > _WHOLE * ratio or denominator * ratio > _LARGEST_FACTOR:
            return None
    return float(sizes[0]) / denominator


def useful_sums(problem: Problem) -> Matrix:
    rows = sp.vstack([mx.to_sparse(problem.A), mx.to_sparse(problem.G)], "csr")
    rows.eliminate_zeros()
    sides = np.append(problem.b, problem.h)
    is_pure = (abs(rows) @ ~problem.integers == 0) & (np.diff(rows.indptr) > 1) & np.isfinite(sides)
    found: list[dict[int, int]] = []
    equations: list[tuple[dict[int, int], int]] = []
    for i in np.flatnonzero(is_pure)[:_MOST_ROWS].tolist():
        span = slice(rows.indptr[i], rows.indptr[i + 1])
        columns, values = rows.indices[span].tolist(), rows.data[span]
        if step := step_of(values):
            terms = dict(zip(columns, map(round, (values / step).tolist()), strict=True))
            if abs(sides[i] / step - (side := round(sides[i] / step))) > _CLEAR:
                found.append(terms)
            elif i < problem.b.size:
                equations.append((terms, side))
        found += _counts(columns, values)
    # Where integers have no bounds, no splits on them alone can end.
    is_open = problem.integers & ~(np.isfinite(problem.lb) & np.isfinite(problem.ub))
    for i in np.flatnonzero((abs(rows).sign() @ is_open > 1) & ~is_pure)[:_MOST_SUMS].tolist():
        span = slice(rows.indptr[i], rows.indptr[i + 1])
        is_whole = problem.integers[rows.indices[span]]
        columns, values = rows.indices[span][is_whole].tolist(), rows.data[span][is_whole]
        if i < problem.b.size and (step := step_of(values)):
            found.append(dict(zip(columns, map(round, (values / step).tolist()), strict=True)))
    distinct = {_normal(terms): None for terms in [*_parity(equations), *found] if terms}
    sums = sp.lil_matrix((min(len(distinct), _MOST_SUMS), problem.q.size))
    for k, entries in zip(range(_MOST_SUMS), distinct, strict=False):
        sums.rows[k], sums.data[k] = [j for j, _ in entries], [float(v) for _, v in entries]
    return sums.tocsr()


def _counts(columns: list[int], values: Vector) -> list[dict[int, int]]:
    """Variables with nearly equal coefficients: what matters most is how many are taken."""
    if 0 < np.ptp(np.abs(values)) < _ROUGHLY * mx.largest(values):
        return [{j: 1 if value > 0 else -1 for j, value in zip(columns, values, strict=True)}]
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    runs = np.split(order, np.flatnonzero(np.diff(ordered) > _ALIKE * np.abs(ordered[1:])) + 1)
    alike = (run for run in runs if run.size >= _SEVERAL and np.ptp(values[run]))
    return [{columns[k]: 1 for k in run.tolist()} for run in alike]


def _normal(terms: dict[int, int]) -> tuple[tuple[int, int], ...]:
    sign = 1 if terms[min(terms)] > 0 else -1
    return tuple((j, sign * terms[j]) for j in sorted(terms))


def _parity(equations: list[tuple[dict[int, int], int]]) -> list[dict[int, int]]:
    """Half of a sum of equations whose factors are all even, and whose side is odd.

    This is Gaussian elimination modulo 2, with rows as the bits of an integer. Bit 0 is the side.
    """
    pivots: dict[int, tuple[int, int]] = {}
    for k, (terms, side) in enumerate(equations):
        odd, added = sum(2 << j for j, value in terms.items() if value % 2) + side % 2, 1 << k
        while odd > 1 and (pivot := pivots.get(odd.bit_length())):
            odd, added = odd ^ pivot[0], added ^ pivot[1]
        if odd > 1:
            pivots[odd.bit_length()] = odd, added
        elif odd:
            total: dict[int, int] = {}
            for i in (i for i in range(k + 1) if added >> i & 1):
                for j, value in equations[i][0].items():
                    total[j] = total.get(j, 0) + value
            return [{j: value // 2 for j, value in total.items() if value}]
    return []
