"""Certificates with few members: the least 1-norm, reweighted to favour what is already large.

The least norm also favours a gross contradiction over a short one. So members of the best are then
made dear, one at a time, to see whether a shorter conflict does without them.
"""

from collections.abc import Iterator

import numpy as np

from ..backends import Request
from ..backends.runner import Runner
from ..deadline import Deadline
from ..linalg.matrices import Mask, Vector
from ..model.blocks import Blocks
from ..settings import Settings

_ROUNDS = 4  # of reweighting, from each start
_STARTS = 6
_DETOURS = 24
_MOST_WORK = 3e8  # iterations times nonzeros: a second or two
_SET_UP = 200  # iterations' worth, for each solve
_SMOOTHING = 0.03  # times the median weight; a lighter member costs about as much as a new one
_DEAR = 1e4
_NOISE = 1e-11  # of the largest weight


class Sparsifier:
    """Gives points of the polyhedron, still to be checked. A simplex method gives vertices."""

    def __init__(
        self, polyhedron: Blocks, costs: Vector, settings: Settings, deadline: Deadline
    ) -> None:
        options = settings.options if settings.backend else {}
        self._runner = Runner(settings.backend or "highs", options)
        self._polyhedron = polyhedron
        self._costs = costs
        self._deadline = deadline
        self._random = np.random.default_rng(0)
        self._work = 0
        self._is_solved = False  # the last LP
        self._shortest: Mask = np.ones(costs.size, dtype=bool)  # the support of the best point

    def points(self, explore: bool) -> Iterator[Vector]:
        """From one start; and, to `explore`, from detours and further starts."""
        # Random costs leave no ties, and each start tries another part of the polyhedron.
        base = self._costs * self._random_factors()
        yield from self._reweighted(base)
        if explore:
            yield from self._detours(base)
            for _ in range(_STARTS):
                yield from self._reweighted(self._costs * self._random_factors() ** 6)

    def _random_factors(self) -> Vector:
        return self._random.uniform(1, 2, self._costs.size)

    def _detours(self, base: Vector) -> Iterator[Vector]:
        """Each makes one member of the shortest conflict dear. It stays so, if that helps."""
        tried = np.zeros(base.size, dtype=bool)
        for _ in range(_DETOURS):
            shortest = self._shortest
            untried = np.flatnonzero(shortest & ~tried)
            if not untried.size or self._work > _MOST_WORK / 2:
                return
            member = self._random.choice(untried)
            tried[member] = True
            prices = base.copy()
            prices[member] *= _DEAR
            point = self._point(prices)
            if point is not None:
                yield point
            if self._shortest is not shortest:
                base = prices

    def _reweighted(self, base: Vector) -> Iterator[Vector]:
        """For as long as each point has fewer members than the last."""
        prices = base
        members = np.inf
        for _ in range(_ROUNDS):
            point = self._point(prices)
            if point is None:
                return
            yield point
            if not self._is_solved or np.count_nonzero(point) >= members:
                return
            members = float(np.count_nonzero(point))
            typical = float(np.median(point[point > 0]))
            prices = self._costs * typical / (point + typical * _SMOOTHING) * base**1e-3

    def _point(self, prices: Vector) -> Vector | None:
        if self._deadline.expired or self._work > _MOST_WORK:
            return None
        request = Request(
            time_limit=self._deadline.time_limit, options=self._runner.options, warm=self._is_solved
        )
        problem = self._polyhedron._replace(q=prices)
        answer = self._runner.slot("certificates").call(problem, request)
        self._work += (_SET_UP + (answer.iterations or 0)) * problem.A.nnz
        self._is_solved = answer.status == "solved"
        if answer.x is None or not answer.x.max() > 0:
            return None
        point: Vector = answer.x * (answer.x > _NOISE * answer.x.max())
        if self._is_solved and np.count_nonzero(point) < np.count_nonzero(self._shortest):
            self._shortest = point > 0
        return point
