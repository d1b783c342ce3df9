"""OSQP through its own API, run in growing stages so that it stops at the first usable iterate."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import osqp
from osqp.interface import OSQP as BareOsqp  # a program may have put our drop-in in osqp.OSQP

from ..deadline import Deadline
from ..linalg import matrices as mx
from ..model.blocks import Blocks
from .osqp_layout import Layout
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request
from .silence import silently

_STATUSES = {
    "OSQP_SOLVED": SOLVED,
    "OSQP_PRIMAL_INFEASIBLE": INFEASIBLE,
    "OSQP_PRIMAL_INFEASIBLE_INACCURATE": INFEASIBLE,
    "OSQP_DUAL_INFEASIBLE": UNBOUNDED,
    "OSQP_DUAL_INFEASIBLE_INACCURATE": UNBOUNDED,
    "OSQP_SOLVED_INACCURATE": LIMIT,
    "OSQP_MAX_ITER_REACHED": LIMIT,
    "OSQP_TIME_LIMIT_REACHED": LIMIT,
}
_NAMES = {int(status): status.name for status in osqp.SolverStatus}
_FIRST_STAGE = 400  # iterations; each later stage doubles the total
# An HQP converges slowly. In a sequence, its iterate is polished after this many iterations times
# nonzeros, which is about what a polish costs. So it is as soon as τ collapses.
_POLISH_COST, _SHORT_STAGE, _COLLAPSED = 300_000, 150, 1e-4
_MOST_ITERATIONS = 200_000
_TIGHTENING = 30.0
_RAY_TOLERANCES: tuple[float, ...] = (1e-4, 1e-7, 1e-10, 1e-15)  # the last detects nothing
_NO_LIMIT = 1e10
_RHO = 0.1  # OSQP's default
_STALLED = 0.25  # of the primal residual is left, though the iterations have doubled
_SEARCH_SETTINGS = {"rho": 1e6, "adaptive_rho": False}  # the largest that OSQP takes
_SEARCH_LENGTH = 4  # times the stage
_FEASIBLE = 1e-9


class Osqp:
    name = "osqp"
    is_tidy = offers_iterates = True
    is_quiet = True  # it complains only when it is handed matrices, and that is muted below

    def __init__(self) -> None:
        self._solver: Any = None
        self._loaded: Any = None
        self._settings: dict[str, Any] = {}

    def solve(self, problem: Blocks, request: Request) -> Answer:
        options = dict(request.options)
        most = options.pop("max_iter", _MOST_ITERATIONS)
        seconds = min(options.pop("time_limit", _NO_LIMIT), request.time_limit or _NO_LIMIT)
        deadline = Deadline(seconds if seconds < _NO_LIMIT else None)
        self._load(problem, request, options)
        if (start := request.start) is not None:
            self._solver.warm_start(
                start.x, None if start.y is None else self._layout.merged(start.y, start.z)
            )
        ray_tolerances = _RAY_TOLERANCES[-1:] if request.homogeneous else _RAY_TOLERANCES
        tol, done, searched, first = request.tol, 0, 0, _FIRST_STAGE
        search = _Search(problem, request) if request.homogeneous else None
        if request.homogeneous:
            first = min(max(_POLISH_COST // self._layout.nonzeros // 25 * 25, _SHORT_STAGE), first)
        if options.get("check_termination") == 0:  # the user wants every iteration made
            first = most
        while True:
            stage = {
                "eps_abs": tol,
                "eps_rel": tol,
                "eps_prim_inf": ray_tolerances[0],
                "eps_dual_inf": ray_tolerances[0],
                "max_iter": min(max(first, done), most - done - searched),
                "time_limit": deadline.time_limit or _NO_LIMIT,
            }
            answer = self._run(problem, stage, options)
            done += answer.iterations or 1
            answer.iterations = done + searched
            if answer.status == SOLVED:
                exhausted = tol <= request.tol / _TIGHTENING**2 or "eps_abs" in options
                tol /= _TIGHTENING
            elif answer.status in (INFEASIBLE, UNBOUNDED):
                exhausted = not (ray_tolerances := ray_tolerances[1:])
            else:
                exhausted = answer.status == FAILED
            if exhausted or done + searched >= most or deadline.expired:
                return answer
            # While iterations are few, more of them cost less than a polish.
            polish = done >= _FIRST_STAGE or answer.status in (INFEASIBLE, UNBOUNDED)
            stalled = False
            if search and answer.status == LIMIT:
                stalled = search.is_due(self._native.info.prim_res)
                polish = ((polish or request.warm) and not stalled) or answer.x[-1] < _COLLAPSED
            if request.accept(answer, polish):
                return answer
            if search and stalled:
                offer = search.advanced(stage, most - done - searched, deadline)
                searched += offer.iterations or 0
                offer.iterations = done + searched
                if request.accept(offer, True) or done + searched >= most:
                    return offer

    def _load(self, new: Blocks, request: Request, options: dict[str, Any]) -> None:
        """Hand over the data, keeping the workspace if the pattern is the same."""
        old, self._loaded, self._has_status = self._loaded, new, False
        if old is None or not self._layout.fits(new, old):
            self._set_up(new, request, options)
            return
        layout = self._layout
        self._native.update_data_vec(**(vectors := layout.vectors(new)))
        self._q, P, A = vectors["q"], None, None
        if new.A is not old.A or new.G is not old.G:
            A = layout.rows.values(layout.of_rows(new))
        if new.P is not old.P:
            P = layout.P.values(layout.of_P(new))
        if P is not None or A is not None:
            update = partial(self._native.update_data_mat, P_x=P, P_i=None, A_x=A, A_i=None)
            update() if P is None else silently(update, native=False)
        if not request.warm:
            self._solver.warm_start(np.zeros(new.q.size), np.zeros(layout.size))
            self._solver.update_settings(rho=options.get("rho", _RHO))

    def _set_up(self, problem: Blocks, request: Request, options: dict[str, Any]) -> None:
        self._layout: Layout = Layout(problem, request)
        layout, self._solver, self._settings = self._layout, BareOsqp(), {}
        P, A = layout.P.filled(layout.of_P(problem)), layout.rows.filled(layout.of_rows(problem))
        vectors = layout.vectors(problem)
        self._q = vectors["q"]
        set_up = partial(self._solver.setup, P=P, A=A, **vectors, **({"verbose": False} | options))
        set_up() if options.get("verbose") else silently(set_up, native=False)
        # The Python class copies every statistic at every solve, which a control loop would feel.
        self._native: Any = self._solver._solver

    def _run(self, problem: Blocks, settings: dict[str, Any], options: dict[str, Any]) -> Answer:
        if settings != self._settings:
            self._solver.update_settings(**{k: v for k, v in settings.items() if k not in options})
            self._settings = settings
        # Only an update clears the last status, and a stage that runs out would report that again.
        if self._has_status:
            self._native.update_data_vec(q=self._q, l=None, u=None)
        self._native.solve()
        found, info, self._has_status = self._native.solution, self._native.info, True
        name = _NAMES[info.status_val]
        if name == "OSQP_SIGINT":  # OSQP takes Ctrl-C for itself
            raise KeyboardInterrupt
        status, x, multipliers = _STATUSES.get(name, FAILED), found.x, found.y
        if status == INFEASIBLE:
            x, multipliers = None, found.prim_inf_cert
        elif status == UNBOUNDED:
            x, multipliers = found.dual_inf_cert, np.zeros(multipliers.size)
        elif self._layout.origin is not None:
            x = x + self._layout.origin
        y, z, z_box = self._layout.multipliers(multipliers, problem.q.size)
        return Answer(status, x, y, z, z_box, info.iter, info.status)


class _Search:
    """A second run, for an HQP on which the first has stalled.

    If a problem is infeasible by a margin m, the HQP's multipliers must grow to θ/m before τ can
    reach zero, and ADMM adds about ρm to them an iteration. This run keeps only τ's part of the
    objective. Then nothing else loads the multipliers, and they are a certificate long before that.
    """

    def __init__(self, problem: Blocks, request: Request) -> None:
        self._problem, self._request = problem, request
        self._osqp: Osqp | None = None
        self._residual, self._has_point = np.inf, False

    def is_due(self, residual: float) -> bool:
        before, self._residual = self._residual, residual
        return residual > _STALLED * before and not self._has_point

    def advanced(self, stage: dict[str, Any], most: int, deadline: Deadline) -> Answer:
        """A feasible point; or multipliers, with the point τ = 0 at which they would hold."""
        if self._osqp is None:
            tau = np.append(np.zeros(self._problem.q.size - 1), 1.0)
            P = mx.diagonal(tau, mx.is_dense(self._problem.P))
            self._problem, self._osqp = self._problem._replace(P=P, q=-tau), Osqp()
            self._osqp._load(self._problem, self._request, _SEARCH_SETTINGS)
        limits = {
            "max_iter": min(_SEARCH_LENGTH * stage["max_iter"], most),
            "time_limit": deadline.time_limit or _NO_LIMIT,
        }
        answer = self._osqp._run(self._problem, stage | limits, {})
        if answer.x is not None:
            self._has_point = self._osqp._native.info.prim_res < _FEASIBLE * answer.x[-1]
            answer.x = answer.x * self._has_point
        return replace(answer, status=LIMIT)
