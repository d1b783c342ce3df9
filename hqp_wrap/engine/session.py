"""A problem that changes, with its workspaces. `solve_here` is the one way to solve it."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, NamedTuple
from uuid import uuid4

from ..backends import registry
from ..backends.protocol import LIMIT, SOLVED, Answer, Request, name_of
from ..backends.runner import Runner
from ..check import Convexity, tolerances
from ..deadline import Deadline
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..problem import Problem, with_cone_rows
from ..result import Attempt, Result, Status, stopped
from ..settings import Settings
from ..stopping.overrun import may_overrun
from ..stopping.supervisor import supervised
from ..stopping.worker import Send
from ..transform import AS_IT_IS
from . import first, forms, route, shortcuts
from .changing import Changing
from .findings import Findings, may_be_blunt
from .prepared import Prepared
from .trial import Trial
from .verdict import firm_result, result_of

_RETRY = 1e-3  # times the usual tolerance
_FINER = 0.1  # the same for the next step, after a solved one needed polish
_SAVED_CERTIFICATES = 8
_MOST_KEPT = 2
_Called = tuple[Answer, Attempt] | None
_in_this_worker: dict[str, "Session"] = {}


class Session(Changing):
    """What one solve leaves for the next is what keeps a loop quick."""

    start: Answer | None = None  # the user's own, for the next solve of the problem as given
    guess: mx.Vector | None = None  # a point that an integer search tries first
    wants_firm = True  # or else the first solution that passes at `tol` will do
    warm = False  # the last step was solved
    saved: deque[tuple[mx.Vector, mx.Vector]] | tuple[()] = ()  # the last certificates
    prepared: Prepared | None = None  # the problem of the last solve
    _last: Findings | None = None  # of the last step that called a backend
    _simpler: Prepared | None = None
    _finer = 1.0  # times the usual tolerance
    _name = ""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem)
        if problem.cones:
            settings = with_cones(settings)
            self._finer = _FINER  # iterations cost less than polish
        self.settings, backend = settings, settings.backend
        self._runner = Runner(registry.DEFAULT if backend is None else backend, settings.options)
        self._fallbacks: dict[str, Runner] = {}

    def solve(self, deadline: Deadline, watch: Send | None = None) -> Result:
        """In a worker, if the deadline cannot be kept here. `watch` is `keep` of `solve_here`."""
        if not self.may_overrun(deadline):
            return self.solve_here(deadline, watch)
        result: Result
        result, cause = self.apart(type(self).solve_here, deadline, watch)
        return stopped(result, cause) if cause else result

    def may_overrun(self, deadline: Deadline) -> bool:
        if not deadline.is_watched:
            return False
        data = with_cone_rows(self.problem) if self.frame.cones else self.data
        return may_overrun(data, self.settings, deadline)

    def apart(
        self, job: Callable[..., Any], deadline: Deadline, watch: Send | None = None
    ) -> tuple[Any, str]:
        """job(session, deadline, keep), as `supervised` gives it, on a copy of this session."""
        self._name = self._name or uuid4().hex
        parcel = _WorkerJob(
            type(self), self._name, self.problem, self.settings, self.convexity, self.start
        )
        self.start = None
        return supervised(partial(parcel.run, job), deadline, self.settings.options, watch)

    @mx.without_float_warnings
    def solve_here(
        self, deadline: Deadline, keep: Send | None = None, max_attempts: float = inf
    ) -> Result:
        """`keep` is given what the result would be if the call were stopped there and then.

        `max_attempts` cuts the route short, for a caller who has a better idea than a retry.
        """
        settings, called = self.settings, None
        problem = self._prepare(self.prepared)
        if keep is None and first.suits(problem, settings, self.warm) and not deadline.expired:
            request = self._request(self._runner, problem, False)
            request.warm, request.time_limit = self.warm, deadline.time_limit
            answer, made, best = first.call_and_check(problem, self._runner, request, settings.tol)
            if best is not None:
                self.prepared, self._last, self.start, self.warm = problem, None, None, True
                return firm_result(best, made, problem, self.frame)
            called = answer, made
        problem, found = self._by_route(problem, called, deadline, keep, max_attempts)
        self._remember(problem, found)
        return self._result(found, problem)

    def _result(self, found: Findings, problem: Prepared) -> Result:
        return result_of(found, problem, self.frame, self.settings)

    def _by_route(
        self,
        problem: Prepared,
        called: _Called,
        deadline: Deadline,
        keep: Send | None,
        max_attempts: float,
    ) -> tuple[Prepared, Findings]:
        settings, found = self.settings, Findings(self.settings.tol)
        if not self._needs_no_backend(problem, found):
            self._decide(problem, found, called, deadline, keep, max_attempts)
        elif called:
            found.attempts.insert(0, called[1])
        is_final = problem.is_first or max_attempts < inf or settings.iterations
        if found.status == Status.UNDECIDED and not (is_final or deadline.expired):
            problem, found = self._afresh(found, deadline, keep)
        # A control loop has no time to sharpen its steps.
        may_sharpen = self.prepared is None and settings.polish and found.status == Status.OPTIMAL
        may_sharpen &= not problem.checked.cones
        if may_sharpen and found.best and may_be_blunt(problem, found.best.point, settings.tol):
            if keep:
                keep(self._result(found, problem))
            found.sharpen(problem, deadline)
        return problem, found

    def _prepare(self, earlier: Prepared | None) -> Prepared:
        convex, frame = self.convexity or self.examine(), self.frame
        if frame.cones:
            return Prepared.of(self.problem, convex)
        return Prepared(self.data, convex, frame.constant, earlier, frame._integers)

    def _needs_no_backend(self, problem: Prepared, found: Findings) -> bool:
        settings, earlier = self.settings, self.prepared
        if shortcuts.at_a_glance(problem.checked, found):
            return True
        if problem.checked.cones:
            return False
        if earlier and not self.warm and shortcuts.by_saved(problem.checked, found, self.saved):
            return True
        if earlier and earlier.checked.matrices is problem.checked.matrices:
            if shortcuts.by_crossed_limits(problem, found, settings):
                return True
            may_rest = self.warm and not self.start
            return may_rest and shortcuts.at_centre(problem, found, self._last, settings)
        return shortcuts.by_propagation(problem, found, settings)

    def _decide(
        self,
        problem: Prepared,
        found: Findings,
        called: _Called,
        deadline: Deadline,
        keep: Send | None,
        max_attempts: float,
    ) -> None:
        """Each trial of the route, until one is firm. Its first may have been `called` already."""
        settings, simpler = self.settings, None
        if self.warm and self._last:
            found.next_theta = self._last.next_theta
        if transform := problem.simplification(not settings.needs_centre):
            simpler = self._simpler = problem.derived(transform, problem.convexity, self._simpler)
        for trial in route.trials(problem, simpler, found, settings):
            if called and trial.problem is problem and trial.strategy is forms.ORIGINAL:
                trial.transform, trial.called, called = AS_IT_IS, called, None
            if self._ends_with(trial, found, deadline, keep) or len(found.attempts) >= max_attempts:
                return
        found.is_cut_short = deadline.expired

    def _ends_with(
        self, trial: Trial, found: Findings, deadline: Deadline, keep: Send | None
    ) -> bool:
        settings, runner = self.settings, self._runner
        left = found.iterations_left(settings.iterations)
        if (deadline.expired or left == 0) and not trial.called:
            found.is_cut_short = deadline.expired
            return True
        if trial.backend not in (None, registry.DEFAULT):
            name = str(trial.backend)
            runner = self._fallbacks[name] = self._fallbacks.get(name) or Runner(name, {})
        if keep:
            pending = Attempt(runner.name, trial.method, trial.label, LIMIT, None, 0.0)
            pending.message = "stopped before it finished"
            keep(self._result(found.stopped_in(pending), trial.problem))
        is_as_given = trial.strategy is forms.ORIGINAL and trial.problem.source is None
        request = self._request(
            runner, trial.problem if is_as_given else None, trial.strategy.retry
        )
        request.warm, request.homogeneous = self.warm and not found.attempts, bool(trial.embedding)
        if trial.problem.cone_starts is not None:
            request.cones = trial.problem.cone_starts.tolist()
        if trial.corrects and runner.built_in and runner.name in registry.ITERATION_OPTIONS:
            request.options = {
                registry.ITERATION_OPTIONS[runner.name]: trial.patience,
                **runner.options,
            }
        if left is not None:
            request.options = {**request.options, "max_iter": left}
        trial.run(runner, request, found, settings, deadline)
        if request.warm and not found.firm and trial.problem.source is None:
            shortcuts.by_saved(trial.problem.checked, found, self.saved)
        return found.firm or (found.status == Status.OPTIMAL and not self.wants_firm)

    def _request(self, runner: Runner, problem: Prepared | None, retry: bool) -> Request:
        """`problem` is given if the backend gets it as it is, so that the user's start fits it."""
        tol = self.settings.tol * tolerances.FIRM * (_RETRY if retry else self._finer)
        request = Request(max(tol, tolerances.FINEST), None, runner.options, False, retry)
        if (start := self.start) is not None and problem is not None:
            request.start, data = Answer(start.status, start.x), problem.data
            if start.y is not None and (start.y.size, start.z.size) == (data.b.size, data.h.size):
                request.start.y, request.start.z = problem.reduced.kept.pick(start.y, start.z)
        return request

    def _afresh(
        self, spent: Findings, deadline: Deadline, keep: Send | None
    ) -> tuple[Prepared, Findings]:
        """Nothing kept from earlier steps may cost an answer."""
        self._runner.forget()
        self._fallbacks, self._simpler, self.warm = {}, None, False
        problem, found = self._prepare(None), Findings(spent.tol)
        self._decide(problem, found, None, deadline, keep, max_attempts=inf)
        found.attempts[:0] = spent.attempts
        return problem, found

    def _remember(self, problem: Prepared, found: Findings) -> None:
        self.prepared = problem
        if problem.checked.cones:  # conic solvers start afresh, and the cones may be replaced
            return
        self.start = None
        attempts = found.attempts
        if (proof := found.certificate) and proof.crossed is None:
            self.saved = self.saved or deque(maxlen=_SAVED_CERTIFICATES)
            self.saved.appendleft((proof.y.copy(), proof.z.copy()))
        if attempts:
            self._last, self.warm = found, found.status == Status.OPTIMAL
            needed_more = found.needed_polish or len(attempts) > 1
            if needed_more and self.warm and attempts[0].status == SOLVED:
                self._finer = max(self._finer * _FINER, _RETRY)  # iterations cost less than polish


