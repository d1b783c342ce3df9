"""DAQP, a dense dual active-set method, through its own API for its status and iteration count."""

from typing import Any

import daqp
import numpy as np

from .. import matrices as mx
from ..problem import Problem
from .conversions import as_dense, two_sided
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {1: SOLVED, 2: SOLVED, -1: INFEASIBLE, -3: UNBOUNDED, -4: LIMIT, -7: LIMIT}
_EQUALITY = 5
_INFINITY = 1e30


class Daqp:
    name = "daqp"
    needs_independent_rows = True
    prints = "never"

    def __init__(self) -> None:
        self._last_multipliers = np.zeros(0)

    def solve(self, problem: Problem, request: Request) -> Answer:
        problem = as_dense(problem)
        n, m = problem.q.size, problem.b.size
        lower, upper = two_sided(problem)
        lower = np.maximum(np.concatenate([problem.lb, lower]), -_INFINITY)
        upper = np.minimum(np.concatenate([problem.ub, upper]), _INFINITY)
        sense = np.zeros(upper.size, dtype=np.intc)
        sense[n : n + m] = _EQUALITY
        settings: dict[str, Any] = {"primal_tol": request.tol}
        if request.warm and self._last_multipliers.size == upper.size:
            # They give the first active set, so a limit that has since gone must not be in it.
            last = self._last_multipliers
            settings["dual_start"] = last * (np.abs(np.where(last > 0, upper, lower)) < _INFINITY)
        if request.time_limit is not None:
            settings["time_limit"] = request.time_limit
        x, _, flag, found = daqp.solve(
            np.array(problem.P, order="C"),
            problem.q.copy(),
            np.array(mx.stack([problem.A, problem.G]), order="C"),
            upper,
            lower,
            sense,
            **(settings | dict(request.options)),
        )
        status, message = _STATUSES.get(flag, FAILED), f"exit flag {flag}"
        if status != SOLVED:  # its arrays are then uninitialised
            return Answer(status, iterations=found["iterations"], message=message)
        self._last_multipliers = np.array(found["lam"])
        z_box, y, z = np.split(found["lam"], [n, n + m])
        return Answer(status, x, y, z, z_box, found["iterations"], message)
