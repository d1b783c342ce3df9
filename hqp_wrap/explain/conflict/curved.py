"""A conflict among cones and rows. A conic certificate touches them all, so each is tried."""

from collections.abc import Callable

import numpy as np

from ...cones.parts import solve_part
from ...constraints import CONE, GIVEN, Constraints
from ...integer.shrinking import Core
from ...linalg import matrices as mx
from ...linalg.matrices import Indices, Mask
from ...model.cones import NO_CONES
from ...model.deadline import Deadline
from ...model.deletion import deletion_filter
from ...model.settings import Settings
from ...problem import Problem, changed, has_integers
from ...result import Status
from ...stopping.supervisor import OUT_OF_TIME
from .shrinking import Proved, find_conflict

_NO_TREE = "a tree takes no cones"


@mx.without_float_warnings
def find_curved_conflict(
    problem: Problem,
    units: Indices,
    active: Mask,
    settings: Settings,
    deadline: Deadline,
    keep: Callable[[Proved | Core], None],
) -> str:
    """As `find_conflict`, which takes over wherever the cones are not needed."""
    constraints = Constraints(problem)
    search = _Search(constraints, units, active, settings, deadline, keep)
    if not active[constraints.of_kind(CONE)].any():
        return search.without_cones(active)
    found = search.has_point(np.unique(units).tolist())
    if found is False:
        return search.shrink()
    if found and not has_integers(problem):
        return ""
    doubt = f"its relaxation is feasible, and {_NO_TREE}" if found else search.doubt
    return search.without_cones(active) or doubt


class _Search:
    def __init__(
        self,
        constraints: Constraints,
        units: Indices,
        active: Mask,
        settings: Settings,
        deadline: Deadline,
        keep: Callable[[Proved | Core], None],
    ) -> None:
        self._constraints, self._units, self._active = constraints, units, active
        self._settings, self._deadline, self._keep = settings, deadline, keep
        self._needed, self.doubt = set[int](), ""
        self._sizes = mx.row_sums(constraints.matrix) + np.abs(constraints.sides)
        self._proved = Proved(np.zeros(0, np.intp), np.zeros(0))

    def has_point(self, units: list[int]) -> bool | None:
        constraints, kept = self._constraints, self._of(units)
        result = solve_part(constraints, kept, self._settings, self._deadline)
        if (proof := result.certificate) is None:
            self.doubt = result.message
            return result.status == Status.OPTIMAL or None
        weights = constraints.weights(proof)
        numbers = np.flatnonzero(weights)
        self._proved = Proved(numbers, weights[numbers], z_cone=proof.z_cone)
        self._report()
        return False

    def shrink(self) -> str:
        deletion_filter(self._live, self.has_point, lambda: self._needed, self._deadline)
        self._report()
        if not self._has_cones():
            self.without_cones(self._of(self._units[self._proved.numbers].tolist()))
        elif self._has_integers():
            return _NO_TREE
        return OUT_OF_TIME if self._deadline.expired else "some solves stayed undecided"

    def without_cones(self, active: Mask) -> str:
        constraints = self._constraints
        numbers = np.delete(np.arange(active.size), constraints.of_kind(CONE))
        return find_conflict(
            changed(constraints.problem, cones=NO_CONES),
            self._units[numbers],
            active[numbers],
            self._settings,
            self._deadline,
            lambda found: self._keep(found._replace(numbers=numbers[found.numbers])),
        )

    def _of(self, units: list[int]) -> Mask:
        return np.isin(self._units, [GIVEN, *units]) & self._active

    def _live(self, is_slow: bool) -> list[int]:
        """The lightest first; or none, once the quicker linear search can take over."""
        numbers, weights = self._proved[:2]
        order = numbers[np.argsort(-np.abs(weights) * self._sizes[numbers], kind="stable")]
        heaviest = [unit for unit in dict.fromkeys(self._units[order].tolist()) if unit != GIVEN]
        return heaviest[::-1] if self._has_cones() else []

    def _has_cones(self) -> bool:
        live = self._of(self._units[self._proved.numbers].tolist())
        return bool(live[self._constraints.of_kind(CONE)].any())

    def _has_integers(self) -> bool:
        """A member that the relaxation needs may then be needless."""
        constraints, problem = self._constraints, self._constraints.problem
        if not has_integers(problem):
            return False
        live = self._of(self._units[self._proved.numbers].tolist())
        used = problem.cones.uses(live[constraints.of_kind(CONE)])
        return bool(problem.integers[used | (abs(constraints.matrix).T @ live > 0)].any())

    def _report(self) -> None:
        needed = () if self._has_integers() else self._needed
        self._keep(self._proved._replace(needed=frozenset(needed)))
