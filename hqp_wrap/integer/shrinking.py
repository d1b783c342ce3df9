"""From an integer problem with no point to a conflict: HiGHS tries deletions, and a tree proves.

Deletions are tried with all of the model's integers. Their bounds always hold, and are not members.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .. import check
from ..constraints import GIVEN, Constraints
from ..engine.subsystem import Subsystem
from ..linalg.matrices import Indices, Mask, Vector
from ..model.deadline import Deadline
from ..model.deletion import deletion_filter
from ..model.settings import Settings
from ..problem import changed
from ..result import Tree
from .narrowing import LARGE, narrowed
from .parts import Closed, closed_by
from .points import Points
from .refuting import EFFORT, GLANCE, SHORT_EFFORT, refute
from .scouting import scout
from .sums import useful_sums

_FIRST_EFFORT = EFFORT / 6
# With more, a variable stays integer if the tree splits on it or leans on its bounds.
_FEW_INTEGERS = 24
_MOST_DOUBTFUL = 4  # members; each has cost a whole search, and the conflict is not irreducible


class Core(NamedTuple):
    """Constraints with no integer point: by a checked tree, or by HiGHS's word if there is none.

    `integers` must be whole for that, and the bounds of those and of the others `held` count.
    """

    numbers: Indices
    needed: frozenset[int]
    integers: Indices
    held: Indices
    tree: Tree | None


class Shrinker:
    """A unit is what is removed at once: one constraint, or a group. `keep` gets each better Core.

    `point` is a checked one for all that is active, if one turns up.
    """

    def __init__(
        self,
        constraints: Constraints,
        units: Indices,
        active: Mask,
        settings: Settings,
        deadline: Deadline,
        keep: Callable[[Core], None] = lambda _: None,
    ) -> None:
        self._constraints, self._units, self._active = constraints, units, active
        self._settings, self._deadline, self._keep = settings, deadline, keep
        self._kept, self._integers = active, constraints.problem.integers
        self._whole = self._integers  # those that the proof needs
        self._needed, self._presolve = set[int](), True
        self._is_proved = False  # whether `proof` is for what is now kept
        self._was_narrowed = self._was_irreducible = False
        self._was_misled = False  # what is kept has a point after all
        self.proof: Closed | None = None
        self.point: Vector | None = None

    def glance(self) -> bool:
        """A short search of our own, which sees at once some things that HiGHS never does."""
        if np.count_nonzero(self._kept[: self._constraints.first_bound]) > LARGE:
            return False
        has_sums = useful_sums(Subsystem(self._constraints, self._kept, self._whole).problem).shape[
            0
        ]
        return self.try_tree(SHORT_EFFORT if has_sums else GLANCE)

    def decide(self) -> bool:
        """Whether there is thought to be no point. If not, there is one, or it is undecided."""
        if self.glance() or self.point is not None:
            return self.point is None
        if self._narrow():
            return True
        if (found := self.has_point(self._kept, self._whole)) is None:
            return self.try_tree(EFFORT)
        return not found

    def prove(self, irreducible: bool) -> None:
        """Once there is thought to be no point. Unless `irreducible`, the first tree will do."""
        if not self._is_proved:
            self._narrow()
            self._report()
            self.try_tree(_FIRST_EFFORT)
        for presolve in (True, False):  # HiGHS's presolve has called feasible models infeasible
            if self.point is not None or (self._is_proved and not irreducible):
                return
            if self._was_misled:
                self._start_again()
            self._presolve = presolve
            if self._shrunk() and irreducible:
                self._drop_integrality()
            if self._is_proved or not self._was_misled:
                return

    def _shrunk(self) -> bool:
        """Whether what the filter leaves is proved."""
        self._filter()
        return self._is_proved or self.try_tree(EFFORT)

    def try_tree(self, effort: float, most_leaves: float = np.inf) -> bool:
        part = Subsystem(self._constraints, self._kept, self._whole)
        found = refute(part.problem, self._settings, self._deadline, effort)
        if isinstance(found, Tree) and found.weights.shape[0] <= most_leaves:
            with suppress(check.Refuted, TimeoutError):
                self.proof = closed_by(part, found, self._settings.tol, self._deadline)
                self._kept, self._whole = self.proof.usage > 0, self.proof.whole
                self._is_proved = True
                self._report()
        elif isinstance(found, np.ndarray):
            self._was_misled = True
            self._note_point(part, found, self._kept, self._whole)
        return self._is_proved

    def _start_again(self) -> None:
        self._needed, self._was_misled, self._is_proved = set(), False, self.proof is not None
        self._kept = self.proof.usage > 0 if self.proof else self._active
        self._whole = self.proof.whole if self.proof else self._constraints.problem.integers

    def _narrow(self) -> bool:
        """Whether a part with no point was found. It is looked for once."""
        before, was_tried, self._was_narrowed = self._kept, self._was_narrowed, True
        if not was_tried:
            self._kept = narrowed(self._constraints, before, self._whole, self._deadline)
        return not np.array_equal(self._kept, before)

    def _filter(self) -> None:
        def live(is_slow: bool) -> list[int]:
            self._report()
            return self._live_units()

        def has_point(units: list[int]) -> bool | None:
            if (found := self.has_point(rest := self._with_units(units), self._integers)) is False:
                self._kept, self._whole, self._is_proved = rest, self._integers, False
            return found

        deletion_filter(live, has_point, lambda: self._needed, self._deadline, _MOST_DOUBTFUL)

    def _drop_integrality(self) -> None:
        """Of each variable that can do without it, with a tree that is little larger."""
        first, candidates = self.proof, np.flatnonzero(self._whole)
        assert first is not None
        most_leaves = 2 * first.tree.weights.shape[0] + 8
        for j in candidates if 1 < candidates.size <= _FEW_INTEGERS else ():
            before = self._kept, self._whole
            kept = self._with_units(self._live_units())
            whole = self._whole & (np.arange(self._whole.size) != j)
            if self._whole[j] and self.has_point(kept, whole, is_brief=True) is False:
                self._kept, self._whole, self._is_proved = kept, whole, False
                if not self.try_tree(SHORT_EFFORT, most_leaves):
                    (self._kept, self._whole), self._is_proved = before, True
                    break

    def has_point(self, kept: Mask, whole: Mask, is_brief: bool = False) -> bool | None:
        """True by a checked point, false by HiGHS's word, and None if there is neither."""
        part, settings = Subsystem(self._constraints, kept, whole), self._settings
        deadline = self._deadline
        found: Tree | Vector | None = None
        if self.proof is not None and self.proof.tree.sums.shape[0]:  # HiGHS splits on no sums
            found = refute(part.problem, settings, deadline, GLANCE / 3)
        if found is None:
            report = scout(part.problem, deadline, presolve=self._presolve, is_brief=is_brief)
            if report.x is None:
                return False if report.says_infeasible else None
            points = Points(changed(part.problem, q=0 * part.problem.q), settings, deadline)
            if points.offer(report.x) and points.best:
                found = points.best.x
            else:  # it has leant on HiGHS's tolerance, as big-M rows allow
                found = refute(part.problem, settings, deadline, SHORT_EFFORT)
        if isinstance(found, np.ndarray):
            self._note_point(part, found, kept, whole)
        return None if found is None else not isinstance(found, Tree)

    def _note_point(self, part: Subsystem, x: Vector, kept: Mask, whole: Mask) -> None:
        problem = self._constraints.problem
        if np.array_equal(kept, self._active) and np.array_equal(whole, problem.integers):
            ends = np.ceil(problem.lb), np.floor(problem.ub)
            self.point = np.where(whole, np.clip(0.0, *ends), np.clip(0.0, problem.lb, problem.ub))
            self.point[part.variables] = x

    def _in_use(self) -> Mask:
        """The variables of the kept rows, and those with no value between their bounds."""
        constraints, problem = self._constraints, self._constraints.problem
        lb, ub = problem.lb, problem.ub
        in_use = np.where(self._whole, np.ceil(lb) > np.floor(ub), lb > ub)
        rows = np.flatnonzero(self._kept[: constraints.first_bound])
        in_use[constraints.matrix[rows].indices] = True
        return in_use

    def _members(self) -> Mask:
        members, is_member = self._kept.copy(), self._in_use() & ~self._integers
        for bounds in self._constraints.split(members)[2:]:
            bounds &= is_member
        return members

    def _live_units(self) -> list[int]:
        """Rows before bounds, since they are longer to read; and the least used first."""
        numbers = np.flatnonzero(self._members())
        usage = self.proof.usage[numbers] if self.proof else numbers
        order = numbers[np.lexsort((usage, numbers >= self._constraints.first_bound))]
        return [unit for unit in dict.fromkeys(self._units[order].tolist()) if unit != GIVEN]

    def _with_units(self, units: list[int]) -> Mask:
        kept = np.isin(self._units, [GIVEN, *units])
        for bounds in self._constraints.split(kept)[2:]:
            bounds |= self._integers
        return kept & self._active

    def _report(self) -> None:
        """A proved conflict is never replaced by one that is not, nor an irreducible one."""
        is_irreducible = self._is_proved and self._needed.issuperset(self._live_units())
        self._was_irreducible |= is_irreducible
        if is_irreducible == self._was_irreducible and (self._is_proved or self.proof is None):
            used, tree = self._in_use(), self.proof.tree if self.proof else None
            masks = self._members(), self._whole & used, self._integers & used
            numbers, integers, held = map(np.flatnonzero, masks)
            self._keep(Core(numbers, frozenset(self._needed), integers, held, tree))
