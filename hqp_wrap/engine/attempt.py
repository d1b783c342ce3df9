"""One attempt: forward, solve, back, check; and polish, if the answer just misses."""

from time import perf_counter

from ..backends.protocol import INFEASIBLE, LIMIT, SOLVED, STOPPED, UNBOUNDED, Answer, Request
from ..backends.runner import Runner
from ..linalg import matrices as mx
from ..model.candidate import Candidate
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..result import Attempt, Point, Status
from ..transform import Chain, Transform, theta
from ..transform.homogeneous import SMALL_TAU
from ..transform.rows import Reduced, independent_rows
from . import proving
from .record import Findings, Record
from .route import Trial

_LOOKS_FEASIBLE = 1e-6  # a scaled violation at which the original problem is worth a solve
_ZERO_TAU = 1e-6  # what a user of the plain HQP would take for zero; used for `claim` alone
_RUNS_OFF = 1e3  # an equilibrated iterate this large may be on a ray
_FIRMING = 3  # times the iterations that it took to pass at all
_CLAIMS = {SOLVED: Status.OPTIMAL, INFEASIBLE: Status.INFEASIBLE, UNBOUNDED: Status.UNBOUNDED}


def attempt(
    trial: Trial,
    runner: Runner,
    request: Request,
    record: Record,
    settings: Settings,
    deadline: Deadline,
) -> None:
    """Makes the trial, and adds its outcome to the record."""
    step, transform, embedding = trial.step, trial.transform, trial.embedding
    slot = runner.slot(trial.strategy)
    problem = transform.forward(step.data)  # (4), in the trials that embed
    start, wish = perf_counter(), slot.needs_independent_rows
    if wish and (trial.retry or wish != "on a retry"):
        rows = Reduced(independent_rows(problem, embedding is not None), problem)
        problem, transform = rows.forward(problem), Chain(transform, rows)
        if request.start is not None and not rows.kept.is_everything:
            request.start = Answer(SOLVED, request.start.x)
    watcher = None
    if slot.offers_iterates:
        watcher = _Watcher(trial, transform, record, settings, request.warm, deadline)
        request.accept = lambda answer, polish: watcher.accept(slot.formed(answer, problem), polish)
    request.time_limit = deadline.time_limit
    answer = slot.call(problem, request)
    seconds = perf_counter() - start - (watcher.seconds if watcher else 0.0)

    tau = max(answer.x.item(-1), 0.0) if embedding and answer.x is not None else None
    made = Attempt(
        runner.name, trial.method, trial.strategy, answer.status, answer.iterations, seconds
    )
    made.claim, made.tau = _claim(trial, answer, tau, record.found), tau
    made.message, made.history = answer.message, answer.history
    record.attempts.append(made)
    if embedding is not None and tau is not None and not trial.corrects:
        record.tau, record.theta = tau, step.theta_for_user(embedding)
        if embedding.form == "centred":
            record.next_theta = theta.corrected(embedding.theta, tau)
    if answer.x is None or record.found.firm:
        return
    candidate = transform.back(_read(answer, trial, settings))  # Theorems 1 and 2
    record.found = proving.check(step, candidate, record.found, settings.tol)
    if record.found.firm:
        return
    is_spent = answer.status == LIMIT and record.iterations_left(settings.iterations) == 0
    if settings.polish and not (is_spent or (watcher and watcher.has_enough)):
        record.needed_polish = True
        record.found = proving.polish(step, candidate, record.found, settings.tol, deadline)
    record.looks_feasible |= _looks_feasible(trial, answer, candidate, record.found)


def _read(answer: Answer, trial: Trial, settings: Settings) -> Candidate:
    """Without "direct", infeasibility is decided by homogeneous problems alone."""
    status, ray = answer.status, None
    suspect = status != SOLVED
    if suspect and trial.embedding is None:
        suspect = status != UNBOUNDED and "direct" in settings.method
        # Iterates that run off without end point along a ray, whatever the solver calls that.
        ray = answer.x if status != INFEASIBLE else None
    point = Point(answer.x, answer.y, answer.z, answer.z_box)
    return Candidate(point, (answer.y, answer.z) if suspect else None, ray)


