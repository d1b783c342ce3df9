"""One trial: forward, solve, back, check; and polish, if the answer just misses."""

from time import perf_counter

from ..backends.protocol import INFEASIBLE, LIMIT, SOLVED, STOPPED, UNBOUNDED, Answer, Request
from ..backends.runner import Runner, Slot
from ..candidate import Candidate
from ..check import Point
from ..deadline import Deadline
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..result import Attempt, Status
from ..settings import Settings
from ..transform import Chain, theta
from ..transform.homogeneous import SMALL_TAU
from ..transform.rows import Reduced, independent_rows
from .findings import Findings
from .forms import Form, Strategy
from .prepared import Prepared

_LOOKS_FEASIBLE = 1e-6  # a scaled violation at which the original problem is worth a solve
_ZERO_TAU = 1e-6  # what a user of the plain HQP would take for zero; used for `claim` alone
_RUNS_OFF = 1e3  # an equilibrated iterate this large may be on a ray
_FIRMING = 3  # times the iterations that it took to pass at all
_LEAST_ITERATIONS, _FIRST_ITERATIONS = 400, 10_000
_FIRST_WORK = 50_000_000  # iterations times nonzeros
_CLAIMS = {SOLVED: Status.OPTIMAL, INFEASIBLE: Status.INFEASIBLE, UNBOUNDED: Status.UNBOUNDED}


