"""What one solve leaves for the next, which is what keeps a loop quick."""

from collections import deque

from ..backends.protocol import SOLVED, Answer
from ..linalg import matrices as mx
from ..model.candidate import Candidate
from ..model.settings import Settings
from ..result import Attempt, Certificate, Status
from . import proving
from .prepared import Step
from .record import NOTHING, Record

RETRY = 1e-3  # times the usual tolerance
_FINER = 0.1  # the same for the next step, after a solved one needed polish
_IDLE = 1e-7  # a multiplier
_SAVED_CERTIFICATES = 8


class Memory:
    step: Step | None = None
    simpler: Step | None = None
    start: Answer | None = None  # the user's own
    warm = False
    finer = 1.0  # times the usual tolerance
    theta: float | None = None
    _last = NOTHING
    saved: deque[Certificate] | tuple[()] = ()

    def update(self, step: Step, record: Record) -> None:
        found, attempts = record.found, record.attempts
        self.step, self.start, self._last = step, None, found
        if (proof := found.certificate) and proof.crossed is None:
            self.saved = self.saved or deque(maxlen=_SAVED_CERTIFICATES)
            self.saved.appendleft(Certificate(proof.y.copy(), proof.z.copy(), proof.z_box))
        if not attempts:
            return
        self.warm = found.status == Status.OPTIMAL
        self.theta = record.next_theta if self.warm else None
        needed_more = record.needed_polish or len(attempts) > 1
        if self.warm and needed_more and attempts[0].status == SOLVED:
            self.finer = max(self.finer * _FINER, RETRY)  # an iteration costs less than a polish

    def shortcut(self, step: Step, settings: Settings, backend: str) -> Record | None:
        """A verdict that needs no backend, given what the earlier steps have left."""
        # Certificates depend on the matrices alone, so the last few often hold again.
        for saved in self.saved:
            fits = (saved.y.size, saved.z.size) == (step.data.b.size, step.data.h.size)
            if fits and (proof := step.checks.certificate(saved.y, saved.z)):
                assert isinstance(self.saved, deque)
                self.saved.remove(saved)
                return Record(proving.infeasible(proof), "saved certificate")
        if not (self.step and step.matrices is self.step.matrices) or settings.pins_the_route:
            return None
        ranges = step.matrices.ranges
        z = ranges.crossing(step.data.h) if ranges else None
        if z is not None and (proof := step.checks.certificate(0 * step.data.b, z)):
            return Record(proving.infeasible(proof), "certificate from a row's two limits")
        if self._may_rest_at_centre(step, settings) and (point := step.feasible_centre()):
            found = proving.check(step, step.back(Candidate(point)), NOTHING, settings.tol)
            return self._at_centre(step, Record(found), backend) if found.firm else None
        return None

    def _may_rest_at_centre(self, step: Step, settings: Settings) -> bool:
        """(6) is worth solving if the HQP needs it anyway, or no inequality bound the last step."""
        last = self._last.best
        if (
            last is None
            or self.start
            or not (self.warm and isinstance(settings.backend, str | None))
        ):
            return False
        if settings.method[0] == "hqp":
            return self.theta is not None and "system" in vars(step.matrices)
        return mx.largest(last.point.z) < _IDLE and mx.largest(last.point.z_box) < _IDLE

    def _at_centre(self, step: Step, record: Record, backend: str) -> Record:
        """The first attempt's answer was plain to see. For an HQP it is w = 0 and τ = 1."""
        method, strategy = "direct", "original"
        if self.theta is not None:
            method, strategy = "hqp", "single-hqp"
            record.tau, record.next_theta = 1.0, self.theta
            record.theta = self.theta / step.matrices.structure.scaling.cost
        message = "not called: the solution of (6) meets every inequality"
        record.attempts.append(
            Attempt(backend, method, strategy, SOLVED, 0, 0.0, Status.OPTIMAL, record.tau, message)
        )
        return record
