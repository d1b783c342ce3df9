"""SCS through its own API, since qpsolvers has no cones."""

import numpy as np
import scs

from ..model.blocks import Blocks
from .conversions import bounds_as_rows, sparse_rows, triangle
from .protocol import FAILED, INFEASIBLE, LIMIT, SOLVED, UNBOUNDED, Answer, Request
from .qpsolvers import ThroughQpsolvers

_STATUSES = {1: SOLVED, 2: LIMIT, -1: UNBOUNDED, -6: UNBOUNDED, -2: INFEASIBLE, -7: INFEASIBLE}
_INTERRUPTED = -5


class Scs(ThroughQpsolvers):
    def __init__(self) -> None:
        super().__init__("scs")

    def solve(self, problem: Blocks, request: Request) -> Answer:
        if not request.cones:
            return super().solve(problem, request)
        conic, bound_rows = bounds_as_rows(problem)
        m, first, end = conic.b.size, request.cones[0], request.cones[-1]
        order = np.r_[: m + first, m + end : m + conic.h.size, m + first : m + end]  # cones go last
        data = {"P": triangle(conic.P, upper=True), "c": conic.q}
        data |= {
            "A": sparse_rows(conic)[order].sorted_indices(),
            "b": np.append(conic.b, conic.h)[order],
        }
        cones = {"z": m, "l": conic.h.size - (end - first), "q": np.diff(request.cones).tolist()}
        settings = {"verbose": False, "eps_infeas": request.tol} | self._settings(request)
        found = scs.solve(data, cones, **settings)
        info = found["info"]
        if info["status_val"] == _INTERRUPTED:  # SCS takes Ctrl-C for itself
            raise KeyboardInterrupt
        x, multipliers = np.nan_to_num(found["x"]), np.nan_to_num(found["y"])[np.argsort(order)]
        y, z, on_bounds = np.split(multipliers, [m, m + problem.h.size])
        status = _STATUSES.get(info["status_val"], FAILED)
        return Answer(status, x, y, z, bound_rows.T @ on_bounds, info["iter"], info["status"])
