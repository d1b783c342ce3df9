"""The second-order cones that cvxpy compiles a model to.

It writes ‖u‖² ≤ t as ‖(1 − t, 2u)‖ ≤ 1 + t, where a tiny or a huge t is lost beside the 1. So a
cone whose first two rows add up to a number c goes back to ‖tail‖² ≤ c(head − second row).
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys

from ..linalg.matrices import Mask, Vector
from ..model.cones import NO_CONES, Cones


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
        sums = sides[heads] + sides[seconds]
        is_squared = (np.ravel(abs(rows[heads] + rows[seconds]).sum(axis=1)) == 0) & (sums > 0)
        is_squared &= (sizes > 2) & (np.ravel(abs(rows[heads]).sum(axis=1)) > 0)
        is_squared &= True if may_square is None else may_square
        self._heads, self._sums = heads[is_squared], sums[is_squared]
        factors, differences = np.ones(sides.size), np.zeros(sides.size)
        factors[self._heads], differences[self._heads] = self._sums, -self._sums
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
        duals: Vector = self._way.T @ z_cone
        bends = self.cones.after(0).bends(z_cone)[self.cones.is_squared] / self._sums
        duals[self._heads] += bends
        duals[self._heads + 1] += bends
        return duals
