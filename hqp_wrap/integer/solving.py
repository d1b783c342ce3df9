"""One solve of an integer problem: the relaxation, a point, and a tree for the bound."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf
from time import perf_counter

import numpy as np

from .. import check
from ..backends.protocol import LIMIT, SOLVED
from ..causes import Cause, Reason
from ..check.integers import seen_from
from ..constraints import Constraints
from ..deadline import Deadline
from ..engine.session import Session
from ..engine.verdict import rounding_note
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks
from ..oracle.grouping import Grouping
from ..oracle.protocol import Decision
from ..problem import Problem, changed
from ..result import Attempt, Result, Status, Tree, undecided, with_reason
from .growing import GaveUp, Grower
from .nodes import EngineNodes, Nodes, SimplexNodes
from .oracle import IntegerOracle
from .points import Points
from .proving import proved
from .refuting import EFFORT, SHORT_EFFORT, searchable
from .scouting import SEARCH, scout
from .sums import step_of, useful_sums
from .trees import of_certificate, packed, rounded_up

_WITHIN = 0.9  # of the gap that the caller accepts
_CANCELS = 10  # a constant this many times the objective
_CHECKING = 0.3  # seconds past the limit, for a tree that has just closed


class Solve:
    """`relaxation` solves the root and a QP's nodes. `saved` has their certificates."""

    def __init__(
        self,
        problem: Problem,
        relaxation: Session,
        saved: deque[Vector],
        deadline: Deadline,
        keep: Callable[[Result], None] | None,
    ) -> None:
        self._problem, self._relaxation, self._deadline = problem, relaxation, deadline
        self._settings, self._keep = relaxation.settings, keep
        self._is_curved = bool(mx.stored(problem.P).any())
        self._saved, self._engine = saved, EngineNodes(relaxation, problem, deadline, saved)
        self._points = Points(problem, self._settings, deadline)
        self._data, self._share = self._points.data, 1.0
        is_whole = not (self._is_curved or problem.q[~problem.integers].any())
        self._step = step_of(problem.q) if is_whole else None
        self._tree: Tree | None = None
        self._attempts: list[Attempt] = []
        self._cause: str = Cause.EFFORT  # for which the last search gave up

    def run(
        self, start: Vector | None, last_tree: Tree | None, effort: float, may_move: bool = True
    ) -> Result:
        """`start` and `last_tree` are from an earlier step. `effort` is for the bound."""
        problem = self._problem
        if last_tree is not None and self._adopt(last_tree):
            return self._result()
        self._relaxation.replace(problem)
        root = self._relaxation.solve_here(self._deadline)
        self._attempts += root.attempts
        if root.certificate is not None:
            root.tree = of_certificate(root.certificate, problem)
            root.message = f"even its relaxation has no point: {root.message}"
            return root
        is_far = root.objective is not None and abs(problem.constant) > _CANCELS * (
            1 + abs(root.objective)
        )
        if may_move and is_far and root.x is not None:
            result = self._from_origin(np.round(root.x), start, effort)
            if result.x is not None:
                return result
        self._engine.take(root, problem.lb, problem.ub)
        if closed := self._engine.close():
            self._adopt(packed(closed[0], problem))
        if start is not None:
            self._offer(start)
        if self._is_curved and root.ray is None:
            self._raise_bound(min(effort, SHORT_EFFORT))
        if not self._is_settled():
            self._search(is_bounded=root.ray is None)
        if root.ray is not None and (best := self._points.best):
            root.status, root.x, root.attempts = Status.UNBOUNDED, best.x, self._attempts
            root.message = "the objective improves without end along the ray, from the whole x"
            return root
        if self._points.best and not self._is_settled():
            self._raise_bound(effort)
        return self._result()

    def _from_origin(self, origin: Vector, start: Vector | None, effort: float) -> Result:
        """The search in x − origin, where the objective is not the difference of two large ones."""
        seen, tol, keep = seen_from(self._data, origin), self._settings.tol, self._keep
        near = changed(self._problem, constant=seen.constant, **Blocks.of(seen)._asdict())

        def moved_back(result: Result) -> Result:
            attempts = self._attempts + result.attempts
            if result.x is not None and result.ray is None:
                x, tree = result.x + origin, result.tree and replace(result.tree, origin=origin)
                with suppress(check.Refuted):
                    check.integer_point(self._data, x, tol)
                    return replace(result, x=x, tree=tree, attempts=attempts)
            return undecided(Cause.TIME_LIMIT, attempts)

        watch = keep and (lambda so_far: keep(moved_back(so_far)))
        solve = Solve(near, self._relaxation, self._saved, self._deadline, watch)
        return moved_back(solve.run(None if start is None else start - origin, None, effort, False))

    def _search(self, is_bounded: bool) -> None:
        """For a point, and in an LP for the best one; or else for a tree that there is none."""
        constraints = Constraints(self._problem)
        oracle = IntegerOracle(constraints, self._settings, self._deadline)
        if not self._points.best:
            self._take(oracle.glance(constraints.exists))
        gap = max(self._settings.tol / 10, self._settings.gap / 2)
        gap = gap if is_bounded and not self._is_curved else 0.0
        seems_infeasible = False
        if not self._is_settled() and (gap or not self._points.best):
            on_point = self._offer if self._keep else None
            report = scout(self._problem, self._deadline, gap or None, on_point)
            self._attempts.append(report.attempt)
            seems_infeasible = report.says_infeasible
            if report.x is not None:
                self._offer(report.x)
        if self._points.best or self._is_settled() or self._deadline.expired:
            return
        if seems_infeasible:
            core = oracle.narrowed(constraints.exists) or oracle.suspect(constraints.exists)
            self._take(proved(oracle, Grouping.of(constraints), core).decision)
        else:
            self._take(oracle.prove(constraints.exists, EFFORT))

    def _take(self, decision: Decision) -> None:
        if decision.point is not None:
            self._offer(decision.point.full_x)
        elif decision.core is not None:
            self._tree = decision.core.tree
            self._share = decision.core.share
        elif decision.reason is not None:
            self._cause = decision.reason.cause

    def _raise_bound(self, effort: float) -> None:
        if not effort or self._deadline.expired or self._is_settled():
            return
        start, (grower, sums) = perf_counter(), self._grower()
        try:
            tree = packed(grower.grow(self._goal(), effort), self._problem, sums)
        except GaveUp as stop:
            self._cause = stop.cause
        else:
            self._cause = Cause.OPEN_LEAF  # if this tree does not settle it
            if not (self._step and self._adopt(rounded_up(tree, self._problem, self._step))):
                self._adopt(tree)
        status = SOLVED if self._is_settled() else LIMIT
        name = "highs" if not self._is_curved or not self._attempts else self._attempts[0].backend
        made = Attempt(name, "direct", "tree", status, None, perf_counter() - start)
        made.message = f"{grower.solves} nodes, {self._engine.reused} closed by a saved certificate"
        self._attempts.append(made)

    def _grower(self) -> tuple[Grower, Matrix | None]:
        problem = self._problem
        data, whole, sums = Blocks.of(problem), problem.integers, None
        nodes: Nodes = self._engine
        if not self._is_curved:
            data, whole = searchable(problem, sums := useful_sums(problem))
            nodes = SimplexNodes(data, whole, self._settings.tol, self._deadline)
        return Grower(data, whole, problem.q.size, nodes, self._offer, self._deadline), sums

    def _adopt(self, tree: Tree) -> bool:
        """Whether it holds, and says more than the last."""
        if tree.cutoff <= self._cutoff():
            return False
        late, convex = self._deadline.extended(_CHECKING), self._relaxation.examine()
        try:
            self._share = check.tree(
                self._data, convex, tree, self._settings.tol, lambda: late.expired
            )
        except (check.Refuted, TimeoutError):
            return False
        self._tree = tree
        self._hand_over()
        return True

    def _offer(self, x: Vector) -> float:
        if self._points.offer(x):
            self._hand_over()
        return self._goal()

    def _hand_over(self) -> None:
        if self._keep:
            self._keep(self._result(is_stopped=True))

    def _goal(self) -> float:
        """The bound that shows a box to have no point that is clearly better than the best."""
        if (value := self._points.value) == inf:
            return inf
        goal = value - check.gap_allowed(self._data, value, self._settings.tol) / 2
        goal = min(goal, value - _WITHIN * self._settings.gap * abs(value + self._data.constant))
        return min(goal, value - self._step * (1 - 1e-6)) if self._step else goal

    def _cutoff(self) -> float:
        return self._tree.cutoff if self._tree else -inf

    def _is_settled(self) -> bool:
        if (best := self._points.best) is None:
            return self._cutoff() == inf
        try:
            return check.integer_bound(self._data, best.x, self._cutoff(), self._settings.tol)
        except check.Refuted:
            self._tree = None  # the point is the easier to believe
            return False

    def _result(self, is_stopped: bool = False) -> Result:
        is_settled = self._is_settled()
        result = Result(Status.UNDECIDED, attempts=list(self._attempts), tree=self._tree)
        best, problem = self._points.best, self._problem
        if best is not None:
            result.x, result.objective = best.x, problem.objective(best.x)
        if best is not None or not is_settled:
            bound = min(self._cutoff(), self._points.value) + problem.constant
            result.bound = 0.0 - bound if problem.maximize else bound
        if not is_settled:
            is_late = is_stopped or self._deadline.expired
            return _unsettled(result, Cause.TIME_LIMIT if is_late else self._cause)
        result.firm = best is None or best.is_firm
        return _settled(result, rounding_note(self._share, self._settings.tol))


def _settled(result: Result, note: str) -> Result:
    assert result.tree is not None
    leaves = result.tree.weights.shape[0]
    proof = f"by a checked tree of {leaves} {'leaf' if leaves == 1 else 'leaves'}"
    if result.x is None:
        result.status, result.message = Status.INFEASIBLE, f"no integer point, {proof}{note}"
    else:
        result.status, result.message = Status.OPTIMAL, f"no integer point is better, {proof}"
    return result


def _unsettled(result: Result, cause: str) -> Result:
    parts = []
    if result.x is not None:
        result.status = Status.FEASIBLE
        parts.append(f"x is a checked integer point, and none is better than {result.bound:.10g}")
    for attempt in result.attempts:
        if attempt.strategy == SEARCH:
            parts.append(f"HiGHS said {attempt.message!r}, which is not proved")
    return with_reason(result, Reason(cause, tuple(parts)))
