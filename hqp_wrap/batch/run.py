"""One problem on one backend by one method, as a worker does it, and the row that it gives."""

import hashlib
import json
import warnings
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from ..backends.protocol import Backend, name_of
from ..backends.runner import Runner
from ..causes import Cause
from ..constraints import Constraints
from ..deadline import Deadline
from ..engine.session import Session
from ..errors import ProblemError, ReadWarning
from ..files.answers import plain
from ..model.blocks import Blocks
from ..problem import Problem
from ..result import Result, Status, undecided
from ..settings import Settings
from ..stopping.overrun import may_overrun
from ..stopping.worker import Send
from .sources import Source

Row = dict[str, Any]
COLUMNS = (
    *("problem", "backend", "method", "outcome", "status", "claimed", "backend_status"),
    *("objective", "primal", "dual", "gap", "certificate_error", "iterations", "attempts"),
    *("strategy", "seconds", "variables", "rows", "proof", "message", "backend_seconds"),
    *("original", "margin", "expected", "expected_objective", "flag"),
)
OUTCOMES = PROVED, UNPROVED, UNDECIDED, FAILED = ("proved", "unproved", "undecided", "failed")
BAD_INPUT = "bad input"
_NAMES_IN_PROOF = 5
_GRACE_SECONDS, _GRACE_SHARE = 5.0, 0.25  # for reading the file, and a solver's last iteration


@dataclass(frozen=True)
class Run:
    source: Source
    backend: str | Backend
    method: str
    solving: dict[str, Any]
    reading: dict[str, Any]
    memory_limit: int
    versions: dict[str, str]

    @property
    def backend_name(self) -> str:
        return name_of(self.backend)

    @property
    def hard_limit(self) -> float:
        """The seconds after which the worker is killed."""
        return _GRACE_SECONDS + (1 + _GRACE_SHARE) * self.solving["time_limit"]

    @cached_property
    def key(self) -> str:
        """A hash of everything that the row depends on."""
        facts = [self.source.name, self.source.digest, self.backend_name, self.method]
        facts_and_settings = [*facts, self.solving, self.reading, self.memory_limit, self.versions]
        return hashlib.sha256(json.dumps(facts_and_settings, sort_keys=True).encode()).hexdigest()

    def row(self, **cells: Any) -> Row:
        labels = {"problem": self.source.name, "backend": self.backend_name, "method": self.method}
        return plain(dict.fromkeys(COLUMNS) | labels | cells)

    def failure(self, status: str, message: str) -> Row:
        return self.row(outcome=FAILED, status=status, message=message)

    def work(self, keep: Send) -> Row:
        """`keep` is given what the row would be if the run were stopped there and then."""
        with warnings.catch_warnings(record=True, action="always", category=ReadWarning) as caught:
            problem = self.source.load(self.reading)
        notes = [f"Warning: {w.message}" for w in caught or () if w.category is ReadWarning]

        def row_of(result: Result) -> Row:
            seconds, message = perf_counter() - start, ". ".join([result.message, *notes])
            return self.row(seconds=seconds, message=message, **_cells(problem, result))

        start, settings = perf_counter(), Settings(self.backend, self.method, **self.solving)
        keep(row_of(undecided(Cause.TIME_LIMIT)))
        start, deadline = perf_counter(), Deadline(settings.time_limit)
        # Handing a row over takes time, which a quick run would feel.
        is_risky = may_overrun(Blocks.of(problem), settings, deadline)
        on_the_way = (lambda result: keep(row_of(result))) if is_risky else None
        return row_of(Session(problem, settings).solve_here(deadline, on_the_way))


def warm_up(backend: str | Backend) -> None:
    """Load all that a solve imports on first use, so that it is not timed."""
    import highspy  # noqa: F401
    import qdldl  # noqa: F401
    import scipy.linalg  # noqa: F401

    Runner(backend, {})


def execute(run: Run, keep: Send) -> Row:
    try:
        return run.work(keep)
    except ProblemError as error:
        return run.failure(BAD_INPUT, str(error))
    except MemoryError:
        return run.failure("out of memory", f"it needs more than {run.memory_limit} bytes")


def _cells(problem: Problem, result: Result) -> Row:
    attempts, proof = result.attempts, result.certificate
    claims = (str(a.claim) for a in attempts if a.claim != Status.UNDECIDED)
    claimed = next(claims, None)
    undecided = UNPROVED if claimed else UNDECIDED
    return {
        "outcome": undecided if result.status == Status.UNDECIDED else PROVED,
        "status": str(result.status),
        "claimed": claimed,
        "backend_status": attempts[0].message or attempts[0].status if attempts else None,
        "objective": result.objective if result.status == Status.OPTIMAL else None,
        **(result.residuals._asdict() if result.residuals else {}),
        "certificate_error": proof and proof.error,
        "iterations": result.iterations,
        "attempts": len(attempts),
        "backend_seconds": sum(attempt.seconds for attempt in attempts),
        "strategy": " > ".join(attempt.strategy for attempt in attempts),
        "variables": problem.q.size,
        "rows": problem.b.size + problem.h.size,
        "proof": _leading_names(problem, result),
    }


def _leading_names(problem: Problem, result: Result) -> str | None:
    if result.certificate is None:
        return None
    constraints = Constraints(problem)
    used = np.flatnonzero(constraints.weights(result.certificate))
    names = ", ".join(map(constraints.name, used[:_NAMES_IN_PROOF]))
    return names + (
        f" and {used.size - _NAMES_IN_PROOF} more" if used[_NAMES_IN_PROOF:].size else ""
    )
