"""The problem as a conic solver takes it: every cone of the kind ‖tail‖ ≤ head.

‖u‖² ≤ t is ‖(u, t/2r − r/2)‖ ≤ t/2r + r/2 for any r > 0. It is best scaled where r is near ‖u‖.
"""

import numpy as np

from .. import check
from ..candidate import Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..transform import AS_IT_IS, Transform
from ..transform.rows import KeptRows, Reduced
from .equilibrated import Equilibrated
from .prepared import Prepared


class Unsquared:
    """Row k of the new G is `factors[k]` times row `taken[k]`. Rows with no limit are left out."""

    def __init__(self, data: check.Data, radii: Vector) -> None:
        cones, m = data.cones, data.b.size
        assert cones is not None
        copies, squared = np.ones(data.sides.size, dtype=np.intp), cones.heads[cones.squared]
        copies[:m] = copies[data.open] = 0
        copies[squared] = 2
        ends = np.cumsum(copies)
        self.starts = np.append((ends - copies)[cones.heads], ends[-1])
        self.taken, self._count = np.repeat(np.arange(-m, data.h.size), copies), data.h.size
        self.factors, self._sides = np.ones(self.taken.size), data.sides
        self._offsets = np.zeros(self.taken.size)
        self._squared = self.starts[:-1][cones.squared]
        if squared.size:
            heads, radii = self._squared, radii[cones.squared]
            self.factors[heads] = self.factors[heads + 1] = 0.5 / radii
            self._offsets[heads], self._offsets[heads + 1] = radii / 2, -radii / 2
        self._is_same = not (squared.size or data.open.size)

    def forward(self, data: Blocks) -> Blocks:
        b, h = self._sides[: data.b.size], self._sides[data.b.size :]
        if self._is_same:
            return data._replace(b=b, h=h)
        G, h = mx.scale(data.G[self.taken], self.factors), h[self.taken] * self.factors
        return data._replace(G=G, h=h + self._offsets, b=b)

    def back(self, candidate: Candidate) -> Candidate:
        if self._is_same:
            return candidate
        point, farkas, ray, goal = candidate
        point = point and point._replace(z=self._multipliers(point.z))
        return Candidate(point, farkas and (farkas[0], self._multipliers(farkas[1])), ray, goal)

    def multipliers_of(self, z: Vector) -> Vector:
        """The way in. A squared cone's z₀ and ‖w‖²/4z₀ are shared by its first two rows."""
        plain = z[self.taken]
        if self._squared.size:
            heads = self._squared
            is_tail = np.arange(plain.size) >= self.starts[0]
            is_tail[self.starts[:-1]] = is_tail[heads + 1] = False
            squared_lengths = np.add.reduceat(plain * plain * is_tail, self.starts[:-1])
            sums = plain[heads] / self.factors[heads]
            differences = squared_lengths[np.searchsorted(self.starts, heads)] / mx.or_one(sums)
            plain[heads] = (sums + differences) / 2
            plain[heads + 1] = (sums - differences) / 2
        return plain

    def _multipliers(self, z: Vector) -> Vector:
        return np.bincount(self.taken, self.factors * z, self._count).astype(float)


class StandardCones(Prepared):
    """What is found for it is checked on `root`. The cones' rows keep their places in each form."""

    def __init__(self, root: Prepared, sizes: Vector | None = None) -> None:
        """`sizes` are those of x, as far as they are known."""
        self.rows = Unsquared(root.checked, _radii(root.checked, sizes))
        self.cone_starts = self.rows.starts
        self.source = root, self.rows
        self.checked = root.checked
        self.convexity = root.convexity
        self._sizes = sizes
        self.given = self.data = self.rows.forward(root.data)

    @property
    def without_idle_rows(self) -> Transform:
        return AS_IT_IS

    @property
    def equilibrated(self) -> Equilibrated:
        """A cone's rows are all scaled by one number, or it would be another cone."""
        if self._equilibrated is None:
            data, units, rows = self.data, self.checked.units, self.rows
            if self._sizes is not None and (self._sizes > units.x).any():
                units = _grown(self.checked, np.maximum(units.x, self._sizes))
            m, first, starts = data.b.size, rows.starts[0], rows.starts
            on_G = units.rows[m:][rows.taken] * rows.factors
            sizes = np.where(self.checked.matrices.row_norms[m:][rows.taken] > 0, on_G, 0.0)
            sizes = np.maximum.reduceat(np.maximum(sizes, np.abs(data.h)), starts[:-1])
            on_G[first:] = np.repeat(mx.or_one(sizes), np.diff(starts))
            everything = Reduced(KeptRows(data, np.arange(m), np.arange(data.h.size)), data)
            units = units._replace(rows=np.append(units.rows[:m], on_G))
            self._equilibrated = Equilibrated(data, everything, self.convexity, units)
            self._equilibrated.cone_starts = starts
        return self._equilibrated


def _radii(data: check.Data, sizes: Vector | None) -> Vector:
    """A guess at ‖u‖ for each squared cone, by the size of its right side."""
    assert data.cones is not None
    on_rows = (
        data.side_sizes if sizes is None else data.side_sizes + data.matrices.row_sizes @ sizes
    )
    return mx.or_one(np.sqrt(on_rows[data.cones.heads]))


def _grown(data: check.Data, x: Vector) -> check.Units:
    terms = data.matrices.row_sizes @ x
    objective = max(mx.largest(data.P.diagonal() * x * x), mx.largest(data.q * x))
    return check.Units(x, np.where(terms > 0, terms, data.units.rows), objective or 1.0)
