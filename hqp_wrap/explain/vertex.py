"""The linear algebra of conflicts.

Certificates form a polyhedron, and the supports of its vertices are the irreducible conflicts
(Gleeson and Ryan, 1990). At a vertex, all members but any one can hold with equality.
"""

from collections.abc import Iterator

import numpy as np

from ..core import Blocks, Step, convexity
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..model.constraints import Constraints
from ..model.deadline import Deadline
from ..problem import Problem

_NOISE = 1e-8  # a weight that shrinks this much has reached zero
_SECOND_DIRECTION = 1e-6  # a shorter projection of a random vector is rounding error
_MOST_STEPS = 50


class Support:
    """The constraints that have a weight, equilibrated, and signed so that it is positive."""

    def __init__(self, constraints: Constraints, weights: Vector, columns: Vector) -> None:
        self.numbers: Indices = np.flatnonzero(weights)
        rows = mx.scale(constraints.matrix[self.numbers].tocsc(), columns=columns)
        self._factors = np.sign(weights[self.numbers]) / mx.or_one(mx.row_sums(rows))
        self._variables = np.flatnonzero(np.diff(rows.indptr))
        self._columns, self._count = columns, weights.size
        self.rows: Matrix = mx.scale(rows[:, self._variables], rows=self._factors)
        self.sides: Vector = constraints.sides[self.numbers] * self._factors
        self.weights: Vector = weights[self.numbers] / self._factors

    def in_place(self, values: Vector) -> Vector:
        """One value for each constraint of the problem."""
        result = np.zeros(self._count)
        result[self.numbers] = values
        return result

    def unscaled(self, weights: Vector) -> Vector:
        return self.in_place(weights * self._factors)

    def sparsest_certificate_problem(self, free: Mask) -> Problem:
        """The LP of the certificate with the least weight. Random costs make it one vertex."""
        costs = np.random.default_rng(0).uniform(1, 2, self.numbers.size)
        costs[free[self.numbers]] *= 1e-3
        margin = -(self.sides @ self.weights) / self.weights.max()
        A = mx.stack([self.rows.T.tocsc(), mx.to_sparse(self.sides[None, :] / margin)])
        return Problem(None, costs, A=A, b=np.append(np.zeros(self.rows.shape[1]), -1.0), lb=0.0)

    def walk_to_vertex(self, deadline: Deadline) -> Vector:
        """Move among the certificates until a weight reaches zero, and repeat while one can."""
        weights, random = self.weights.copy(), np.random.default_rng(0)
        equations = mx.stack([self.rows.T.tocsc(), mx.to_sparse(self.sides[None, :])])
        for _ in range(_MOST_STEPS):
            live = np.flatnonzero(weights)
            B = mx.scale(equations[:, live], columns=weights[live])
            B = mx.scale(B, rows=1 / mx.or_one(mx.row_sums(B)))
            direction = random.standard_normal(live.size)
            direction -= kkt.least_norm(B, B @ direction)
            if deadline.expired or mx.largest(direction) < _SECOND_DIRECTION:
                break
            factor = 1 - direction / direction[np.abs(direction).argmax()]
            weights[live] *= np.where(factor > _NOISE, factor, 0.0)
        return self.unscaled(weights)

    def witnesses(self, wanted: Mask) -> Iterator[tuple[int, Vector]]:
        """For each wanted member, the x at which all the others hold with equality."""
        n = self.rows.shape[1]
        if not n:
            return
        identity = mx.diagonal(np.ones(n), dense=False)
        system = kkt.SaddleSystem(identity, self.rows, kkt.PROJECTION_SHIFTS)
        margin = -(self.sides @ self.weights)
        for k in np.flatnonzero(wanted[self.numbers]):
            sides = self.sides.copy()
            sides[k] += margin / self.weights[k]
            x = np.zeros(self._columns.size)
            x[self._variables] = system.solve(np.zeros(n), sides)[0]
            yield int(self.numbers[k]), x * self._columns


def column_units(problem: Problem) -> Vector:
    return Step.fresh(Blocks.of(problem), convexity.Convexity()).matrices.structure.scaling.columns
