"""Irreducible infeasible subsets of a problem's constraints: one, or one after another."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..adapters import as_constraints
from ..adapters.asking import rejection
from ..adapters.assembly import listed
from ..causes import Reason
from ..constraints import Constraints
from ..deadline import Deadline
from ..display.conflicts import subject
from ..engine.session import with_cones
from ..engine.verdict import rounding_note
from ..integer.session import is_slow_to_stop
from ..linalg.matrices import Mask, Vector
from ..oracle.convex import on_the_model
from ..oracle.deletion import Progress
from ..oracle.grouping import GIVEN, Grouping
from ..oracle.protocol import Core
from ..problem import Problem, as_written, nameless, with_row_multipliers
from ..result import Result, Status
from ..selection import NO_GROUP, group_numbers, items_of, selected
from ..settings import Settings, count_or_none
from ..stopping.supervisor import supervised
from .answer import Conflict
from .search import Ending, search

_ALL_GIVEN = "the given constraints conflict by themselves"
_NO_MORE = "nothing more can be found while what always holds conflicts"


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
    checked = Settings(time_limit=time_limit, **settings)
    deadline = Deadline(checked.time_limit)
    return Finder(as_constraints(problem, deadline), groups, given, checked).first(deadline)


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
    limit = count_or_none("limit", limit)
    deadline = Deadline(checked.time_limit)
    finder = Finder(as_constraints(problem, deadline), groups, given, checked)
    return islice(finder.each(deadline), limit)


class Finder:
    """Searches one problem for conflicts, and names what it finds in the user's terms.

    `on_progress` is given each better core, as it is found.
    """

    def __init__(self, problem: Problem, groups: Any, given: Any, settings: Settings) -> None:
        if problem.cones:
            with_cones(settings)  # a backend without them is refused at once
        self._constraints = Constraints(problem)
        self._grouping = _grouping(self._constraints, groups, given)
        self._group_names = list(groups or {})
        self._settings = replace(settings)
        self._settings.is_for_a_conflict = True
        names = as_written(problem).set_aside
        self._left_out = f"what is not linear was set aside: {listed(names)}" if names else ""
        self._latest: Progress | None = None
        self.on_progress: Callable[[Progress], None] = lambda _: None

    def first(self, deadline: Deadline) -> Conflict:
        return next(self.each(deadline), None) or self.feasible()

    def each(self, deadline: Deadline) -> Iterator[Conflict]:
        """It ends when the rest is feasible, or else with an item that is "undecided"."""
        grouping = self._grouping
        while True:
            x, reason = self._search(grouping, deadline)
            progress = self._latest
            self._latest = None
            if reason is None:
                assert x is not None
                doubt = self._doubt_about(x, is_for_all=grouping is self._grouping)
                if doubt:
                    yield Conflict("undecided", doubt)
                return
            if progress is None:
                yield Conflict("undecided", reason.message)
                return
            found = self._conflict(progress, reason.cause)
            yield found
            if found.status == "undecided":
                return
            if not found.members:
                yield Conflict("undecided", _NO_MORE)
                return
            grouping = grouping.only(~self._set_aside(found))

    def feasible(self) -> Conflict:
        problem = self._constraints.problem
        message = f"{subject(problem)} is feasible, so it has no conflict"
        return Conflict("feasible", message + as_written(problem).note)

    def so_far(self, cause: str) -> Conflict | None:
        """The conflict that was being shrunk when the search was stopped for this cause."""
        return None if self._latest is None else self._conflict(self._latest, cause)

    def _search(self, grouping: Grouping, deadline: Deadline) -> Ending:
        problem = nameless(self._constraints.problem)
        job = partial(search, problem, grouping, self._settings)
        in_worker = is_slow_to_stop(problem, self._settings, deadline)
        ending, cause = supervised(job, deadline, self._settings.options, self._keep, in_worker)
        if cause:
            return Ending(reason=Reason(cause))
        assert ending is not None
        return ending

    def _keep(self, progress: Progress) -> None:
        self._latest = progress
        self.on_progress(progress)

    def _doubt_about(self, x: Vector, is_for_all: bool) -> str:
        """Why the search's point does not show the model to be feasible, if it does not."""
        if self._left_out:
            return f"the rest is feasible, but {self._left_out}"
        if not is_for_all:
            return ""
        point = Result(Status.FEASIBLE, x=x)
        return rejection(self._constraints.problem, point, self._settings.tol)

    def _conflict(self, progress: Progress, cause: str) -> Conflict:
        """`cause` says why the search left something open, if it did."""
        constraints = self._constraints
        core = progress.core
        found = self._named(core)
        if core.integers is None:
            checked = on_the_model(constraints, core)
            share = checked.share
            if checked.certificate is not None:
                found.certificate = with_row_multipliers(constraints.problem, checked.certificate)
        else:
            share = core.share
            found.tree = core.tree

        if found.certificate is not None or found.tree is not None:
            found.irreducible = progress.is_irreducible
            found.message = _summary(found, progress, cause)
            found.message += rounding_note(share, self._settings.tol)
        elif core.is_proved:
            found.status = "undecided"
            found.message = "these seem to conflict, but that fails the check on the whole model"
        else:
            found.status = "undecided"
            found.message = f"that these conflict is only HiGHS's word: {cause}"

        written = as_written(constraints.problem)
        if written.is_relaxed:
            found.message += ", in the continuous relaxation"
        if self._left_out:
            found.message += f"; {self._left_out}"
        found.message += written.note
        return found

    def _named(self, core: Core) -> Conflict:
        """The core as a conflict, so far with no proof and no message."""
        constraints = self._constraints
        model = constraints.problem
        found = Conflict("infeasible", "", _whole=model)
        found.problem = constraints.subproblem(constraints.mask(core.numbers))
        owners = self._grouping.owners
        unlisted = constraints.of_binaries
        if core.integers is not None:
            found.problem.integers = core.integers
            # The bounds of integers always hold. They go without saying for one that must be whole.
            held = constraints.mask(constraints.bounds_of(np.flatnonzero(model.integers)))
            owners = np.where(held, GIVEN, owners)
            is_unused = core.all_weights(constraints) == 0
            unlisted = unlisted | (held & is_unused)
            unlisted[constraints.bounds_of(core.integers)] = True
        numbers = core.numbers[~unlisted[core.numbers]]
        owners = owners[numbers]
        found.members = constraints.members(numbers[owners >= 0])
        found.given = constraints.members(numbers[owners == GIVEN])
        first_group = constraints.sides.size
        groups = np.unique(owners[owners >= first_group]) - first_group
        found.groups = [self._group_names[k] for k in groups]
        return found

    def _set_aside(self, found: Conflict) -> Mask:
        """Its rows, with both their sides. A conflict that has none loses its bounds."""
        constraints = self._constraints
        members = constraints.mask([constraints.number(member) for member in found.members])
        rows = constraints.whole_rows(members)
        return rows & (self._grouping.owners != GIVEN) if rows.any() else members


def _summary(found: Conflict, progress: Progress, cause: str) -> str:
    if not found.members:
        return _ALL_GIVEN if found.given else "no whole value lies between the bounds"
    if found.irreducible:
        return "an irreducible conflict"
    return f"a proved conflict, but {cause}: {progress.unsure} of its parts may be removable"


def _grouping(constraints: Constraints, groups: Any, given: Any) -> Grouping:
    """A constraint is a member under its own number. The groups' numbers follow those."""
    count = constraints.sides.size
    group_of = group_numbers(constraints, groups)
    owners = np.where(group_of == NO_GROUP, np.arange(count), count + group_of)
    named = groups or {}
    items = [named.get(item, item) if isinstance(item, str) else item for item in items_of(given)]
    owners[selected(constraints, items, "given")] = GIVEN
    owners[constraints.of_binaries] = GIVEN
    return Grouping.of(constraints, owners)
