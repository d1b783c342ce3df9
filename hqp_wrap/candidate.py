"""What an answer might prove. Nothing in it has been checked."""

from typing import NamedTuple

from .linalg.matrices import Vector
from .result import Point

# What a candidate's point is close to, and so what polish should aim at.
OPTIMUM, NEAREST, FEASIBLE = "optimum", "nearest point", "any feasible point"


class Candidate(NamedTuple):
    """A solution, the row multipliers (y, z) of a certificate, a ray, or several of them."""

    point: Point | None = None
    farkas: tuple[Vector, Vector] | None = None
    ray: Vector | None = None
    goal: str = OPTIMUM
