"""Irreducible infeasible subsets of a problem's rows and bounds: one, or one after another."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ..adapters import as_problem
from ..core import (
    Constraints,
    Deadline,
    Indices,
    Mask,
    Member,
    Session,
    Settings,
    Vector,
    is_pair,
)
from ..errors import ProblemError
from ..problem import Problem, with_row_multipliers
from ..result import Certificate, Status
from . import display
from .shrinking import GIVEN, Search
from .subsystem import Subsystem, certificate_of

_WHOLE_SHARE = 0.8


@dataclass(eq=False)
class Conflict:
    """Constraints that cannot hold together. It prints as a table.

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
    _whole: Problem | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return display.as_text(display.of_conflict(self))

    def _repr_html_(self) -> str:
        return display.as_html(display.of_conflict(self))


def conflict(
    problem: Any,
    *,
    groups: Mapping[str, Any] | None = None,
    given: Any = (),
    time_limit: float | None = None,
    **settings: Any,
) -> Conflict:
    """A small, irreducible set of rows and bounds that make a problem or a model infeasible.

    groups: {name: selection}. A group is kept or removed as a whole.
    given: a selection, or names of groups, that always hold and are never blamed.
    time_limit: when it passes, the smallest conflict proved so far is returned.
    Other keywords go to `solve`.
    """
    found = conflicts(problem, 1, given, time_limit, groups=groups, **settings)
    return next(found, Conflict("feasible", "the problem is feasible, so it has no conflict"))


def conflicts(
    problem: Any,
    limit: int | None = None,
    given: Any = (),
    time_limit: float | None = None,
    *,
    groups: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Iterator[Conflict]:
    """One conflict after another, no two with a row in common, until the rest is feasible.

    At most `limit` are sought. If the search cannot finish, its last item is "undecided".
    `time_limit` is for all of them. The other arguments are those of `conflict`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    if limit is not None and (
        isinstance(limit, bool) or not isinstance(limit, int | np.integer) or limit < 0
    ):
        raise ProblemError(f"limit must be a whole number or None, not {limit!r}")
    finder = Finder(as_problem(problem), groups, given, checked)
    return islice(finder.each(Deadline(checked.time_limit), limit), limit)


class Finder:
    """`report` is told how the search is going, and `on_proof` when there is a first proof."""

    def __init__(self, problem: Problem, groups: Any, given: Any, settings: Settings) -> None:
        if not isinstance(groups, Mapping | None):
            raise ProblemError("groups must be a dict of names and selections")
        self._constraints, self._settings, self._groups = (
            Constraints(problem),
            settings,
            dict(groups or {}),
        )
        self._units = _units(self._constraints, self._groups, given)
        self._search: Search | None = None
        self.report: Callable[[str], None] = lambda _: None
        self.on_proof: Callable[[], None] = lambda: None

    def each(self, deadline: Deadline, limit: int | None) -> Iterator[Conflict]:
        constraints, active = self._constraints, self._constraints.exists
        while True:
            self.report("deciding")
            subsystem = Subsystem(constraints, active)
            weights, doubt = self._proof(subsystem, active is constraints.exists, deadline)
            if weights is None:
                yield from [Conflict("undecided", doubt)] * bool(doubt)
                return
            columns = np.ones(constraints.problem.q.size)
            columns[subsystem.variables] = subsystem.step.matrices.structure.scaling.columns
            window = deadline if limit == 1 else deadline.share(0.5)
            self._search = Search(
                constraints,
                self._units,
                active,
                weights,
                columns,
                self._settings,
                window,
                self.report,
            )
            if active is constraints.exists:
                self.on_proof()
            with np.errstate(all="ignore"):
                self._search.run()
            found, weights, self._search = (
                self.so_far(
                    "the time limit was reached"
                    if window.expired
                    else "some solves stayed undecided"
                ),
                self._search.weights,
                None,
            )
            assert found is not None
            yield found
            if not found.members:
                yield Conflict(
                    "undecided", "nothing more can be found while what is given conflicts"
                )
                return
            active = active & ~self._set_aside((weights != 0) & (self._units != GIVEN))

    def so_far(self, cause: str) -> Conflict | None:
        """The conflict that is being shrunk. `cause` says why it may not be irreducible."""
        if (search := self._search) is None:
            return None
        constraints, units, live = self._constraints, self._units, set(search.live_units())
        used, unsure = search.weights != 0, len(live - search.needed)
        members, given = (
            constraints.members(np.flatnonzero(used & side))
            for side in (units != GIVEN, units == GIVEN)
        )
        message = (
            "an irreducible conflict" if members else "the given constraints conflict by themselves"
        )
        if unsure:
            message = f"a proved conflict, but {cause}: {unsure} of its parts may be removable"
        groups = [name for k, name in enumerate(self._groups) if units.size + k in live]
        proof = with_row_multipliers(
            constraints.problem, certificate_of(constraints, search.weights)
        )
        return Conflict(
            "infeasible",
            message,
            members,
            not unsure,
            groups,
            given,
            proof,
            constraints.subproblem(used),
            constraints.problem,
        )

    def _proof(
        self, subsystem: Subsystem, is_whole: bool, deadline: Deadline
    ) -> tuple[Vector | None, str]:
        """Weights that prove the subsystem infeasible; or else why it is undecided, if it is."""
        if not self._settings.pins_the_route and (weights := subsystem.propagated()) is not None:
            return weights, ""
        if is_whole:  # as `solve` decides it: the objective sharpens the checks, but is not needed
            with suppress(ProblemError):
                session = Session(self._constraints.problem, self._settings)
                result = session.solve(deadline.share(_WHOLE_SHARE))
                if result.status != Status.UNDECIDED:
                    return self._constraints.weights_in(result), ""
        result, weights = subsystem.solve(self._settings, deadline)
        return weights, result.message * (result.status == Status.UNDECIDED)

    def _set_aside(self, members: Mask) -> Mask:
        """Its rows, with both their sides. A conflict that has none loses its bounds."""
        rows = self._constraints.whole_rows(members)
        return rows & (self._units != GIVEN) if rows.any() else members


def _units(constraints: Constraints, groups: dict[str, Any], given: Any) -> Indices:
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
