"""The least change leaves no room at all, so rounding can leave the mended problem infeasible."""

from contextlib import suppress

import numpy as np

from ...check.tolerances import EPSILON
from ...constraints import Constraints
from ...linalg import kkt
from ...linalg import matrices as mx
from ...linalg.matrices import Mask, Vector
from .freedom import Freedom

_FRACTIONS = (1e-9, 1e-7, 1e-5)  # of each move, in turn
_MOST_RESTORED = 8  # moves
_TIGHT = 1e-7  # a slack, relative to its row's terms


class Widening:
    """`moves`, adjusted each time that they prove too small. `x` meets the `region` with them."""

    def __init__(
        self, constraints: Constraints, freedom: Freedom, moves: Vector, x: Vector, region: Mask
    ) -> None:
        prices, soft = freedom.prices, region & np.logical_or.reduce(freedom.levels)[: region.size]
        self._freedom = freedom
        self.moves, self._x = moves, x
        self._constraints, self._prices = constraints, prices
        self._region, self._soft = region, soft
        self._most = _FRACTIONS[-1] * float(prices @ np.abs(moves))
        self._fractions, self._restored, self._is_first = list(_FRACTIONS), 0, True

    def loosen(self, fraction: float) -> None:
        """More room in an inequality never does harm. An equality that moves further can."""
        is_one_way = self._freedom.least == 0
        self.moves = np.minimum(self.moves * (1 + fraction * is_one_way), self._freedom.most)

    def go_further(self) -> bool:
        """Whether there was a fraction of each move left to add."""
        if not self._fractions:
            return False
        may_grow = 1 if self._freedom.whole is None else ~self._freedom.whole
        further = self.moves * (1 + self._fractions.pop(0) * may_grow)
        self.moves = np.clip(further, self._freedom.least, self._freedom.most)
        return True

    def reach_x(self) -> None:
        """Each soft side goes exactly as far as x needs, however little that is."""
        constraints, m = self._constraints, self._constraints.problem.b.size
        if self._freedom.links is not None:
            return
        excess = self._constraints.excess(self._x)
        excess[m:] = np.maximum(excess[m:], 0.0)
        # Rounding in a row is for the check to judge, and a continuous x has its own errors.
        terms = abs(constraints.matrix) @ np.abs(self._x)
        is_whole = abs(constraints.matrix) @ ~constraints.problem.integers == 0
        is_row = np.arange(excess.size) < constraints.first_bound
        is_clear = is_whole & (np.abs(excess) > 4 * EPSILON * terms * is_row)
        self.moves = np.where(self._soft & is_clear, excess, self.moves)

    def widen(self, weights: Vector | None) -> bool:
        """Whether there was anything left to try. `weights` prove the last moves too small."""
        if self._freedom.links is not None:  # the sides cannot move one by one
            return self.go_further()
        is_first, self._is_first = self._is_first, False
        if is_first and self._make_exact():
            return True
        moves, m = self.moves, self._constraints.problem.b.size
        direction = moves.copy()
        if weights is not None:
            used = np.flatnonzero(weights)
            missing = -float(weights[used] @ (self._constraints.sides + moves)[used])
            if self._restore(weights, missing):
                return True
            reach = max(self._fractions, default=0.0) * np.abs(weights[m:]) @ moves[m:]
            direction[:m] = np.abs(moves[:m]) * np.sign(weights[:m]) * (reach <= missing)
        if not self._fractions:
            return False
        self.moves = np.minimum(moves + self._fractions.pop(0) * direction, self._freedom.most)
        return True

    def _make_exact(self) -> bool:
        """Put x on the tight constraints that stay, and move the others to where it then is."""
        matrix, x, moved = self._constraints.matrix, self._x, self.moves != 0
        excess = self._constraints.excess(x)
        terms = abs(matrix) @ np.maximum(np.abs(x), _TIGHT) + np.abs(self._constraints.sides)
        is_tight = excess > -_TIGHT * terms
        is_tight[: self._constraints.problem.b.size] = True
        tight = np.flatnonzero(is_tight & self._region & ~moved)
        rows = matrix[tight].tocsc()
        columns = 1 / mx.or_one(mx.row_sums(rows.T))
        rows = mx.scale(rows, columns=columns)
        unit = 1 / mx.or_one(mx.row_sums(rows))
        with suppress(kkt.FactorizationError):
            x = x - columns * kkt.least_norm(mx.scale(rows, rows=unit), unit * excess[tight])
        exact = np.where(moved, self._constraints.excess(x), 0.0)
        if is_near := bool(0 < self._prices @ np.abs(exact - self.moves) <= self._most):
            self.moves = exact
        return is_near

    def _restore(self, weights: Vector, missing: float) -> bool:
        """Bring back a move that is so small beside the others that it was taken for noise."""
        dropped = np.where(self._soft & (self.moves == 0), self._constraints.excess(self._x), 0.0)
        gains = weights * dropped * (self._prices * np.abs(dropped) <= self._most)
        k = gains.argmax()
        if self._restored == _MOST_RESTORED or gains[k] * _MOST_RESTORED <= abs(missing):
            return False
        self.moves, self._restored = self.moves.copy(), self._restored + 1
        self.moves[k] = (1 + _FRACTIONS[-1]) * dropped[k]
        return True
