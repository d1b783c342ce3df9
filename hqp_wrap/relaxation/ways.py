"""The ways out: one mend for each family of limits that is at fault.

The least mend of a whole model often breaks its laws, which are the rows whose limits are zero.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..adapters import converted
from ..causes import Cause
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..display.conflicts import conflict_families, numbers_and_weights
from ..display.families import is_only_a_number, whole_family
from ..iis.answer import Conflict
from ..iis.finding import Finder
from ..linalg.matrices import Indices, Mask
from ..problem import Problem, as_written
from ..result import reason_of
from ..selection import selection_mask
from ..settings import Settings, count_or_none
from .answer import Relaxation
from .choosing import RelaxOptions, SlackChoice
from .mender import Mender
from .relaxing import relaxation

_MOST_SOURCES = 8  # cvxpy constraints that are each a family; more are grouped by their names
_CONFLICT_SHARE = 0.4  # of the time; a conflict need not be irreducible to name the families


def mends(
    problem: Any,
    *,
    limit: int | None = None,
    soft: Any = None,
    hard: Any = None,
    weights: Mapping[Any, float] | str | None = None,
    norm: int = 1,
    priorities: Sequence[Any] | None = None,
    groups: Mapping[str, Any] | None = None,
    scale: Mapping[str, Any] | None = None,
    penalty: float | None = None,
    time_limit: float | None = None,
    **settings: Any,
) -> Iterator[Relaxation]:
    """Up to `limit` mends, each of which moves only the limits of its `family` that are not zero.

    A family that cannot mend the model alone is left out. A soft parameter, and each selection of
    `scale`, is a family too. `time_limit` is for all of them: the conflict has 40% of it,
    and each family half of what is left. The rest is as for `relax`.
    If it stops early, a RuntimeWarning gives the cause and the families that it did not finish.
    """
    checked = Settings(time_limit=time_limit, **settings)
    limit = count_or_none("limit", limit)
    deadline = Deadline(checked.time_limit)
    problem = converted(problem, deadline)
    options = RelaxOptions(soft, weights, norm, priorities, hard, groups, scale, penalty)
    SlackChoice(Constraints(problem), options).slacks()  # bad options are refused at once
    return islice(_from_the_start(problem, options, checked, deadline), limit)


def _from_the_start(
    problem: Problem, options: RelaxOptions, settings: Settings, deadline: Deadline
) -> Iterator[Relaxation]:
    found = Finder(problem, None, (), settings).first(deadline.share(_CONFLICT_SHARE))
    notes: list[str] = []
    if found.problem is not None:
        mender = Mender(session_for(problem, settings))
        for mend in ways(mender, found, options, deadline, notes.append):
            _warn_of(notes)
            yield mend
    elif found.status == "undecided":
        notes.append(
            f"no family was tried, as the search for a conflict ended in doubt: {found.message}"
        )
    _warn_of(notes)


def _warn_of(notes: list[str]) -> None:
    """Each is taken off the list. The warning points at the line that iterates over `mends`."""
    while notes:
        warnings.warn(f"mends stopped early: {notes.pop(0)}", RuntimeWarning, stacklevel=3)


def ways(
    mender: Mender,
    found: Conflict,
    options: RelaxOptions,
    deadline: Deadline,
    on_unfinished: Callable[[str], None],
) -> Iterator[Relaxation]:
    """One mend for each family in the conflict that can mend the model alone.

    `on_unfinished` is told of the families that were given up, and may have a mend all the same.
    That happens before the next mend, since the caller may ask for no more.
    """
    constraints = mender.constraints()
    options = with_known_certificate(constraints, found, options)
    choices = list(_choices(constraints, found, options))
    unfinished: dict[str, list[str]] = {}  # by their cause

    def report_unfinished() -> None:
        for cause, families in unfinished.items():
            on_unfinished(f"a mend of {', '.join(families)} may exist, but {cause}")
        unfinished.clear()

    for number, (family, narrowed) in enumerate(choices, start=1):
        if deadline.expired:
            unfinished.setdefault(Cause.TIME_LIMIT, []).append(family)
            continue
        # Most take far less than an even share, so each may have half of what is left.
        share = 1.0 if number == len(choices) else 0.5
        mend = relaxation(mender, narrowed, deadline.share(share))
        if mend.changes:
            report_unfinished()
            mend.family = family
            yield mend
        elif np.isnan(mend.distance):
            unfinished.setdefault(reason_of(mend.result).cause, []).append(family)
    report_unfinished()


def with_known_certificate(
    constraints: Constraints, found: Conflict, options: RelaxOptions
) -> RelaxOptions:
    """The conflict's certificate spares each mend a solve of the whole model."""
    proof = constraints.weights(found.certificate) if found.certificate else None
    return options._replace(proof=proof)


def _choices(
    constraints: Constraints, found: Conflict, options: RelaxOptions
) -> Iterator[tuple[str, RelaxOptions]]:
    """Each family's name, and the options that leave only it soft."""
    only_a_factor = options._replace(soft=None, priorities=None, groups=None)
    for name, selection in (options.scale or {}).items():
        yield name, only_a_factor._replace(scale={name: selection})
    if options.scale and options.soft is None:
        return
    options = options._replace(scale=None)
    choice = SlackChoice(constraints, options)
    for parameter in choice.parameters:
        name = parameter.names[0].partition("[")[0]
        yield name, options._replace(soft=parameter.source, priorities=None)
    may_move = choice.soft_constraints() & (constraints.sides != 0)
    for name, selection in _families_of_limits(constraints, found, may_move):
        yield name, options._replace(soft=selection)


def _families_of_limits(
    constraints: Constraints, found: Conflict, may_move: Mask
) -> Iterator[tuple[str, Any]]:
    """Each family with a share in the conflict: its name, and a selection of all that may move."""
    numbers, weights = numbers_and_weights(constraints, found)
    sources = _cvxpy_constraints(constraints, numbers[may_move[numbers]])
    for name, source in sources.items():
        chosen = np.flatnonzero(selection_mask(constraints, source, "soft") & may_move)
        yield name, constraints.members(chosen)
    if sources:
        return
    in_conflict = conflict_families(constraints, numbers, weights)
    families = [whole_family(constraints, family) for family in in_conflict if family.share]
    if weights is None:
        families.sort(key=lambda family: family.numbers.size)
    distinct = {family.numbers.item(0): family for family in families}
    for family in distinct.values():
        chosen = family.numbers[may_move[family.numbers]]
        if chosen.size:
            first = constraints.of_kind(family.kind).start
            yield family.name, (family.kind, chosen - first)


def _cvxpy_constraints(constraints: Constraints, numbers: Indices) -> dict[str, Any]:
    """Those that these rows come from, by name; or none, if the usual families will do.

    cvxpy's constraints are whole arrays with numbers for names, so each is a family.
    """
    origin = as_written(constraints.problem).origin
    members = constraints.members(numbers) if origin and origin.text else []
    if not any(is_only_a_number(member.name) for member in members):
        return {}
    sources = {_without_element(member.name): member.source for member in members}
    return sources if len(sources) <= _MOST_SOURCES else {}


def _without_element(name: str) -> str:
    """`constraints[3]` for `constraints[3][0]`, and `speed` for `speed[0]`."""
    if is_only_a_number(name):
        return name.partition("]")[0] + "]"
    return name.partition("[")[0]
