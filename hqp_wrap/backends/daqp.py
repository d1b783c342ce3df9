"""DAQP, a dense dual active-set method, through its own API for its status and iteration count."""

from typing import Any

import daqp
import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from .conversions import as_dense, has_bounds
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {1: SOLVED, 2: SOLVED, -1: INFEASIBLE, -3: UNBOUNDED, -4: LIMIT, -7: LIMIT}
_EQUALITY = 5
_INFINITY = 1e30
_OWN_TOL = 1e-6
_NOTHING = np.zeros(0)


class Daqp:
    name = "daqp"
    needs_independent_rows = "on a retry"
    is_quiet = is_tidy = True

    def __init__(self) -> None:
        self._model: Any = None
        self._loaded: Any = None
        self._multipliers = _NOTHING

    def solve(self, problem: Blocks, request: Request) -> Answer:
        if request.warm:
            x, _, flag, found = self._in_workspace(problem, request)
        else:  # a workspace costs more than a small solve, and may never be used again
            self._loaded, arrays = None, self._arrays(problem)
            start = request.start and request.start.x
            x, _, flag, found = daqp.solve(*arrays, primal_start=start, **_settings(request))
        status, message = _STATUSES.get(flag, FAILED), f"exit flag {flag}"
        if status != SOLVED:  # its arrays are then uninitialised
            self._loaded = None
            return Answer(status, iterations=found["iterations"], message=message)
        self._multipliers = multipliers = found["lam"]
        n, first_z = self._lb.size, self._lb.size + problem.b.size
        y, z = multipliers[n:first_z], multipliers[first_z:]
        z_box = multipliers[:n] if n else np.zeros(x.size)
        return Answer(status, x, y, z, z_box, found["iterations"], message)

    def _in_workspace(self, problem: Blocks, request: Request) -> tuple[Any, ...]:
        old, self._loaded = self._loaded, problem
        same = old and old.P is problem.P and old.A is problem.A and old.G is problem.G
        if same and old.lb is problem.lb and old.ub is problem.ub:
            upper, lower = self._kept_sides = self._sides(problem)
            flag = self._model.update(f=problem.q, bupper=upper, blower=lower)
            if request.time_limit is not None and "time_limit" not in request.options:
                self._model.settings = {"time_limit": request.time_limit}
        else:
            self._kept = self._arrays(problem)  # DAQP keeps pointers into these
            upper, lower = self._kept[3:5]
            self._model, start, last = daqp.Model(), None, self._multipliers
            self._model.settings = _settings(request)
            if last.size == upper.size:
                # They give the first active set, so a limit that has since gone must not be in it.
                start = last * (np.abs(np.where(last > 0, upper, lower)) < _INFINITY)
            primal_start = request.start and request.start.x
            flag = self._model.setup(*self._kept, primal_start=primal_start, dual_start=start)[0]
        return self._model.solve() if flag >= 0 else (None, None, flag, {"iterations": 0})

    def _arrays(self, problem: Blocks) -> tuple[Any, ...]:
        P, q, G, h, A, b, lb, ub = as_dense(problem)
        self._lb = self._ub = _NOTHING
        if has_bounds(problem) or not (b.size or h.size):
            self._lb, self._ub = np.maximum(lb, -_INFINITY), np.minimum(ub, _INFINITY)
        self._no_limits = mx.full(h.size, -_INFINITY)
        upper, lower = self._sides(problem)
        sense = np.zeros(upper.size, dtype=np.intc)
        if b.size:
            sense[self._lb.size : self._lb.size + b.size] = _EQUALITY
        rows = np.concatenate((A, G)) if b.size else G
        return P.copy("C"), q.copy(), rows.copy("C"), upper, lower, sense

    def _sides(self, problem: Blocks) -> tuple[Vector, Vector]:
        if not (self._ub.size or problem.b.size):
            return problem.h.copy(), self._no_limits
        upper = np.concatenate((self._ub, problem.b, problem.h))
        return upper, np.concatenate((self._lb, problem.b, self._no_limits))


def _settings(request: Request) -> dict[str, Any]:
    # At a degenerate vertex it takes rounding error for infeasibility, so a retry is looser.
    is_loose = request.retry and not request.homogeneous
    settings = {"primal_tol": _OWN_TOL if is_loose else request.tol}
    if request.time_limit is not None:
        settings["time_limit"] = request.time_limit
    return settings | dict(request.options) if request.options else settings
