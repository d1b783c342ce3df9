"""The oracle for integers: HiGHS searches, its points are checked, and a tree proves the rest."""

import numpy as np

from .. import check
from ..backends.protocol import LIMIT
from ..causes import Cause, Reason
from ..constraints import Constraints
from ..deadline import Deadline
from ..linalg.matrices import Mask, Vector
from ..oracle.protocol import Core, Decision, Witness
from ..oracle.subsystem import Subsystem, has_no_value
from ..problem import changed, to_check
from ..result import Tree
from ..settings import Settings
from .narrowing import LARGE, narrowed
from .parts import closed_by
from .points import Points
from .refuting import GLANCE, SHORT_EFFORT, refute
from .scouting import scout
from .sums import useful_sums


class IntegerOracle:
    """A tree costs far more than HiGHS's word, so `decide` gives cores that are not yet proved.

    `prove` then grows a tree for the last of them. No cone may be among the kept constraints.
    `presolve` and `is_brief` are for HiGHS: a brief search gives up after a few nodes.
    Methods that take `integers` ask only those variables to be whole, and else all the model's.
    """

    def __init__(self, constraints: Constraints, settings: Settings, deadline: Deadline) -> None:
        self.constraints = constraints
        self.settings = settings
        self.deadline = deadline
        self.presolve = True
        self.is_brief = False
        self._integers = constraints.problem.integers
        self._last_tree: Tree | None = None
        # How often that tree uses each constraint. Until there is one, they rank in their order.
        self._usage: Vector = np.arange(float(constraints.sides.size))

    def decide(self, kept: Mask, integers: Mask | None = None) -> Decision:
        part = self._subsystem(kept, integers)
        if self._last_tree is not None and self._last_tree.sums.shape[0]:  # HiGHS splits on no sums
            decision = self._by_own_search(part, kept, GLANCE / 3)
            if decision.reason is None:
                return decision
        problem = part.problem
        report = scout(problem, self.deadline, presolve=self.presolve, is_brief=self.is_brief)
        if report.x is None and report.says_infeasible:
            return Decision(core=self.suspect(kept))
        if report.x is None and report.attempt.status == LIMIT:
            return self._unknown(Cause.NODE_LIMIT)
        if report.x is None:
            return self._unknown(f"HiGHS ended with {report.attempt.message!r}")
        points = Points(changed(problem, q=0 * problem.q), self.settings, self.deadline)
        if points.offer(report.x) and points.best:
            return _with_point(part, points.best.x)
        # The point has leant on HiGHS's tolerance, as big-M rows allow.
        return self._by_own_search(part, kept, SHORT_EFFORT)

    def prove(self, kept: Mask, effort: float, integers: Mask | None = None) -> Decision:
        """By our own search, which ends in a checked tree or a checked point."""
        part = self._subsystem(kept, integers)
        found = refute(part.problem, self.settings, self.deadline, effort)
        if isinstance(found, np.ndarray):
            return _with_point(part, found)
        if isinstance(found, Reason):
            return self._unknown(found.cause)
        try:
            closed = closed_by(part, found, self.settings.tol, self.deadline)
        except TimeoutError:
            return self._unknown(Cause.TIME_LIMIT)
        except check.Refuted as fault:
            return self._unknown(f"a tree closed, but failed the check: {fault}")
        self._last_tree = closed.tree
        self._usage = closed.usage
        core = self._core(closed.usage > 0, closed.whole)
        return Decision(core=core._replace(tree=closed.tree, share=closed.share))

    def glance(self, kept: Mask) -> Decision:
        """A short search of our own, which sees at once some things that HiGHS never does."""
        if np.count_nonzero(kept[: self.constraints.first_bound]) > LARGE:
            return self._unknown(Cause.EFFORT)
        has_sums = useful_sums(self._subsystem(kept, None).problem).shape[0] > 0
        return self.prove(kept, SHORT_EFFORT if has_sums else GLANCE)

    def suspect(self, kept: Mask) -> Core:
        """The core of constraints that are thought to have no point."""
        return self._core(kept, self._integers)

    def narrowed(self, kept: Mask) -> Core | None:
        """A part of a large problem that is thought to have no point, if one is soon found."""
        fewer = narrowed(self.constraints, kept, self._integers, self.deadline)
        return None if np.array_equal(fewer, kept) else self.suspect(fewer)

    def importance(self, core: Core) -> Vector:
        """Rows are tried before bounds, since they are longer to read; and the least used first."""
        is_bound = core.numbers >= self.constraints.first_bound
        importance: Vector = core.weights + is_bound * (1 + core.weights.max(initial=0))
        return importance

    def _subsystem(self, kept: Mask, integers: Mask | None) -> Subsystem:
        return Subsystem(self.constraints, kept, self._integers if integers is None else integers)

    def _by_own_search(self, part: Subsystem, kept: Mask, effort: float) -> Decision:
        """Like `prove`, but a tree is not worth its check while the core may still shrink."""
        found = refute(part.problem, self.settings, self.deadline, effort)
        if isinstance(found, np.ndarray):
            return _with_point(part, found)
        if isinstance(found, Reason):
            return self._unknown(found.cause)
        return Decision(core=self.suspect(kept))

    def _core(self, kept: Mask, integers: Mask) -> Core:
        """It has no bounds of variables that play no part, and both of each integer that does."""
        constraints = self.constraints
        rows = np.flatnonzero(kept[: constraints.first_bound])
        _, _, lower, upper = constraints.split(kept)
        lb = np.where(lower, constraints.problem.lb, -np.inf)
        ub = np.where(upper, constraints.problem.ub, np.inf)
        is_used = has_no_value(lb, ub, integers)
        is_used[constraints.matrix[rows].indices] = True
        variables = np.flatnonzero(is_used)
        bounds = constraints.bounds_of(variables)
        is_held = kept[bounds] | np.tile(self._integers[variables], 2)
        numbers = np.append(rows, bounds[is_held & constraints.exists[bounds]])
        return Core(numbers, self._usage[numbers], integers=np.flatnonzero(integers & is_used))

    def _unknown(self, cause: str) -> Decision:
        return Decision(reason=Reason(Cause.TIME_LIMIT if self.deadline.expired else cause))


def _with_point(part: Subsystem, x: Vector) -> Decision:
    return Decision(Witness(to_check(part.problem), x, part.full_point(x)))
