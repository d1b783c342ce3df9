"""Solving the problems of a mend, in kept workspaces."""

from dataclasses import replace

from ...cones.session import ConeSession
from ...engine.session import Session
from ...integer.refuting import EFFORT, GLANCE
from ...integer.session import IntegerSession
from ...linalg import fill
from ...linalg import matrices as mx
from ...model.deadline import Deadline
from ...model.settings import Settings
from ...problem import Problem, has_integers
from ...result import Result, Status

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
# These crawl on an LP and on a problem with no interior, so PIQP stands in for them.
_FIRST_ORDER = ("osqp", "scs", "proxqp", "qpalm")


class Solving:
    """Solves problems with the same matrices.

    With no backend named, an LP goes to the simplex method first. Its solutions are vertices, and
    it does not mind that a mended problem has no interior.
    """

    def __init__(
        self,
        settings: Settings,
        simplex: bool = True,
        has_interior: bool = False,
        vertex: bool = False,
    ) -> None:
        self._for_cones = settings.for_a_subproblem()
        if settings.backend in _FIRST_ORDER and not has_interior:
            self._for_cones = replace(self._for_cones, backend=None, options={})
            settings = replace(settings, backend="piqp", options={})
        self.tol, self._wants_vertex = settings.tol, vertex
        self._is_chain: bool | None = None
        self._may_use_simplex = simplex and settings.backend is None and not settings.options
        self._settings = settings.for_a_subproblem()
        self._sessions: dict[str, Session] = {}
        self.by_simplex = False

    def uses_simplex(self, problem: Problem) -> bool:
        if not self._may_use_simplex or mx.stored(problem.P).any():
            return False
        if self._is_chain is None:
            self._is_chain = not self._wants_vertex and fill.is_long_chain(problem.A, problem.G)
        return not self._is_chain

    def solve(
        self, problem: Problem, deadline: Deadline, once: bool = False, thin: bool = False
    ) -> Result:
        if has_integers(problem):  # a short search, since HiGHS's tolerances can hide the least
            self.by_simplex = not mx.stored(problem.P).any()
            session = IntegerSession(problem, self._settings, GLANCE if self.by_simplex else EFFORT)
            return session.solve_here(deadline)
        if problem.cones:
            self.by_simplex = False
            return ConeSession(problem, self._for_cones).solve_here(deadline)
        self.by_simplex = self.uses_simplex(problem)
        if self.by_simplex:
            result = self._session("simplex", problem).solve_here(deadline)
            if result.status != Status.UNDECIDED:
                return result
        self.by_simplex = False
        return self._session("thin" if thin else "usual", problem).solve_here(deadline, once=once)

    def _session(self, kind: str, problem: Problem) -> Session:
        if kind not in self._sessions:
            settings = self._settings
            if kind == "simplex":
                settings = replace(settings, backend="highs", method="direct")
                settings.polish &= not self._wants_vertex  # it would move between equal vertices
            elif kind == "thin" and settings.backend in (None, "piqp"):
                from ...backends.piqp import known_settings

                settings = replace(settings, options=known_settings(_THIN) | settings.options)
            self._sessions[kind] = Session(problem, settings)
        self._sessions[kind].replace(problem)
        return self._sessions[kind]
