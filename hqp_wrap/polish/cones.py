"""Polish for a problem with cones.

An interior-point method leaves a certificate or a ray well inside the cones, so a small change
keeps it there. A solution's multipliers lie on their surface, and are moved along it.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..deadline import Deadline
from ..linalg import matrices as mx
from ..linalg.kkt import least_norm
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point
from .multipliers import polished_certificates, polished_rays
from .polisher import Polisher

_STILL = 1e-6  # a cone's part of a ray, relative to the whole
_ROUNDS = 4
_STATIONARY_STEPS = 2
_LEAST_FREEDOM = 1e-9


class ConePolisher(Polisher):
    """Cone k has the rows of G from `starts[k]` on: its head, and then its tail.

    `squared` marks the cones that stand for quadratic limits.
    """

    def __init__(self, data: Blocks, starts: Indices, squared: Mask) -> None:
        super().__init__(data)
        self._starts = starts
        self._heads = starts[:-1]
        self._squared = squared
        self._is_tail = _tails(starts)

    def certificates(
        self, y: Vector, z: Vector, deadline: Deadline
    ) -> Iterator[tuple[Vector, Vector]]:
        for found in self._cancelling(y, z, deadline):
            for _ in range(_ROUNDS):
                yield found
                shortened = self._into_cones(found[1])
                if shortened is None:
                    break
                again = next(self._cancelling(found[0], shortened, deadline), None)
                if again is None:
                    break
                found = again

    def rays(self, d: Vector, deadline: Deadline) -> Iterator[Vector]:
        """A cone that the ray hardly moves must not move at all, nor must a squared one's tail."""
        data = self._data
        is_still = np.abs(data.G @ d)[self._heads] <= _STILL * mx.largest(d)
        is_held = self._on_rows(is_still | self._squared)
        rising = self._heads[self._squared & ~is_still]
        is_held[rising] = False
        is_held[rising + 1] = False
        is_linear = np.arange(data.h.size) < self._starts[0]
        return polished_rays(_as_equalities(data, is_held, is_linear), d, deadline)

    def solutions(self, target: Blocks, point: Point, deadline: Deadline) -> Iterator[Point]:
        """Large multipliers cost a conic solver its last digits, which least squares restores."""
        for _ in range(_STATIONARY_STEPS):
            if deadline.expired:
                return
            point = self._stationary(target, point)
            yield point

    def _stationary(self, data: Blocks, point: Point) -> Point:
        """The nearest multipliers with a zero gradient. Small ones stay small, for the gap."""
        x, y, z, z_box = point
        z = np.where(self._is_tail, z, np.maximum(z, 0.0))
        z[self._heads] = np.maximum(z[self._heads], _lengths(z, self._starts))
        A = mx.to_sparse(data.A)
        G = mx.to_sparse(data.G)
        gradient = data.P @ x + data.q + A.T @ y + G.T @ z + z_box
        on_rows = self._directions_within(z)
        on_bounds = sp.diags(np.minimum(np.abs(z_box), 1.0))
        effects = sp.hstack([A.T, G.T @ on_rows, on_bounds], "csc")
        if mx.is_dense(data.G):
            effects = effects.toarray()
        row_scale = 1 / np.maximum(mx.row_sums(effects), _LEAST_FREEDOM)
        steps = least_norm(mx.scale(effects, rows=row_scale), -gradient * row_scale)
        of_y, of_z, of_z_box = np.split(steps, [y.size, y.size + z.size])
        return Point(x, y + of_y, z + on_rows @ of_z, z_box + on_bounds @ of_z_box)

    def _directions_within(self, z: Vector) -> Matrix:
        """A column for each multiplier: a step that keeps z in the cones, to first order.

        A tail may move as far as its head is high, and the head follows its length. By itself, a
        head may move only as far as it is above that length.
        """
        heads = self._on_rows(self._heads)
        tails = np.flatnonzero(self._is_tail)
        heights = z[heads[tails]]
        freedom = z.copy()
        freedom[self._heads] -= _lengths(z, self._starts)
        freedom[tails] = heights
        slopes = z[tails] / mx.or_one(heights)
        following = sp.csc_matrix((slopes, (heads[tails], tails)), (z.size, z.size))
        return (sp.identity(z.size) + following) @ sp.diags(np.minimum(freedom, 1.0))

    def _cancelling(
        self, y: Vector, z: Vector, deadline: Deadline
    ) -> Iterator[tuple[Vector, Vector]]:
        """Multipliers whose columns cancel. A tail's take any sign, as those of equalities do."""
        is_tail = self._is_tail
        linear = _as_equalities(self._data, is_tail, ~is_tail)
        start = np.append(y, z[is_tail])
        for free, signed in polished_certificates(linear, start, z[~is_tail], deadline):
            yield free[: y.size], _merged(is_tail, free[y.size :], signed)

    def _into_cones(self, z: Vector) -> Vector | None:
        """None, if z is inside. A tail that is too long is shortened by twice as much."""
        heads = z[self._heads]
        lengths = _lengths(z, self._starts)
        is_outside = lengths > heads
        if not is_outside.any():
            return None
        shares = np.where(is_outside, heads / mx.or_one(lengths), 1.0) ** 2
        return np.where(self._is_tail, z * self._on_rows(shares), z)

    def _on_rows(self, by_cone: np.ndarray) -> np.ndarray:
        """Each cone's value on its rows, and zero on the linear ones."""
        linear = np.zeros(self._starts[0], by_cone.dtype)
        return np.append(linear, np.repeat(by_cone, np.diff(self._starts)))


def conic_excess(on_rows: Vector, starts: Indices) -> Vector:
    """From Gx − h: the violation of each linear row, and then of each cone."""
    return np.append(on_rows[: starts[0]], on_rows[starts[:-1]] + _lengths(on_rows, starts))


def _tails(starts: Indices) -> Mask:
    is_tail = np.arange(starts[-1]) >= starts[0]
    is_tail[starts[:-1]] = False
    return is_tail


def _lengths(on_rows: Vector, starts: Indices) -> Vector:
    """The norm of each cone's tail."""
    lengths: Vector = np.hypot.reduceat(on_rows * _tails(starts), starts[:-1])
    return lengths


def _merged(is_tail: Mask, on_tails: Vector, on_others: Vector) -> Vector:
    values = np.empty(is_tail.size)
    values[is_tail] = on_tails
    values[~is_tail] = on_others
    return values


def _as_equalities(data: Blocks, equal: Mask, unequal: Mask) -> Blocks:
    """The `equal` rows of G join A, and only the `unequal` ones stay."""
    everything = np.ones(data.q.size, dtype=bool)
    A = mx.stack([data.A, mx.part(data.G, equal, everything)])
    G = mx.part(data.G, unequal, everything)
    return data._replace(A=A, b=np.append(data.b, data.h[equal]), G=G, h=data.h[unequal])
