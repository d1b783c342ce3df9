"""x = columns·x̂, with each row and the objective multiplied by a factor.

Factors that are powers of two make no rounding error.
"""

import numpy as np

from ..candidate import Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..result import Point


class Scaling:
    def __init__(self, on_A: Vector, on_G: Vector, columns: Vector, cost: float) -> None:
        self.columns, self.cost, self.gradient = columns, cost, columns * cost
        self.equalities, self.inequalities = on_A, on_G
        self.on_y, self.on_z = self.equalities / cost, self.inequalities / cost


class Scaled:
    """The scaled problem. It lasts while the matrices keep their values."""

    def __init__(self, scaling: Scaling, P: Matrix, G: Matrix, A: Matrix) -> None:
        self._by = scaling
        self.P = mx.scale(P, scaling.gradient, scaling.columns)
        self.G = mx.scale(G, scaling.inequalities, scaling.columns)
        self.A = mx.scale(A, scaling.equalities, scaling.columns)

    def forward(self, data: Blocks) -> Blocks:
        by, (_, q, _, h, _, b, lb, ub) = self._by, data
        h, b = h * by.inequalities, b * by.equalities if b.size else b
        return Blocks(
            self.P, q * by.gradient, self.G, h, self.A, b, lb / by.columns, ub / by.columns
        )

    def back(self, candidate: Candidate) -> Candidate:
        return self._converted(candidate, np.multiply, np.divide)

    def inward(self, candidate: Candidate) -> Candidate:
        """The inverse of `back`, for polish."""
        return self._converted(candidate, np.divide, np.multiply)

    def _converted(self, candidate: Candidate, times: np.ufunc, over: np.ufunc) -> Candidate:
        by, (point, farkas, ray, goal) = self._by, candidate
        if point is not None:
            x, y, z, z_box = point
            y = times(y, by.on_y) if y.size else y
            point = Point(times(x, by.columns), y, times(z, by.on_z), over(z_box, by.gradient))
        farkas = farkas and (times(farkas[0], by.on_y), times(farkas[1], by.on_z))
        return Candidate(point, farkas, None if ray is None else times(ray, by.columns), goal)
