"""The quadratic rows of a file or a modelling tool, as cones.

A row is convex as it stands; or it is ‖u‖² ≤ t² or ‖u‖² ≤ st, where bounds keep s and t from
changing sign.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Matrix, Vector
from .cones import Cones, Form, Piece
from .roots import root_of

NOT_CONVEX = "non-convex quadratic constraint"
_ROUNDING = 1e-12


class Products(NamedTuple):
    """The terms values·x[first]·x[second] of the `rows`."""

    rows: Indices
    first: Indices
    second: Indices
    values: Vector


class Curved(NamedTuple):
    """The sides of the linear rows; the `cones`, with their `rows`; and the other rows."""

    lower: Vector
    upper: Vector
    cones: Cones
    rows: list[int]
    not_convex: list[int]


def curved(
    products: Products,
    C: Matrix,
    sides: tuple[Vector, Vector],
    bounds: tuple[Vector, Vector],
    names: Sequence[str],
) -> Curved:
    """`C` has the linear terms of all the rows."""
    (lower, upper), C, n = (side.copy() for side in sides), sp.csr_matrix(C), bounds[0].size
    pairs = np.minimum(products.first, products.second) * n + np.maximum(*products[1:3])
    terms = sp.csr_matrix((products.values, (products.rows, pairs)), (lower.size, n * n))
    terms.eliminate_zeros()
    pieces, rows, not_convex = [], [], []
    for i in np.flatnonzero(np.diff(terms.indptr)).tolist():
        low, high, lower[i], upper[i] = lower[i], upper[i], -np.inf, np.inf
        if np.isinf(low) and np.isinf(high):
            continue
        span, linear = slice(*terms.indptr[i : i + 2]), slice(*C.indptr[i : i + 2])
        side, sign = (high, 1) if np.isinf(low) else (low, -1)
        first, second = np.divmod(terms.indices[span], n)
        form = Form(first, second, terms.data[span], C.indices[linear], C.data[linear], side, sign)
        if (np.isinf(low) or np.isinf(high)) and (piece := _as_cone(form, *bounds, names[i])):
            pieces.append(piece)
            rows.append(i)
        else:
            not_convex.append(i)
    return Curved(lower, upper, Cones.of_pieces(pieces, n), rows, not_convex)


def _as_cone(form: Form, lb: Vector, ub: Vector, name: str) -> Piece | None:
    used, count = (
        np.unique(np.concatenate([form.first, form.second, form.columns])),
        form.first.size,
    )
    first, second, columns = (np.searchsorted(used, at) for at in (*form[:2], form.columns))
    values, limit = form.sign * form.values, form.sign * form.side
    a = np.bincount(columns, form.sign * form.slopes, used.size).astype(float)
    squares = np.bincount(first, values * (first == second), used.size)
    is_odd = np.where(first == second, values < 0, (squares[first] == 0) & (squares[second] == 0))
    kept = np.flatnonzero(~is_odd)
    Q = mx.from_triplets(
        first[kept], second[kept], values[kept] / 2, (used.size,) * 2, used.size <= mx.SMALL
    )
    if count - kept.size > 1 or (L := root_of(Q + Q.T)) is None:
        return None
    if is_squared := kept.size == count:
        top, sides = a[None, :], np.append(limit, np.zeros(L.shape[0]))
    else:
        k = int(is_odd.argmax())
        found = _completed(L, a, limit, (first[k], second[k]), -values[k], lb[used], ub[used])
        if found is None:
            return None
        top, sides = found
    rows, at, entries = mx.triplets(mx.stack([top if mx.is_dense(L) else sp.csc_matrix(top), -L]))
    return Piece(rows, used[at], entries, sides + 0.0, is_squared, name, form)


def _completed(
    L: Matrix, a: Vector, limit: float, pair: tuple[int, int], c: float, lb: Vector, ub: Vector
) -> tuple[Vector, Vector] | None:
    """‖Lx‖² + a'x − c·x_i·x_j ≤ limit as ‖Lx + d‖² + rest ≤ c(x_i + α)(x_j + β).

    Returns the rows that go above −L, and the sides of all.
    """
    (i, j), a = pair, a.copy()
    alpha, beta = (-a[j] / c, -a[i] / c) if i != j else (-a[i] / c / 2,) * 2
    a[[i, j]], d = 0.0, np.zeros(L.shape[0])
    if a.any() and d.size:
        unit = 1 / mx.or_one(mx.row_sums(by_columns := L.T if mx.is_dense(L) else L.T.tocsc()))
        d = kkt.least_norm(mx.scale(by_columns, rows=unit), a * unit / 2)
    rest, size = c * alpha * beta - limit - d @ d, abs(c * alpha * beta) + abs(limit) + d @ d
    is_in_range = (np.abs(2 * L.T @ d - a) <= _ROUNDING * (np.abs(a) + abs(L).T @ np.abs(d))).all()
    signs = [
        1 if lb[k] + shift >= -_ROUNDING * abs(shift) else -1 if ub[k] + shift <= 0 else 0
        for k, shift in ((i, alpha), (j, beta))
    ]
    if not (is_in_range and rest >= -_ROUNDING * size and c * signs[0] * signs[1] > 0):
        return None
    s, t = np.zeros((2, a.size + 1))  # each factor's terms, and then its constant
    s[[i, -1]], t[[j, -1]] = (1, alpha), (1, beta)
    s, t = signs[0] * np.sqrt(abs(c)) * s, signs[1] * np.sqrt(abs(c)) * t
    lines = [(s + t) / 2, *([(s - t) / 2] if i != j else [])]
    if rest > _ROUNDING * size:
        lines.append(np.append(0 * a, np.sqrt(rest)))
    return -np.array(lines)[:, :-1], np.append(np.array(lines)[:, -1], d)
