"""The second-order cones that cvxpy compiles a model to.

It writes ‖u‖² ≤ t as ‖(1 − t, 2u)‖ ≤ 1 + t or as ‖(t − 1, 2u)‖ ≤ t + 1, where a tiny or a huge t is
lost beside the 1. So a cone whose head ± its second row is a number c goes back to
‖the rest‖² ≤ c(head ∓ second row).
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys

from ...linalg.matrices import Mask, Vector
from ...model.cones import NO_CONES, Cones


class Conic:
    """`may_square` marks the cones that need not keep their form; None is for all of them."""

    def __init__(self, data: Any, may_square: Mask | None = None) -> None:
        dims, self.cones = data[keys.DIMS], NO_CONES
        if not (sizes := np.array(dims.soc, dtype=np.intp)).size:
            return
        first = dims.zero + dims.nonneg
        rows, sides = sp.csr_matrix(data[keys.A])[first:], data[keys.B][first:]
        heads = np.cumsum(sizes) - sizes
        seconds = np.minimum(heads + 1, sides.size - 1)
        head_rows, second_rows = rows[heads], rows[seconds]
        signs = _is_empty(head_rows + second_rows) - 1.0 * _is_empty(head_rows - second_rows)
        constants = sides[heads] + signs * sides[seconds]
        is_squared = (signs != 0) & (constants > 0) & (sizes > 2)
        is_squared &= True if may_square is None else may_square
        self._heads = heads[is_squared]
        self._signs = signs[is_squared]
        self._constants = constants[is_squared]
        factors, differences = np.ones(sides.size), np.zeros(sides.size)
        factors[self._heads] = self._constants
        differences[self._heads] = -self._signs * self._constants
        kept = np.delete(np.arange(sides.size), self._heads + 1)
        self._way = sp.diags([factors, differences[:-1]], [0, 1], format="csr")[kept]
        starts, names = (
            np.append(0, np.cumsum(sizes - is_squared)),
            [f"cone[{k}]" for k in range(sizes.size)],
        )
        rows = sp.csc_matrix(self._way @ rows).sorted_indices()
        self.cones = Cones(rows, self._way @ sides, starts, is_squared, names, [None] * sizes.size)

    def duals(self, z_cone: Vector | None) -> Vector | None:
        """For the cones as cvxpy has them."""
        if z_cone is None:
            return None
        z_cone = self.migrated(z_cone)
        duals: Vector = self._way.T @ z_cone
        bends = self.cones.after(0).bends(z_cone)[self.cones.is_squared] / self._constants
        duals[self._heads] += bends
        duals[self._heads + 1] += self._signs * bends
        return duals

    def migrated(self, z_cone: Vector) -> Vector:
        """Today's multipliers, also from those of version 0.3, which kept the form with t − 1."""
        if not self.cones:
            return z_cone
        is_new = self._signs < 0
        if z_cone.size != self.cones.sides.size + np.count_nonzero(is_new):
            return z_cone
        heads = self.cones.heads[self.cones.is_squared][is_new]
        old_heads = heads + np.arange(heads.size)
        new = np.delete(z_cone, old_heads + 1)
        new[heads] = (z_cone[old_heads] + z_cone[old_heads + 1]) / (2 * self._constants[is_new])
        return new


def _is_empty(rows: Any) -> Mask:
    return np.ravel(abs(rows).sum(axis=1)) == 0
