"""What one solve has learnt. Findings are values, and the record of attempts only grows."""

from typing import NamedTuple

from ..linalg.matrices import Vector
from ..proof.checks import Measured
from ..result import Attempt, Certificate, Status


class Findings(NamedTuple):
    """What has passed the checks on the user's data, and the best point so far.

    A verdict that is not `firm` passes at `tol` alone, and deserves more work. `witness` is the
    point with the highest lower bound. `refuted` says that a solution was withdrawn, because of
    that bound or because its objective moved when it was corrected.
    """

    status: Status = Status.UNDECIDED
    firm: bool = False
    best: Measured | None = None
    feasible: Measured | None = None
    certificate: Certificate | None = None
    ray: Vector | None = None
    witness: Measured | None = None
    refuted: bool = False


NOTHING = Findings()


class Record:
    """The attempts of one solve, and what they have found. `source` names a certificate."""

    is_cut_short = False  # by the clock
    looks_feasible = False
    needed_polish = False
    was_impatient = False  # a solver was stopped for its count of iterations
    tau: float | None = None  # of the last HQP that gave an answer
    theta: float | None = None  # the same one's, in the user's units
    next_theta: float | None = None  # for a centred HQP, in scaled units

    def __init__(self, found: Findings = NOTHING, source: str = "certificate") -> None:
        self.found, self.source = found, source
        self.attempts: list[Attempt] = []

    def iterations_left(self, most: int | None) -> int | None:
        return most and max(most - sum(attempt.iterations or 0 for attempt in self.attempts), 0)
