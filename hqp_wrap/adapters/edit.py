"""What `apply` puts into a model, in the rows and variables that its adapter made of it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..linalg.matrices import Indices, Vector


class Solved(NamedTuple):
    """Duals are the objective's slopes by each row's limit and by each variable's bound."""

    x: Vector
    objective: float
    is_optimal: bool
    row_duals: Vector | None
    reduced_costs: Vector | None
    z_cone: Vector | None = None


class Edit(NamedTuple):
    """How far the rows' lower and upper sides and the bounds move, and the parameters' values.

    Each setting is a parameter, a place among its elements, that one's name, and the new value.
    A writer calls `confirm` with the model once its limits are in, and before its solution is.
    """

    lower: Vector
    upper: Vector
    lb: Vector
    ub: Vector
    settings: Sequence[tuple[Any, int, str, float]]
    solved: Solved | None
    confirm: Callable[[Any], None]
    point: Vector | None  # that meets the new limits
    cones: Vector  # how far their limits move

    @property
    def rows(self) -> list[int]:
        return _moved(self.lower, self.upper).tolist()

    @property
    def variables(self) -> list[int]:
        return _moved(self.lb, self.ub).tolist()

    @property
    def sides(self) -> Vector:
        """For a tool whose rows have one limit each."""
        return np.where(self.lower != 0, self.lower, self.upper)


def _moved(low: Vector, high: Vector) -> Indices:
    return np.flatnonzero((low != 0) | (high != 0))


def finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
