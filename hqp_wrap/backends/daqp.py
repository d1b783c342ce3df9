"""DAQP, a dense dual active-set method, through its own API for its status and iteration count."""

from typing import Any

import daqp
import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from .conversions import as_dense
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {1: SOLVED, 2: SOLVED, -1: INFEASIBLE, -3: UNBOUNDED, -4: LIMIT, -7: LIMIT}
_EQUALITY = 5
_INFINITY = 1e30


class Daqp:
    name = "daqp"
    needs_independent_rows = "on a retry"
    is_quiet = is_tidy = True

    def __init__(self) -> None:
        self._model: Any = None
        self._loaded: Any = None
        self._multipliers = np.zeros(0)

    def solve(self, problem: Blocks, request: Request) -> Answer:
        old, self._loaded = self._loaded, problem
        same = old and old.P is problem.P and old.A is problem.A and old.G is problem.G
        if request.warm and same and old.lb is problem.lb and old.ub is problem.ub:
            upper, lower = self._sides(problem)
            flag = self._model.update(f=problem.q, bupper=upper, blower=lower)
            if request.time_limit is not None and "time_limit" not in request.options:
                self._model.settings = {"time_limit": request.time_limit}
        else:
            flag = self._set_up(as_dense(problem), request)
        if flag < 0:
            self._loaded = None
            return Answer(_STATUSES.get(flag, FAILED), iterations=0, message=f"exit flag {flag}")
        x, _, flag, found = self._model.solve()
        status, message = _STATUSES.get(flag, FAILED), f"exit flag {flag}"
        if status != SOLVED:  # its arrays are then uninitialised
            self._loaded = None
            return Answer(status, iterations=found["iterations"], message=message)
        self._multipliers = multipliers = found["lam"]
        n, first_z = self._lb.size, self._lb.size + problem.b.size
        y, z, z_box = (
            multipliers[n:first_z],
            multipliers[first_z:],
            multipliers[:n] if n else self._zeros,
        )
        return Answer(status, x, y, z, z_box, found["iterations"], message)

    def _set_up(self, problem: Blocks, request: Request) -> int:
        has_rows, self._zeros = problem.b.size or problem.h.size, np.zeros(problem.q.size)
        n = problem.q.size if not has_rows or np.isfinite([problem.lb, problem.ub]).any() else 0
        self._lb, self._ub = (
            np.maximum(problem.lb[:n], -_INFINITY),
            np.minimum(problem.ub[:n], _INFINITY),
        )
        self._no_limits = np.full(problem.h.size, -_INFINITY)
        upper, lower = self._sides(problem._replace(h=np.minimum(problem.h, _INFINITY)))
        sense = np.zeros(upper.size, dtype=np.intc)
        sense[n : n + problem.b.size] = _EQUALITY
        settings: dict[str, Any] = {} if request.own_settings else {"primal_tol": request.tol}
        if request.time_limit is not None:
            settings["time_limit"] = request.time_limit
        self._model = daqp.Model()
        if unknown := request.options.keys() - self._model.settings.keys():
            raise ValueError(f"DAQP has no setting {min(unknown)!r}")
        self._model.settings = settings | dict(request.options)
        start, last = None, self._multipliers
        if request.warm and last.size == upper.size:
            # They give the first active set, so a limit that has since gone must not be in it.
            start = last * (np.abs(np.where(last > 0, upper, lower)) < _INFINITY)
        # DAQP keeps pointers into these.
        self._arrays = (
            *(
                np.array(M, order="C")
                for M in (problem.P, problem.q, mx.stack([problem.A, problem.G]))
            ),
            *(upper, lower, sense),
        )
        return int(
            self._model.setup(
                *self._arrays, primal_start=request.start and request.start.x, dual_start=start
            )[0]
        )

    def _sides(self, problem: Blocks) -> tuple[Vector, Vector]:
        self._kept = (
            np.concatenate((self._ub, problem.b, problem.h)),
            np.concatenate((self._lb, problem.b, self._no_limits)),
        )
        return self._kept
