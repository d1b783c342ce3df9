"""A problem that changes, and the pipeline that decides it."""

from contextlib import suppress
from copy import copy
from functools import partial
from math import inf
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from ..backends.protocol import LIMIT, Answer
from ..backends.runner import asks_to_print
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.labels import agreed, is_labelled
from ..model.settings import Settings
from ..model.two_sided import TwoSidedRows
from ..problem import Problem, changed, rewritten
from ..proof import convexity
from ..proof.convexity import Convexity
from ..result import Attempt, Result, Status
from . import worker
from .overrun import head_start, may_overrun
from .pipeline import Pipeline
from .prepared import Step
from .record import Record
from .route import Trial
from .supervisor import OUT_OF_TIME, Stopped, start_a_worker, supervised
from .verdict import result_of
from .worker import Send

_MOST_TWINS = 2
_twins: dict[str, "Session"] = {}


class Session:
    """It takes the problem as checked and as its own. Convexity is examined when first needed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self._pipeline = settings, Pipeline(settings)
        self._frame, self.data = problem, Blocks.of(problem)
        self._convexity: Convexity | None = None
        self._joined: mx.Matrix | None = None  # the two-sided rows' matrix
        self._name = ""

    @property
    def problem(self) -> Problem:
        """It shares the session's arrays."""
        return changed(self._frame, **self.data._asdict())

    def examine(self) -> Convexity:
        """Raises ProblemError if P is not convex."""
        self._convexity = self._convexity or _examined(self._frame, self.data)
        return self._convexity

    def update(self, *given: Any) -> None:
        """The eight blocks, with None for those that stay. If one is refused, none is replaced."""
        labels, data = self._with_blocks(given)
        if (rows := labels._written.rows) and (given[2] is not None or given[4] is not None):
            self._joined = None
            if (new := rows.matched(data.G, data.A)) is not rows:
                labels = _resplit(labels, new)
        self._replace(labels, data)

    def update_rows(self, given: tuple[Any, ...], l: Any, u: Any, Ax: Any) -> None:
        """The same, with new sides or stored entries for the rows as they were written."""
        labels, data = self._with_blocks(given)
        if (old := labels._written.rows) is None:
            raise ProblemError("l, u and Ax need a problem with two-sided rows, as from_osqp makes")
        if labels._written.labels is not None or is_labelled(l) or is_labelled(u):
            agreed({"l": l, "u": u}, labels._written.labels)
        C = self._joined = old.joined(data.G, data.A) if self._joined is None else self._joined
        if Ax is not None:
            C = mx.with_values(
                C, inputs.finite_vector("Ax", Ax, C.data.size, "stored entries in A")
            )
        low, high = old.sides(data.h, data.b)
        low = low if l is None else inputs.limit_vector("l", l, old.count, "rows", -inf)
        high = high if u is None else inputs.limit_vector("u", u, old.count, "rows", inf)
        rows, (G, A) = TwoSidedRows.of(low, high, C, old.names), (data.G, data.A)
        if Ax is not None or not rows.is_like(old):
            G, A = rows.split_matrix(mx.to_dense(C) if mx.is_dense(G) else C)
            if not mx.is_dense(G):
                G, A = G.sorted_indices(), A.sorted_indices()
            labels = _resplit(labels, rows)
        h, b = rows.split_sides(low, high)
        self._replace(labels, data._replace(G=G, h=h, A=A, b=b))
        self._joined = C

    def start_from(self, start: Answer) -> None:
        """Offer the backend a starting point, for the next solve of the problem as given."""
        self._pipeline.memory.start = start

    def start_cold(self) -> None:
        self._pipeline.memory.warm, self._pipeline.memory.start = False, None

    def forget_certificates(self) -> None:
        self._pipeline.memory.saved = ()

    def _with_blocks(self, given: tuple[Any, ...]) -> tuple[Problem, Blocks]:
        old, labels = self.data, self._frame
        blocks = list(old)
        for k, values in enumerate(given):
            if values is not None:
                if type(values) is not np.ndarray and is_labelled(values):
                    agreed({Blocks._fields[k]: values}, labels._written.labels)
                if k:
                    blocks[k] = inputs.replacement(Blocks._fields[k], values, old[k])
        if given[0] is not None:
            blocks[0], precision = inputs.hessian(given[0], old.q.size, mx.is_dense(old.P))
            labels = rewritten(labels, precision=precision)
        return labels, Blocks._make(blocks)

    def replace(self, problem: Problem) -> None:
        """Another checked problem. What was prepared for the arrays that it shares is kept."""
        self._replace(problem, Blocks.of(problem))

    def _replace(self, labels: Problem, data: Blocks) -> None:
        known = self._convexity
        if known and (
            data.P is not self.data.P or (data.A is not self.data.A and known.rests_on_A)
        ):
            self._convexity = _examined(labels, data)
        self._frame, self.data = labels, data

    def solve(self, deadline: Deadline, watch: Send | None = None) -> Result:
        """In a worker, if the deadline cannot be kept here. `watch` is `keep` of `solve_here`."""
        if not self.may_overrun(deadline):
            return self.solve_here(deadline, watch)
        if (result := self._before_a_worker(deadline)) is not None:
            return result
        memory, latest = self._pipeline.memory, [Result(Status.UNDECIDED, OUT_OF_TIME)]
        job = partial(_solve_in_twin, self.twin(), memory.start)
        memory.start = None

        def keep(so_far: Result) -> None:
            latest[0] = so_far
            if watch:
                watch(so_far)

        try:
            return supervised(job, deadline, keep, apart=True, prints=self.prints)
        except Stopped as cause:
            return stopped(latest[-1], cause)

    def solve_here(
        self, deadline: Deadline, keep: Send | None = None, once: bool = False
    ) -> Result:
        """`keep` is given what the result would be if the call were stopped there and then."""
        convex = self._convexity or self.examine()
        progress = keep and partial(self._hand_over, keep)
        step, record = self._pipeline.run(self.data, convex, deadline, progress, once)
        return result_of(record, step, self._frame, self.settings)

    def may_overrun(self, deadline: Deadline) -> bool:
        return may_overrun(self.data, self.settings, deadline)

    def twin(self) -> "Twin":
        self._name = self._name or uuid4().hex
        return Twin(type(self), self._name, self.problem, self.settings, self._convexity)

    @property
    def prints(self) -> bool:
        return asks_to_print(self.settings.options)

    def _before_a_worker(self, deadline: Deadline) -> Result | None:
        """A firm verdict that comes sooner than a first worker would."""
        brief = head_start(self.data, self.settings, deadline)
        if brief is None or worker.is_worker or worker.is_any_idle():
            return None
        start_a_worker()

        def only_with_a_clock(step: Step, record: Record, trial: Trial | None) -> None:
            if trial is not None and trial.backend != "highs":
                raise Stopped

        with suppress(Stopped):
            step, record = Pipeline(self.settings).run(
                self.data, self.examine(), brief, only_with_a_clock
            )
            if record.found.firm:
                return result_of(record, step, self._frame, self.settings)
        return None

    def _hand_over(self, keep: Send, step: Step, record: Record, trial: Trial | None) -> None:
        so_far = copy(record)
        if trial is not None:
            backend = trial.backend or self._pipeline.runner.name
            pending = Attempt(backend, trial.method, trial.strategy, LIMIT, None, 0.0)
            pending.message = "stopped at the time limit"
            so_far.is_cut_short, so_far.attempts = True, [*record.attempts, pending]
        keep(result_of(so_far, step, self._frame, self.settings))


