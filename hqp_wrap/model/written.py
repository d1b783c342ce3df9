"""How a problem was written, as opposed to what its numbers are."""

from typing import NamedTuple

import numpy as np

from ..linalg.matrices import Indices
from .inputs import DOUBLE
from .labels import Labels
from .origin import Origin
from .two_sided import TwoSidedRows


class Written(NamedTuple):
    """rows: the two-sided rows that G and A were split from. labels: those of pandas objects.

    origin: the way back to a modelling tool's objects. precision: the rounding unit of P.
    is_relaxed: the model's integer variables were made continuous.
    set_aside: the names of the constraints that were left out for not being linear.
    """

    rows: TwoSidedRows | None = None
    labels: Labels | None = None
    origin: Origin | None = None
    precision: float = DOUBLE
    is_relaxed: bool = False
    set_aside: tuple[str, ...] = ()

    def row_numbers(self) -> Indices | None:
        """For each row of A and then of G, its index among the two-sided rows."""
        rows = self.rows
        return None if rows is None else np.concatenate([rows.equal, rows.of_inequalities])

    def portable(self) -> "Written":
        """Without the tool's objects, since some cannot be pickled."""
        return self._replace(origin=None)
