"""Growing a tree, depth first, until every box is closed by a leaf."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor, inf

import numpy as np

from ..backends.highs_thread import with_highs
from ..causes import Cause
from ..deadline import Deadline
from ..linalg.matrices import Mask, Vector
from ..model.blocks import Blocks
from .choosing import DOWN, UP, Chooser
from .leaves import EMPTY, Closed, Leaf
from .nodes import Nodes
from .trees import Subtree

_WHOLE = 1e-9
_FAR = 1e12  # a dive that gets here is following a ray
_DEEPEST, _DEEPEST_EACH = 500, 50  # and so is one with so many splits, and so many a variable


class GaveUp(Exception):
    """The search has ended without a tree, for this `cause`."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


@dataclass(slots=True)
class _Split:
    j: int
    k: int
    at: float
    value: float  # of the box that it splits
    side: int
    replaced: tuple[float, int] = (0.0, 0)  # the bound, and the depth that had set it
    first: tuple[Subtree, set[int]] | None = None


class Grower:
    """`offer` is given each nearly whole point, and returns the goal from then on.

    `solves` counts the relaxations, over all the trees that it grows.
    """

    def __init__(
        self,
        data: Blocks,
        whole: Mask,
        first_sum: int,
        nodes: Nodes,
        offer: Callable[[Vector], float],
        deadline: Deadline,
    ) -> None:
        self._data, self._whole, self._first_sum = data, np.flatnonzero(whole), first_sum
        self._nodes, self._offer, self._deadline = nodes, offer, deadline
        self._chooser, self._highest = Chooser(whole.size), -inf
        self.solves, self._spent_before = 0, nodes.spent

    @property
    def spent(self) -> float:
        return self._nodes.spent - self._spent_before

    def grow(self, goal: float, effort: float) -> Subtree:
        """A tree whose leaves reach the goal, as far as they can."""
        if self._nodes.is_cheap:  # a thread for each node would cost as much as its solve
            return with_highs(lambda: self._grow(goal, effort), self._deadline)
        return self._grow(goal, effort)

    def _grow(self, goal: float, effort: float) -> Subtree:
        self._goal, self._most_spent = goal, self.spent + effort
        self._box = [self._data.ub.copy(), self._data.lb.copy()]  # by the side that moves it
        self._depths = [np.full(self._data.q.size, -1) for _ in self._box]
        path: list[_Split] = []
        while True:
            outcome = self._visit(path[-1] if path else None)
            if isinstance(outcome, _Split):
                if len(path) > _DEEPEST + _DEEPEST_EACH * self._whole.size:
                    raise GaveUp(Cause.TOO_DEEP)
                self._enter(outcome, len(path))
                path.append(outcome)
                continue
            subtree, needed = outcome
            while path:
                split, depth = path[-1], len(path) - 1
                self._box[split.side][split.j], self._depths[split.side][split.j] = split.replaced
                if depth in needed:  # otherwise it holds for the whole box, and the split can go
                    needed.remove(depth)
                    if split.first is None:
                        split.first, split.side = (subtree, needed), 1 - split.side
                        self._enter(split, depth)
                        break
                    pair = (split.first[0], subtree)
                    subtree = (split.j, split.k, *(pair if split.side == UP else pair[::-1]))
                    needed |= split.first[1]
                path.pop()
            else:
                return subtree

    def _enter(self, split: _Split, depth: int) -> None:
        bounds, depths = self._box[split.side], self._depths[split.side]
        split.replaced = bounds.item(split.j), depths.item(split.j)
        bounds[split.j], depths[split.j] = split.k + split.side, depth

    def _visit(self, parent: _Split | None) -> _Split | tuple[Subtree, set[int]]:
        ub, lb = self._box
        if parent and lb[parent.j] > ub[parent.j]:
            return EMPTY, {depths.item(parent.j) for depths in self._depths}
        value = self._solve()
        if parent and parent.value > -inf and value > -inf:
            distance = abs(parent.k + parent.side - parent.at)
            self._chooser.learn(parent.j, parent.side, distance, self._gain(value, parent.value))
        if (
            value >= self._goal
            and (closed := self._nodes.close())
            and closed[0].bound >= self._goal
        ):
            return self._with_depths(closed)
        if (x := self._nodes.point()) is None:
            x = np.zeros(lb.size)
        x = np.minimum(np.maximum(x, lb), ub)
        fractions = x[self._whole] % 1
        distances = np.minimum(fractions, 1 - fractions)
        if (apart := (distances > _WHOLE).nonzero()[0]).size:
            trial = (
                (lambda j, side: self._trial(j, side, x, value)) if self._nodes.is_cheap else None
            )
            trial = trial if abs(value) < inf else None
            j = self._chooser.choose(self._whole[apart], fractions[apart], trial, self._first_sum)
            return self._split(j, x, value)
        closed = self._nodes.close()
        self._goal = min(self._goal, self._offer(x))
        is_free = (lb < ub)[self._whole]
        if closed and (closed[0].bound >= self._goal or not is_free.any()):
            return self._with_depths(closed)
        if not is_free.any():
            raise GaveUp(Cause.OPEN_LEAF)
        return self._split(self._whole.item((is_free * (1 + distances)).argmax()), x, value)

    def _split(self, j: int, x: Vector, value: float) -> _Split:
        if abs(at := x.item(j)) > _FAR:
            raise GaveUp(Cause.TOO_LARGE)
        k = floor(at) - (at % 1 == 0 and at == self._box[DOWN][j])
        return _Split(j, k, at, value if value < inf else -inf, UP if at - k > 0.5 else DOWN)

    def _solve(self) -> float:
        self.solves += 1
        if self._deadline.expired:
            raise GaveUp(Cause.TIME_LIMIT)
        if self.spent > self._most_spent or self._goal == -inf:  # a point may be all that is wanted
            raise GaveUp(Cause.EFFORT)
        value = self._nodes.solve(self._box[UP], self._box[DOWN])
        if self._highest < value < inf:
            self._highest = value
        return value

    def _trial(self, j: int, side: int, x: Vector, before: float) -> tuple[float, bool]:
        bounds = self._box[side]
        old, bounds[j] = bounds.item(j), floor(x.item(j)) + side
        value = inf if self._box[UP][j] > self._box[DOWN][j] else self._solve()
        bounds[j] = old
        return self._gain(value, before), value >= self._goal

    def _gain(self, value: float, before: float) -> float:
        """With no goal, an empty box counts as a little worse than the worst one seen."""
        if value < self._goal:
            return max(value - before, 0.0)
        if self._goal < inf:
            return self._goal - before
        return self._highest - before + 1e-3 * abs(self._highest) or 1.0

    def _with_depths(self, closed: Closed) -> tuple[Leaf, set[int]]:
        leaf, pull = closed
        depths = np.append(self._depths[UP][pull > 0], self._depths[DOWN][pull < 0])
        return leaf, set(depths.tolist())
