"""Clarabel through its own API, which gives the iteration count that qpsolvers drops."""

import clarabel
import numpy as np

from ..model.blocks import Blocks
from .conversions import as_sparse, bounds_as_rows, sparse_rows, triangle
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request

_STATUSES = {
    "Solved": SOLVED,
    "PrimalInfeasible": INFEASIBLE,
    "DualInfeasible": UNBOUNDED,
    "MaxIterations": LIMIT,
    "MaxTime": LIMIT,
}


class Clarabel:
    name = "clarabel"
    is_quiet = True

    def solve(self, problem: Blocks, request: Request) -> Answer:
        conic, bound_rows = bounds_as_rows(as_sparse(problem))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1  # its thread pool would hang a caller that forks
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = request.tol
        if request.time_limit is not None:
            settings.time_limit = request.time_limit
        for key, value in request.options.items():
            setattr(settings, key, value)
        m, sides = conic.b.size, np.concatenate([conic.b, conic.h])
        cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(conic.h.size)]
        P = triangle(conic.P, upper=True)
        found = clarabel.DefaultSolver(
            P, conic.q, sparse_rows(conic), sides, cones, settings
        ).solve()
        y, z, on_bounds = np.split(np.array(found.z), [m, m + problem.h.size])
        message = str(found.status)
        status = _STATUSES.get(message.removeprefix("Almost"), FAILED)
        return Answer(status, found.x, y, z, bound_rows.T @ on_bounds, found.iterations, message)
