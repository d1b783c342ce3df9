"""One backend call: hand over the problem, watch the iterates, and note what was said."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from ..backends.protocol import (
    FAILED,
    INFEASIBLE,
    LIMIT,
    SOLVED,
    STOPPED,
    UNBOUNDED,
    Answer,
    Request,
)
from ..backends.runner import Runner
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..proof import tolerances
from ..result import Attempt, Point, Status
from ..transform import Transform
from ..transform.homogeneous import SMALL_TAU, Embedding
from ..transform.rows import Reduced, independent_rows
from . import isolation, proving
from .prepared import Step
from .record import Findings, Hqp, Record

BARE = "original-bare"
_LOOKS_FEASIBLE = 1e-6  # a scaled violation at which the original problem is worth a solve
_ZERO_TAU = 1e-6  # what a user of the plain HQP would take for zero; used for `claim` alone
_RUNS_OFF = 1e3  # an equilibrated iterate this large may be on a ray
_FIRMING = 3  # times the iterations that it took to pass at all
_CLAIMS = {SOLVED: Status.OPTIMAL, INFEASIBLE: Status.INFEASIBLE, UNBOUNDED: Status.UNBOUNDED}


class Trial(NamedTuple):
    """What the plan offers. `isolate` runs long native steps in a process that can be killed.

    A trial with no `method` is solved by a pipeline of its own.
    """

    strategy: str
    transform: Transform
    runner: Runner
    deadline: Deadline
    isolate: bool
    patience: int | None
    method: str = ""
    embedding: Embedding | None = None
    retry: bool = False
    warm: bool = False
    finer: float = 1.0  # times the tolerance at which an answer is firm
    start: Answer | None = None


class Reply(NamedTuple):
    """`found` includes what earlier iterates proved. `candidate` is in the trial's own terms."""

    attempts: list[Attempt]
    found: Findings
    candidate: Candidate | None = None
    wants_polish: bool = False
    hqp: Hqp | None = None


def call(trial: Trial, problem: Blocks, step: Step, record: Record, settings: Settings) -> Reply:
    strategy, _, runner, deadline, isolate, _, method, embedding, retry, warm, finer, origin = trial
    slot, start, rows, watcher = runner.slot(strategy), perf_counter(), None, None
    if (wish := slot.needs_independent_rows) and (
        retry if wish == "on a retry" else strategy != BARE
    ):
        rows = _without_dependent_rows(trial, problem, step)
        problem = rows.forward(problem) if rows else problem
    tol = max(settings.tol * tolerances.FIRM * finer, tolerances.FINEST)
    request = Request(tol, deadline.time_limit, runner.options, embedding is not None, retry, warm)
    request.own_settings = strategy == BARE
    if origin is not None:
        request.start = Answer(origin.status, origin.x)
        if (
            origin.y is not None
            and not rows
            and (origin.y.size, origin.z.size) == (step.data.b.size, step.data.h.size)
        ):
            request.start.y, request.start.z = step.matrices.reduced.kept.pick(origin.y, origin.z)
    if slot.offers_iterates:
        watcher = _Watcher(trial, step, record, settings, rows)
        request.accept = lambda answer, polish: watcher.accept(slot.formed(answer, problem), polish)
    # A user's backend may keep state, so it always runs in this process.
    if isolate and runner.built_in:
        answer, watched = _isolated(
            deadline, lambda: (slot.call(problem, request), watcher and watcher.state)
        )
    else:
        answer, watched = slot.call(problem, request), watcher and watcher.state
    found, stopped, checking = watched or (record.found, False, 0.0)
    claim, tau, hqp = _CLAIMS.get(answer.status, Status.UNDECIDED), None, None
    if embedding is not None and answer.x is not None:
        tau = max(answer.x.item(-1), 0.0)
        hqp = Hqp(embedding.form, tau, embedding.theta, step.theta_for_user(embedding))
        claim = _claim_of_hqp(embedding, answer.status, tau, found)
    elif not strategy.startswith("original") or (
        answer.message == STOPPED and found.status != Status.OPTIMAL
    ):
        claim = Status.UNDECIDED
    labels = runner.name, method, strategy, answer.status, answer.iterations
    seconds = perf_counter() - start - checking
    attempt = Attempt(*labels, seconds, claim, tau, answer.message, answer.history)
    if answer.x is None:
        return Reply([attempt], found)
    candidate = None if found.firm else _read(answer, trial, settings, rows)
    return Reply([attempt], found, candidate, settings.polish and not stopped, hqp)


