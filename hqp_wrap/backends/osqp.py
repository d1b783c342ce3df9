"""OSQP through its own API, run in growing stages so that it stops at the first usable iterate."""

from dataclasses import replace
from typing import Any

import numpy as np
import osqp

from .. import matrices as mx
from ..deadline import Deadline
from ..matrices import Indices, Vector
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
_FIRST_STAGE = 400  # iterations; each stage doubles the total
_MOST_ITERATIONS = 200_000
_FIRST_SLACK = 100.0  # the first stage stops at this multiple of the tolerance
_TIGHTENING = 100.0
_RAY_TOLERANCES = (1e-4, 1e-7, 1e-10, 1e-15)  # the last switches OSQP's own detection off
_NO_LIMIT = 1e10
_RHO = 0.1  # OSQP's default


class _Entries:
    """A CSC matrix made of triplets, whose values can be refilled while the places stay."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._places = rows, columns
        self._pattern = mx.from_triplets(rows, columns, np.arange(1.0, rows.size + 1), shape)
        self.order = self._pattern.data.astype(np.intp) - 1

    def fit(self, rows: Indices, columns: Indices) -> bool:
        return np.array_equal(rows, self._places[0]) and np.array_equal(columns, self._places[1])

    def matrix(self, values: Vector) -> mx.Matrix:
        return mx.with_values(self._pattern, values[self.order])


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
                "max_iter": min(max(done, _FIRST_STAGE), most - done),
                "time_limit": min(max(deadline.remaining, 1e-6), _NO_LIMIT),
            }
            answer = self._run(problem, {k: v for k, v in stage.items() if k not in options})
            done += answer.iterations or 1
            answer = replace(answer, iterations=done)
            if answer.status == SOLVED:
                exhausted = tol <= request.tol / _FIRST_SLACK or "eps_abs" in options
                tol /= _TIGHTENING
            elif answer.status in (INFEASIBLE, UNBOUNDED):
                ray_tolerances.pop(0)
                exhausted = not ray_tolerances
            else:
                exhausted = answer.status == FAILED
            if exhausted or done >= most or deadline.expired or request.accept(answer, True):
                return answer

    def _load(self, problem: Problem, warm: bool, options: dict[str, Any]) -> None:
        """Hand over the data, keeping the workspace if the pattern is the same."""
        bounded = np.flatnonzero(np.isfinite(problem.lb) | np.isfinite(problem.ub))
        lower, upper = two_sided(problem)
        l = np.concatenate([lower, problem.lb[bounded]])
        u = np.concatenate([upper, problem.ub[bounded]])
        P_rows, P_columns, P_values = mx.triplets(problem.P)
        above = P_rows <= P_columns
        P_rows, P_columns, P_values = P_rows[above], P_columns[above], P_values[above]
        A, G = mx.triplets(problem.A), mx.triplets(problem.G)
        rows = np.concatenate([A[0], G[0] + problem.b.size, np.arange(lower.size, l.size)])
        columns = np.concatenate([A[1], G[1], bounded])
        values = np.concatenate([A[2], G[2], np.ones(bounded.size)])
        self._bounded, n = bounded, problem.q.size

        if self._solver and self._P.fit(P_rows, P_columns) and self._rows.fit(rows, columns):
            self._solver.update(q=problem.q, l=l, u=u)
            if not all(map(np.array_equal, self._values, (P_values, values))):
                self._solver.update(Px=P_values[self._P.order], Ax=values[self._rows.order])
            if not warm:
                self._solver.warm_start(np.zeros(n), np.zeros(l.size))
                self._solver.update_settings(rho=options.get("rho", _RHO))
        else:
            self._P: _Entries = _Entries(P_rows, P_columns, (n, n))
            self._rows: _Entries = _Entries(rows, columns, (l.size, n))
            self._solver, self._settings = osqp.OSQP(), {}
            P, C = self._P.matrix(P_values), self._rows.matrix(values)
            self._solver.setup(P, problem.q, C, l, u, **({"verbose": False} | options))
        self._values: tuple[Vector, Vector] = (P_values, values)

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
        z_box[self._bounded] = multipliers[rows:]
        y, z = multipliers[:m], multipliers[m:rows]
        return Answer(status, x, y, z, z_box, found.info.iter, found.info.status)
