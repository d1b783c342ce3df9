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
from ..linalg.matrices import Indices
from ..problem import Problem, as_written
from ..result import reason_of
from ..selection import selection_mask
from ..settings import Settings, count_or_none
from .answer import Relaxation
from .choosing import RelaxOptions, SlackChoice
from .mender import Mender
from .relaxing import relaxation

_FEW = 8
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
    checked, limit = Settings(time_limit=time_limit, **settings), count_or_none("limit", limit)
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
        yield from ways(mender, found, options, deadline, notes.append)
    elif found.status == "undecided":
        notes.append(
            f"no family was tried, as the search for a conflict ended in doubt: {found.message}"
        )
    for note in notes:
        warnings.warn(f"mends stopped early: {note}", RuntimeWarning, stacklevel=2)


def ways(
    mender: Mender,
    found: Conflict,
    options: RelaxOptions,
    deadline: Deadline,
    on_unfinished: Callable[[str], None],
) -> Iterator[Relaxation]:
    """At the end, `on_unfinished` is told of the families that may have a mend all the same."""
    constraints = mender.constraints()
    choices = list(_choices(constraints, found, knowing(constraints, found, options)))
    unfinished: dict[str, list[str]] = {}  # by their cause
    for k, (family, narrowed) in enumerate(choices):
        if deadline.expired:
            unfinished.setdefault(Cause.TIME_LIMIT, []).append(family)
            continue
        # Most take far less than an even share, so each may have half of what is left.
        mend = relaxation(mender, narrowed, deadline.share(0.5 if choices[k + 1 :] else 1.0))
        if mend.changes:
            mend.family = family
            yield mend
        elif np.isnan(mend.distance):
            unfinished.setdefault(reason_of(mend.result).cause, []).append(family)
    for cause, families in unfinished.items():
        on_unfinished(f"a mend of {', '.join(families)} may exist, but {cause}")


def knowing(constraints: Constraints, found: Conflict, options: RelaxOptions) -> RelaxOptions:
    return options._replace(
        proof=constraints.weights(found.certificate) if found.certificate else None
    )


def _choices(
    constraints: Constraints, found: Conflict, options: RelaxOptions
) -> Iterator[tuple[str, RelaxOptions]]:
    """Each family's name, and the options that leave only it soft."""
    for name, selection in (options.scale or {}).items():
        yield (
            name,
            options._replace(soft=None, priorities=None, groups=None, scale={name: selection}),
        )
    if options.scale and options.soft is None:
        return
    options = options._replace(scale=None)
    choice = SlackChoice(constraints, options)
    for parameter in choice.parameters:
        name = parameter.names[0].partition("[")[0]
        yield name, options._replace(soft=parameter.source, priorities=None)
    may_move = choice.soft_constraints() & (constraints.sides != 0)
    numbers, weights = numbers_and_weights(constraints, found)
    if sources := _few_sources(constraints, numbers[may_move[numbers]]):
        for name, source in sources.items():
            chosen = np.flatnonzero(selection_mask(constraints, source, "soft") & may_move)
            yield name, options._replace(soft=constraints.members(chosen))
        return
    at_fault = [f for f in conflict_families(constraints, numbers, weights) if f.share]
    families = [whole_family(constraints, family) for family in at_fault]
    if weights is None:
        families.sort(key=lambda family: family.numbers.size)
    for family in {family.numbers.item(0): family for family in families}.values():
        if (chosen := family.numbers[may_move[family.numbers]]).size:
            first = constraints.of_kind(family.kind).start
            yield family.name, options._replace(soft=(family.kind, chosen - first))


def _few_sources(constraints: Constraints, numbers: Indices) -> dict[str, Any]:
    """cvxpy's constraints are whole arrays with numbers for names, so each is a family."""
    origin = as_written(constraints.problem).origin
    members = constraints.members(numbers) if origin and origin.text else []
    if not any(is_only_a_number(member.name) for member in members):
        return {}
    stems = (
        m.name.partition("]")[0] + "]" if is_only_a_number(m.name) else m.name.partition("[")[0]
        for m in members
    )
    sources = dict(zip(stems, (member.source for member in members), strict=True))
    return sources if len(sources) <= _FEW else {}
