"""The linear algebra of conflicts.

Certificates form a polyhedron, and the supports of its vertices are the irreducible conflicts
(Gleeson and Ryan, 1990). At a vertex, all members but any one can hold with equality.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...constraints import Constraints
from ...linalg import kkt
from ...linalg import matrices as mx
from ...linalg.matrices import Indices, Mask, Matrix, Vector
from ...model.blocks import Blocks
from ...model.deadline import Deadline

_NOISE = 1e-8  # a weight that shrinks this much has reached zero
_SECOND_DIRECTION = 1e-6  # a shorter projection of a random vector is rounding error
_MOST_STEPS = 50
_AUGMENTATION = 1e-6  # near the rows' least singular value, it keeps their condition from squaring
_BATCH = 2**20  # entries of the witnesses that are found at once
_ROUNDING, _LIGHTEST = 1e-12, 1e-13
_RANK = 1e-14
_SOLVABLE = 1e-7


class Support:
    """Constraints in equilibrated units, each with a sign. An equality may come with both."""

    def __init__(
        self, constraints: Constraints, numbers: Indices, signs: Vector, columns: Vector
    ) -> None:
        self.numbers, self._count = numbers, constraints.sides.size
        rows = mx.scale(constraints.rows(numbers), columns=columns)
        self._factors = signs / mx.or_one(mx.row_sums(rows))
        self.rows: Matrix = mx.scale(
            rows[:, np.flatnonzero(mx.row_sums(mx.transposed(rows)))], rows=self._factors
        )
        self.sides: Vector = constraints.sides[numbers] * self._factors
        # What a violation is relative to in the checks: one in either units, plus the side.
        self.allowance: Vector = np.minimum(np.abs(self._factors), 1.0) + np.abs(self.sides)

    def scaled(self, weights: Vector) -> Vector:
        return np.maximum(weights[self.numbers] / self._factors, 0.0)

    def unscaled(self, weights: Vector) -> Vector:
        return np.bincount(self.numbers, weights * self._factors, self._count).astype(float)

    def certificates(self, like: Vector) -> Blocks:
        """The polyhedron, with no costs yet. The known certificate `like` sets its size."""
        margin, k = -float(self.sides @ like / like.max()), self.numbers.size
        A = mx.stack(
            [
                mx.to_sparse(self.rows).T.tocsc(),
                mx.to_sparse(self.sides[None, :] / min(margin, 1.0) ** 0.5),
            ]
        )
        b = np.append(np.zeros(self.rows.shape[1]), -margin / min(margin, 1.0) ** 0.5)
        none = mx.zeros((0, k), dense=False)
        return Blocks(
            mx.zeros((k, k), dense=False),
            np.zeros(k),
            none,
            np.zeros(0),
            A,
            b,
            np.zeros(k),
            np.full(k, np.inf),
        )

    def walk_to_vertex(self, weights: Vector, deadline: Deadline) -> Vector:
        """Move among the certificates until a weight reaches zero, and repeat while one can."""
        weights, random = weights.copy(), np.random.default_rng(0)
        if mx.is_dense(self.rows):
            equations = np.vstack([self.rows.T, self.sides])
        else:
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
        return weights


class Witnesses:
    """For each member of a vertex, a point that meets all the others.

    They hold with equality, but for one, which takes up the rounding error. If that is an
    inequality, the member is violated twice as much as it must be, to leave it room.
    """

    def __init__(self, support: Support, weights: Vector, is_inequality: Mask) -> None:
        self._support, self._weights = support, weights
        self._spare = int(np.where(is_inequality, weights, _LIGHTEST * weights).argmax())
        self._has_room, self._others = (
            is_inequality[self._spare],
            np.delete(np.arange(weights.size), self._spare),
        )
        self._solve = _least_norm_solver(support.rows[self._others])

    def has_independent_rows(self) -> bool:
        """Whether any sides at all can be met once one member is gone. Then it is a vertex."""
        sides = mx.probe(self._others.size)[:, None]
        return (
            mx.largest((self._support.rows[self._others] @ self._solve(sides) - sides).ravel())
            <= _SOLVABLE
        )

    def hold(self, members: Indices, allowed: Vector) -> Iterator[Mask]:
        """Batch by batch, whether each member's point meets the others to within `allowed`."""
        rows, sides, weights = self._support.rows, self._support.sides, self._weights
        size = max(_BATCH // sides.size, 1)
        for batch in (members[k : k + size] for k in range(0, members.size, size)):
            moved, own = (
                np.repeat(sides[:, None], batch.size, axis=1),
                (batch, np.arange(batch.size)),
            )
            moved[own] -= (1 + self._has_room) * (sides @ weights) / weights[batch]
            x = self._solve(moved[self._others])
            excess = rows @ x - moved
            excess[self._spare] = excess[self._spare].clip(0 if self._has_room else -np.inf)
            # A light member's point is far out, and has rounding errors to match.
            error = np.abs(excess) - _ROUNDING * (abs(rows) @ np.abs(x))
            error[own] = 0.0
            yield (error <= allowed[:, None]).all(axis=0) & (
                weights[batch] > _LIGHTEST * weights.max()
            )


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
