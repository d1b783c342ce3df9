"""From HiGHS's word that there is no integer point to a checked tree.

A tree for all of a model may be out of reach, and one for a small part of it is not. So the
deletion filter goes first, on HiGHS's word, and a tree proves what it leaves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..causes import Reason
from ..linalg.matrices import Mask
from ..oracle.deletion import DeletionFilter, Progress
from ..oracle.grouping import Grouping
from ..oracle.protocol import Core, Decision
from .oracle import IntegerOracle
from .refuting import EFFORT

_FIRST_EFFORT = EFFORT / 6
_MOST_DOUBTFUL = 4  # members; each has cost a whole search, and the conflict is not irreducible


class Outcome(NamedTuple):
    """A core in the `decision` is proved. `deletions` is the filter that ended with it, if any."""

    decision: Decision
    deletions: DeletionFilter | None = None


def first_decision(oracle: IntegerOracle, kept: Mask) -> Decision:
    """By the cheapest way that gives one. Its core need not be proved."""
    decision = oracle.glance(kept)
    if decision.reason is None:
        return decision
    core = oracle.narrowed(kept)
    if core is not None:
        return Decision(core=core)
    decision = oracle.decide(kept)
    return decision if decision.reason is None else oracle.prove(kept, EFFORT)


def proved(
    oracle: IntegerOracle,
    grouping: Grouping,
    core: Core,
    irreducible: bool = False,
    on_progress: Callable[[Progress], None] = lambda _: None,
) -> Outcome:
    """A tree for the core or a part of it; or a point for all of the grouping, after all.

    Unless the core is to be `irreducible`, the first tree will do. The bounds of the model's
    integers always hold.
    """
    constraints = oracle.constraints
    integers = np.flatnonzero(constraints.problem.integers)
    grouping = grouping.with_given(constraints.bounds_of(integers))
    everything = oracle.suspect(grouping.everything())

    def tree_for(core: Core, effort: float) -> Decision:
        return oracle.prove(constraints.mask(core.numbers) & grouping.active, effort)

    def is_everything(core: Core) -> bool:
        return core.numbers.size == everything.numbers.size

    if not core.is_proved:
        on_progress(Progress(core, 0, len(grouping.members(core)), False))
        decision = tree_for(core, _FIRST_EFFORT)
        if decision.point is not None and is_everything(core):
            return Outcome(decision)
        if decision.point is not None:
            core = everything
        core = decision.core or core
    if core.is_proved and not irreducible:
        return Outcome(Decision(core=core))

    for presolve in (True, False):  # HiGHS's presolve has called feasible models infeasible
        oracle.presolve = presolve
        deletions = DeletionFilter(oracle, grouping, core, on_progress)
        deletions.run(most_doubtful=_MOST_DOUBTFUL)
        if deletions.core.is_proved:
            return Outcome(Decision(core=deletions.core), deletions)
        decision = tree_for(deletions.core, EFFORT)
        if decision.core is not None:
            deletions.adopt(decision.core, deletions.kept())
            return Outcome(Decision(core=deletions.core), deletions)
        if decision.point is None or is_everything(deletions.core):
            return Outcome(decision)
        core = core if core.is_proved else everything
    return Outcome(Decision(reason=Reason("HiGHS called constraints infeasible that have a point")))
