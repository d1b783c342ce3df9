"""The two ways in: `solve` for one problem, and `Solver` for a sequence."""

from collections.abc import Mapping, Sequence
from typing import Any

from .backends import Backend
from .engine.session import Session
from .errors import ProblemError
from .model.deadline import Deadline
from .model.settings import METHODS, TOL, Settings
from .problem import Problem, snapshot
from .result import Result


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
    tol: float = TOL,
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
    return Session(problem, settings).solve(deadline)


class Solver:
    """Solves a sequence of related problems, keeping what carries over from one to the next.

    It takes the keywords of `solve`. Use one Solver in one thread at a time.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._session = Session(snapshot(problem), Settings(**settings))
        self._session.examine()

    @property
    def problem(self) -> Problem:
        """A copy of the problem as it now stands."""
        return snapshot(self._session.problem)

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
        self._session.update(P, q, G, h, A, b, lb, ub)

    def solve(self) -> Result:
        return self._session.solve(Deadline(self._session.settings.time_limit))
