"""What controllers fall back on: one QP, with the objective plus a penalty on the changes.

It always has an interior. Its x and multipliers are also those of the mended problem.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...check import Point, firm_tol
from ...constraints import Constraints
from ...engine.findings import Findings
from ...engine.prepared import Prepared
from ...engine.session import Session
from ...engine.verdict import result_of
from ...linalg import matrices as mx
from ...linalg.matrices import Vector
from ...model.blocks import Blocks
from ...model.candidate import Candidate
from ...model.deadline import Deadline
from ...model.settings import Settings
from ...model.written import Written
from ...problem import Problem, as_written
from ...result import Result
from .elastic import Elastic
from .freedom import Freedom
from .solving import Solving

_NO_MOVE = 0.1  # of what a firm point may miss a row by


class Priced(Elastic):
    uses_all_variables = True

    def __init__(self, constraints: Constraints, freedom: Freedom, settings: Settings) -> None:
        (soft,), problem = freedom.levels, constraints.problem
        super().__init__(constraints, freedom, constraints.exists, soft, soft & False, [], settings)
        assert freedom.penalty is not None
        self._freedom, self._solving = freedom, Solving(settings, has_interior=True)
        on_slacks = freedom.penalty * self._costs**freedom.norm
        self._slopes = np.append(on_slacks * (freedom.norm == 1), 0.0)
        curvatures = np.append(on_slacks * (freedom.norm == 2), float(mx.stored(problem.P).any()))
        self._P = sp.block_diag([problem.P, sp.diags(curvatures)], "csc")
        self._P.eliminate_zeros()
        if mx.is_dense(problem.P) and settings.backend not in (None, "piqp"):
            self._P, self._G, self._A = map(mx.to_dense, (self._P, self._G, self._A))
        self._prepared: Prepared | None = None

    def solve_priced(
        self, constraints: Constraints, deadline: Deadline
    ) -> tuple[Result, Vector | None]:
        """The QP's result, and how far each mover goes."""
        source, n = constraints.problem, constraints.problem.q.size
        data = self._blocks(constraints, constraints.sides, [])
        data = data._replace(q=np.concatenate((source.q, self._slopes)))
        written = Written(precision=as_written(source).precision)
        problem = self._problem(data, constraints.sides, constant=source.constant, _written=written)
        result = self._solving.solve(problem, deadline)
        if result.status not in ("optimal", "feasible") or result.x is None:
            return result, None
        slacks, x = self._signs * result.x[n:-1], result.x[:n]
        # A slack that an interior-point method has only brought near zero is no change.
        rows = np.minimum(self._movers, constraints.sides.size - 1)
        terms = np.abs(constraints.sides) + abs(constraints.matrix) @ np.abs(x)
        noise = _NO_MOVE * firm_tol(self._solving.tol) * np.minimum(terms[rows], 1.0)
        moves = np.bincount(self._movers, slacks, self._count).astype(float)
        is_idle = np.abs(moves[self._movers]) <= noise
        moves[self._movers[is_idle]] = 0.0
        if self._freedom.links is None and self._whole is None:
            excess = constraints.excess(x)
            moves[constraints.problem.b.size :] *= excess[constraints.problem.b.size :] > 0
        return result, moves

    def on_mended(
        self, result: Result, mended: Problem, session: Session, deadline: Deadline
    ) -> Result:
        """The same answer, as far as it passes the check on the mended problem."""
        n, m, p = mended.q.size, mended.b.size, mended.h.size
        assert result.x is not None and result.y is not None and result.z is not None
        assert result.z_box is not None
        weights = np.zeros(m + p + 2 * n)
        weights[self._rows] = np.concatenate((result.y, result.z))[: self._rows.size]
        z_box = result.z_box[:n] - weights[m + p : -n] + weights[-n:]
        point = Point(result.x[:n], weights[:m], weights[m : m + p], z_box)
        found = Findings(session.settings.tol)
        data, earlier = Blocks.of(mended), self._prepared
        self._prepared = Prepared(data, session.examine(), mended.constant, earlier)
        found.prove(self._prepared, Candidate(point), deadline)
        checked = result_of(found, self._prepared, mended, session.settings)
        return replace(checked, attempts=result.attempts)
