"""The two halves of a proof of unboundedness, each as a problem of its own."""

from typing import NamedTuple

import numpy as np

from ..candidate import NEAREST, Candidate
from ..linalg import matrices as mx
from ..model.blocks import Blocks


class Recession:
    """min ½‖d‖² + q'd over the recession cone with Pd = 0. Its solution is a ray, or zero."""

    def forward(self, data: Blocks) -> Blocks:
        curved = mx.take_rows(data.P, np.flatnonzero(mx.filled_rows(data.P)))
        A = mx.stack([data.A, mx.scale(curved, rows=1 / mx.row_sums(curved))])
        identity = mx.diagonal(np.ones(data.q.size), mx.is_dense(A))
        h, lb, ub = (np.where(np.isinf(side), side, 0.0) for side in (data.h, data.lb, data.ub))
        q = data.q / (mx.largest(data.q) or 1.0)
        return Blocks(identity, q, data.G, h, A, np.zeros(A.shape[0]), lb, ub)

    def back(self, candidate: Candidate) -> Candidate:
        return Candidate(ray=candidate.point and candidate.point.x)


class FeasiblePoint(NamedTuple):
    """min ½·curvature·‖x‖² over the constraints. With no curvature it suits a simplex method."""

    curvature: float = 1.0

    def forward(self, data: Blocks) -> Blocks:
        n = data.q.size
        P = mx.diagonal(np.full(n, self.curvature), mx.is_dense(data.P))
        return data._replace(P=P, q=np.zeros(n))

    def back(self, candidate: Candidate) -> Candidate:
        return Candidate(candidate.point, candidate.farkas, None, NEAREST)
