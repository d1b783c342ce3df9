"""How a problem was written, as opposed to what its numbers are."""

from typing import NamedTuple

from ..linalg.matrices import Indices, Mask, Vector
from .inputs import DOUBLE
from .labels import Labels
from .origin import Origin
from .two_sided import TwoSidedRows

_LOCAL = "; this is local: it holds for the linearisation, and may not for the model"


class Compilation(NamedTuple):
    """What a tool's compiler added to a model. Rows are counted as written, and then the cones.

    `sources` numbers the constraint that each row comes from. An auxiliary row is not that
    constraint itself, but defines some of the `added_variables` for one of its atoms.
    """

    sources: Indices
    is_auxiliary: Mask
    added_variables: Indices


class Written(NamedTuple):
    """rows: the two-sided rows that G and A were split from. labels: those of pandas objects.

    origin: the way back to a modelling tool's objects. precision: the rounding unit of P.
    is_relaxed: the model's integer variables were made continuous.
    set_aside: the names of the constraints that were left out for what a Problem cannot hold.
    linearised_at: the point, if this is only the linearisation of a model.
    compilation: what was added, if a tool compiled the model.
    """

    rows: TwoSidedRows | None = None
    labels: Labels | None = None
    origin: Origin | None = None
    precision: float = DOUBLE
    is_relaxed: bool = False
    set_aside: tuple[str, ...] = ()
    linearised_at: Vector | None = None
    compilation: Compilation | None = None

    @property
    def note(self) -> str:
        """What an answer's message must end in, if it is only about a linearisation."""
        return "" if self.linearised_at is None else _LOCAL

    def detached(self) -> "Written":
        """For a problem that may change on its own, so that the tool has no more say about it."""
        if self.origin is None or self.origin.expressions is None:
            return self
        return self._replace(origin=self.origin._replace(expressions=None))

    def portable(self) -> "Written":
        """Without the tool's objects, since some cannot be pickled."""
        return self._replace(origin=None)
