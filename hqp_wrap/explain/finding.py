"""An irreducible infeasible subset of a problem's rows and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model.constraints import Constraints, Member, is_pair
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..problem import Problem, snapshot, with_row_multipliers
from ..result import Certificate, Status
from .shrinking import GIVEN, Search


@dataclass(eq=False)
class Conflict:
    """Constraints that cannot hold together.

    status: "infeasible"; or "feasible" or "undecided", and then there are no members.
    irreducible: removing any one member (or group) was shown to leave the rest feasible.
    groups: the named groups that take part. given: the given constraints that the proof uses.
    certificate: the proof, for the whole problem. problem: the subproblem that it uses.
    """

    status: str
    message: str
    members: list[Member] = field(default_factory=list)
    irreducible: bool = False
    groups: list[str] = field(default_factory=list)
    given: list[Member] = field(default_factory=list)
    certificate: Certificate | None = field(default=None, repr=False)
    problem: Problem | None = field(default=None, repr=False)


def conflict(
    problem: Problem,
    *,
    groups: Mapping[str, Any] | None = None,
    given: Any = (),
    time_limit: float | None = None,
    **settings: Any,
) -> Conflict:
    """An irreducible set of rows and bounds that make the problem infeasible.

    groups: {name: selection}. A group is kept or removed as a whole.
    given: a selection, or names of groups, that always hold and are never blamed.
    time_limit: when it passes, the smallest conflict proved so far is returned.
    Other keywords go to `solve`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    deadline, constraints = Deadline(checked.time_limit), Constraints(snapshot(problem))
    if not isinstance(groups, Mapping | None):
        raise ProblemError("groups must be a dict of names and selections")
    groups = dict(groups or {})
    units = _units(constraints, groups, given)
    search = Search(constraints, units, deadline, settings)
    first = search.solve_whole()
    if first.status in (Status.OPTIMAL, Status.UNBOUNDED):
        return Conflict("feasible", "the problem is feasible, so it has no conflict")
    if first.status != Status.INFEASIBLE:
        return Conflict("undecided", first.message)
    with np.errstate(all="ignore"):
        search.run(checked.tol)

    used, live = search.weights != 0, search.live_units()
    members, assumed = (
        [constraints.member(k) for k in np.flatnonzero(used & side)]
        for side in (units != GIVEN, units == GIVEN)
    )
    unsure = len(set(live) - search.needed)
    return Conflict(
        "infeasible",
        _message(members, unsure, deadline),
        members,
        irreducible=not unsure,
        groups=[name for k, name in enumerate(groups) if units.size + k in live],
        given=assumed,
        certificate=with_row_multipliers(constraints.problem, search.certificate),
        problem=constraints.subproblem(used),
    )


def _message(members: list[Member], unsure: int, deadline: Deadline) -> str:
    if not members:
        return "the given constraints conflict by themselves"
    if not unsure:
        return "an irreducible conflict"
    cause = "the time limit was reached" if deadline.expired else "some solves stayed undecided"
    return f"a proved conflict, but {cause}: {unsure} of its parts may be removable"


def _units(constraints: Constraints, groups: dict[str, Any], given: Any) -> mx.Indices:
    """What each constraint is removed with: its own number, its group's, or GIVEN."""
    count = constraints.sides.size
    units = np.arange(count)
    for k, (name, selection) in enumerate(groups.items()):
        chosen = constraints.select(selection, f"groups[{name!r}]")
        if (shared := np.flatnonzero(chosen & (units >= count))).size:
            raise ProblemError(f"groups: {constraints.name(shared[0])} is in two groups")
        units[chosen] = count + k
    is_several = isinstance(given, list | set | tuple) and not is_pair(given)
    items = given if is_several and not isinstance(given, Member) else [given]
    selection = [groups.get(item, item) if isinstance(item, str) else item for item in items]
    units[constraints.select(selection, "given")] = GIVEN
    return units
