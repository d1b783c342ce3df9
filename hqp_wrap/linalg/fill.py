"""An upper estimate of the work of factorising a KKT matrix, made without factorising it."""

import numpy as np
import scipy.sparse as sp

from . import matrices as mx
from .matrices import Matrix

_NONZEROS_PER_FILLED_ROW = 10  # random sparse matrices, the worst case, fill in about this much
_DENSE_NODE = 5  # times √size; orderings put such rows last
_HEAVY = 5e9  # flops
_WIDEST_BAND = 30
_LONG, _THIN = 2000, 8  # rows and variables: along a chain, and at each step of it


def is_heavy(P: Matrix, A: Matrix, G: Matrix) -> bool:
    """Whether one sparse factorisation may take a second or more."""
    return not mx.is_dense(P) and by_size(P, A, G) > _HEAVY and by_envelope(P, A, G) > _HEAVY


def is_banded(P: Matrix, A: Matrix, G: Matrix) -> bool:
    size = P.shape[0] + A.shape[0] + G.shape[0]
    return not mx.is_dense(P) and by_envelope(P, A, G) < _WIDEST_BAND**2 * size


def is_long_chain(A: Matrix, G: Matrix) -> bool:
    """Whether the rows link the variables one after another, with little beside each link.

    A factorisation then grows as the length, and a simplex method as its square.
    """
    n, size = A.shape[1], A.shape[1] + A.shape[0] + G.shape[0]
    if mx.is_dense(A) or size < _LONG or A.data.size + G.data.size > 2 * size:
        return False
    from scipy.sparse.csgraph import dijkstra

    rows, columns, _ = mx.triplets(mx.stack([A, G]))
    graph = sp.csr_matrix((np.ones(rows.size), (rows + n, columns)), (size, size))
    steps = dijkstra(graph, False, int(np.median(columns)) if rows.size else 0, unweighted=True)
    steps = steps[np.isfinite(steps)]
    return bool(steps.max() >= max(_LONG / 2, steps.size / _THIN))


def as_dense(P: Matrix, A: Matrix, G: Matrix) -> float:
    """Flops, for a solver that stores every entry."""
    n, m = P.shape[0], A.shape[0]
    return (n + m) ** 3 / 3 + (m + G.shape[0]) * n**2


def by_size(P: Matrix, A: Matrix, G: Matrix) -> float:
    """Flops, if what is left after the variables or the rows are eliminated is dense."""
    n, rows = P.shape[0], A.shape[0] + G.shape[0]
    coupled = np.count_nonzero(np.diff(P.indptr) > 1)
    nonzeros = P.data.size + A.data.size + G.data.size
    order = min(min(n + A.shape[0], rows + coupled), nonzeros / _NONZEROS_PER_FILLED_ROW)
    return order**3 / 3


def by_envelope(P: Matrix, A: Matrix, G: Matrix) -> float:
    """Flops within the envelope of a banded ordering, which solvers' orderings seldom exceed."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n, size = P.shape[0], P.shape[0] + A.shape[0] + G.shape[0]
    on_P, on_A, on_G = map(mx.triplets, (P, A, G))
    first = np.concatenate([on_P[0], on_A[0] + n, on_G[0] + n + A.shape[0]])
    second = np.concatenate([on_P[1], on_A[1], on_G[1]])
    first, second = np.concatenate([first, second]), np.concatenate([second, first])
    is_dense = np.bincount(first, minlength=size) > _DENSE_NODE * np.sqrt(size)
    light = ~(is_dense[first] | is_dense[second])
    first, second = first[light], second[light]
    graph = sp.csr_matrix((np.ones(first.size, dtype=bool), (first, second)), (size, size))
    place = np.empty(size, dtype=np.intp)
    place[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(size)
    widths = mx.group_max(first, (place[first] - place[second]).astype(float), size)
    return float(np.square(widths + np.count_nonzero(is_dense)).sum())
