"""The factor L with x'Qx = ‖Lx‖², which the checker has confirmed."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from .. import check
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix

_MOST_AS_DENSE = 500  # coupled variables
_FLAT = 1e-13  # an eigenvalue, with a unit diagonal, that is only rounding


def root_of(Q: Matrix) -> Matrix | None:
    """Of a symmetric Q; or None, if it is not convex. It is sparse if Q is."""
    diagonal, n = Q.diagonal(), Q.shape[0]
    if (diagonal < 0).any():
        return None
    used = np.flatnonzero(diagonal)
    roots = np.sqrt(diagonal[used])
    spread = mx.unit_rows(used, roots, n, mx.is_dense(Q))
    if np.count_nonzero(mx.stored(Q)) == used.size:
        return spread
    Q = Q if mx.is_dense(Q) else Q.tocsc()
    for factor in _factors(mx.scale(Q[used][:, used], 1 / roots, 1 / roots)):
        L = factor @ spread if mx.is_dense(Q) else sp.csc_matrix(factor) @ spread
        try:
            check.square_root(Q, L)
        except check.Refuted:
            continue
        return L
    return None


def _factors(Q: Matrix) -> Iterator[Matrix]:
    """Cholesky's is the sparser. A singular Q must keep its flat directions."""
    n = Q.shape[0]
    if mx.is_dense(Q) or n <= _MOST_AS_DENSE or Q.nnz > n * n / 4:
        values, vectors = np.linalg.eigh(Q := mx.to_dense(Q))
        if (is_curved := values > _FLAT * n).all():
            yield np.linalg.cholesky(Q).T
        yield (vectors[:, is_curved] * np.sqrt(values[is_curved])).T
        return
    import qdldl

    try:
        L, pivots, order = qdldl.Solver((Q + _FLAT * sp.identity(n)).tocsc()).factors()
    except (RuntimeError, ValueError):
        return
    factor = sp.diags(np.sqrt(np.maximum(pivots, 0.0))) @ (L + sp.identity(n)).T
    yield factor.tocsc()[:, np.argsort(order)]
