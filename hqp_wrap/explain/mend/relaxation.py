"""The least change of right-hand sides and bounds that makes a problem feasible."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...adapters import as_problem
from ...constraints import Constraints, Index, Sourced
from ...engine.session import Session, stopped
from ...integer.session import IntegerSession, session_for
from ...linalg.matrices import Vector
from ...model.deadline import Deadline
from ...model.settings import Settings
from ...problem import Problem, copied, with_row_multipliers
from ...result import Result, Status
from ...stopping.supervisor import OUT_OF_TIME
from ..show import conflicts as display
from ..show import tables
from ..show.mends import of_mend
from .freedom import Freedom, Movers, Wishes
from .integer_mending import IntegerMender
from .mending import Mend, Mender, moved


class _Change(NamedTuple):
    kind: str
    index: int  # type: ignore[assignment]
    name: str
    old: float
    new: float


class Change(Sourced, _Change):
    """An entry of b, h, lb or ub, by its constraint's kind, index and name.

    `old` and `new` are that entry. `before` and `after` are the limit as the user wrote it: h holds
    a row that was written with ≥ negated.
    """

    _sign = 1.0

    @property
    def before(self) -> float:
        return self._sign * self.old + 0.0

    @property
    def after(self) -> float:
        return self._sign * self.new + 0.0

    def __getstate__(self) -> Any:
        return {"_sign": self._sign}


class Setting(NamedTuple):
    """A new value for the element `place` of one of the tool's parameters."""

    source: Any
    place: int
    name: str
    before: float
    after: float


@dataclass(eq=False)
class Relaxation:
    """The nearest feasible `problem`, its `result`, and the weighted norm of the `changes`.

    groups: by how much each group's limits move. parameters: each changed parameter's new value.
    If the hard constraints conflict, `problem` is None, `distance` is infinite, and `result`
    holds their certificate. If the search stays undecided, `distance` is NaN. It prints as a table.
    """

    message: str
    problem: Problem | None
    result: Result
    distance: float
    changes: list[Change] = field(default_factory=list)
    groups: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    _settings: list[Setting] = field(default_factory=list, repr=False)
    _own_moves: Vector | None = field(default=None, repr=False)  # not by way of a parameter

    def __str__(self) -> str:
        return tables.as_text(of_mend(self))

    def _repr_html_(self) -> str:
        return tables.as_html(of_mend(self))

    def __getstate__(self) -> dict[str, Any]:
        """The tool's objects stay behind."""
        return vars(self) | {"_settings": [s._replace(source=None) for s in self._settings]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1 had neither groups nor parameters, nor the signs of changes."""
        vars(self).update({"groups": {}, "parameters": {}, "_settings": []} | state)
        if "groups" not in state and self.problem is not None:
            constraints = Constraints(self.problem)
            for change in (change for change in self.changes if change.kind == "G"):
                change._sign = constraints.written_sign(self.problem.b.size + change.index)


def relax(
    problem: Any,
    *,
    soft: Any = None,
    hard: Any = None,
    weights: Mapping[Any, float] | str | None = None,
    norm: int = 1,
    priorities: Sequence[Any] | None = None,
    groups: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    **settings: Any,
) -> Relaxation:
    """Change the soft right-hand sides and bounds as little as possible, then optimise.

    soft: a selection of constraints, groups and parameters; None means all constraints.
    hard: a selection that stays as it is. "signs" is every bound at zero.
    weights: {selection: weight}, by which each change is multiplied; 1 by default. "relative"
        divides each change by the size of its limit, so that a limit of zero stays.
    norm: 1 minimises the sum of the changes, and 2 spreads the change.
    priorities: selections, the first to give way first. A later one moves only as far as it must
        with all earlier ones free. Constraints in none of them are hard.
    groups: {name: selection}. A group's limits all move by one amount, which is priced once.
    Other keywords go to `solve`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    deadline = Deadline(checked.time_limit)
    mender = mender_for(session_for(as_problem(problem), checked))
    return relaxation(mender, Wishes(soft, weights, norm, priorities, hard, groups), deadline)


def mender_for(session: Session) -> Mender:
    return (IntegerMender if isinstance(session, IntegerSession) else Mender)(session)


def relaxation(mender: Mender, wishes: Wishes, deadline: Deadline) -> Relaxation:
    constraints = mender.constraints()
    movers = Movers(constraints, wishes)
    freedom = movers.freedom()
    result, moves, is_enough, least = _supervised(mender, freedom, deadline)
    with_row_multipliers(constraints.problem, result)
    if result.certificate:
        with_row_multipliers(constraints.problem, result.certificate)
    cause = result.message.partition(";")[0].partition(".")[0]
    if moves is None:
        if result.status == Status.INFEASIBLE:
            return Relaxation(result.message, None, result, np.inf)
        return Relaxation(f"the least change was not found: {cause}", None, result, np.nan)
    on_sides = freedom.on_sides(moves)
    mend = Relaxation("", copied(moved(constraints, on_sides)), result, freedom.distance(moves))
    mend.changes = [_change(constraints, k, on_sides) for k in np.flatnonzero(on_sides)]
    amounts = zip(movers.groups, moves[movers.first_group :].tolist(), strict=False)
    mend.groups = {name: amount for name, amount in amounts if amount}
    mend._settings = _settings(movers, moves)
    mend.parameters = {setting.name: setting.after for setting in mend._settings}
    mend._own_moves = freedom.on_sides(moves * (np.arange(moves.size) < movers.first_parameter))
    count = int(np.count_nonzero(moves * freedom.prices))
    mend.message = f"{tables.counted(count, 'change')} of {wishes.norm}-norm {mend.distance:.6g}"
    if not count:
        mend.message = f"{display.subject(constraints.problem)} is feasible as it is"
    elif least:
        mend.message += f" ({least})"
    elif constraints.problem._written.is_relaxed:
        mend.message += ", for the continuous relaxation"
    if result.status == Status.UNDECIDED:
        doubt = "the mended model was not solved" if is_enough else "more may be needed"
        mend.message = f"{mend.message if count else 'no change so far'}, but {cause}: {doubt}"
    return mend


def _supervised(mender: Mender, freedom: Freedom, deadline: Deadline) -> Mend:
    if not mender.session.may_overrun(deadline):
        return mender.mend(freedom, deadline, lambda _: None)
    mend, cause = mender.session.apart(partial(_mend_there, freedom), deadline)
    mend = mend or Mend(Result(Status.UNDECIDED, OUT_OF_TIME))
    return mend._replace(result=stopped(mend.result, cause))


def _mend_there(
    freedom: Freedom, session: Session, deadline: Deadline, keep: Callable[[Mend], None]
) -> Mend:
    return mender_for(session).mend(freedom, deadline, keep)


def _change(constraints: Constraints, number: Index, moves: Vector) -> Change:
    member, old = constraints.member(number), constraints.sides[number]
    sign = -1.0 if member.kind == "lb" else 1.0
    change = Change(*member, float(sign * old) + 0.0, float(sign * (old + moves[number])) + 0.0)
    change.source, change._sign = member.source, sign * constraints.written_sign(number)
    return change


def _settings(movers: Movers, moves: Vector) -> list[Setting]:
    found, start = [], movers.first_parameter
    for source, names, values, *_ in movers.parameters:
        by, start = moves[start : start + len(names)], start + len(names)
        for k in np.flatnonzero(by).tolist():
            found.append(Setting(source, k, names[k], float(values[k]), float(values[k] + by[k])))
    return found
