"""The linear algebra of conflicts.

Certificates form a polyhedron, and the supports of its vertices are the irreducible conflicts
(Gleeson and Ryan, 1990). At a vertex, all members but any one can hold with equality.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import check
from ..check.tolerances import SOLVABLE
from ..constraints import Constraints
from ..deadline import Deadline
from ..linalg import kkt
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Matrix, Vector
from ..model.blocks import Blocks

_NOISE = 1e-8  # a weight that shrinks this much has reached zero
_SECOND_DIRECTION = 1e-6  # a shorter projection of a random vector is rounding error
_MOST_STEPS = 50
_AUGMENTATION = 1e-6  # near the rows' least singular value, it keeps their condition from squaring
_LIGHTEST = 1e-13  # an equality's weight counts this much, in the choice of the spare row
_RANK = 1e-14


class Support:
    """Constraints in equilibrated units, each with a sign. An equality may come with both.

    `rows` has only the `variables` that they use, and `column_scale` the size of each of those.
    """

    def __init__(
        self, constraints: Constraints, numbers: Indices, signs: Vector, column_scale: Vector
    ) -> None:
        self.numbers = numbers
        self.is_inequality = numbers >= constraints.problem.b.size
        self._count = constraints.sides.size
        rows = constraints.rows(numbers)
        self.variables = np.flatnonzero(mx.row_sums(mx.transposed(rows)))
        self._given_rows = rows[:, self.variables]
        self._given_sides = constraints.sides[numbers]
        self.column_scale = column_scale[self.variables]
        rows = mx.scale(self._given_rows, columns=self.column_scale)
        self.row_factors = signs / mx.or_one(mx.row_sums(rows))
        self.rows: Matrix = mx.scale(rows, rows=self.row_factors)
        self.sides: Vector = self._given_sides * self.row_factors

    def as_rows(self) -> check.Data:
        """In the user's own numbers, with the bounds as rows. The equalities must come first."""
        rows = self._given_rows
        n = rows.shape[1]
        m = np.count_nonzero(~self.is_inequality)
        b, h = np.split(self._given_sides, [m])
        P = mx.zeros((n, n), mx.is_dense(rows))
        ub = mx.full(n, np.inf)
        return check.Data(Blocks(P, np.zeros(n), rows[m:], h, rows[:m], b, -ub, ub))

    def scaled(self, weights: Vector) -> Vector:
        return np.maximum(weights[self.numbers] / self.row_factors, 0.0)

    def unscaled(self, weights: Vector) -> Vector:
        return np.bincount(self.numbers, weights * self.row_factors, self._count).astype(float)

    def certificates(self, like: Vector) -> Blocks:
        """The polyhedron, with no costs yet. The known certificate `like` sets its size."""
        contradiction = -float(self.sides @ like / like.max())
        scale = min(contradiction, 1.0) ** 0.5  # so that a small one is not within the tolerance
        columns_cancel = mx.to_sparse(self.rows).T.tocsc()
        sides_contradict = mx.to_sparse(self.sides[None, :] / scale)
        b = np.append(np.zeros(self.rows.shape[1]), -contradiction / scale)
        return _polyhedron(mx.stack([columns_cancel, sides_contradict]), b)

    def factors_of(self, weights: Vector) -> Blocks:
        """The same polyhedron, in factors of these weights.

        A weight of 1e-12 is then as large as any other, and no LP's tolerance can lose it.
        """
        A = mx.to_sparse(_relative_to(weights, self._equations()))
        return _polyhedron(A, A @ np.ones(weights.size))

    def _equations(self) -> Matrix:
        """What a certificate keeps fixed: the sum in each column, and that of the sides."""
        if mx.is_dense(self.rows):
            return np.vstack([self.rows.T, self.sides])
        return mx.stack([self.rows.T.tocsc(), mx.to_sparse(self.sides[None, :])])

    def walk_to_vertex(self, weights: Vector, deadline: Deadline) -> Vector:
        """Move among the certificates until a weight reaches zero, and repeat while one can."""
        weights = weights.copy()
        random = np.random.default_rng(0)
        equations = self._equations()
        for _ in range(_MOST_STEPS):
            live = np.flatnonzero(weights)
            B = _relative_to(weights[live], equations[:, live])
            direction = random.standard_normal(live.size)
            direction -= kkt.least_norm(B, B @ direction)
            if deadline.expired or mx.largest(direction) < _SECOND_DIRECTION:
                break
            factor = 1 - direction / direction[np.abs(direction).argmax()]
            weights[live] *= np.where(factor > _NOISE, factor, 0.0)
        return weights


