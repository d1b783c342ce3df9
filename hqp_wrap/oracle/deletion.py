"""The deletion filter: drop members of a conflict for as long as the rest still has no point."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from .. import check
from ..causes import Cause
from ..linalg.matrices import Mask
from .grouping import AUXILIARY, Grouping
from .protocol import Core, Decision, Oracle


class Progress(NamedTuple):
    """A core, and how many of its members the check has, and has not yet, found to be needed."""

    core: Core
    needed: int
    unsure: int
    is_irreducible: bool


class DeletionFilter:
    """It holds the smallest `core` so far, and the check's `record` of the members that it needs.

    `on_progress` is called whenever either has changed.
    """

    def __init__(
        self,
        oracle: Oracle,
        grouping: Grouping,
        core: Core,
        on_progress: Callable[[Progress], None],
    ) -> None:
        self.oracle = oracle
        self.grouping = grouping
        self.core = core
        self.record = check.Irreducibility(grouping.owners, oracle.settings.tol)
        self._on_progress = on_progress
        self._doubtful: dict[int, str] = {}  # with the cause of each doubt
        self.adopt(core, grouping.active)

    @property
    def cause(self) -> str:
        """Why it has not shown the core to be irreducible."""
        if self.oracle.deadline.expired:
            return Cause.TIME_LIMIT
        cause = next(iter(self._doubtful.values()), Cause.NO_PROOF)
        return Cause.UNDECIDED_PART if cause == Cause.NO_PROOF else cause

    def kept(self) -> Mask:
        """All the constraints of the core's members, and those that are given."""
        return self.grouping.kept(self.record.members)

    def adopt(self, core: Core, within: Mask) -> None:
        """Go on with this core, which was found among the constraints `within`."""
        self.core = self.grouping.completed(core, within)
        kept = self.grouping.kept(self.grouping.members(self.core))
        self.record.replace_conflict(kept & (self.grouping.owners != AUXILIARY))
        members = self.record.members
        self._doubtful = {k: cause for k, cause in self._doubtful.items() if k in members}
        self.report()

    def report(self) -> None:
        record = self.record
        needed = len(record.needed)
        is_irreducible = record.is_irreducible and self.core.is_proved
        self._on_progress(Progress(self.core, needed, len(record.members) - needed, is_irreducible))

    def run(
        self,
        shortcuts: Callable[[], None] = lambda: None,
        is_done: Callable[[], bool] = lambda: False,
        most_doubtful: float = inf,
    ) -> None:
        """Remove ever larger batches while that works, until each member has been tried alone.

        `shortcuts` is called whenever the members would be tried one by one.
        """
        batch = 1
        while not (self.oracle.deadline.expired or is_done()):
            if batch == 1:
                shortcuts()
            removed = self._untried()[:batch]
            if not removed or len(self._doubtful) >= most_doubtful:
                return
            rest = self.grouping.kept(self.record.members.difference(removed))
            decision = self.oracle.decide(rest)
            if decision.core is not None:
                self.adopt(decision.core, rest)
                batch = 2 * len(removed)
            elif len(removed) > 1:
                batch = len(removed) // 2
            else:
                self._settle(removed[0], rest, decision)
                batch = 1

    def _untried(self) -> list[int]:
        """The likeliest to be needless come first."""
        if self.record.is_irreducible:
            return []
        members = self.grouping.in_order(self.core, self.oracle.importance(self.core))
        tried = self.record.needed.union(self._doubtful)
        return [member for member in members if member not in tried]

    def _settle(self, member: int, rest: Mask, decision: Decision) -> None:
        """The member stays: as needed, if the check agrees, and else as doubtful."""
        if decision.point is None:
            assert decision.reason is not None
            self._doubtful[member] = decision.reason.cause
            return
        try:
            self.record.by_point(member, rest, decision.point.data, decision.point.x)
        except check.Refuted:
            self._doubtful[member] = Cause.NOT_FIRM
        self.report()
