"""Multipliers that need no backend. They are still to be checked."""

import numpy as np

from ..check import Data
from ..linalg.matrices import Vector


def false_empty_row(data: Data) -> Vector | None:
    """A weight on the worst row that reads 0 = b or 0 ≤ h, and is false."""
    empty, m = data.matrices.empty, data.b.size
    sides = data.sides[empty]
    room = np.where(empty < m, -np.abs(sides), sides) if m else sides
    if room.item(worst := room.argmin()) >= 0:
        return None
    weights = np.zeros(data.sides.size)
    weights[empty[worst]] = -np.sign(sides[worst])
    return weights
