"""Clarabel through its own API, which gives the iteration count that qpsolvers drops."""

from itertools import pairwise

import clarabel
import numpy as np

from ..model.blocks import Blocks
from .conversions import bounds_as_rows, has_bounds, sparse_rows, triangle
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {
    "Solved": SOLVED,
    "PrimalInfeasible": INFEASIBLE,
    "DualInfeasible": UNBOUNDED,
    "MaxIterations": LIMIT,
    "MaxTime": LIMIT,
}
_FINER, _FINEST = 1e-2, 1e-13
_SHORTER_STEP = 0.9


class Clarabel:
    name = "clarabel"
    is_quiet = True

    def solve(self, problem: Blocks, request: Request) -> Answer:
        conic, bound_rows = bounds_as_rows(problem) if has_bounds(problem) else (problem, None)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1  # its thread pool would hang a caller that forks
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = request.tol
        if request.time_limit is not None:
            settings.time_limit = request.time_limit
        if request.cones and request.retry:  # its long steps can jam against a cone's surface
            settings.max_step_fraction = _SHORTER_STEP
        for key, value in request.options.items():
            setattr(settings, key, value)
        m, sides = conic.b.size, np.concatenate([conic.b, conic.h])
        starts = request.cones or [conic.h.size]
        cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(starts[0])]
        cones += [clarabel.SecondOrderConeT(end - start) for start, end in pairwise(starts)]
        cones += [clarabel.NonnegativeConeT(conic.h.size - starts[-1])] if request.cones else []
        if request.cones:  # no polish meets the rows for it, and its errors are relative to x
            settings.tol_feas = max(request.tol * _FINER, _FINEST)
            settings.tol_infeas_abs = settings.tol_infeas_rel = request.tol
        P = triangle(conic.P, upper=True)
        found = clarabel.DefaultSolver(
            P, conic.q, sparse_rows(conic), sides, cones, settings
        ).solve()
        multipliers, end = np.array(found.z), m + problem.h.size
        y, z, on_bounds = multipliers[:m], multipliers[m:end], multipliers[end:]
        z_box = None if bound_rows is None else bound_rows.T @ on_bounds
        message = str(found.status)
        status = _STATUSES.get(message.removeprefix("Almost"), FAILED)
        return Answer(status, found.x, y, z, z_box, found.iterations, message)
