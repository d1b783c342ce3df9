"""What the checks work out once: for the units, the matrices and the limits."""

from typing import Protocol

import numpy as np

from ..lazy import lazy
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..linalg.pattern import Stack
from ..model.blocks import Blocks, Units


class Gauge:
    """Equilibrated units, in the forms that the check of a solution needs."""

    def __init__(self, units: Units) -> None:
        self.units = units
        self.weights: Vector = np.concatenate([units.x, units.x, units.x, 1 / units.x])
        self.least_row = min(units.rows.item(units.rows.argmin()), 1.0) if units.rows.size else 1.0


class Scale(Protocol):
    """Where the checks get equilibrated units, which are costly to make."""

    @property
    def gauge(self) -> Gauge: ...

    @property
    def is_scaled(self) -> bool:
        """Whether they have been made."""

    @property
    def removed(self) -> Indices:
        """The rows that are empty or have no limit. They have no size but the user's."""


class Operator:
    """P above A above G. Its transpose takes (x, y, z) to Px + A'y + G'z."""

    def __init__(self, data: Blocks, stack: Stack | None = None) -> None:
        blocks = (data.P, data.A, data.G)
        self.stack = stack or Stack(blocks)
        self.matrix: Matrix = self.stack.filled(blocks)
        self.transposed: Matrix = self.stack.transposed(self.matrix)

    @lazy
    def sizes(self) -> Matrix:
        return mx.absolute(self.matrix)

    @lazy
    def sizes_transposed(self) -> Matrix:
        return self.stack.transposed(self.sizes)


class Limits:
    """The bounds, and which rows have no limit. (x, y, z, z_box) lies from `floor` to `ceiling`."""

    def __init__(self, data: Blocks) -> None:
        n, m, p = data.q.size, data.b.size, data.h.size
        self.floor: Vector = np.zeros(2 * n + m + p)
        self.ceiling: Vector = mx.full(2 * n + m + p, np.inf)
        self.floor[:n], self.ceiling[:n] = data.lb, data.ub
        self.floor[n : n + m] = -np.inf
        self.open_rows: Mask | None = None  # among q, b and h
        if not mx.is_finite(data.h):
            self.open_rows = np.concatenate([np.zeros(n + m, dtype=bool), np.isinf(data.h)])
            self.ceiling[:-n][self.open_rows] = 0.0
        below, above = np.isfinite(data.lb), np.isfinite(data.ub)
        self.bounded = bool(np.count_nonzero(below) or np.count_nonzero(above))
        self.crossed: int | None = None
        if not self.bounded:
            self.lb = self.ub = self.ceiling[-n:] = np.zeros(n)
            return
        self.floor[-n:][below] = -np.inf
        self.ceiling[-n:][~above] = 0.0
        self.lb, self.ub = np.where(below, data.lb, 0.0), np.where(above, data.ub, 0.0)
        if np.count_nonzero(crossed := data.lb > data.ub):
            self.crossed = int(crossed.argmax())
