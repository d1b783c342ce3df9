"""Certificates with few members: the least 1-norm, reweighted to favour what is already large.

The least norm also favours a gross contradiction over a short one. So members of the best are then
made dear, one at a time, to see whether a shorter conflict does without them.
"""

from collections.abc import Iterator

import numpy as np

from ..backends import Request
from ..backends.runner import Runner
from ..deadline import Deadline
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..settings import Settings

_ROUNDS = 4
_STARTS, _DETOURS = 6, 24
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
        self._runner = Runner(
            settings.backend or "highs", settings.options if settings.backend else {}
        )
        self._polyhedron, self._costs, self._deadline = polyhedron, costs, deadline
        self._random, self._work, self._solved = np.random.default_rng(0), 0, False
        self._best = np.ones(costs.size, dtype=bool)

    def points(self, explore: bool) -> Iterator[Vector]:
        costs = self._costs
        # Random costs leave no ties, and each start tries another part of the polyhedron.
        base = costs * self._random.uniform(1, 2, costs.size)
        yield from self._reweighted(base)
        tried = np.zeros(costs.size, dtype=bool)
        for _ in range(_DETOURS * explore):
            best, untried = self._best, np.flatnonzero(self._best & ~tried)
            if not untried.size or self._work > _MOST_WORK / 2:
                break
            tried[member := self._random.choice(untried)] = True
            prices = np.where(np.arange(costs.size) == member, _DEAR, 1.0) * base
            yield from self._point(prices)
            base = base if self._best is best else prices
        for _ in range(_STARTS * explore):
            yield from self._reweighted(costs * self._random.uniform(1, 2, costs.size) ** 6)

    def _reweighted(self, base: Vector) -> Iterator[Vector]:
        prices, size = base, np.inf
        for _ in range(_ROUNDS):
            yield from (found := self._point(prices))
            if not (found and self._solved and np.count_nonzero(point := found[0]) < size):
                return
            typical, size = float(np.median(point[point > 0])), float(np.count_nonzero(point))
            prices = self._costs * typical / (point + typical * _SMOOTHING) * base**1e-3

    def _point(self, prices: Vector) -> list[Vector]:
        """One point, or none."""
        if self._deadline.expired or self._work > _MOST_WORK:
            return []
        request = Request(
            time_limit=self._deadline.time_limit, options=self._runner.options, warm=self._solved
        )
        answer = self._runner.slot("certificates").call(
            self._polyhedron._replace(q=prices), request
        )
        self._work += (_SET_UP + (answer.iterations or 0)) * self._polyhedron.A.nnz
        self._solved = answer.status == "solved"
        if answer.x is None or not answer.x.max() > 0:
            return []
        point = answer.x * (answer.x > _NOISE * answer.x.max())
        if self._solved and np.count_nonzero(point) < np.count_nonzero(self._best):
            self._best = point > 0
        return [point]
