"""A tool's whole parameters and fixed variables: a mend must give each a value that it can take.

Most mends do so by themselves, so more is done only for one that does not.
"""

import numpy as np

from ...constraints import Constraints
from ...integer.session import IntegerSession, session_for
from ...linalg.matrices import Vector
from ...model.deadline import Deadline
from ...model.settings import Settings
from ...problem import as_written, changed
from .freedom import NO_GROUP, Freedom, Movers
from .mending import Mend, moved
from .running import mender_for, run


def in_domains(
    constraints: Constraints,
    movers: Movers,
    freedom: Freedom,
    found: Mend,
    settings: Settings,
    deadline: Deadline,
) -> tuple[Constraints, Mend, Vector | None]:
    """The constraints with the integers that it took, the mend, and how it moves each side."""
    if found.moves is None or (origin := as_written(constraints.problem).origin) is None:
        return constraints, found, None if found.moves is None else freedom.on_sides(found.moves)
    problem, whole = constraints.problem, np.zeros(freedom.prices.size, dtype=bool)
    whole[movers.first_parameter :] = [p.is_whole for p in movers.parameters for _ in p.names]
    counted = [j for j, fixed in origin.fixed.items() if fixed.is_whole]
    _, _, down, up = constraints.split(freedom.on_sides(found.moves))
    if (found.moves[whole] % 1).any() or down[counted].any() or up[counted].any():
        integers = problem.integers.copy()
        integers[counted] = True
        problem = changed(problem, _integers=integers)
        session = IntegerSession(problem, settings)
        found = run(mender_for(session), freedom._replace(whole=whole), deadline)
        constraints = Constraints(problem, constraints)
    if found.moves is None:
        return constraints, found, None
    on_sides, of_fixed = freedom.on_sides(found.moves), np.zeros(constraints.sides.size, dtype=bool)
    for bounds in constraints.split(of_fixed)[2:]:
        bounds[list(origin.fixed)] = True
    # A group gives a fixed variable a range. It takes the value in there that is nearest its own.
    ranges = on_sides * of_fixed * (on_sides > 0)
    if not (ranges.any() and found.moves[movers.first_group : movers.first_factor].any()):
        return constraints, found, on_sides
    rest, prices, none = on_sides - ranges, np.ones(ranges.size), np.full(problem.b.size, NO_GROUP)
    nearest = Freedom(1, [ranges > 0], prices, 0 * prices, ranges, None, none)
    pinned = run(mender_for(session_for(moved(constraints, rest), settings)), nearest, deadline)
    if pinned.moves is None:
        return constraints, found, on_sides
    return constraints, found._replace(result=pinned.result, x=pinned.x), rest + pinned.moves
