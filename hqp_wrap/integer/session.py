"""An integer problem that changes, and what one step leaves for the next."""

from collections import deque
from math import inf

import numpy as np

from ..deadline import Deadline
from ..engine.session import Session
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.blocks import Blocks
from ..problem import Problem, as_written, has_integers, rewritten, with_cone_rows
from ..result import Result, Status, Tree
from ..settings import Settings
from ..stopping.overrun import may_overrun
from ..stopping.worker import Send
from .refuting import EFFORT
from .solving import Solve

_SAVED_CERTIFICATES = 256
_MOST_TO_RUN_HERE = 5000  # nonzeros; on more, HiGHS's presolve and cuts can be slow to stop


class IntegerSession(Session):
    """`effort` bounds the search for a bound on the optimum."""

    def __init__(self, problem: Problem, settings: Settings, effort: float = EFFORT) -> None:
        super().__init__(problem, settings)
        self._relaxation, self._effort = Session(problem, settings), effort
        self._saved: deque[Vector] = deque(maxlen=_SAVED_CERTIFICATES)
        self._tree: Tree | None = None
        self._shape = (0, 0)

    @mx.without_float_warnings
    def solve_here(
        self, deadline: Deadline, keep: Send | None = None, max_attempts: float = inf
    ) -> Result:
        self.examine()
        if self._shape != (shape := (self.data.b.size, self.data.h.size)):
            self._shape, self._tree = shape, None
            self._saved.clear()
        unnoted = rewritten(self.problem, linearised_at=None)  # the note is added once, below
        solve = Solve(unnoted, self._relaxation, self._saved, deadline, keep)
        result = solve.run(self.guess, self._tree, self._effort)
        self.guess = self.guess if result.x is None else result.x.copy()
        if result.status == Status.INFEASIBLE and result.certificate is None:
            self._tree = result.tree
        result.message += as_written(self.frame).note
        return result

    def may_overrun(self, deadline: Deadline) -> bool:
        return is_slow_to_stop(self.problem, self.settings, deadline)


def is_slow_to_stop(problem: Problem, settings: Settings, deadline: Deadline) -> bool:
    """`may_overrun`, with HiGHS's integer solver: it ignores Ctrl-C, and reads its clock seldom."""
    if may_overrun(
        with_cone_rows(problem) if problem.cones else Blocks.of(problem), settings, deadline
    ):
        return True
    if not (has_integers(problem) and isinstance(settings.backend, str | None)):
        return False
    nonzeros = sum(np.count_nonzero(mx.stored(block)) for block in (problem.A, problem.G))
    return deadline.interruptible or (deadline.limited and bool(nonzeros > _MOST_TO_RUN_HERE))
