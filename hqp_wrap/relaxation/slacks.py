"""What a mend may move, as arrays.

A slack moves a constraint's own side; or it is one amount that moves several sides: a group's, a
factor's or a parameter's. They are numbered in that order.
"""

from typing import Any, NamedTuple

import numpy as np

from ..constraints import Constraints
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..oracle.protocol import Core
from ..selection import NO_GROUP

NO_NORM = 0  # for slacks that have slopes of their own, and go just between their limits


class Slacks(NamedTuple):
    """levels: the soft slacks by priority. least, most: how far each may go.

    only_loosens: those of inequalities and groups, for which going further never does harm.
    links: how each group, factor and parameter moves the sides, or None if there are none.
    within: for each equality, the slack of the group within whose amount it may move either way.
    penalty: the price of the norm in the objective, or None for the least mend.
    is_integer: the slacks that must go a whole way, once that is insisted on.
    proof: the weights of a certificate of the problem, if one is known already.
    """

    norm: int
    levels: list[Mask]
    prices: Vector
    least: Vector
    most: Vector
    only_loosens: Mask
    links: Matrix | None
    within: Indices
    penalty: float | None = None
    is_integer: Mask | None = None
    proof: Vector | None = None

    @property
    def soft(self) -> Mask:
        """Those of any level."""
        if len(self.levels) == 1:
            return self.levels[0]
        soft: Mask = np.logical_or.reduce(self.levels)
        return soft

    @property
    def is_continuous(self) -> Mask | bool:
        return True if self.is_integer is None else ~self.is_integer

    def on_sides(self, moves: Vector) -> Vector:
        """How far each side goes, if each slack goes this far."""
        if self.links is None:
            return moves
        count = self.links.shape[0]
        return moves[:count] + self.links @ moves[count:]

    def distance(self, moves: Vector) -> float:
        return float(np.linalg.norm(self.prices * moves, self.norm))

    def hard(self, constraints: Constraints) -> Mask:
        """The constraints that nothing may move."""
        count = constraints.sides.size
        soft = self.soft
        is_moved = soft[:count].copy()
        if self.links is not None:
            is_moved |= abs(self.links) @ soft[count:] > 0
            is_moved[: self.within.size] |= self.within != NO_GROUP
        return constraints.exists & ~is_moved

    def without_free_moves(self, core: Core) -> Core:
        """A side that may move without end has only rounding error for a weight in a proof."""
        is_free = self.soft[core.numbers] & np.isinf(self.most[core.numbers])
        return core._replace(numbers=core.numbers[~is_free], weights=core.weights[~is_free])

    def key(self, *masks: Mask) -> tuple[Any, ...]:
        """It is the same wherever these slacks and masks give the same elastic problem."""
        parts: list[Any] = [*masks, self.prices, self.least, self.most, self.only_loosens]
        if self.links is not None:
            parts += [self.links.data, self.links.indices, self.links.indptr, self.within]
        return self.norm, self.penalty, *(part.tobytes() for part in parts)
