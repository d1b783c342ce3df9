"""Long rows that extend one another, as totals over time do, written as running sums.

Each such row g_k gets a variable s_k = s_{k−1} + (g_k − g_{k−1})'x, and its side becomes a bound on
s_k. A triangle of entries, which fills a factorisation in, becomes a chain.
"""

import numpy as np
import scipy.sparse as sp

from ..candidate import Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point

_LONG = 8  # entries
_WORTHWHILE = 0.25  # the share of all nonzeros that may be left
_LEAST_SAVING = 20_000  # nonzeros


class RunningSums:
    """`steps` takes the `chained` rows of G to their differences."""

    def __init__(self, P: Matrix, G: Matrix, A: Matrix, chained: Indices, steps: Matrix) -> None:
        rows, k = G.tocsr(), chained.size
        self._chained, self._rest = chained, np.delete(np.arange(G.shape[0]), chained)
        self._steps, self._shape = steps, A.shape
        differences = steps @ rows[chained]
        differences.eliminate_zeros()
        self._P = sp.block_diag([P, mx.zeros((k, k), dense=False)], "csc")
        self._G = sp.hstack([rows[self._rest], mx.zeros((self._rest.size, k), dense=False)], "csc")
        self._A = sp.bmat([[A, None], [differences, -steps]], "csc")

    @classmethod
    def of(cls, P: Matrix, G: Matrix, A: Matrix) -> "RunningSums | None":
        """Rows that begin alike are sorted by length, and each is compared with the one before."""
        if mx.is_dense(G) or G.data.size < max(_LEAST_SAVING, _LONG * G.shape[0]):
            return None
        rows = G.tocsr()
        lengths = np.diff(rows.indptr)
        long = np.flatnonzero(lengths >= _LONG)
        starts = rows.indptr[long]
        long = long[np.lexsort((lengths[long], rows.data[starts], rows.indices[starts]))]
        differences = rows[long[1:]] - rows[long[:-1]]
        differences.eliminate_zeros()
        savings = lengths[long[1:]] - np.diff(differences.indptr) - 2
        extends = savings > lengths[long[1:]] / 2
        saved, total = savings[extends].sum(), P.data.size + G.data.size + A.data.size
        if saved < max(_LEAST_SAVING, (1 - _WORTHWHILE) * total):
            return None
        steps = (sp.identity(long.size) - sp.diags(extends * 1.0, -1)).tocsr()
        steps.eliminate_zeros()
        return cls(P, G, A, long, steps)

    def forward(self, data: Blocks) -> Blocks:
        zeros = np.zeros(self._chained.size)
        q, b, lb = (
            np.append(data.q, zeros),
            np.append(data.b, zeros),
            np.append(data.lb, zeros - np.inf),
        )
        ub = np.append(data.ub, data.h[self._chained])
        return Blocks(self._P, q, self._G, data.h[self._rest], self._A, b, lb, ub)

    def back(self, candidate: Candidate) -> Candidate:
        (point, farkas, ray, goal), n = candidate, self._shape[1]
        point = point and Point(point.x[:n], *self._rows(point.y, point.z), point.z_box[:n])
        return Candidate(
            point, farkas and self._rows(*farkas), ray if ray is None else ray[:n], goal
        )

    def _rows(self, y: Vector, z: Vector) -> tuple[Vector, Vector]:
        m, on_G = self._shape[0], np.zeros(self._chained.size + self._rest.size)
        on_G[self._rest], on_G[self._chained] = z, self._steps.T @ y[m:]
        return y[:m], on_G
