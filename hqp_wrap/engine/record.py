"""What one solve has learnt. Findings are values, and the record of attempts only grows."""

from typing import TYPE_CHECKING, NamedTuple

from ..backends.protocol import SOLVED
from ..linalg.matrices import Vector
from ..proof.checks import Measured
from ..result import Attempt, Certificate, Status

if TYPE_CHECKING:
    from .calling import Trial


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


class Hqp(NamedTuple):
    """An HQP that gave an answer. Its `form` is empty if it was that of a simplified problem."""

    form: str
    tau: float
    theta: float
    theta_for_user: float


class Entry(NamedTuple):
    """One trial. It has several attempts if it was solved as a problem of its own."""

    trial: "Trial"
    attempts: list[Attempt]
    found: Findings
    looks_feasible: bool = False
    hqp: Hqp | None = None
    polished: bool = False


class Record:
    def __init__(self, found: Findings = NOTHING, source: str = "certificate") -> None:
        """`source` names a certificate that needed no backend."""
        self.found, self.source = found, source
        self.entries: list[Entry] = []
        self.attempts: list[Attempt] = []
        self.looks_feasible = False
        self._unsolved: Hqp | None = None

    @classmethod
    def at_centre(cls, found: Findings, backend: str, hqp: Hqp | None) -> "Record":
        """The first attempt's answer was plain to see. For an HQP it is w = 0 and τ = 1."""
        record, message = cls(found), "not called: the solution of (6) meets every inequality"
        method, strategy, tau = ("hqp", "single-hqp", 1.0) if hqp else ("direct", "original", None)
        record.attempts.append(
            Attempt(backend, method, strategy, SOLVED, 0, 0.0, Status.OPTIMAL, tau, message)
        )
        record._unsolved = hqp
        return record

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.attempts += entry.attempts
        self.found = entry.found
        self.looks_feasible |= entry.looks_feasible

    def last_hqp(self, form: str | None = None) -> Hqp | None:
        for entry in reversed(self.entries):
            if entry.hqp and form in (None, entry.hqp.form):
                return entry.hqp
        return self._unsolved
