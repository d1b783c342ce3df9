"""The two ways in: `solve` for one problem, and `Solver` for a sequence."""

from collections.abc import Mapping, Sequence
from typing import Any

from . import convexity, tolerances
from .backends import Backend
from .deadline import Deadline
from .errors import ProblemError
from .problem import Problem, changed, checked_block, snapshot
from .result import Result
from .settings import METHODS, Settings
from .solver import Pipeline


def solve(
    P: Any,
    q: Any = None,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    backend: str | Backend | None = None,
    method: str | Sequence[str] = METHODS,
    tol: float = tolerances.SOLUTION,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    form: str | None = None,
    theta: str | float = "exact",
    alpha: float | None = None,
    polish: bool = True,
) -> Result:
    """Solve  min ½x'Px + q'x  subject to  Gx ≤ h, Ax = b, lb ≤ x ≤ ub,  or one Problem.

    backend: a name or a Backend object. None means PIQP, then other installed ones.
    method: "hqp", "direct", or several to try in order.
    tol: the relative KKT error that a solution must meet on this data.
    time_limit: seconds for the whole call.
    options: passed to the backend under its own names.
    form: force the "literal", "centred" or "projection" HQP.
    theta: "exact", "lemma1" (10), "remark1" (13), "remark2" (14) with `alpha`, or a number.
    polish: whether answers that just miss the checks are repaired.
    """
    settings = Settings(backend, method, tol, time_limit, options, form, theta, alpha, polish)
    deadline = Deadline(settings.time_limit)
    if hasattr(P, "q") or isinstance(P, str):
        if any(block is not None for block in (q, G, h, A, b, lb, ub)):
            raise ProblemError("pass either one Problem or its blocks, and settings by keyword")
        problem = snapshot(P)
    else:
        problem = Problem(P, q, G, h, A, b, lb, ub)
    return Pipeline(settings).run(problem, None, deadline)


class Solver:
    """Solves a sequence of related problems, keeping what carries over from one to the next.

    It takes the keywords of `solve`. Use one Solver in one thread at a time.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._pipeline = Pipeline(Settings(**settings))
        self._problem = snapshot(problem)
        self._convexity = convexity.examine(self._problem.P, self._problem.A)

    @property
    def problem(self) -> Problem:
        """A copy of the problem as it now stands."""
        return snapshot(self._problem)

    def update(
        self,
        *,
        P: Any = None,
        q: Any = None,
        G: Any = None,
        h: Any = None,
        A: Any = None,
        b: Any = None,
        lb: Any = None,
        ub: Any = None,
    ) -> None:
        """Replace the given blocks with others of the same shape. If one is refused, none is."""
        given = {"P": P, "q": q, "G": G, "h": h, "A": A, "b": b, "lb": lb, "ub": ub}
        blocks = {
            block: checked_block(self._problem, block, values)
            for block, values in given.items()
            if values is not None
        }
        problem = changed(self._problem, **blocks)
        if P is not None or A is not None:
            self._convexity = convexity.examine(problem.P, problem.A)
        self._problem = problem

    def solve(self) -> Result:
        deadline = Deadline(self._pipeline.settings.time_limit)
        return self._pipeline.run(self._problem, self._convexity, deadline)
