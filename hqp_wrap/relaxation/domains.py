"""A tool's whole parameters and fixed variables: a mend must give each a value that it can take.

Most mends do so by themselves, so more is done only for one that does not.
"""

from typing import NamedTuple

import numpy as np

from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..linalg.matrices import Vector
from ..model.origin import Origin
from ..problem import as_written, changed
from ..selection import NO_GROUP
from ..settings import Settings
from .choosing import SlackChoice
from .mender import Mender
from .optimum import Mend
from .slacks import Slacks


class InDomains(NamedTuple):
    """The constraints with the integers that it took, the mend, and how it moves each side."""

    constraints: Constraints
    mend: Mend
    on_sides: Vector | None


def in_domains(
    choice: SlackChoice, slacks: Slacks, mend: Mend, settings: Settings, deadline: Deadline
) -> InDomains:
    constraints = choice.constraints
    origin = as_written(constraints.problem).origin
    if origin is not None and mend.moves is not None:
        constraints, mend = _made_whole(choice, slacks, mend, origin, settings, deadline)
    if mend.moves is None:
        return InDomains(constraints, mend, None)
    found = InDomains(constraints, mend, slacks.on_sides(mend.moves))
    if origin is None or not mend.moves[choice.first_group : choice.first_factor].any():
        return found
    return _pinned(found, origin, settings, deadline)


def _made_whole(
    choice: SlackChoice,
    slacks: Slacks,
    mend: Mend,
    origin: Origin,
    settings: Settings,
    deadline: Deadline,
) -> tuple[Constraints, Mend]:
    """The mend is found again with integers, if it has moved something that must stay whole."""
    assert mend.moves is not None
    constraints = choice.constraints
    is_integer = np.zeros(slacks.prices.size, dtype=bool)
    is_integer[choice.first_parameter :] = [p.is_whole for p in choice.parameters for _ in p.names]
    counts = [j for j, fixed in origin.fixed.items() if fixed.is_whole]
    moves_a_count = slacks.on_sides(mend.moves)[constraints.bounds_of(counts)].any()
    if not (moves_a_count or (mend.moves[is_integer] % 1).any()):
        return constraints, mend
    integers = constraints.problem.integers.copy()
    integers[counts] = True
    problem = changed(constraints.problem, _integers=integers)
    mender = Mender(session_for(problem, settings))
    mend = mender.mend(slacks._replace(is_integer=is_integer), deadline)
    return Constraints(problem, constraints), mend


def _pinned(found: InDomains, origin: Origin, settings: Settings, deadline: Deadline) -> InDomains:
    """A group gives a fixed variable a range. It takes the value there nearest its own."""
    constraints, mend, on_sides = found
    assert on_sides is not None
    is_fixed = constraints.mask(constraints.bounds_of(list(origin.fixed)))
    ranges = np.where(is_fixed & (on_sides > 0), on_sides, 0.0)
    if not ranges.any():
        return found
    rest = on_sides - ranges
    nearest = Slacks(
        norm=1,
        levels=[ranges > 0],
        prices=np.ones(ranges.size),
        least=np.zeros(ranges.size),
        most=ranges,
        only_loosens=ranges > 0,
        links=None,
        within=np.full(constraints.problem.b.size, NO_GROUP),
    )
    pinned = Mender(session_for(constraints.moved(rest), settings)).mend(nearest, deadline)
    if pinned.moves is None:
        return found
    mend = mend._replace(result=pinned.result, x=pinned.x)
    return InDomains(constraints, mend, rest + pinned.moves)
