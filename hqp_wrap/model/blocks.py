"""A problem's numbers alone, as the steps of a solve pass them on: neither checked nor copied."""

from operator import attrgetter
from typing import Any, NamedTuple

from ..linalg.matrices import Matrix, Vector


class Blocks(NamedTuple):
    """minimize ½x'Px + q'x  subject to  Gx ≤ h,  Ax = b,  lb ≤ x ≤ ub."""

    P: Matrix
    q: Vector
    G: Matrix
    h: Vector
    A: Matrix
    b: Vector
    lb: Vector
    ub: Vector

    @classmethod
    def of(cls, problem: Any) -> "Blocks":
        return cls._make(_blocks_of(problem))


_blocks_of = attrgetter(*Blocks._fields)
