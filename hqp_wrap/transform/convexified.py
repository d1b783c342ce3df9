"""Adding ½‖W(Ax − b)‖², which makes P convex everywhere and changes no solution or multiplier."""

from ..candidate import Candidate
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks


class Convexified:
    def __init__(self, P: Matrix, A: Matrix, weights: Vector) -> None:
        weighted = mx.scale(A, rows=weights)
        P = P + weighted.T @ weighted
        self.P: Matrix = P if mx.is_dense(P) else P.tocsc().sorted_indices()
        self._pull = mx.scale(weighted, rows=weights).T

    def forward(self, data: Blocks) -> Blocks:
        return data._replace(P=self.P, q=data.q - self._pull @ data.b)

    def back(self, candidate: Candidate) -> Candidate:
        return candidate
