"""Iterative refinement: the same problem, seen from a candidate through a magnifying glass.

With x = x₀ + d/α, the sides become α times the candidate's residuals, and the objective is a
multiple of ½d'Pd/α + (Px₀ + q + A'y₀)'d. The rows stay, so a certificate carries over as it is.
"""

from typing import NamedTuple

import numpy as np

from ..candidate import Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..model.inputs import INFINITY
from ..result import Point

# On scaled data these bring a doubtful error near one. Larger ones make solvers see false rays.
_ALPHA, _COST = 2.0**17, 2.0**14
_ROUNDING = 2.0**-50


class Correction(NamedTuple):
    origin: Point

    def forward(self, data: Blocks) -> Blocks:
        x, y, _, _ = self.origin

        def room(values: Vector) -> Vector:
            return np.where(_ALPHA * values < INFINITY, _ALPHA * values, np.inf)

        # Magnified, the rounding error in a residual would look like a contradiction.
        noise_A, noise_G = (_ROUNDING * (mx.absolute(M) @ np.abs(x)) for M in (data.A, data.G))
        missing = data.b - data.A @ x
        return data._replace(
            P=data.P * (_COST / _ALPHA),
            q=_COST * (data.P @ x + data.q + data.A.T @ y),
            h=room(data.h - data.G @ x + noise_G),
            b=_ALPHA * missing * (np.abs(missing) > noise_A),
            lb=-room(x - data.lb),
            ub=room(data.ub - x),
        )

    def back(self, candidate: Candidate) -> Candidate:
        if candidate.point is None:
            return candidate
        d, y, z, z_box = candidate.point
        x, y = self.origin.x + d / _ALPHA, self.origin.y + y / _COST
        return candidate._replace(point=Point(x, y, z / _COST, z_box / _COST))
