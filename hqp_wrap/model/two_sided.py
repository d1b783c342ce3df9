"""Rows written as l ≤ Cx ≤ u, and where each side went in Ax = b and Gx ≤ h."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector


@dataclass(frozen=True, eq=False)
class TwoSidedRows:
    """A holds the rows `equal`. G holds the rows `upper`, then the rows `lower`, negated."""

    count: int
    equal: Indices
    upper: Indices
    lower: Indices

    @classmethod
    def of(cls, l: Vector, u: Vector) -> "TwoSidedRows":
        equal = l == u
        sides = (equal, ~equal & np.isfinite(u), ~equal & np.isfinite(l))
        return cls(l.size, *map(np.flatnonzero, sides))

    @property
    def of_inequalities(self) -> Indices:
        """The two-sided row behind each row of G."""
        return np.concatenate([self.upper, self.lower])

    def split(self, C: Matrix, l: Vector, u: Vector) -> tuple[Matrix, Vector, Matrix, Vector]:
        """G, h, A and b."""
        G = mx.stack([C[self.upper], -C[self.lower]])
        return G, np.concatenate([u[self.upper], -l[self.lower]]), C[self.equal], u[self.equal]

    def split_names(self, names: Sequence[str]) -> tuple[list[str], list[str]]:
        """The names of G's rows and of A's."""
        return [names[i] for i in self.of_inequalities], [names[i] for i in self.equal]

    def subset(self, in_A: Mask, in_G: Mask) -> "TwoSidedRows":
        in_upper, in_lower = np.split(in_G, [self.upper.size])
        return TwoSidedRows(
            self.count, self.equal[in_A], self.upper[in_upper], self.lower[in_lower]
        )

    def multipliers(self, y: Vector, z: Vector) -> Vector:
        """One multiplier a row: positive on its upper side, negative on its lower."""
        merged = np.zeros(self.count)
        merged[self.equal] = y
        merged[self.upper] += z[: self.upper.size]
        merged[self.lower] -= z[self.upper.size :]
        return merged
