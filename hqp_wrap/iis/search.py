"""One search for a conflict: a first proof, and then the deletion filter on it.

An integer model's relaxation goes first, since its proofs are far cheaper than trees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..causes import Cause, Reason
from ..constraints import CONE, Constraints
from ..deadline import Deadline
from ..integer.oracle import IntegerOracle
from ..integer.proving import first_decision, proved
from ..integer.refuting import SHORT_EFFORT
from ..linalg import matrices as mx
from ..linalg.matrices import Mask, Vector
from ..oracle.convex import ConvexOracle
from ..oracle.deletion import DeletionFilter, Progress
from ..oracle.grouping import Grouping
from ..oracle.protocol import Core, Decision
from ..oracle.subsystem import has_no_value
from ..problem import Problem, has_integers
from ..settings import Settings
from .shortcuts import Shortcuts

# With more, a variable stays integer if the tree splits on it or leans on its bounds.
_FEW_INTEGERS = 24


class Ending(NamedTuple):
    """`x` is a checked point, if there is no conflict.

    Otherwise there is a `reason`: why no conflict was found, or why the last is not irreducible.
    """

    x: Vector | None = None
    reason: Reason | None = None


@mx.without_float_warnings
def search(
    problem: Problem,
    grouping: Grouping,
    settings: Settings,
    deadline: Deadline,
    on_progress: Callable[[Progress], None],
) -> Ending:
    """`on_progress` is given each better conflict, and the last of them is the answer."""
    return _Search(Constraints(problem), grouping, settings, deadline, on_progress).run()


class _Search:
    def __init__(
        self,
        constraints: Constraints,
        grouping: Grouping,
        settings: Settings,
        deadline: Deadline,
        on_progress: Callable[[Progress], None],
    ) -> None:
        self._constraints = constraints
        self._grouping = grouping
        self._settings = settings
        self._deadline = deadline
        self._on_progress = on_progress
        self._best_quality = (False, False)  # whether a core was proved, and irreducible
        self._ignores_cones = False  # whether the points for the last core did

    def run(self) -> Ending:
        relaxation = ConvexOracle(self._constraints, self._settings, self._deadline)
        decision = relaxation.decide_first(self._grouping.everything())
        if decision.core is not None:
            return self._shrink(relaxation, decision.core)
        if has_integers(self._constraints.problem):
            return self._search_integers()
        if decision.reason is not None and self._has_cones(self._grouping.active):
            # The rows may conflict by themselves, which is easier to prove.
            core = relaxation.decide_first(self._without_cones().everything()).core
            if core is not None:
                return self._shrink(relaxation, core)
        return _ending(decision)

    def _shrink(self, relaxation: ConvexOracle, core: Core) -> Ending:
        deletions = DeletionFilter(relaxation, self._grouping, core, self._offer_of_relaxation)
        deletions.run(Shortcuts(relaxation, deletions).apply)
        if self._involves_integers(deletions.core):
            return self._shrink_with_integers(deletions)
        return Ending(reason=Reason(deletions.cause))

    def _shrink_with_integers(self, of_relaxation: DeletionFilter) -> Ending:
        """A member that the relaxation needs may be needless in the model as it was written."""
        if self._has_cones(of_relaxation.kept()):
            return Ending(reason=Reason(Cause.CONES_WITH_INTEGERS))
        oracle = self._integer_oracle()
        oracle.is_brief = True
        deletions = DeletionFilter(oracle, self._grouping, of_relaxation.core, self._offer)
        deletions.run(is_done=lambda: not deletions.core.is_proved, most_doubtful=1)
        if deletions.core.is_proved:
            return Ending(reason=Reason(deletions.cause))
        oracle.is_brief = False
        rest = deletions.kept() | self._constraints.mask(deletions.core.numbers)
        ending = self._prove(oracle, self._grouping.only(rest), deletions.core)
        return Ending(reason=ending.reason or Reason(Cause.UNDECIDED_PART))

    def _search_integers(self) -> Ending:
        """No tree takes cones, so it is among the rows and bounds."""
        oracle = self._integer_oracle()
        grouping = self._without_cones()
        decision = first_decision(oracle, grouping.everything())
        if decision.core is None:
            ending = _ending(decision)
        else:
            ending = self._prove(oracle, grouping, decision.core)
        if self._has_cones(self._grouping.active) and (ending.x is not None or self._ignores_cones):
            return Ending(reason=Reason(Cause.CONES_WITH_INTEGERS))
        return ending

    def _prove(self, oracle: IntegerOracle, grouping: Grouping, core: Core) -> Ending:
        decision, deletions = proved(
            oracle, grouping, core, irreducible=True, on_progress=self._offer
        )
        if deletions is None:
            return _ending(decision)
        _drop_integrality(oracle, deletions)
        return Ending(reason=Reason(deletions.cause))

    def _offer(self, progress: Progress) -> None:
        """Report a core unless it is worse than an earlier one.

        A proved core beats one that is not, and after that an irreducible one beats the rest.
        No tree takes cones, so the points of an integer search show nothing if a cone is kept.
        """
        if progress.core.integers is not None:
            members = self._grouping.members(progress.core)
            self._ignores_cones = bool(members) and self._has_cones(self._grouping.kept(members))
            progress = _unsure(progress) if self._ignores_cones else progress
        quality = progress.core.is_proved, progress.is_irreducible
        if quality >= self._best_quality:
            self._best_quality = quality
            self._on_progress(progress)

    def _offer_of_relaxation(self, progress: Progress) -> None:
        """Points that need not be whole show nothing about a conflict that has integers."""
        self._offer(_unsure(progress) if self._involves_integers(progress.core) else progress)

    def _involves_integers(self, core: Core) -> bool:
        constraints = self._constraints
        if not has_integers(constraints.problem):
            return False
        model = constraints.problem
        kept = self._grouping.kept(self._grouping.members(core))
        # A binary's bounds are always kept. They matter only if they leave it no value.
        is_empty = has_no_value(model.lb, model.ub, model.integers)
        matters = ~constraints.of_binaries
        matters[constraints.bounds_of(np.flatnonzero(is_empty))] = True
        return bool((constraints.pattern @ model.integers)[kept & matters].any())

    def _integer_oracle(self) -> IntegerOracle:
        return IntegerOracle(self._constraints, self._settings, self._deadline)

    def _has_cones(self, kept: Mask) -> bool:
        return bool(kept[self._constraints.of_kind(CONE)].any())

    def _without_cones(self) -> Grouping:
        return self._grouping.only(~self._constraints.mask(self._constraints.of_kind(CONE)))


def _unsure(progress: Progress) -> Progress:
    members = progress.needed + progress.unsure
    return Progress(progress.core, 0, members, is_irreducible=not members)


def _ending(decision: Decision) -> Ending:
    if decision.point is None:
        return Ending(reason=decision.reason)
    return Ending(x=decision.point.full_x)


def _drop_integrality(oracle: IntegerOracle, deletions: DeletionFilter) -> None:
    """Of each variable that can do without it, with a tree that is little larger."""
    first = deletions.core
    assert first.tree is not None and first.integers is not None
    if not 1 < first.integers.size <= _FEW_INTEGERS:
        return
    most_leaves = 2 * first.tree.weights.shape[0] + 8
    oracle.is_brief = True
    for j in first.integers:
        integers = np.zeros(oracle.constraints.problem.q.size, dtype=bool)
        integers[deletions.core.integers] = True
        if not integers[j]:
            continue
        integers[j] = False
        kept = deletions.kept()
        if oracle.decide(kept, integers).core is None:
            continue
        core = oracle.prove(kept, SHORT_EFFORT, integers).core
        if core is None or core.tree is None or core.tree.weights.shape[0] > most_leaves:
            return
        deletions.adopt(core, kept)
