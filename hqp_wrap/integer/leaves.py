"""What a node's multipliers prove, and which of the node's bounds that rests on."""

from math import inf
from typing import NamedTuple

import numpy as np

from .. import check
from ..check import tolerances
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Vector
from ..model.blocks import Blocks

_DUST = 1e-12  # of the largest weight
_CANCELLED = 1e-11  # of a column's terms; such a column leans on no split
_IDLE = 1e-9  # the same at a point, of the objective's terms
_DENSE = 40_000  # entries; up to here a dense product is the quicker


class Leaf(NamedTuple):
    """No point of the box is better than `bound`. An x makes it a tangent.

    The last row, q'x ≤ cutoff, is not among `rows`. Its weight is one if the bound is finite and
    there is no x, and otherwise zero.
    """

    bound: float
    rows: Indices
    weights: Vector
    x: Vector | None = None


EMPTY = Leaf(inf, np.zeros(0, np.intp), np.zeros(0))  # for a box whose bounds cross
# A leaf, with the sum of its rows: positive where it needs a lower bound, negative for an upper.
Closed = tuple[Leaf, Vector]


class Weigher:
    """It leaves more margin than the check of a tree asks for."""

    def __init__(self, data: Blocks, whole: mx.Mask, tol: float) -> None:
        self._data, self._tol, self._checked = data, tol, check.Data(data, whole=whole)
        columns = mx.to_sparse(mx.stack([data.A, data.G])).T.tocsr()
        self._columns = columns.toarray() if np.prod(columns.shape) < _DENSE else columns
        self._sizes, self._cost_sizes = abs(self._columns), np.abs(data.q)
        sides = np.append(data.b, data.h)
        self._sides = np.where(np.isinf(sides), 0.0, sides)
        self._floor = np.append(np.full(data.b.size, -inf), np.zeros(data.h.size))
        self._ceiling = np.where(np.isinf(sides), 0.0, inf)
        self._row_sizes = mx.or_one(np.ravel(self._sizes.sum(axis=0)))

    def farkas(self, weights: Vector, lb: Vector, ub: Vector, with_cost: bool) -> Closed | None:
        """From a ray; or from an LP's multipliers, `with_cost`."""
        weights = np.minimum(np.maximum(weights, self._floor), self._ceiling)
        shares = np.abs(weights) * self._row_sizes
        weights[shares <= _DUST * shares.max(initial=0.0)] = 0.0
        pull, terms = self._columns.dot(weights), self._sizes.dot(np.abs(weights))
        if with_cost:
            pull, terms = pull + self._data.q, terms + self._cost_sizes
        errors = np.abs(pull) / mx.or_one(terms)
        value, size, is_left = self._value(weights, pull, errors <= _CANCELLED, lb, ub)
        error = mx.largest(errors[is_left])
        doubt = 2 * max(2 * tolerances.ROUNDING, tolerances.MARGIN_OVER_ERROR * error)
        value -= doubt * size
        if not (error <= tolerances.CERTIFICATE / 2 and (with_cost or value > 0)):
            return None
        if mx.largest(errors[is_left & self._checked.whole]) > tolerances.ROUNDING / 2:
            return None
        if not (with_cost or self._passes(weights, lb, ub)):
            return None
        rows = weights.nonzero()[0]
        # The cutoff becomes a term of the sum too, and the sum must be below zero even with none.
        bound = value - (2 * doubt * abs(value) if size else _DUST) if with_cost else inf
        return Leaf(bound, rows, weights[rows]), pull

    def _passes(self, weights: Vector, lb: Vector, ub: Vector) -> bool:
        try:
            y, z = np.split(weights, [self._data.b.size])
            check.certificate(self._checked.in_box(lb, ub), y, z)
        except check.Refuted:
            return False
        return True

    def tangent(self, weights: Vector, x: Vector, lb: Vector, ub: Vector) -> Closed | None:
        Px = self._data.P.dot(x)
        pull = Px + self._data.q + self._columns.dot(weights)
        forces, errors = 1 + max(mx.largest(Px), mx.largest(self._data.q)), np.abs(pull)
        value, size, is_left = self._value(weights, pull, errors <= _IDLE * forces, lb, ub)
        if not mx.largest(errors[is_left]) <= self._tol * forces / 2:
            return None
        curvature, slack = float(x.dot(Px)) / 2, float(errors[is_left].dot(np.abs(x[is_left])))
        bound = value - curvature - 2 * slack - 4 * tolerances.ROUNDING * (size + abs(curvature))
        rows = weights.nonzero()[0]
        return Leaf(bound, rows, weights[rows], x), pull

    def _value(
        self, weights: Vector, pull: Vector, is_idle: mx.Mask, lb: Vector, ub: Vector
    ) -> tuple[float, float, mx.Mask]:
        """The least of the rows' sum over the box, its terms' size, and the columns with no bound.

        Idle columns are judged by the root's bounds, and are then set to zero in `pull`.
        """
        is_up, root = pull > 0, self._data
        near = np.where(is_up, lb, ub)
        limits = np.where(is_idle, np.where(is_up, root.lb, root.ub), near)
        is_left = np.isinf(limits)
        limits[is_left] = near[np.isinf(near)] = 0.0
        on_bounds, on_rows = np.minimum(pull * limits, pull * near), weights * self._sides
        pull[is_idle | is_left] = 0.0
        size = float(np.abs(on_bounds).sum() + np.abs(on_rows).sum())
        return float(on_bounds.sum() - on_rows.sum()), size, is_left
