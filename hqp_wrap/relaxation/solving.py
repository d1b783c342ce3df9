"""Solving the problems of a mend, in kept workspaces."""

from dataclasses import replace
from math import inf

from ..deadline import Deadline
from ..dispatch import session_for
from ..engine.session import Session
from ..integer.refuting import EFFORT, GLANCE
from ..linalg import fill
from ..linalg import matrices as mx
from ..problem import Problem, has_integers
from ..result import Result, Status
from ..settings import Settings

HAS_POINT = (Status.OPTIMAL, Status.FEASIBLE, Status.UNBOUNDED)

# A mended problem has next to no interior, and so huge multipliers. PIQP's proximal steps reach
# those only with less regularisation than is safe elsewhere, and its errors are relative to them.
# It would also give up on the way, taking them for a certificate, and it seldom knows when it is
# done. Older versions lack the last setting.
_THIN = {
    "reg_lower_limit": 1e-14,
    "reg_finetune_lower_limit": 1e-15,
    "rho_init": 1e-10,
    "delta_init": 1e-10,
    "eps_rel": 1e-13,
    "max_iter": 100,
    "eps_primal_inf": 1e-300,
}
# These crawl on an LP and on a problem with no interior, so the default stands in for them.
_FIRST_ORDER = ("osqp", "scs", "proxqp", "qpalm")


def is_large_and_conic(problem: Problem) -> bool:
    """A conic solver is seldom firm on such a problem of a mend, and each retry costs as much."""
    return bool(problem.cones) and problem.q.size > mx.SMALL


class Solving:
    """Solves problems with the same matrices. `is_vertex` says that the last solution was one.

    With no backend named, an LP goes to the simplex method first. Its solutions are vertices, and
    it does not mind that a mended problem has no interior. Unless one `wants_vertex`, a long chain
    is spared it.
    """

    def __init__(
        self,
        settings: Settings,
        may_use_simplex: bool = True,
        has_interior: bool = False,
        wants_vertex: bool = False,
    ) -> None:
        self._settings = settings.for_a_subproblem()
        self._is_replaced = settings.backend in _FIRST_ORDER and not has_interior
        self._may_use_simplex = (
            may_use_simplex and settings.backend is None and not settings.options
        )
        self._wants_vertex = wants_vertex
        self._is_chain: bool | None = None
        self._sessions: dict[str, Session] = {}
        self.is_vertex = False

    def uses_simplex(self, problem: Problem) -> bool:
        if not self._may_use_simplex or problem.cones or mx.stored(problem.P).any():
            return False
        if self._is_chain is None:
            self._is_chain = not self._wants_vertex and fill.is_long_chain(problem.A, problem.G)
        return not self._is_chain

    def solve(
        self, problem: Problem, deadline: Deadline, max_attempts: float = inf, is_thin: bool = False
    ) -> Result:
        """`max_attempts` is as for a session. A problem `is_thin` if it has next to no interior."""
        if has_integers(problem):  # a short search, since HiGHS's tolerances can hide the least
            self.is_vertex = not mx.stored(problem.P).any()
            effort = GLANCE if self.is_vertex else EFFORT
            return session_for(problem, self._settings_for(problem), effort).solve_here(deadline)
        self.is_vertex = self.uses_simplex(problem)
        if self.is_vertex:
            result = self._session("simplex", problem).solve_here(
                deadline, max_attempts=max_attempts
            )
            if max_attempts < inf or result.status != Status.UNDECIDED:
                return result
        self.is_vertex = False
        return self._session("thin" if is_thin else "usual", problem).solve_here(
            deadline, max_attempts=max_attempts
        )

    def _settings_for(self, problem: Problem) -> Settings:
        if not self._is_replaced:
            return self._settings
        return replace(self._settings, backend=None if problem.cones else "piqp", options={})

    def _session(self, kind: str, problem: Problem) -> Session:
        if kind not in self._sessions:
            settings = self._settings_for(problem)
            if kind == "simplex":
                settings = replace(settings, backend="highs", method="direct")
                settings.polish &= not self._wants_vertex  # it would move between equal vertices
            elif kind == "thin" and settings.backend in (None, "piqp") and not problem.cones:
                from ..backends.piqp import known_settings

                settings = replace(settings, options=known_settings(_THIN) | settings.options)
            self._sessions[kind] = Session(problem, settings)
            self._sessions[kind].wants_firm = not is_large_and_conic(problem)
        self._sessions[kind].replace(problem)
        return self._sessions[kind]
