"""What the checks work out once: for the units, the matrices and the limits."""

from functools import cached_property

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Matrix, Vector
from ..linalg.pattern import Stack
from ..model.blocks import Blocks, Units


class Gauge:
    """Weights that give all the norms of a solution's check in one reduction."""

    def __init__(self, n: int, units: Units | None = None) -> None:
        self.units, x = units, units.x if units else np.ones(n)
        self.weights: Vector = np.concatenate([np.ones(4 * n), x, x, x, 1 / x])
        self.starts = n * np.array([0, 1, 3, 4, 5, 7])
        self.least_floor = float(units.rows.min(initial=1.0)) if units else 1.0


class Operator:
    """P above A above G. Its transpose takes (x, y, z) to Px + A'y + G'z."""

    def __init__(self, data: Blocks, stack: Stack | None = None) -> None:
        blocks = (data.P, data.A, data.G)
        self.stack = stack or Stack(blocks)
        self.matrix: Matrix = self.stack.filled(blocks)
        self.transposed: Matrix = self.stack.transposed(self.matrix)

    @cached_property
    def sizes(self) -> Matrix:
        return mx.absolute(self.matrix)

    @cached_property
    def sizes_transposed(self) -> Matrix:
        return self.stack.transposed(self.sizes)


class Limits:
    """The bounds, and which rows have no limit. (x, y, z, z_box) lies from `floor` to `ceiling`."""

    def __init__(self, data: Blocks) -> None:
        n, free = data.q.size, np.full(data.b.size, np.inf)
        below, above, limited = np.isfinite(data.lb), np.isfinite(data.ub), np.isfinite(data.h)
        self.bounded = bool(below.any() or above.any())
        on_G, on_lb, on_ub = (np.where(side, np.inf, 0.0) for side in (limited, below, above))
        self.floor: Vector = np.concatenate([data.lb, -free, np.zeros(data.h.size), 0.0 - on_lb])
        self.ceiling: Vector = np.concatenate([data.ub, free, on_G, on_ub])
        self.lb, self.ub = np.where(below, data.lb, 0.0), np.where(above, data.ub, 0.0)
        self.open_rows: Mask | None = None  # among q, b and h
        if not limited.all():
            self.open_rows = np.concatenate([np.zeros(n + free.size, dtype=bool), ~limited])
        crossed = np.flatnonzero(data.lb > data.ub)
        self.crossed = int(crossed[0]) if crossed.size else None
