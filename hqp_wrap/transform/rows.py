"""Rows that a backend is better off without, and the way back for their multipliers."""

import numpy as np

from ..candidate import Candidate
from ..check import Data
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Matrix, Vector
from ..linalg.pattern import RowChoice
from ..model.blocks import Blocks
from ..result import Point

_CONTRADICTION = 1e-9
_GRAM_SHIFT = 1e-14  # keeps the pivots of a singular AA' off zero
_DEPENDENT_PIVOT = 1e-10  # the squared distance of a unit row from the span of earlier ones
_GRAM_ENTRIES_PER_NONZERO = 200  # past this, AA' is too dense to be worth forming
_PARALLEL = 1e-14


class KeptRows:
    """The rows of A and of G that stay, in any problem with the same patterns as this one."""

    def __init__(self, data: Blocks, equalities: Indices, inequalities: Indices) -> None:
        self.equalities, self.inequalities = equalities, inequalities
        self._totals = data.b.size, data.h.size
        self._all_of_A = equalities.size == data.b.size
        self._all_of_G = inequalities.size == data.h.size
        self.is_everything = self._all_of_A and self._all_of_G
        self.of_A, self.of_G = RowChoice(data.A, equalities), RowChoice(data.G, inequalities)

    def pick(self, on_A: Vector, on_G: Vector) -> tuple[Vector, Vector]:
        return (
            on_A if self._all_of_A else on_A[self.equalities],
            on_G if self._all_of_G else on_G[self.inequalities],
        )

    def expand(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        """Multipliers for all rows: zero on those that were removed."""
        if not self._all_of_A:
            y, kept = np.zeros(self._totals[0]), y
            y[self.equalities] = kept
        if not self._all_of_G:
            z, kept = np.zeros(self._totals[1]), z
            z[self.inequalities] = kept
        return y, z


class Reduced:
    """The problem with only the kept rows. It lasts while the matrices keep their values."""

    def __init__(self, kept: KeptRows, data: Blocks) -> None:
        self.kept, self.A, self.G = kept, kept.of_A.of(data.A), kept.of_G.of(data.G)

    def forward(self, data: Blocks) -> Blocks:
        if self.kept.is_everything:
            return data
        b, h = self.kept.pick(data.b, data.h)
        return Blocks(data.P, data.q, self.G, h, self.A, b, data.lb, data.ub)

    def back(self, candidate: Candidate) -> Candidate:
        if self.kept.is_everything:
            return candidate
        (point, farkas, ray, goal), expand = candidate, self.kept.expand
        point = point and Point(point.x, *expand(point.y, point.z), point.z_box)
        return Candidate(point, farkas and expand(*farkas), ray, goal)

    def inward(self, candidate: Candidate) -> Candidate:
        """The inverse of `back`, for polish."""
        (point, farkas, ray, goal), pick = candidate, self.kept.pick
        point = point and Point(point.x, *pick(point.y, point.z), point.z_box)
        return Candidate(point, farkas and pick(*farkas), ray, goal)


def meaningful_rows(data: Data, keep_false: bool = False) -> KeptRows:
    """All but the rows that are empty or have no limit. `keep_false` keeps those like 0 ≤ −1."""
    m, is_kept = data.b.size, data.matrices.row_norms > 0
    is_kept[data.open] = False
    if keep_false:
        is_kept[:m] |= data.sides[:m] != 0
        is_kept[m:] |= data.sides[m:] < 0
    return KeptRows(data.blocks, is_kept[:m].nonzero()[0], is_kept[m:].nonzero()[0])


def independent_rows(data: Blocks, homogeneous: bool) -> KeptRows:
    """No dependent equalities, and only the tightest of parallel inequalities.

    If the equalities contradict each other, one row that shows it stays.
    """
    A, b = mx.to_sparse(data.A), data.b
    if homogeneous:  # τ's dense column is the right-hand side
        A, b = A[:, :-1], -A[:, -1].toarray().ravel()
    return KeptRows(data, _independent(A, b), _tightest(data.G, data.h))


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
    if miss.max() > _CONTRADICTION * mx.largest(x):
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