def _without_dependent_rows(trial: Trial, problem: Blocks, step: Step) -> Reduced | None:
    """None if the search for them was stopped."""
    deadline = trial.deadline
    search = partial(independent_rows, problem, trial.embedding is not None)
    if trial.isolate and isolation.may_overrun(step.matrices.cost, deadline, factorisations=2):
        kept = isolation.within(deadline, search, None)
    else:
        kept = search()
    return None if kept is None else Reduced(kept, problem)


def _isolated(deadline: Deadline, solve: Callable[[], tuple[Answer, Any]]) -> tuple[Answer, Any]:
    try:
        return isolation.run_until(deadline, solve)
    except (TimeoutError, ChildProcessError) as error:
        return Answer(
            LIMIT if isinstance(error, TimeoutError) else FAILED, message=str(error)
        ), None


def _read(answer: Answer, trial: Trial, settings: Settings, rows: Reduced | None) -> Candidate:
    """Without "direct", infeasibility is decided by homogeneous problems alone."""
    status, ray = answer.status, None
    suspect = status != SOLVED
    if suspect and trial.embedding is None:
        suspect = status != UNBOUNDED and "direct" in settings.method
        # Iterates that run off without end point along a ray, whatever the solver calls that.
        ray = answer.x if status != INFEASIBLE else None
    point = Point(answer.x, answer.y, answer.z, answer.z_box)
    candidate = Candidate(point, (answer.y, answer.z) if suspect else None, ray)
    return rows.back(candidate) if rows else candidate


def looks_feasible(
    step: Step, trial: Trial, attempts: list[Attempt], candidate: Candidate | None, found: Findings
) -> bool:
    """Whether the original problem is worth a solve, under the method "hqp"."""
    if found.feasible or found.firm or not (trial.embedding and candidate and candidate.point):
        return found.feasible is not None
    if attempts and attempts[-1].status == SOLVED and (attempts[-1].tau or 0.0) >= SMALL_TAU:
        return True
    x = candidate.point.x / step.matrices.structure.scaling.columns
    return proving.scaled_violation(step.scaled, x) <= _LOOKS_FEASIBLE


def _claim_of_hqp(embedding: Embedding, status: str, tau: float, found: Findings) -> Status:
    if found.certificate is not None or (status == SOLVED and tau < _ZERO_TAU):
        return Status.INFEASIBLE
    has_optimum = status == SOLVED and embedding.form != "projection"
    return Status.OPTIMAL if has_optimum else Status.UNDECIDED


class _Watcher:
    """Checks the iterates that a backend offers, and says when it has gone far enough."""

    def __init__(
        self, trial: Trial, step: Step, record: Record, settings: Settings, rows: Reduced | None
    ) -> None:
        self._context, self._patience = (trial, step, record, settings, rows), trial.patience
        # The findings, whether they are why it stopped, and the seconds that they took.
        self.state = record.found, False, 0.0

    def _worth_polishing(self, candidate: Candidate, status: str) -> tuple[Candidate, ...]:
        """The last iterate gets every kind of polish. One on the way gets the likely kinds."""
        trial, step, record, _, _ = self._context
        if status == LIMIT and candidate.ray is not None:
            if mx.largest(candidate.ray / step.matrices.structure.scaling.columns) < _RUNS_OFF:
                candidate = candidate._replace(ray=None)
            if record.looks_feasible:
                candidate = candidate._replace(farkas=None)
        if trial.warm:  # after a feasible step, the next most likely has a solution too
            return candidate._replace(farkas=None), candidate._replace(point=None, ray=None)
        return (candidate,)

    def accept(self, answer: Answer, polish: bool) -> bool:
        if answer.x is None:
            return False
        (trial, step, record, settings, rows), start = self._context, perf_counter()
        candidate = trial.transform.back(_read(answer, trial, settings, rows))
        found = proving.check(step, candidate, self.state[0], settings.tol)
        if polish and settings.polish and not found.firm:
            for part in self._worth_polishing(candidate, answer.status):
                if not found.firm:
                    found = proving.polish(step, part, found, settings.tol, trial.deadline)
        iterations = answer.iterations or 0
        if found.status != Status.UNDECIDED and not found.firm:
            self._patience = min(self._patience or _FIRMING * iterations, _FIRMING * iterations)
        enough = found.firm or (found.ray is not None and record.found.ray is None)
        if not enough and trial.embedding and trial.embedding.form == "projection":
            said = Attempt("", "", "", answer.status, None, 0.0, tau=answer.x[-1])
            is_feasible = looks_feasible(step, trial, [said], candidate, found)
            enough = is_feasible and not record.looks_feasible
        self.state = found, enough, self.state[2] + perf_counter() - start
        return enough or (self._patience is not None and iterations >= self._patience)
