"""Rows written as l ≤ Cx ≤ u, and where each side went in Ax = b and Gx ≤ h."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector


@dataclass(frozen=True, eq=False)
class TwoSidedRows:
    """A holds the rows `equal`. G holds the rows `upper`, then the rows `lower`, negated.

    `matrix` is C as it was given, for its stored entries and its rows with no limit.
    """

    count: int
    equal: Indices
    upper: Indices
    lower: Indices
    matrix: Matrix | None = None
    names: Sequence[str] | None = None

    @classmethod
    def of(
        cls, l: Vector, u: Vector, matrix: Matrix | None = None, names: Sequence[str] | None = None
    ) -> "TwoSidedRows":
        equal = l == u
        sides = (equal, ~equal & np.isfinite(u), ~equal & np.isfinite(l))
        equal, upper, lower = (side.nonzero()[0] for side in sides)
        return cls(l.size, equal, upper, lower, matrix, names)

    @property
    def of_inequalities(self) -> Indices:
        """The two-sided row behind each row of G."""
        return np.concatenate([self.upper, self.lower])

    def is_like(self, other: "TwoSidedRows") -> bool:
        pairs = (self.equal, other.equal), (self.upper, other.upper), (self.lower, other.lower)
        return all(mine.tobytes() == theirs.tobytes() for mine, theirs in pairs)

    def split_matrix(self, C: Matrix) -> tuple[Matrix, Matrix]:
        """G and A."""
        return mx.stack([C[self.upper], -C[self.lower]]), C[self.equal]

    def split_sides(self, l: Vector, u: Vector) -> tuple[Vector, Vector]:
        """h and b."""
        return np.concatenate([u[self.upper], -l[self.lower]]), u[self.equal]

    def split_multipliers(self, merged: Vector) -> tuple[Vector, Vector]:
        return merged[self.equal], np.concatenate([merged[self.upper], -merged[self.lower]]).clip(0)

    def sides(self, h: Vector, b: Vector) -> tuple[Vector, Vector]:
        """l and u."""
        l, u = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        l[self.equal] = u[self.equal] = b
        u[self.upper], l[self.lower] = h[: self.upper.size], -h[self.upper.size :]
        return l, u

    def joined(self, G: Matrix, A: Matrix) -> Matrix:
        """Sparse C. It is the one given, unless G or A has been changed since."""
        G, A, given = mx.to_sparse(G), mx.to_sparse(A), self.matrix
        if given is not None and not any(
            (old != new).nnz for old, new in zip(self.split_matrix(given), (G, A), strict=True)
        ):
            return given
        given = mx.zeros((self.count, G.shape[1]), dense=False) if given is None else given
        p, rows = self.upper.size, np.arange(self.count)
        rows[self.lower] = self.count + np.arange(self.lower.size)
        rows[np.append(self.upper, self.equal)] = (
            self.count + self.lower.size + np.arange(p + self.equal.size)
        )
        return sp.vstack([given, -G[p:], G[:p], A], "csr")[rows].tocsc()

    def matched(self, G: Matrix, A: Matrix) -> "TwoSidedRows":
        """The split that new G and A come from, if they are rows of the same C; or this one."""
        if self.matrix is None:
            return self
        probe = mx.probe(G.shape[1])
        prints, on_G, on_A = (mx.to_sparse(M).dot(probe) for M in (self.matrix, G, A))
        if np.array_equal(prints[self.equal], on_A) and np.array_equal(
            np.append(prints[self.upper], -prints[self.lower]), on_G
        ):
            return self

        def found(wanted: Vector, taken: Indices) -> Indices:
            """The rows with these prints, in ascending order, for as long as there are any."""
            rows, left = [], iter(np.delete(np.arange(self.count), taken).tolist())
            for value in wanted:
                if (row := next((k for k in left if prints[k] == value), None)) is None:
                    break
                rows.append(row)
            return np.array(rows, dtype=np.intp)

        upper = found(on_G, equal := found(on_A, np.zeros(0, np.intp)))
        lower = found(-on_G[upper.size :], equal)
        is_whole = (equal.size, upper.size + lower.size) == (on_A.size, on_G.size)
        return (
            TwoSidedRows(self.count, equal, upper, lower, self.matrix, self.names)
            if is_whole
            else self
        )

    def join_names(self, of_G: Sequence[str], of_A: Sequence[str]) -> list[str]:
        names = list(self.names or (f"row[{k}]" for k in range(self.count)))
        for k, name in zip(
            np.append(self.of_inequalities, self.equal).tolist(), (*of_G, *of_A), strict=True
        ):
            names[k] = name
        return names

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
