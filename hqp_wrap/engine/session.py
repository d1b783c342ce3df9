"""A problem that changes, and the pipeline that decides it."""

from typing import Any

from ..model import inputs
from ..model.blocks import Blocks
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..problem import Problem, changed
from ..proof import convexity
from ..proof.convexity import Convexity
from ..result import Result, Status
from . import isolation
from .pipeline import Pipeline
from .verdict import result_of


class Session:
    """It takes the problem as checked and as its own. Convexity is examined when first needed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self._pipeline = settings, Pipeline(settings)
        self._labels, self.data = problem, Blocks.of(problem)
        self._convexity: Convexity | None = None

    @property
    def problem(self) -> Problem:
        """It shares the session's arrays."""
        return changed(self._labels, **self.data._asdict())

    def examine(self, deadline: Deadline | None = None) -> Convexity:
        """Raises ProblemError if P is not convex."""
        self._convexity = self._convexity or _examined(self._labels, self.data, deadline)
        return self._convexity

    def update(self, *given: Any, labels: Problem | None = None) -> None:
        """The eight blocks, with None for those that stay. If one is refused, none is replaced."""
        old, labels = self.data, labels or self._labels
        blocks = list(old)
        for k, values in enumerate(given):
            if values is not None:
                blocks[k] = inputs.replacement(Blocks._fields[k], values, old[k])
        if given[0] is not None:
            labels = changed(labels, _precision=inputs.precision(given[0]))
        self._replace(labels, Blocks._make(blocks))

    def replace(self, problem: Problem) -> None:
        """Another checked problem. What was prepared for the arrays that it shares is kept."""
        self._replace(problem, Blocks.of(problem))

    def _replace(self, labels: Problem, data: Blocks) -> None:
        known = self._convexity
        if known and (
            data.P is not self.data.P or (data.A is not self.data.A and known.rests_on_A)
        ):
            self._convexity = _examined(labels, data, None)
        self._labels, self.data = labels, data

    def solve(self, deadline: Deadline) -> Result:
        try:
            convex = self._convexity or self.examine(deadline)
        except (TimeoutError, ChildProcessError) as error:
            message = f"the convexity test did not finish ({error}). Try a longer time_limit"
            return Result(Status.UNDECIDED, message)
        step, record = self._pipeline.run(self.data, convex, deadline)
        return result_of(record, step, self._labels, self.settings, deadline)


def _examined(labels: Problem, data: Blocks, deadline: Deadline | None) -> Convexity:
    def examine() -> Convexity:
        return convexity.examine(data.P, data.A, labels._precision, labels.variable_names)

    if deadline and deadline.limited and not convexity.is_diagonally_dominant(data.P):
        cost = isolation.Cost(data._replace(G=data.G[:0]))
        if isolation.may_overrun(cost, deadline, factorisations=3):
            return isolation.run_until(deadline, examine)
    return examine()
