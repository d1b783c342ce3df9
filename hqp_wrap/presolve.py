"""Rows that a backend is better off without, and the way back for their multipliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import kkt, tolerances
from . import matrices as mx
from .matrices import Indices, Matrix, Vector
from .problem import Problem, trusted

_GRAM_SHIFT = 1e-14  # keeps the pivots of a singular AA' off zero
_DEPENDENT_PIVOT = 1e-10  # the squared distance of a unit row from the span of earlier ones
_GRAM_ENTRIES_PER_NONZERO = 200  # past this, AA' is too dense to be worth forming
_PARALLEL = 1e-14


@dataclass(frozen=True, eq=False)
class KeptRows:
    """The rows of A and of G that stay, out of `totals`."""

    equalities: Indices
    inequalities: Indices
    totals: tuple[int, int]

    @cached_property
    def is_everything(self) -> bool:
        return (self.equalities.size, self.inequalities.size) == self.totals

    @cached_property
    def removed(self) -> tuple[Indices, Indices]:
        return (
            np.delete(np.arange(self.totals[0]), self.equalities),
            np.delete(np.arange(self.totals[1]), self.inequalities),
        )

    def reduce(self, problem: Problem) -> Problem:
        if self.is_everything:
            return problem
        G, A = mx.take_rows(problem.G, self.inequalities), mx.take_rows(problem.A, self.equalities)
        h, b = problem.h[self.inequalities], problem.b[self.equalities]
        return trusted(problem.P, problem.q, G, h, A, b, problem.lb, problem.ub)

    def expand(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Multipliers for all rows: zero on those that were removed."""
        if self.is_everything:
            return y, z
        all_y, all_z = np.zeros(self.totals[0]), np.zeros(self.totals[1])
        all_y[self.equalities], all_z[self.inequalities] = y, z
        return all_y, all_z


def meaningful_rows(problem: Problem, keep_false: bool = False) -> KeptRows:
    """All but the rows that are empty or have no limit. `keep_false` keeps those like 0 ≤ −1."""
    in_A, in_G = mx.filled_rows(problem.A), mx.filled_rows(problem.G) & np.isfinite(problem.h)
    if keep_false:
        in_A |= np.abs(problem.b) > tolerances.ROUNDING
        in_G |= problem.h < -tolerances.ROUNDING
    return KeptRows(np.flatnonzero(in_A), np.flatnonzero(in_G), (problem.b.size, problem.h.size))


def impossible_empty_row(problem: Problem, kept: KeptRows) -> tuple[Vector, Vector] | None:
    """Multipliers (y, z) that single out a removed row which reads 0 = b or 0 ≤ h, and is false.

    Condensed MPC problems have rows like 0 ≤ −1e-17. Those are rounding error, not infeasibility.
    """
    if kept.is_everything:
        return None
    in_A, in_G = kept.removed
    excess = np.concatenate([np.abs(problem.b[in_A]), -problem.h[in_G]])
    worst = excess.argmax()
    if excess[worst] <= tolerances.ROUNDING:
        return None
    y, z = np.zeros(problem.b.size), np.zeros(problem.h.size)
    if worst < in_A.size:
        y[in_A[worst]] = -np.sign(problem.b[in_A[worst]])
    else:
        z[in_G[worst - in_A.size]] = 1.0
    return y, z


def independent_rows(problem: Problem, homogeneous: bool) -> KeptRows:
    """No dependent equalities, and only the tightest of parallel inequalities.

    If the equalities contradict each other, one row that shows it stays.
    """
    A, b = mx.to_sparse(problem.A), problem.b
    if homogeneous:  # τ's dense column is the right-hand side
        A, b = A[:, :-1], -A[:, -1].toarray().ravel()
    return KeptRows(
        _independent(A, b), _tightest(problem.G, problem.h), (problem.b.size, problem.h.size)
    )


def _independent(A: Matrix, b: Vector) -> Indices:
    m, n = A.shape
    counts = np.diff(A.indptr).astype(float)
    if m < 2 or counts @ counts > _GRAM_ENTRIES_PER_NONZERO * A.nnz:
        return np.arange(m)
    unit = 1 / mx.or_one(np.sqrt(mx.with_values(A, A.data**2) @ np.ones(n)))
    A, b = mx.scale(A, rows=unit), b * unit
    gram = kkt.upper_triangle((A @ A.T).tocsc(), mx.zeros((0, m), dense=False))
    pivots = kkt.pivots(kkt.shifted(gram, np.full(m, _GRAM_SHIFT)))
    if pivots is None or (keep := pivots > _DEPENDENT_PIVOT).all():
        return np.arange(m)
    system = kkt.SaddleSystem(mx.diagonal(np.ones(n), dense=False), A[np.flatnonzero(keep)])
    x, _, _ = system.solve(np.zeros(n), b[keep])
    miss = np.abs(A @ x - b) * ~keep
    if miss.max() > tolerances.CERTIFICATE * mx.largest(x):
        keep[miss.argmax()] = True
    return np.flatnonzero(keep)


def _tightest(G: Matrix, h: Vector) -> Indices:
    """Parallel rows are found by their equal products with two random vectors."""
    unit = 1 / mx.or_one(mx.row_sums(G))
    prints = (G @ np.random.default_rng(0).uniform(1, 2, (G.shape[1], 2))) * unit[:, None]
    keys = np.round(prints / _PARALLEL)
    order = np.lexsort((h * unit, keys[:, 1], keys[:, 0]))
    first = np.ones(h.size, dtype=bool)
    first[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    return np.sort(order[first])
