"""The least change that gives an integer problem a point. That it is the least is not proved."""

from collections.abc import Callable

import numpy as np

from ...integer.refuting import SHORT_EFFORT
from ...integer.scouting import SEARCH
from ...integer.session import IntegerSession
from ...integer.shrinking import Shrinker
from ...linalg.matrices import Mask, Vector
from ...model.deadline import Deadline
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .freedom import Freedom
from .mending import HOPELESS, Mend, Mender, moved

_ROOM = (0.0, 1e-9, 1e-7, 1e-5)  # of each move, in turn, against rounding


class IntegerMender(Mender):
    def mend(self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]) -> Mend:
        everything = self._constraints.exists
        least, moves = self._least(freedom, everything, 1.0, deadline)
        if moves is None:
            return Mend(
                least if least.certificate else self._without_mend(freedom, least, deadline)
            )
        claims = [a.claim for a in least.attempts if a.strategy == SEARCH]
        word = (
            "the least is HiGHS's word" if Status.OPTIMAL in claims else "a smaller one may exist"
        )
        word = "no smaller one exists" if least.status == Status.OPTIMAL else word
        keep(Mend(Result(Status.UNDECIDED, OUT_OF_TIME), moves, True, word))
        for room in _ROOM:
            further = np.clip(moves * (1 + room), freedom.least, freedom.most)
            result = self._solved(
                freedom.on_sides(further),
                least.x,
                deadline,
                lambda so_far, by=further: keep(Mend(so_far, by, True, word)),
            )
            if result.x is not None or deadline.expired:
                break
        return Mend(result, further, True, word)

    def _solved(
        self, moves: Vector, x: Vector | None, deadline: Deadline, keep: Callable[..., None]
    ) -> Result:
        session = IntegerSession(
            moved(self._constraints, moves), self.session.settings, SHORT_EFFORT
        )
        session.guess = x
        return session.solve_here(deadline, keep)

    def _without_mend(self, freedom: Freedom, result: Result, deadline: Deadline) -> Result:
        """A tree for the constraints that nothing may move, if they conflict."""
        constraints, soft = self._constraints, np.logical_or.reduce(freedom.levels)
        count = constraints.sides.size
        is_moved: Mask = soft[:count].copy()
        if freedom.links is not None:
            is_moved |= abs(freedom.links) @ soft[count:] > 0
            is_moved[: freedom.within.size] |= freedom.within >= 0
        hard = constraints.exists & ~is_moved
        shrinker = Shrinker(constraints, np.arange(count), hard, self.session.settings, deadline)
        if not deadline.expired and shrinker.decide():
            shrinker.prove(irreducible=False)
        if shrinker.proof is None:
            return result
        return Result(Status.INFEASIBLE, HOPELESS, firm=True, tree=shrinker.proof.tree)
