"""OSQP through its own API, run in growing stages so that it stops at the first usable iterate."""

from dataclasses import replace
from typing import Any

import numpy as np
import osqp

from .. import matrices as mx
from ..deadline import Deadline
from ..matrices import Matrix, Vector
from ..problem import Problem
from .conversions import two_sided
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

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
_SHORT_STAGE, _FEW = 100, 400  # iterations; past a few, each stage doubles the total
_COLLAPSED = 1e-4  # an HQP's iterate this close to τ = 0 is worth a look at once
_MOST_ITERATIONS = 200_000
_FIRST_SLACK = 10.0  # the first stage stops at this multiple of the tolerance
_TIGHTENING = 100.0
_RAY_TOLERANCES = (1e-4, 1e-7, 1e-10, 1e-15)  # the last switches OSQP's own detection off
_NO_LIMIT = 1e10
_RHO = 0.1  # OSQP's default


class _Data:
    """A problem as OSQP's P, A, l and u. Problems with the same pattern share its layout."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.bounded = np.flatnonzero(np.isfinite(problem.lb) | np.isfinite(problem.ub))
        n, m = problem.q.size, problem.b.size
        P, A, G = (mx.triplets(matrix)[:2] for matrix in (problem.P, problem.A, problem.G))
        self._places = P, A, G
        above = np.flatnonzero(P[0] <= P[1])
        self._P = mx.from_triplets(P[0][above], P[1][above], above + 1.0, (n, n))
        first_bound = m + problem.h.size
        rows = np.concatenate([A[0], G[0] + m, first_bound + np.arange(self.bounded.size)])
        columns = np.concatenate([A[1], G[1], self.bounded])
        shape = (first_bound + self.bounded.size, n)
        self._rows = mx.from_triplets(rows, columns, np.arange(1.0, rows.size + 1), shape)
        self._orders = [matrix.data.astype(np.intp) - 1 for matrix in (self._P, self._rows)]

    def fits(self, problem: Problem) -> bool:
        old = self.problem
        if old.lb is not problem.lb or old.ub is not problem.ub:
            bounded = np.flatnonzero(np.isfinite(problem.lb) | np.isfinite(problem.ub))
            if not np.array_equal(bounded, self.bounded):
                return False
        for block, places in zip("PAG", self._places, strict=True):
            matrix = getattr(problem, block)
            if not mx.same_pattern(matrix, getattr(old, block)):
                return False
            if mx.is_dense(matrix) and np.count_nonzero(matrix[places]) < np.count_nonzero(matrix):
                return False
        return True

    def matrices(self, problem: Problem) -> tuple[Matrix, Matrix]:
        P, A, G = (
            matrix[places] if mx.is_dense(matrix) else matrix.data
            for matrix, places in zip((problem.P, problem.A, problem.G), self._places, strict=True)
        )
        rows = np.concatenate([A, G, np.ones(self.bounded.size)])
        P_order, rows_order = self._orders
        return mx.with_values(self._P, P[P_order]), mx.with_values(self._rows, rows[rows_order])

    def sides(self, problem: Problem) -> tuple[Vector, Vector]:
        lower, upper = two_sided(problem)
        bounds = problem.lb[self.bounded], problem.ub[self.bounded]
        return np.concatenate([lower, bounds[0]]), np.concatenate([upper, bounds[1]])


class Osqp:
    name = "osqp"
    prints = "through Python"

    def __init__(self) -> None:
        self._solver: Any = None
        self._settings: dict[str, Any] = {}

    def solve(self, problem: Problem, request: Request) -> Answer:
        options = dict(request.options)
        most = options.pop("max_iter", _MOST_ITERATIONS)
        seconds = min(options.pop("time_limit", _NO_LIMIT), request.time_limit or _NO_LIMIT)
        deadline = Deadline(seconds if seconds < _NO_LIMIT else None)
        self._load(problem, request.warm, options)
        ray_tolerances = list(_RAY_TOLERANCES[-1:] if request.homogeneous else _RAY_TOLERANCES)
        tol, done = request.tol * _FIRST_SLACK, 0
        while True:
            stage = {
                "eps_abs": tol,
                "eps_rel": tol,
                "eps_prim_inf": ray_tolerances[0],
                "eps_dual_inf": ray_tolerances[0],
                "max_iter": min(_SHORT_STAGE if done < _FEW else done, most - done),
                "time_limit": min(max(deadline.remaining, 1e-6), _NO_LIMIT),
            }
            answer = self._run(problem, {k: v for k, v in stage.items() if k not in options})
            done += answer.iterations or 1
            answer = replace(answer, iterations=done)
            if answer.status == SOLVED:
                exhausted = tol <= request.tol / _TIGHTENING or "eps_abs" in options
                tol /= _TIGHTENING
            elif answer.status in (INFEASIBLE, UNBOUNDED):
                ray_tolerances.pop(0)
                exhausted = not ray_tolerances
            else:
                exhausted = answer.status == FAILED
            if exhausted or done >= most or deadline.expired:
                return answer
            # While iterations are few, more of them cost less than a polish.
            collapsed = request.homogeneous and answer.x is not None and answer.x[-1] < _COLLAPSED
            polish = done >= _FEW or collapsed
            if (polish or answer.status != LIMIT) and request.accept(answer, polish):
                return answer

    def _load(self, problem: Problem, warm: bool, options: dict[str, Any]) -> None:
        """Hand over the data, keeping the workspace if the pattern is the same."""
        reusable = self._solver is not None and self._data.fits(problem)
        if not reusable:
            self._data: _Data = _Data(problem)
        (P, A), (l, u) = self._data.matrices(problem), self._data.sides(problem)
        values = {"q": problem.q, "l": l, "u": u, "Px": P.data, "Ax": A.data}
        if reusable:
            news = {k: new for k, new in values.items() if np.count_nonzero(new != self._values[k])}
            self._solver.update(**(news | {"l": l, "u": u} if news.keys() & {"l", "u"} else news))
            if not warm:
                self._solver.warm_start(np.zeros(problem.q.size), np.zeros(l.size))
                self._solver.update_settings(rho=options.get("rho", _RHO))
        else:
            self._solver, self._settings = osqp.OSQP(), {}
            self._solver.setup(P, problem.q, A, l, u, **({"verbose": False} | options))
        self._values: dict[str, Vector] = values

    def _run(self, problem: Problem, settings: dict[str, Any]) -> Answer:
        if settings != self._settings:
            self._solver.update_settings(**settings)
            self._settings = settings
        found = self._solver.solve(raise_error=False)
        name = _NAMES[found.info.status_val]
        if name == "OSQP_SIGINT":  # OSQP takes Ctrl-C for itself
            raise KeyboardInterrupt
        status, x, multipliers = _STATUSES.get(name, FAILED), found.x, found.y
        if status == INFEASIBLE:
            x, multipliers = None, found.prim_inf_cert
        elif status == UNBOUNDED:
            x, multipliers = found.dual_inf_cert, np.zeros(multipliers.size)
        m, rows = problem.b.size, problem.b.size + problem.h.size
        z_box = np.zeros(problem.q.size)
        z_box[self._data.bounded] = multipliers[rows:]
        y, z = multipliers[:m], multipliers[m:rows]
        return Answer(status, x, y, z, z_box, found.info.iter, found.info.status)