def _looks_feasible(trial: Trial, answer: Answer, candidate: Candidate, found: Findings) -> bool:
    """Whether the original problem is worth a solve, under the method "hqp"."""
    if trial.embedding is None or candidate.point is None:
        return found.feasible is not None and not trial.corrects
    if (found.feasible and not trial.corrects) or (
        answer.status == SOLVED and answer.x[-1] >= SMALL_TAU
    ):
        return True
    x = candidate.point.x / trial.step.matrices.structure.scaling.columns
    return proving.scaled_violation(trial.step.scaled, x) <= _LOOKS_FEASIBLE


def _claim(trial: Trial, answer: Answer, tau: float | None, found: Findings) -> Status:
    """What the answer would mean for the user's problem, if it were taken on trust."""
    if trial.embedding is not None and tau is not None:
        if found.certificate is not None or (answer.status == SOLVED and tau < _ZERO_TAU):
            return Status.INFEASIBLE
        has_optimum = answer.status == SOLVED and trial.embedding.form != "projection"
        return Status.OPTIMAL if has_optimum else Status.UNDECIDED
    was_stopped = answer.message == STOPPED and found.status != Status.OPTIMAL
    if was_stopped or "original" not in trial.strategy:
        return Status.UNDECIDED
    return _CLAIMS.get(answer.status, Status.UNDECIDED)


class _Watcher:
    """Checks the iterates that a backend offers, and says when it has gone far enough."""

    def __init__(
        self,
        trial: Trial,
        transform: Transform,
        record: Record,
        settings: Settings,
        warm: bool,
        deadline: Deadline,
    ) -> None:
        self._trial, self._transform, self._record = trial, transform, record
        self._settings, self._warm, self._deadline = settings, warm, deadline
        self._patience, self._before = trial.patience, record.found
        self.has_enough, self.seconds = False, 0.0

    def accept(self, answer: Answer, polish: bool) -> bool:
        if answer.x is None:
            return False
        trial, record, tol = self._trial, self._record, self._settings.tol
        start, iterations = perf_counter(), answer.iterations or 0
        candidate = self._transform.back(_read(answer, trial, self._settings))
        found = proving.check(trial.step, candidate, record.found, tol)
        if polish and self._settings.polish and not found.firm:
            for part in self._worth_polishing(candidate, answer.status):
                if not found.firm:
                    found = proving.polish(trial.step, part, found, tol, self._deadline)
        if found.status != Status.UNDECIDED and not trial.corrects:
            self._patience = min(self._patience or _FIRMING * iterations, _FIRMING * iterations)
        self.has_enough = found.firm or (found.ray is not None and self._before.ray is None)
        if not self.has_enough and trial.embedding and trial.embedding.form == "projection":
            is_feasible = _looks_feasible(trial, answer, candidate, found)
            self.has_enough = is_feasible and not record.looks_feasible
        record.found = found
        self.seconds += perf_counter() - start
        is_tired = self._patience is not None and iterations >= self._patience
        record.was_impatient |= is_tired
        return self.has_enough or is_tired

    def _worth_polishing(self, candidate: Candidate, status: str) -> tuple[Candidate, ...]:
        """The last iterate gets every kind of polish. One on the way gets the likely kinds."""
        if status == LIMIT and candidate.ray is not None:
            columns = self._trial.step.matrices.structure.scaling.columns
            if mx.largest(candidate.ray / columns) < _RUNS_OFF:
                candidate = candidate._replace(ray=None)
            if self._record.looks_feasible:
                candidate = candidate._replace(farkas=None)
        if self._warm:  # after a feasible step, the next most likely has a solution too
            return candidate._replace(farkas=None), candidate._replace(point=None, ray=None)
        return (candidate,)
