"""Proofs of infeasibility that need no backend."""

from collections.abc import Iterator

import numpy as np

from ..linalg.matrices import Indices
from ..result import Certificate
from . import propagation, tolerances
from .checks import Checks


def at_a_glance(checks: Checks, empty_rows: Indices) -> Certificate | None:
    """Crossed bounds, or an empty row that reads 0 = b or 0 ≤ h and is false.

    Condensed MPC problems have rows like 0 ≤ −1e-17. Those are rounding error, not infeasibility.
    """
    data, m = checks.data, checks.data.b.size
    if (crossed := checks.limits.crossed) is not None:
        y, z, z_box = (np.zeros(part.size) for part in (data.b, data.h, data.q))
        return Certificate(y, z, z_box, crossed=crossed)
    if not empty_rows.size:
        return None
    sides = checks.sides[empty_rows]
    room = np.where(empty_rows < m, -np.abs(sides), sides) if m else sides
    if room.item(worst := room.argmin()) >= -tolerances.ROUNDING:
        return None
    multipliers = np.zeros(m + data.h.size)
    multipliers[empty_rows[worst]] = -np.sign(sides[worst])
    return checks.certificate(multipliers[:m], multipliers[m:])


def by_propagation(checks: Checks, rounds: int, together: bool = False) -> Iterator[Certificate]:
    """From one row against its bounds, and then against the bounds that other rows imply."""
    data = checks.data

    for multipliers in propagation.contradictions(data, rounds, together):
        if proof := checks.certificate(multipliers[: data.b.size], multipliers[data.b.size :]):
            yield proof
