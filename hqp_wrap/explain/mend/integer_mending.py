"""The least change that gives an integer problem a point. That it is the least is not proved."""

from collections.abc import Callable

import numpy as np

from ...engine.session import Session
from ...integer.refuting import SHORT_EFFORT
from ...integer.scouting import SEARCH
from ...integer.session import IntegerSession
from ...integer.shrinking import Shrinker
from ...linalg.matrices import Vector
from ...model.deadline import Deadline
from ...problem import has_integers
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .freedom import Freedom
from .mending import HOPELESS, Mend, Mender, moved
from .widening import Widening


class IntegerMender(Mender):
    def _least_mend(
        self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        everything = self._constraints.exists
        least, moves = self._least(freedom, everything, 1.0, deadline)
        if moves is None or least.x is None:
            return Mend(
                least if least.certificate else self._without_mend(freedom, least, deadline)
            )
        claims = [a.claim for a in least.attempts if a.strategy == SEARCH]
        word = (
            "the least is HiGHS's word" if Status.OPTIMAL in claims else "a smaller one may exist"
        )
        word = "no smaller one exists" if least.status == Status.OPTIMAL else word
        return self._with_its_result(freedom, Mend(least, moves, least.x, word), deadline, keep)

    def _with_its_result(
        self, freedom: Freedom, found: Mend, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        assert found.moves is not None and found.x is not None
        room = Widening(self._constraints, freedom, found.moves, found.x, self._constraints.exists)
        room.reach_x()

        def of(result: Result) -> Mend:
            return found._replace(result=result, moves=room.moves)

        while True:
            keep(of(Result(Status.UNDECIDED, OUT_OF_TIME)))
            sides = freedom.on_sides(room.moves)
            result = self._solved(sides, found.x, deadline, lambda so_far: keep(of(so_far)))
            if result.x is not None or deadline.expired or not room.go_further():
                return of(result)

    def _solved(
        self, moves: Vector, x: Vector | None, deadline: Deadline, keep: Callable[..., None]
    ) -> Result:
        problem, settings = moved(self._constraints, moves), self.session.settings
        if not has_integers(problem):  # only a parameter is whole
            return Session(problem, settings.for_a_subproblem()).solve_here(deadline, keep)
        session = IntegerSession(problem, settings, SHORT_EFFORT)
        session.guess = x
        return session.solve_here(deadline, keep)

    def _without_mend(self, freedom: Freedom, result: Result, deadline: Deadline) -> Result:
        """A tree for the constraints that nothing may move, if they conflict."""
        constraints, hard = self._constraints, self._hard(freedom)
        shrinker = Shrinker(
            constraints, np.arange(hard.size), hard, self.session.settings, deadline
        )
        if not deadline.expired and shrinker.decide():
            shrinker.prove(irreducible=False)
        if shrinker.proof is None:
            return result
        return Result(Status.INFEASIBLE, HOPELESS, firm=True, tree=shrinker.proof.tree)
