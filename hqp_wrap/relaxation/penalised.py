"""The elastic problem with the model's own objective, plus a price on the moves.

It has an interior where the mended problem has none. And its x and multipliers are also a solution
of the problem that is mended by its moves, so that one needs no solve of its own.
"""

from math import inf
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..candidate import Candidate
from ..check import Point, firm_tol
from ..constraints import Constraints
from ..deadline import Deadline
from ..engine.prepared import Prepared
from ..engine.restating import judged
from ..engine.session import Session
from ..engine.verdict import result_of
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.written import Written
from ..problem import Problem, as_written, has_integers
from ..result import Result
from .elastic import Elastic
from .slacks import Slacks
from .solving import Solving

_NO_MOVE = 0.1  # of what a firm point may miss a row by


class Objective(NamedTuple):
    """The model's objective over `scale`, plus slopes·s + ½ curvatures·s² for the slacks s."""

    slopes: Vector
    curvatures: Vector
    scale: float = 1.0

    @classmethod
    def of_penalty(cls, slacks: Slacks) -> "Objective":
        assert slacks.penalty is not None
        terms = slacks.penalty * slacks.prices**slacks.norm * slacks.soft
        zeros = np.zeros(terms.size)
        return cls(terms, zeros) if slacks.norm == 1 else cls(zeros, terms)


class Penalised:
    """It is for the `session`'s problem, while the matrices of that stay as they are."""

    def __init__(
        self,
        session: Session,
        constraints: Constraints,
        slacks: Slacks,
        objective: Objective,
        solving: Solving,
    ) -> None:
        model = constraints.problem
        self._session = session
        self._slacks = slacks
        self._solving = solving
        self._scale = objective.scale
        elastic = Elastic(constraints, slacks, constraints.exists, slacks.soft, all_variables=True)
        self._elastic = elastic
        self._slopes = np.append(objective.slopes[elastic.slack_of], 0.0)
        # The variable that is fixed at zero must not make a strictly convex objective singular.
        curvatures = np.append(objective.curvatures[elastic.slack_of], mx.stored(model.P).any())
        self._P = sp.block_diag([model.P / objective.scale, sp.diags(curvatures)], "csc")
        self._P.eliminate_zeros()
        if mx.is_dense(model.P) and session.settings.backend not in (None, "piqp"):
            self._P = self._P.toarray()
            elastic.A = elastic.A.toarray()
            elastic.G = elastic.G.toarray()
        self._prepared: Prepared | None = None

    def solve(
        self,
        constraints: Constraints,
        deadline: Deadline,
        start: Vector | None = None,
        max_attempts: float = inf,
    ) -> Result:
        """The slacks are counted from `start`."""
        model = constraints.problem
        q = np.concatenate((model.q / self._scale, self._slopes))
        problem = self._elastic.problem(
            constraints,
            self._P,
            q,
            start,
            constant=model.constant / self._scale,
            _written=Written(precision=as_written(model).precision),
        )
        return self._solving.solve(problem, deadline, max_attempts)

    def moves(self, x: Vector) -> Vector:
        return self._elastic.moves(self._elastic.columns_in(x))

    def real_moves(self, constraints: Constraints, x: Vector) -> Vector:
        """A slack that an interior-point method has only brought near zero is no change."""
        model = constraints.problem
        moves = self.moves(x)
        x = x[: model.q.size]
        terms = np.abs(constraints.sides) + abs(constraints.matrix) @ np.abs(x)
        sizes = np.ones(moves.size)
        sizes[: terms.size] = np.minimum(terms, 1.0)
        moves[np.abs(moves) <= _NO_MOVE * firm_tol(self._session.settings.tol) * sizes] = 0.0
        if self._slacks.links is None and not has_integers(model):
            inequalities = slice(model.b.size, None)
            moves[inequalities] *= constraints.excess(x)[inequalities] > 0
        return moves

    def on_mended(
        self, constraints: Constraints, result: Result, mended: Problem, deadline: Deadline
    ) -> Result:
        """The same answer, as far as it passes the check on the mended problem."""
        assert result.x is not None
        settings = self._session.settings
        multipliers = self._elastic.multipliers(constraints, result)
        z = multipliers.z
        if multipliers.z_cone is not None:
            z = np.append(z, multipliers.z_cone)
        scale = self._scale
        x = result.x[: mended.q.size]
        point = Point(x, scale * multipliers.y, scale * z, scale * multipliers.z_box)
        self._prepared = Prepared.of(mended, self._session.examine(), self._prepared)
        found = judged(self._prepared, Candidate(point), settings.tol, deadline)
        found.attempts = result.attempts
        return result_of(found, self._prepared, mended, settings)
