"""quadprog, a dense dual active-set method, through its own API for its iteration count."""

import numpy as np
import quadprog

from ..model.blocks import Blocks
from .conversions import as_dense, bounds_as_rows, has_bounds
from .protocol import FAILED, INFEASIBLE, SOLVED, Answer, Request

# Room in the rows of an HQP. The narrow one is too little to show in a certificate.
_NARROW, _WIDE = 2e-15, 1e-9


class Quadprog:
    name = "quadprog"
    needs_independent_rows = "on a retry"
    is_quiet = is_tidy = True

    def solve(self, problem: Blocks, request: Request) -> Answer:
        rows_only, bound_rows = as_dense(problem), None
        if has_bounds(problem):
            rows_only, bound_rows = bounds_as_rows(rows_only)
        P, q, G, h, A, b, _, _ = rows_only
        if request.homogeneous:  # it takes a degenerate vertex for inconsistent constraints
            h = h + (_WIDE if request.retry else _NARROW) / h.size * np.arange(h.size, 2 * h.size)
        # It needs P > 0, and works in the array that it is given.
        P = P + request.tol * np.eye(q.size) if request.retry else P.copy()
        rows, sides = (np.concatenate((A, G)), np.concatenate((b, h))) if b.size else (G, h)
        constraints = (-rows.T, -sides, b.size) if sides.size else ()
        try:
            x, _, _, counts, multipliers, _ = quadprog.solve_qp(
                P, -q, *constraints, **request.options
            )
        except ValueError as error:
            return Answer(INFEASIBLE if "no solution" in str(error) else FAILED, message=str(error))
        m, first_bound = b.size, b.size + problem.h.size
        z_box = (
            np.zeros(q.size)
            if bound_rows is None
            else multipliers[first_bound : sides.size] @ bound_rows
        )
        return Answer(SOLVED, x, multipliers[:m], multipliers[m:first_bound], z_box, int(counts[0]))
