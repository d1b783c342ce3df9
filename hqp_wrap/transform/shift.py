"""The same problem, with its origin at a known point: x = x₀ + d.

A solver's tolerances are relative to the sides, which far from the origin are far larger than the
room that they leave. The rows stay as they are, and so do cones, multipliers and rays.
"""

from typing import NamedTuple

from ..candidate import Candidate
from ..linalg.matrices import Vector
from ..model.blocks import Blocks


class Shift(NamedTuple):
    origin: Vector

    def forward(self, data: Blocks) -> Blocks:
        x = self.origin
        return data._replace(
            q=data.q + data.P @ x,
            h=data.h - data.G @ x,
            b=data.b - data.A @ x,
            lb=data.lb - x,
            ub=data.ub - x,
        )

    def back(self, candidate: Candidate) -> Candidate:
        point = candidate.point
        if point is None:
            return candidate
        return candidate._replace(point=point._replace(x=self.origin + point.x))
