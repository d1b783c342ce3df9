"""The two ways in: `solve` for one problem, and `Solver` for a sequence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .adapters import as_problem, converted, is_model
from .adapters.asking import confirmed, expressions_of
from .backends import Backend
from .deadline import Deadline
from .dispatch import session_for
from .engine.hqp import HQP
from .errors import ProblemError
from .model.cones import Cone, Cones
from .problem import Problem, as_written, changed, continuous, snapshot
from .relaxation.answer import Relaxation
from .relaxation.choosing import RelaxOptions
from .relaxation.mender import Mender
from .relaxation.relaxing import relaxation
from .result import Result
from .settings import METHODS, TOL, Settings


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
    """Solve  min ½x'Px + q'x  subject to  Gx ≤ h, Ax = b, lb ≤ x ≤ ub,  or one Problem or model.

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
    if is_model(P) or (q is None and P is not None and not _is_array(P)):
        if any(block is not None for block in (q, G, h, A, b, lb, ub)):
            raise ProblemError("pass either one Problem or its blocks, and settings by keyword")
        problem = converted(P, deadline)
        return confirmed(problem, session_for(problem, settings).solve(deadline), settings.tol)
    return session_for(Problem(P, q, G, h, A, b, lb, ub), settings).solve(deadline)


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or hasattr(value, "shape")


class Solver:
    """Solves a sequence of related problems, keeping what carries over from one to the next.

    It takes the keywords of `solve`. Use one Solver in one thread at a time.
    """

    def __init__(self, problem: Any, **settings: Any) -> None:
        self._session = session_for(as_problem(problem), Settings(**settings))
        self._session.examine()
        self._mender: Mender | None = None
        self._asks_tool = expressions_of(self._session.frame) is not None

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
        l: Any = None,
        u: Any = None,
        Ax: Any = None,
        cones: Iterable[Cone] | None = None,
    ) -> None:
        """Replace the given blocks with others of the same shape. If one is refused, none is.

        A problem from `from_osqp` also takes `l`, `u` and `Ax`, the stored entries of its A by
        columns. A row may then change between equality and inequality. A problem with cones takes
        as many new `cones`.
        """
        frame = self._session.frame
        new = None if cones is None else Cones.of(cones, frame.q.size)
        if new is not None and len(new) != len(frame.cones):
            raise ProblemError(
                f"cones has {len(new)} cones, but the problem has {len(frame.cones)}"
            )
        if l is None and u is None and Ax is None:
            self._session.update(P, q, G, h, A, b, lb, ub)
        elif G is None and h is None and A is None and b is None:
            self._session.update_rows((P, q, G, h, A, b, lb, ub), l, u, Ax)
        else:
            raise ProblemError("update the rows either by l, u and Ax, or by G, h, A and b")
        if new:
            self._session.frame = changed(self._session.frame, cones=new)
        if self._asks_tool:  # the problem is no longer the tool's model
            frame = self._session.frame
            self._session.frame = changed(frame, _written=as_written(frame).detached())
            self._asks_tool = False

    def solve(self) -> Result:
        session = self._session
        result = session.solve(Deadline(session.settings.time_limit))
        if self._asks_tool:
            return confirmed(session.problem, result, session.settings.tol)
        return result

    def relax(
        self,
        *,
        soft: Any = None,
        hard: Any = None,
        weights: Mapping[Any, float] | str | None = None,
        norm: int = 1,
        priorities: Sequence[Any] | None = None,
        groups: Mapping[str, Any] | None = None,
        scale: Mapping[str, Any] | None = None,
        penalty: float | None = None,
        time_limit: float | None = None,
    ) -> Relaxation:
        """What `relax(solver.problem, ...)` gives, on kept workspaces. The problem stays.

        `time_limit` stands in for the Solver's own.
        """
        settings = self._session.settings if time_limit is None else Settings(time_limit=time_limit)
        deadline = Deadline(settings.time_limit)
        self._mender = self._mender or Mender(self._session)
        options = RelaxOptions(soft, weights, norm, priorities, hard, groups, scale, penalty)
        return relaxation(self._mender, options, deadline)


def homogenize(
    problem: Any,
    *,
    form: str | None = None,
    theta: str | float = "exact",
    alpha: float | None = None,
    scale: bool | None = None,
) -> HQP:
    """The problem's HQP, to hand to any solver.

    `form`, `theta` and `alpha` are those of `solve`. Unless the form is "literal", the HQP is
    convex everywhere and, by default, equilibrated. With scale=False, x is its w over τ.
    """
    settings = Settings(form=form, theta=theta, alpha=alpha)
    return HQP(continuous(as_problem(problem), "homogenize"), settings, scale)
