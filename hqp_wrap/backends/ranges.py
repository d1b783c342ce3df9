"""Opposite rows of G as one row with two sides, which halves a solver's work on them."""

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..linalg.pattern import RowChoice

_WORTHWHILE = 0.1  # the share of rows that must go


class Ranges:
    """The rows `kept` stay. Each one's opposite is its negation, or the row after the last."""

    def __init__(self, G: Matrix, first: mx.Indices, second: mx.Indices) -> None:
        opposites = np.full(G.shape[0], G.shape[0])
        opposites[first] = second
        self.kept = np.delete(np.arange(G.shape[0]), second)
        self._opposites, self._rows = opposites[self.kept], RowChoice(G, self.kept)
        self._all_paired = first.size == self.kept.size
        self._probe, self._pairs = mx.probe(G.shape[1]), (first, second)

    @classmethod
    def of(cls, G: Matrix) -> "Ranges | None":
        """Opposite rows have exactly opposite products with a random vector."""
        prints = G.dot(mx.probe(G.shape[1]))
        order = np.lexsort((prints, np.abs(prints)))
        ordered = prints[order]
        at = np.flatnonzero((ordered[:-1] < 0) & (ordered[:-1] == -ordered[1:]))
        if at.size <= _WORTHWHILE * G.shape[0]:
            return None
        return cls(G, np.minimum(order[at], order[at + 1]), np.maximum(order[at], order[at + 1]))

    def hold_for(self, G: Matrix) -> bool:
        prints = G.dot(self._probe)
        return not np.count_nonzero(prints[self._pairs[0]] + prints[self._pairs[1]])

    def overlap(self, h: Vector) -> bool:
        room = h[self._pairs[0]] + h[self._pairs[1]]
        return room.item(room.argmin()) >= 0

    def crossing(self, h: Vector) -> Vector | None:
        """Weights that add up the two sides of the row whose limits cross most, if any do."""
        room = h[self._pairs[0]] + h[self._pairs[1]]
        if room.item(worst := room.argmin()) >= 0:
            return None
        z = np.zeros(h.size)
        z[[side[worst] for side in self._pairs]] = 1.0
        return z

    def rows(self, G: Matrix) -> Matrix:
        return self._rows.of(G)

    def sides(self, h: Vector) -> tuple[Vector, Vector]:
        padded = h if self._all_paired else np.append(h, np.inf)
        return -padded[self._opposites], h[self.kept]

    def merged(self, z: Vector) -> Vector:
        return z[self.kept] - np.append(z, 0.0)[self._opposites]

    def multipliers(self, on_lower: Vector, on_upper: Vector) -> Vector:
        z = np.empty(self.kept.size + self._pairs[1].size + 1)
        z[self._opposites], z[self.kept] = on_lower, on_upper
        return z[:-1]
