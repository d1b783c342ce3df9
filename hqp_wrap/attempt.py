"""One backend call: hand over a trial, read the answer, check it, and record what happened."""

from copy import copy
from time import perf_counter

from . import isolation, tolerances
from .backends import Answer, Request
from .backends.protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED
from .backends.runner import Runner
from .deadline import Deadline
from .judge import Findings, scaled_violation
from .progress import Progress
from .recover import SMALL_TAU, Candidates
from .result import Attempt, Point, Status
from .strategies import Strategy, Trial

_LOOKS_FEASIBLE = 1e-6  # a scaled violation at which the original problem is worth a solve
_ZERO_TAU = 1e-6  # what a user of the plain HQP would take for zero; used for `claim` alone
_POLISH_SHARE = 0.3  # of the time left
_CLAIMS = {SOLVED: Status.OPTIMAL, INFEASIBLE: Status.INFEASIBLE, UNBOUNDED: Status.UNBOUNDED}


def attempt(
    progress: Progress,
    runner: Runner,
    strategy: Strategy,
    trial: Trial,
    deadline: Deadline,
    warm: bool,
) -> Attempt:
    reader = _Reader(progress, trial, deadline)
    factor = tolerances.TIGHT_SOLVE if strategy.retry else tolerances.FIRST_SOLVE
    request = Request(
        max(progress.settings.tol * factor, tolerances.FINEST_SOLVE),
        deadline.time_limit,
        homogeneous=trial.embedding is not None,
        retry=strategy.retry,
        warm=warm,
        accept=reader.accept,
    )

    def call() -> tuple[Answer, tuple[Findings, bool] | None]:
        return runner.call(strategy.name, trial.problem, request), reader.accepted

    start = perf_counter()
    try:
        # A user's backend may keep state, so it always runs in this process.
        isolate = progress.isolate and runner.built_in
        answer, accepted = isolation.run_until(deadline, call) if isolate else call()
    except TimeoutError as error:
        answer, accepted = Answer(LIMIT, message=str(error)), None
    except ChildProcessError as error:
        answer, accepted = Answer(FAILED, message=str(error)), None
    record = Attempt(
        runner.name,
        progress.method,
        strategy.name,
        answer.status,
        answer.iterations,
        perf_counter() - start,
        message=answer.message,
        history=answer.history,
    )
    progress.attempts.append(record)
    if trial.embedding is None and strategy.name.startswith("original"):
        record.claim = _CLAIMS.get(answer.status, Status.UNDECIDED)
    if answer.x is None:
        return record
    progress.found, looks_feasible = accepted or reader.conclude(answer)
    progress.looks_feasible |= looks_feasible
    if (embedding := trial.embedding) is not None:
        progress.tau = record.tau = tau = max(float(answer.x[-1]), 0.0)
        progress.last_hqp[embedding.form] = (embedding.theta, tau)
        progress.theta = progress.workspace.theta_for_user(embedding)
        stopped_at_certificate = accepted and progress.found.certificate is not None
        if stopped_at_certificate or (answer.status == SOLVED and tau < _ZERO_TAU):
            record.claim = Status.INFEASIBLE
        elif answer.status == SOLVED and embedding.form != "projection":
            record.claim = Status.OPTIMAL
    return record


class _Reader:
    """Judges a backend's iterates without changing the progress, since it may run in a fork."""

    def __init__(self, progress: Progress, trial: Trial, deadline: Deadline) -> None:
        self._progress, self._trial, self._deadline = progress, trial, deadline
        self.accepted: tuple[Findings, bool] | None = None

    def accept(self, answer: Answer, polish: bool) -> bool:
        if answer.x is None:
            return False
        progress, embedding = self._progress, self._trial.embedding
        candidates, found = self._check(answer)
        if polish and progress.settings.polish and not found.decisive:
            found = progress.judge.polish(candidates, found, self._deadline)
        looks_feasible = self._looks_feasible(answer, candidates, found)
        enough = found.decisive or (found.ray is not None and progress.found.ray is None)
        if embedding is not None and embedding.form == "projection":
            enough |= looks_feasible and not progress.looks_feasible
        self.accepted = (found, looks_feasible) if enough else None
        return enough

    def conclude(self, answer: Answer) -> tuple[Findings, bool]:
        """The findings after the final answer, and whether it suggests a feasible problem."""
        progress = self._progress
        candidates, raw = self._check(answer)
        found, deadline = raw, progress.deadline.share(_POLISH_SHARE)
        worth_it = (
            candidates.solves or candidates.infeasible_first or candidates.direction is not None
        )
        if progress.settings.polish and worth_it and not raw.decisive:
            found = progress.within(
                deadline, lambda: progress.judge.polish(candidates, raw, deadline), raw
            )
        return found, self._looks_feasible(answer, candidates, found)

    def _check(self, answer: Answer) -> tuple[Candidates, Findings]:
        point = Point(answer.x, answer.y, answer.z, answer.z_box)
        candidates = self._trial.read(point, answer.status)
        return candidates, self._progress.judge.check(candidates, copy(self._progress.found))

    def _looks_feasible(self, answer: Answer, candidates: Candidates, found: Findings) -> bool:
        if found.feasible_x is not None:
            return True
        if found.decisive or self._trial.embedding is None or candidates.point is None:
            return False
        if answer.status == SOLVED and answer.x[-1] >= SMALL_TAU:
            return True
        scaled = self._progress.workspace.scaled
        return scaled_violation(scaled, candidates.point.x) <= _LOOKS_FEASIBLE
