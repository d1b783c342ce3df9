"""The one way from a problem to a verdict: each trial of the route in turn, until one is firm."""

from collections.abc import Callable

import numpy as np

from ..backends import registry
from ..backends.protocol import Answer, Request
from ..backends.runner import Runner
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..proof import inspection, tolerances
from ..proof.convexity import Convexity
from ..result import Status
from . import proving, route
from .attempt import attempt
from .memory import RETRY, Memory
from .prepared import Step
from .record import Record
from .route import Trial

# It is told of the record before each long step, with the trial that comes next, if any.
Progress = Callable[[Step, Record, Trial | None], None]
_PROPAGATION_ROUNDS = 3


class Pipeline:
    """Decides one problem after another, and keeps the backends' workspaces."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.memory = settings, Memory()
        backend = registry.DEFAULT if settings.backend is None else settings.backend
        self.runner = Runner(backend, settings.options)
        self._runners: dict[str | None, Runner] = {None: self.runner, registry.DEFAULT: self.runner}

    @np.errstate(all="ignore")  # wild iterates overflow, and then fail the checks
    def run(
        self,
        data: Blocks,
        convexity: Convexity,
        deadline: Deadline,
        progress: Progress | None = None,
        once: bool = False,
    ) -> tuple[Step, Record]:
        """`once` stops after the first attempt, for a caller who has a better idea than a retry."""
        earlier = self.memory.step
        step = earlier.updated(data, convexity) if earlier else Step.fresh(data, convexity)
        record = self._without_a_solver(step) or self._decide(step, deadline, progress, once)
        is_final = step.is_fresh or once or deadline.expired
        if record.found.status == Status.UNDECIDED and not (is_final or self.settings.iterations):
            # Nothing kept from earlier steps may cost an answer.
            for runner in self._runners.values():
                runner.forget()
            spent, step, self.memory.simpler = record.attempts, Step.fresh(data, convexity), None
            record = self._decide(step, deadline, progress, once)
            record.attempts[:0] = spent
        # A control loop has no time to sharpen its steps.
        if earlier is None and record.found.status == Status.OPTIMAL and self.settings.polish:
            if progress:
                progress(step, record, None)
            record.found = proving.sharpen(step, record.found, self.settings.tol, deadline)
        self.memory.update(step, record)
        return step, record

    def _decide(
        self, step: Step, deadline: Deadline, progress: Progress | None, once: bool
    ) -> Record:
        record = Record()
        record.next_theta = None if step.is_fresh else self.memory.theta
        for trial in route.trials(step, self._simpler(step), record, self.settings):
            left = record.iterations_left(self.settings.iterations)
            if deadline.expired or left == 0:
                break
            if progress:
                progress(step, record, trial)
            if (runner := self._runners.get(trial.backend)) is None:
                runner = self._runners[trial.backend] = Runner(str(trial.backend), {})
            request = self._request(trial, runner, is_first=not record.attempts)
            if left is not None:
                request.options = {**request.options, "max_iter": left}
            attempt(trial, runner, request, record, self.settings, deadline)
            if record.found.firm:
                return record
            if once:
                break
        record.is_cut_short = deadline.expired
        return record

    def _without_a_solver(self, step: Step) -> Record | None:
        if proof := inspection.at_a_glance(step.checks, step.matrices.structure.removed):
            return Record(proving.infeasible(proof))
        if record := self.memory.shortcut(step, self.settings, self.runner.name):
            return record
        # On a small QP a backend is as quick, and one that is named is meant to be seen at work.
        is_wanted = step.data.q.size > mx.SMALL or (
            self.settings.backend is None and not np.count_nonzero(mx.stored(step.data.P))
        )
        if is_wanted and step.is_fresh and not (self.memory.warm or self.settings.pins_the_route):
            for proof in inspection.by_propagation(step.checks, _PROPAGATION_ROUNDS):
                return Record(proving.infeasible(proof), "certificate from the bounds")
        return None

    def _simpler(self, step: Step) -> Step | None:
        if (transform := step.simplification(not self.settings.needs_centre)) is None:
            return None
        earlier = self.memory.simpler
        self.memory.simpler = step.derived(transform, step.matrices.convexity, earlier)
        return self.memory.simpler

    def _request(self, trial: Trial, runner: Runner, is_first: bool) -> Request:
        memory = self.memory
        tol = self.settings.tol * tolerances.FIRM * (RETRY if trial.retry else memory.finer)
        request = Request(max(tol, tolerances.FINEST), None, runner.options)
        request.homogeneous, request.retry = trial.embedding is not None, trial.retry
        if (
            trial.corrects
            and runner.built_in
            and (key := registry.ITERATION_OPTIONS.get(runner.name))
        ):
            request.options = {key: trial.patience, **runner.options}
        request.warm = is_first and memory.warm
        if (start := memory.start) is not None and trial.strategy == "original":
            request.start, data = Answer(start.status, start.x), trial.step.data
            if start.y is not None and (start.y.size, start.z.size) == (data.b.size, data.h.size):
                kept = trial.step.matrices.structure.kept
                request.start.y, request.start.z = kept.pick(start.y, start.z)
        return request