class _WorkerJob(NamedTuple):
    """A session on its way to a worker, which keeps the workspaces of the last few."""

    kind: type[Session]
    name: str
    problem: Problem
    settings: Settings
    convexity: Convexity | None
    start: Answer | None

    def run(self, job: Callable[..., Any], deadline: Deadline, keep: Send) -> Any:
        session = _in_this_worker.pop(self.name, None) or self.kind(self.problem, self.settings)
        _in_this_worker[self.name] = session
        if len(_in_this_worker) > _MOST_KEPT:
            del _in_this_worker[next(iter(_in_this_worker))]
        # What was prepared is kept for the arrays that are the same objects.
        pairs = zip(Blocks.of(self.problem), session.data, strict=True)
        session.data = Blocks._make(old if mx.equal(new, old) else new for new, old in pairs)
        session.frame, session.convexity, session.start = self.problem, self.convexity, self.start
        return job(session, deadline, keep)


def with_cones(settings: Settings) -> Settings:
    """The same settings, with a backend that has cones."""
    if settings.backend is None:
        return replace(settings, backend=registry.WITH_CONES[0])
    if not (isinstance(settings.backend, str) and settings.backend in registry.WITH_CONES):
        raise ProblemError(
            f"the backend {name_of(settings.backend)} takes no cones or quadratic limits; "
            f"{' and '.join(registry.WITH_CONES)} do"
        )
    return settings
