"""The least change that gives a problem with cones a point."""

from collections.abc import Callable

import numpy as np

from ...cones.parts import solve_part
from ...model.deadline import Deadline
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from .freedom import Freedom
from .mending import FEASIBLE, HOPELESS, Mend, Mender, moved

# Cones that only touch have no multipliers, so the mended problem needs some room. Each try adds
# these fractions to the moves of inequalities, and to those that may go either way.
_ROOM = ((1e-7, 1e-7), (2e-6, 2e-6), (2e-6, 0.0), (1e-4, 1e-4))


class CurvedMender(Mender):
    def _least_mend(
        self, freedom: Freedom, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        constraints, result = self._constraints, self.session.solve_here(deadline)
        if result.status in FEASIBLE:
            return Mend(result, np.zeros(freedom.prices.size))
        size = self._size(freedom, constraints.weights_in(result))
        least, moves = self._least(freedom, constraints.exists, size, deadline)
        if moves is not None:
            return self._with_its_result(freedom, Mend(least, moves, least.x), deadline, keep)
        hard = solve_part(constraints, self._hard(freedom), self.session.settings, deadline)
        if hard.certificate is not None:
            hard.message = HOPELESS
        return Mend(least if hard.certificate is None else hard)

    def _with_its_result(
        self, freedom: Freedom, found: Mend, deadline: Deadline, keep: Callable[[Mend], None]
    ) -> Mend:
        assert found.moves is not None
        keep(so_far := found._replace(result=Result(Status.UNDECIDED, OUT_OF_TIME)))
        for one_way, either_way in _ROOM:
            further = found.moves * (1 + np.where(freedom.least == 0, one_way, either_way))
            moves = np.clip(further, freedom.least, freedom.most)
            problem = moved(self._constraints, freedom.on_sides(moves))
            result = self._mended.solve(problem, deadline)
            if result.status in FEASIBLE:
                return found._replace(result=result, moves=moves)
            if result.status == Status.UNDECIDED:
                so_far = found._replace(result=result)
        return so_far
