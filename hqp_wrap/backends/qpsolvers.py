"""Any other solver, through qpsolvers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import qpsolvers
from qpsolvers.solve_problem import solve_problem  # a program may have replaced the exported one

from ..linalg import matrices as mx
from ..model.blocks import Blocks
from ..problem import snapshot, trusted
from .conversions import as_dense, as_sparse, bounds_as_rows
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request


class _Dialect(NamedTuple):
    """A solver's own names for the tolerance and the time limit, and settings that it needs."""

    tolerances: tuple[str, ...] = ()
    time_limit: str | None = None
    fixed: Mapping[str, Any] = {}


_ABSOLUTE_AND_RELATIVE = ("eps_abs", "eps_rel")
_DIALECTS = {
    "scs": _Dialect(_ABSOLUTE_AND_RELATIVE, "time_limit_secs"),
    "proxqp": _Dialect(
        (*_ABSOLUTE_AND_RELATIVE, "eps_duality_gap_abs", "eps_duality_gap_rel"),
        fixed={"check_duality_gap": True, "max_iter": 200},
    ),
    "cvxopt": _Dialect(("abstol", "reltol", "feastol")),
    "ecos": _Dialect(("abstol", "reltol", "feastol")),
    "gurobi": _Dialect(("FeasibilityTol", "OptimalityTol"), "TimeLimit"),
    "qpalm": _Dialect(_ABSOLUTE_AND_RELATIVE, "time_limit"),
    "qpoases": _Dialect((), "time_limit"),
}
_TAKE_A_START = ("proxqp", "qpalm", "cvxopt", "qpswift")
_FINEST = {"gurobi": 1e-9}
# Statuses are spelt with spaces or underscores, and "dual infeasible" means unbounded.
_WORDS = (
    ("primal infeasible", INFEASIBLE),
    ("dual infeasible", UNBOUNDED),
    ("unbounded", UNBOUNDED),
    ("infeasible", INFEASIBLE),
    ("max iter", LIMIT),
    ("maximum iter", LIMIT),
    ("time limit", LIMIT),
)


class ThroughQpsolvers:
    def __init__(self, name: str) -> None:
        self.name = name
        self._dense_only = name not in qpsolvers.sparse_solvers
        self.needs_independent_rows = self._dense_only or name == "cvxopt"
        self._last_x: Any = None

    def solve(self, problem: Blocks, request: Request) -> Answer:
        if self._dense_only:
            problem = as_dense(problem)
        elif self.name not in qpsolvers.dense_solvers:
            problem = as_sparse(problem)
        # Several of its interfaces mishandle infinite bounds, or change the arrays they are given.
        rows_only, bound_rows = bounds_as_rows(problem)
        if is_free := not (rows_only.h.size or rows_only.b.size):
            # Some interfaces fail with no rows, or switch to another solver. 0 ≤ 1 is harmless.
            empty = mx.zeros((1, problem.q.size), mx.is_dense(rows_only.P))
            rows_only = rows_only._replace(G=empty, h=np.ones(1))
        start = request.start.x if request.start else self._last_x if request.warm else None
        found = solve_problem(
            qpsolvers.Problem(*snapshot(trusted(rows_only)).unpack()),
            self.name,
            start if self.name in _TAKE_A_START else None,
            **self._settings(request),
        )
        self._last_x = found.x if found.found else None
        report = found.extras.get("info", found.extras)
        message = str(_lookup(report, "status") or ("solved" if found.found else "no solution"))
        if "interrupted" in message.lower():  # SCS takes Ctrl-C for itself
            raise KeyboardInterrupt
        words = message.lower().replace("_", " ")
        status = next((claim for word, claim in _WORDS if word in words), FAILED)
        status = SOLVED if found.found else status
        count = _lookup(report, "iter", "iterations")
        iterations = None if count is None else int(np.ravel(count)[0])
        if found.x is None:
            return Answer(status, iterations=iterations, message=message)
        x, y, z = found.x, found.y, found.z
        if status == INFEASIBLE and not np.isfinite(mx.largest(x)):
            x = None
        if status == UNBOUNDED or is_free:
            y = z = None
        z_box = None
        if z is not None and rows_only.h.size:
            z, on_bounds = np.split(np.asarray(z), [problem.h.size])
            z_box = bound_rows.T @ on_bounds
        return Answer(status, x, y if problem.b.size else None, z, z_box, iterations, message)

    def _settings(self, request: Request) -> dict[str, Any]:
        dialect = _DIALECTS.get(self.name, _Dialect())
        tol = max(request.tol, _FINEST.get(self.name, 0.0))
        settings = dict.fromkeys(dialect.tolerances, tol) | dict(dialect.fixed)
        if dialect.time_limit and request.time_limit is not None:
            settings[dialect.time_limit] = max(request.time_limit, 1e-6)  # zero means no limit
        return settings | dict(request.options)


def _lookup(report: Any, *keys: str) -> Any:
    for key in keys:
        value = report.get(key) if isinstance(report, Mapping) else getattr(report, key, None)
        if value is not None:
            return value
    return None