def _relative_to(weights: Vector, equations: Matrix) -> Matrix:
    """The equations for factors of these weights, each with terms of size one."""
    scaled = mx.scale(equations, columns=weights)
    return mx.scale(scaled, rows=1 / mx.or_one(mx.row_sums(scaled)))


def _polyhedron(A: Matrix, b: Vector) -> Blocks:
    """Aw = b and w ≥ 0."""
    k = A.shape[1]
    return Blocks(
        P=mx.zeros((k, k), dense=False),
        q=np.zeros(k),
        G=mx.zeros((0, k), dense=False),
        h=np.zeros(0),
        A=A,
        b=b,
        lb=np.zeros(k),
        ub=np.full(k, np.inf),
    )


class Witnesses:
    """For each member of a vertex, a point that meets all the others.

    They hold with equality, but for one, which takes up the rounding error. If that is an
    inequality, the member is violated twice as much as it must be, to leave it room.
    """

    def __init__(self, support: Support, weights: Vector) -> None:
        """Raises FactorizationError, unless the support seems to be that of a vertex."""
        self.support = support
        self.weights = weights
        self.spare = int(np.where(support.is_inequality, weights, _LIGHTEST * weights).argmax())
        self._others = np.delete(np.arange(weights.size), self.spare)
        rows = support.rows[self._others]
        self._solve = _least_norm_solver(rows)
        probe = mx.probe(self._others.size)[:, None]
        if not mx.largest((rows @ self._solve(probe) - probe).ravel()) <= SOLVABLE:
            raise kkt.FactorizationError("the rows are dependent")

    def points(self, rows: Indices, with_room: bool = True) -> Matrix:
        """A column in the user's units for each of these rows of the support, which it violates.

        Without room, the spare row holds with equality too.
        """
        support = self.support
        contradiction = -float(support.sides @ self.weights)
        if with_room and support.is_inequality[self.spare]:
            contradiction *= 2
        sides = np.repeat(support.sides[:, None], rows.size, axis=1)
        sides[rows, np.arange(rows.size)] += contradiction / self.weights[rows]
        return self._solve(sides[self._others]) * support.column_scale[:, None]

    def vertex(self) -> check.Vertex:
        """As the check takes it."""
        support = self.support
        return check.Vertex(
            support.as_rows(),
            support.numbers,
            self.weights * support.row_factors,
            support.column_scale,
            self.spare,
            self._meeting,
        )

    def _meeting(self, sides: Vector) -> Vector:
        """The point at which each row but the spare one has this value, in the user's units."""
        scaled = (sides * self.support.row_factors)[self._others]
        x: Vector = self._solve(scaled[:, None])[:, 0] * self.support.column_scale
        return x


def _least_norm_solver(B: Matrix) -> Callable[[Any], Any]:
    k, n = B.shape
    if not (k and n):
        return lambda sides: np.zeros((n, sides.shape[1]))
    if k > n:
        raise kkt.FactorizationError("the rows are dependent")
    once = partial(np.matmul, np.linalg.pinv(B, _RANK)) if mx.is_dense(B) else _by_lu(B)

    def refined(sides: Any) -> Any:
        x = once(sides)
        return x + once(sides - B @ x)

    return refined


def _by_lu(B: Matrix) -> Callable[[Any], Any]:
    from scipy.sparse.linalg import splu

    k, n = B.shape
    # The tiny corner keeps SuperLU from a zero pivot, at which it would print.
    blocks = [[_AUGMENTATION * sp.identity(n), B.T], [B, -1e-30 * sp.identity(k)]]
    try:
        factor = splu(B.tocsc() if k == n else sp.bmat(blocks, "csc"))
    except RuntimeError as error:
        raise kkt.FactorizationError(str(error)) from error
    if k == n:
        return factor.solve
    return lambda sides: factor.solve(np.vstack([np.zeros((n, sides.shape[1])), sides]))[:n]