class Twin(NamedTuple):
    """A session on its way to a worker, which keeps the workspaces of the last few."""

    kind: type[Session]
    name: str
    problem: Problem
    settings: Settings
    convexity: Convexity | None

    def session(self) -> Session:
        session = _twins.pop(self.name, None) or self.kind(self.problem, self.settings)
        _twins[self.name] = session
        if len(_twins) > _MOST_TWINS:
            del _twins[next(iter(_twins))]
        # What was prepared is kept for the arrays that are the same objects.
        pairs = zip(Blocks.of(self.problem), session.data, strict=True)
        session.data = Blocks._make(old if mx.equal(new, old) else new for new, old in pairs)
        session._frame, session._convexity = self.problem, self.convexity
        return session


def _solve_in_twin(twin: Twin, start: Answer | None, deadline: Deadline, keep: Send) -> Result:
    session = twin.session()
    if start is not None:
        session.start_from(start)
    return session.solve_here(deadline, keep)


def stopped(result: Result, cause: Stopped) -> Result:
    """The last result that a worker handed over, which assumed that the time would run out."""
    result.message = result.message.replace(OUT_OF_TIME, str(cause))
    return result


def _resplit(labels: Problem, rows: TwoSidedRows) -> Problem:
    """The names follow their rows."""
    if not (labels._written.rows and (labels.inequality_names or labels.equality_names)):
        return rewritten(labels, rows=rows)
    names = labels._written.rows.join_names(
        labels.inequality_names or (), labels.equality_names or ()
    )
    of_G, of_A = map(tuple, rows.split_names(names))
    return rewritten(changed(labels, inequality_names=of_G, equality_names=of_A), rows=rows)


def _examined(labels: Problem, data: Blocks) -> Convexity:
    return convexity.examine(data.P, data.A, labels._written.precision, labels.variable_names)
