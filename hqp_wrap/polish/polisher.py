"""The three kinds of polish, for a problem with rows and bounds alone."""

from collections.abc import Iterator

from ..deadline import Deadline
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..result import Point
from .multipliers import polished_certificates, polished_rays
from .solutions import polished_solutions


class Polisher:
    """Each method yields repairs of an answer to the equilibrated `data`, still to be checked."""

    def __init__(self, data: Blocks) -> None:
        self._data = data

    def certificates(
        self, y: Vector, z: Vector, deadline: Deadline
    ) -> Iterator[tuple[Vector, Vector]]:
        return polished_certificates(self._data, y, z, deadline)

    def rays(self, d: Vector, deadline: Deadline) -> Iterator[Vector]:
        return polished_rays(self._data, d, deadline)

    def solutions(self, target: Blocks, point: Point, deadline: Deadline) -> Iterator[Point]:
        """`target` is the data, with the objective for which the point is nearly optimal."""
        return polished_solutions(target, point, deadline)
