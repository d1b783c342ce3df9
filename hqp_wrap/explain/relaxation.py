"""The least change of right-hand sides and bounds that makes a problem feasible."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..adapters import as_problem
from ..core import Constraints, Deadline, Index, Session, Settings, Sourced, Vector
from ..problem import Problem, copied
from ..result import Result
from . import display
from .mending import Mender, Wishes


class _Change(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]
    name: str
    old: float
    new: float


class Change(Sourced, _Change):
    """An entry of b, h, lb or ub, by its constraint's kind, index and name."""


@dataclass(eq=False)
class Relaxation:
    """The nearest feasible `problem`, its `result`, and the weighted norm of the `changes`.

    If the hard constraints conflict, `problem` is None, `distance` is infinite, and `result`
    holds their certificate. If the search stays undecided, `distance` is NaN. It prints as a table.
    """

    message: str
    problem: Problem | None
    result: Result
    distance: float
    changes: list[Change] = field(default_factory=list)

    def __str__(self) -> str:
        return display.as_text(display.of_mend(self))

    def _repr_html_(self) -> str:
        return display.as_html(display.of_mend(self))


def relax(
    problem: Any,
    *,
    soft: Any = None,
    weights: Mapping[Any, float] | None = None,
    norm: int = 1,
    priorities: Sequence[Any] | None = None,
    time_limit: float | None = None,
    **settings: Any,
) -> Relaxation:
    """Change the soft right-hand sides and bounds as little as possible, then optimise.

    soft: a selection of constraints; None means all.
    weights: {selection: weight}. Each change is multiplied by its weight, 1 by default.
    norm: 1 changes few constraints, and 2 spreads the change.
    priorities: selections, the first to give way first. A later one moves only as far as it must
        with all earlier ones free. Constraints in none of them are hard.
    Other keywords go to `solve`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    deadline = Deadline(checked.time_limit)
    mender = Mender(Session(as_problem(problem), checked))
    return relaxation(mender, Wishes(soft, weights, norm, priorities), deadline)


def relaxation(mender: Mender, wishes: Wishes, deadline: Deadline) -> Relaxation:
    constraints, problem, result, moves, distance = mender.mend(wishes, deadline)
    if moves is None:
        is_hopeless = result.certificate is not None
        message = result.message if is_hopeless else "the least change was not found"
        return Relaxation(message, None, result, np.inf if is_hopeless else np.nan)
    changes = [_change(constraints, k, moves) for k in np.flatnonzero(moves)]
    message = (
        f"{len(changes)} change{'s' * (len(changes) != 1)} of {wishes.norm}-norm {distance:.6g}"
    )
    return Relaxation(
        message if changes else "the problem is feasible as it is",
        copied(problem),
        result,
        distance,
        changes,
    )


def _change(constraints: Constraints, number: Index, moves: Vector) -> Change:
    member, old = constraints.member(number), constraints.sides[number]
    sign = -1.0 if member.kind == "lb" else 1.0
    change = Change(*member, float(sign * old) + 0.0, float(sign * (old + moves[number])) + 0.0)
    change.source = member.source
    return change
