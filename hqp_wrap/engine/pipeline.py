"""The one way from a problem to a verdict: forward, solve, back, check."""

from collections import deque
from time import perf_counter
from typing import Any

import numpy as np

from ..backends import registry
from ..backends.runner import Runner
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..model.candidate import Candidate
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..proof import inspection
from ..proof.checks import Measured
from ..proof.convexity import Convexity
from ..result import Certificate, Status
from . import calling, proving
from .calling import Reply, Trial
from .plan import CORRECTION, Memory, Plan
from .prepared import Step
from .record import NOTHING, Entry, Findings, Hqp, Record

_SAVED_CERTIFICATES = 8
_PROPAGATION_ROUNDS = 3


class Pipeline:
    """Decides one problem after another, and keeps what carries over.

    `role` names the trial that an inner pipeline serves. It is empty for the user's own problem.
    """

    def __init__(self, settings: Settings, role: str = "") -> None:
        self.settings, self._role = settings, role
        backend = registry.DEFAULT if settings.backend is None else settings.backend
        self._runner = Runner(backend, settings.options)
        self._saved: deque[Certificate] = deque(maxlen=_SAVED_CERTIFICATES)
        self._step: Step | None = None
        self._last: Measured | None = None
        self._memory = Memory()
        self._inner: Pipeline | None = None

    def _decide(self, step: Step, plan: Plan) -> Record:
        tol = self.settings.tol
        record = self._without_a_solver(step, plan)
        for trial in plan.trials(step, record):
            problem = trial.transform.forward(step.data)  # (4), in the trials that embed
            reply = self._solve(trial, problem, step, record)
            found, candidate, polished = reply.found, reply.candidate, False
            if candidate is not None:
                candidate = trial.transform.back(candidate)  # Theorems 1 and 2
                found = proving.check(step, candidate, found, tol)
                if polished := reply.wants_polish and not found.firm:
                    found = plan.polished(step, trial, candidate, found)
            if trial.strategy == CORRECTION:
                found = proving.weighed(record.found, found, tol)
            feasible = found.firm or calling.looks_feasible(
                step, trial, reply.attempts, candidate, found
            )
            record.add(Entry(trial, reply.attempts, found, feasible, reply.hqp, polished))
        return record

    def run(
        self, data: Blocks, convexity: Convexity, deadline: Deadline, patience: int | None = None
    ) -> tuple[Step, Record]:
        """`patience` is a number of iterations, after which a solver that can be stopped is."""
        start, earlier, memory = perf_counter(), self._step, self._memory
        with np.errstate(all="ignore"):  # wild iterates overflow, and then fail the checks
            step = earlier.updated(data, convexity) if earlier else Step.fresh(data, convexity)
            plan = Plan(self.settings, self._runner, memory, deadline, self._role, patience)
            record = self._decide(step, plan)
            if record.found.status == Status.UNDECIDED and not (step.is_fresh or deadline.expired):
                # Nothing kept from earlier steps may cost an answer.
                self._runner.forget()
                self._inner, spent, step = None, record.attempts, Step.fresh(data, convexity)
                record = self._decide(step, plan)
                record.attempts[:0] = spent
            if earlier is None and not self._role:  # a control loop has no time for it
                record.found = plan.sharpened(step, record.found)
        self._step, self._last = step, record.found.best
        if record.entries or memory.start:
            self._memory = memory.after(record, perf_counter() - start)
        if (proof := record.found.certificate) and proof.crossed is None:
            self._saved.appendleft(Certificate(proof.y.copy(), proof.z.copy(), proof.z_box))
        return step, record

    def remember(self, **hints: Any) -> None:
        self._memory = self._memory._replace(**hints)

    def _without_a_solver(self, step: Step, plan: Plan) -> Record:
        checks = step.checks
        if proof := inspection.at_a_glance(checks, step.matrices.structure.removed):
            return Record(proving.infeasible(proof))
        # Certificates depend on the matrices alone, so the last few often hold again.
        for saved in self._saved:
            fits = (saved.y.size, saved.z.size) == (step.data.b.size, step.data.h.size)
            if fits and (proof := checks.certificate(saved.y, saved.z)):
                self._saved.remove(saved)
                return Record(proving.infeasible(proof), "saved certificate")
        is_repeat = self._step and step.matrices is self._step.matrices and not self._role
        if is_repeat and not self.settings.pins_the_route and (plain := self._plain(step, plan)):
            return plain
        # Whoever names a backend wants to see it at work, and on a small problem it is as quick.
        is_wanted = self.settings.backend is None or step.data.q.size > mx.SMALL or self._role
        if is_wanted and step.is_fresh and not (self._memory.warm or self.settings.pins_the_route):
            for proof in inspection.by_propagation(checks, _PROPAGATION_ROUNDS):
                return Record(proving.infeasible(proof), "certificate from the bounds")
        return Record()

    def _plain(self, step: Step, plan: Plan) -> Record | None:
        """A step of a loop in which a row's limits cross, or no inequality binds."""
        ranges = step.matrices.ranges
        z = ranges.crossing(step.data.h) if ranges else None
        if z is not None and (proof := step.checks.certificate(0 * step.data.b, z)):
            return Record(proving.infeasible(proof), "certificate from a row's two limits")
        if not (plan.may_rest_at_centre(step, self._last) and (point := step.feasible_centre())):
            return None
        found = proving.check(step, step.back(Candidate(point)), NOTHING, self.settings.tol)
        theta, cost = self._memory.theta, step.matrices.structure.scaling.cost
        hqp = Hqp("centred", 1.0, theta, theta / cost) if theta else None
        return Record.at_centre(found, self._runner.name, hqp) if found.firm else None

    def _solve(self, trial: Trial, problem: Blocks, step: Step, record: Record) -> Reply:
        """One backend call; or, for a problem derived from the whole one, a pipeline of its own."""
        if trial.method:
            return calling.call(trial, problem, step, record, self.settings)
        convexity = step.matrices.convexity
        if trial.strategy == CORRECTION:
            runner, ours, convexity = trial.runner, self.settings, convexity._replace(weights=None)
            # Most doubtful answers are right, and the original problem is the quickest to show it.
            method = sorted(ours.method, key="direct".__ne__)
            if record.found.feasible and record.found.feasible.primal_doubt <= proving.firm_tol(
                ours.tol
            ):
                method = ["direct"]
            settings = Settings(
                runner.backend, method, ours.tol, None, runner.options, polish=ours.polish
            )
            inner = Pipeline(settings, CORRECTION)
        else:
            inner = self._inner = self._inner or Pipeline(self.settings, trial.strategy)
        _, inside = inner.run(problem, convexity, trial.deadline, trial.patience)
        for attempt in inside.attempts:
            attempt.strategy = f"{trial.strategy}: {attempt.strategy}"
        found, (witness, tol) = record.found, (inside.found.witness, self.settings.tol)
        if witness is not None:
            found = proving.check(step, trial.transform.back(Candidate(witness.point)), found, tol)
        hqp = None if trial.strategy == CORRECTION else inside.last_hqp()
        candidate = _as_candidate(inside.found)
        return Reply(
            inside.attempts, found, candidate, self.settings.polish, hqp and hqp._replace(form="")
        )


def _as_candidate(found: Findings) -> Candidate:
    proof, measured = found.certificate, found.best if found.ray is None else found.feasible
    return Candidate(measured and measured.point, (proof.y, proof.z) if proof else None, found.ray)