class Trial:
    """A strategy's `form` of a problem, for a backend; or for the user's own, if that is None.

    A solver that shows its iterates is stopped after `patience` iterations.
    """

    patience: int | None = None
    corrects = False
    called: tuple[Answer, Attempt] | None = None  # if the backend has answered already
    _has_enough, _seconds_checking = False, 0.0

    def __init__(
        self, backend: str | None, method: str, strategy: Strategy, problem: Prepared, form: Form
    ) -> None:
        self.backend, self.method, self.strategy, self.problem = backend, method, strategy, problem
        self.transform, self.embedding = form

    @property
    def label(self) -> str:
        if self.problem.source is None or self.problem.checked.cones:
            return self.strategy.name
        return f"{'correction' if self.corrects else 'simplified'}: {self.strategy.name}"

    def run(
        self,
        runner: Runner,
        request: Request,
        found: Findings,
        settings: Settings,
        deadline: Deadline,
    ) -> None:
        """Adds its outcome to the findings."""
        self._found, self._settings, self._deadline = found, settings, deadline
        handed = self.transform.forward(self.problem.data)  # (4), in the trials that embed
        answer, made = self.called or self._solve(runner, handed, request)
        self._note(answer, made)
        if answer.x is None or found.firm:
            return
        candidate = self.transform.back(self._read(answer))  # Theorems 1 and 2
        if self.strategy.is_original and candidate.point and answer.status != UNBOUNDED:
            found.last_x = candidate.point.x
        for part in _likeliest_first(candidate, made):
            found.judge(self.problem, part)
            if not found.firm:
                self._polish(answer, part)
            if found.firm:
                return
        found.looks_feasible |= self._looks_feasible(answer, candidate)

    def _solve(self, runner: Runner, handed: Blocks, request: Request) -> tuple[Answer, Attempt]:
        label, start = self.label, perf_counter()
        slot = runner.slot(label)
        if (wish := slot.needs_independent_rows) and (request.retry or wish != "on a retry"):
            rows = Reduced(independent_rows(handed, request.homogeneous), handed)
            handed, self.transform = rows.forward(handed), Chain(self.transform, rows)
            if request.start is not None and not rows.kept.is_everything:
                request.start = Answer(SOLVED, request.start.x)
        if slot.offers_iterates:
            self._watch(slot, handed, request)
        if self._deadline.limited:
            request.time_limit = self._deadline.time_limit
        answer = slot.call(handed, request)
        seconds = perf_counter() - start - self._seconds_checking
        made = Attempt(runner.name, self.method, label, answer.status, answer.iterations, seconds)
        made.message, made.history = answer.message, answer.history
        return answer, made

    def _note(self, answer: Answer, made: Attempt) -> None:
        self._found.attempts.append(made)
        if self.embedding is not None and answer.x is not None:
            self._note_tau(made, max(answer.x.item(-1), 0.0))
        elif self.strategy.is_original and (
            answer.message != STOPPED or self._found.status == Status.OPTIMAL
        ):
            made.claim = _CLAIMS.get(answer.status, Status.UNDECIDED)

    def _note_tau(self, made: Attempt, tau: float) -> None:
        """Its `claim` is what it would mean for the user's problem, if it were taken on trust."""
        found, embedding, made.tau = self._found, self.embedding, tau
        assert embedding is not None
        if found.certificate is not None or (made.status == SOLVED and tau < _ZERO_TAU):
            made.claim = Status.INFEASIBLE
        elif made.status == SOLVED and embedding.form != "projection":
            made.claim = Status.OPTIMAL
        if self.corrects:
            return
        found.tau, found.theta = tau, embedding.theta
        if embedding.form != "projection":
            found.theta = self.problem.equilibrated.theta_for_user(embedding)
        if embedding.form == "centred":
            found.next_theta = theta.corrected(embedding.theta, tau)

    def _read(self, answer: Answer) -> Candidate:
        """Without "direct", infeasibility is decided by homogeneous problems alone."""
        point = Point(answer.x, answer.y, answer.z, answer.z_box)
        if answer.status == SOLVED:
            return Candidate(point)
        if self.embedding is not None:
            return Candidate(point, (answer.y, answer.z))
        may_prove = answer.status != UNBOUNDED and "direct" in self._settings.method
        # Iterates that run off without end point along a ray, whatever the solver calls that.
        ray = answer.x if answer.status != INFEASIBLE else None
        return Candidate(point, (answer.y, answer.z) if may_prove else None, ray)

    def _polish(self, answer: Answer, candidate: Candidate) -> None:
        found, settings = self._found, self._settings
        is_spent = answer.status == LIMIT and found.iterations_left(settings.iterations) == 0
        if settings.polish and not (is_spent or self._has_enough):
            found.needed_polish = True
            found.polish(self.problem, candidate, self._deadline)

    def _looks_feasible(self, answer: Answer, candidate: Candidate) -> bool:
        """Whether the original problem is worth a solve, under the method "hqp"."""
        if self._found.feasible and not self.corrects:
            return True
        if self.embedding is None or candidate.point is None:
            return False
        if answer.status == SOLVED and answer.x[-1] >= SMALL_TAU:
            return True
        scaled = self.problem.equilibrated
        return scaled.violation(candidate.point.x / scaled.scaling.columns) <= _LOOKS_FEASIBLE

    def _watch(self, slot: Slot, handed: Blocks, request: Request) -> None:
        """ADMM may crawl on one form and be quick on the next, so it gets its full effort later."""
        if self.patience is None and not (request.retry or self.strategy.is_projection):
            size = sum(mx.stored(M).size for M in self.problem.data[:5:2]) + handed.q.size
            self.patience = min(max(_FIRST_WORK // size, _LEAST_ITERATIONS), _FIRST_ITERATIONS)
        self._is_warm, self._had_ray = request.warm, self._found.ray is not None
        request.accept = lambda answer, polish: self._accept(slot.formed(answer, handed), polish)

    def _accept(self, answer: Answer, polish: bool) -> bool:
        """Checks an iterate, and says whether the backend has gone far enough."""
        if answer.x is None:
            return False
        found, start, iterations = self._found, perf_counter(), answer.iterations or 0
        candidate = self.transform.back(self._read(answer))
        found.judge(self.problem, candidate)
        if polish and self._settings.polish and not found.firm:
            for part in self._worth_polishing(candidate, answer.status):
                if not found.firm:
                    found.polish(self.problem, part, self._deadline)
        if found.status != Status.UNDECIDED and not self.corrects:
            self.patience = min(self.patience or _FIRMING * iterations, _FIRMING * iterations)
        self._has_enough = found.firm or (found.ray is not None and not self._had_ray)
        if not self._has_enough and self.embedding and self.embedding.form == "projection":
            self._has_enough = not found.looks_feasible and self._looks_feasible(answer, candidate)
        self._seconds_checking += perf_counter() - start
        is_tired = self.patience is not None and iterations >= self.patience
        return self._has_enough or is_tired

    def _worth_polishing(self, candidate: Candidate, status: str) -> tuple[Candidate, ...]:
        """The last iterate gets every kind of polish. One on the way gets the likely kinds."""
        if status == LIMIT and candidate.ray is not None:
            if mx.largest(candidate.ray / self.problem.checked.units.x) < _RUNS_OFF:
                candidate = candidate._replace(ray=None)
            if self._found.looks_feasible:
                candidate = candidate._replace(farkas=None)
        if self._is_warm:  # after a feasible step, the next most likely has a solution too
            return candidate._replace(farkas=None), candidate._replace(point=None, ray=None)
        return (candidate,)


def _likeliest_first(candidate: Candidate, made: Attempt) -> tuple[Candidate, ...]:
    """The point of an answer that says "infeasible" is seldom worth its check."""
    if made.claim != Status.INFEASIBLE or candidate.farkas is None or candidate.point is None:
        return (candidate,)
    return Candidate(farkas=candidate.farkas), candidate._replace(farkas=None)
