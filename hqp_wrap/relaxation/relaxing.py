"""The least change of right-hand sides and bounds that makes a problem feasible."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .. import check
from ..adapters import converted
from ..adapters.asking import Moved, rejection
from ..causes import Cause
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..display import tables
from ..display.conflicts import subject
from ..engine.verdict import NOT_FIRM
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..problem import Problem, as_written, copied, with_point, with_row_multipliers
from ..result import Result, Status, reason_of, undecided
from ..settings import Settings
from .answer import Change, Relaxation, Setting
from .choosing import RelaxOptions, SlackChoice
from .domains import in_domains
from .mender import Mender
from .optimum import Mend
from .slacks import Slacks
from .solving import HAS_POINT


def relax(
    problem: Any,
    *,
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
    scale: {name: selection}. Its limits are multiplied by one factor, as near 1 as can be. Nothing
        else is then soft, unless `soft` says so.
    penalty: minimise the objective plus penalty × ‖changes‖₁, or ½ penalty × ‖changes‖² for norm=2.
    Other keywords go to `solve`.
    """
    checked = Settings(time_limit=time_limit, **settings)
    deadline = Deadline(checked.time_limit)
    mender = Mender(session_for(converted(problem, deadline), checked))
    options = RelaxOptions(soft, weights, norm, priorities, hard, groups, scale, penalty)
    return relaxation(mender, options, deadline)


@mx.without_float_warnings
def relaxation(mender: Mender, options: RelaxOptions, deadline: Deadline) -> Relaxation:
    """The mender's answer once it has passed the check, in the user's terms."""
    settings = mender.session.settings
    choice = SlackChoice(mender.constraints(), options)
    slacks = choice.slacks()
    mend = mender.mend(slacks, deadline)
    constraints, mend, on_sides = in_domains(choice, slacks, mend, settings, deadline)
    model = constraints.problem
    result = with_row_multipliers(model, mend.result)
    if on_sides is None or mend.moves is None:
        return _without_mend(model, result)

    mended = copied(constraints.moved(on_sides))
    try:
        x, is_firm = _checked_point(mended, mend, settings.tol)
    except check.Refuted as fault:
        return _not_found(_cause_beside(result, fault), result)
    claim = Result(Status.FEASIBLE, x=x) if result.status == Status.UNDECIDED else result
    objection = rejection(model, claim, settings.tol, Moved(on_sides, mended))
    if objection:
        return _not_found(objection, result)

    found = Relaxation("", mended, result, slacks.distance(mend.moves), _point=x)
    found.message = _message(model, slacks, mend, is_firm)
    found.changes = _changes(constraints, on_sides)
    found._penalty = slacks.penalty
    _add_linked_moves(found, choice, slacks, mend.moves, on_sides)
    return found


def _checked_point(mended: Problem, mend: Mend, tol: float) -> tuple[Vector, bool]:
    """A mend is a verdict. Returns its proof, and whether that is firm. Raises Refuted."""
    result = mend.result
    if result.status in HAS_POINT and result.x is not None:  # it has passed on this same problem
        return result.x, result.firm
    fault = check.Refuted("the changes that were tried leave the model with no point")
    for x in (mend.x, result.x):
        if x is not None and result.status != Status.INFEASIBLE:
            with suppress(check.Refuted):
                return x, check.mend_point(*with_point(mended, x), tol)
            fault = check.Refuted("the point of the changes that were tried failed the check")
    raise fault


def _cause_beside(result: Result, fault: check.Refuted) -> str:
    """A search that was stopped says so. Of one that ran to its end, the check knows more."""
    cause = reason_of(result).cause
    return str(fault) if cause == Cause.NO_PROOF else cause


def _without_mend(model: Problem, result: Result) -> Relaxation:
    if result.status != Status.INFEASIBLE:
        return _not_found(reason_of(result).cause, result)
    if result.certificate is not None:
        with_row_multipliers(model, result.certificate)
    return Relaxation(result.message + as_written(model).note, None, result, np.inf)


def _not_found(cause: str, result: Result) -> Relaxation:
    message = f"none was found, since {cause}"
    return Relaxation(message, None, undecided(cause, result.attempts), np.nan)


def _message(model: Problem, slacks: Slacks, mend: Mend, is_firm: bool) -> str:
    assert mend.moves is not None
    count = int(np.count_nonzero(mend.moves * slacks.prices))
    distance = slacks.distance(mend.moves)
    message = f"{tables.counted(count, 'change')} of {slacks.norm}-norm {distance:.6g}"
    if not count:
        message = f"{subject(model)} is feasible as it is"
    elif mend.caveat:
        message += f" ({mend.caveat})"
    if count and as_written(model).is_relaxed:
        message += ", for the continuous relaxation"
    if mend.result.status == Status.UNDECIDED:
        message += f", but {reason_of(mend.result).cause}: there is a checked point, and no optimum"
        message += "" if is_firm else NOT_FIRM
    return message + as_written(model).note


def _changes(constraints: Constraints, moves: Vector) -> list[Change]:
    changes = []
    for k in np.flatnonzero(moves).tolist():
        member = constraints.member(k)
        sign = -1.0 if member.kind == "lb" else 1.0
        old = constraints.sides.item(k)
        new = old + moves.item(k)
        change = Change(*member, sign * old + 0.0, sign * new + 0.0)
        change.source = member.source
        change._sign = sign * constraints.written_sign(k)
        changes.append(change)
    return changes


def _add_linked_moves(
    found: Relaxation, choice: SlackChoice, slacks: Slacks, moves: Vector, on_sides: Vector
) -> None:
    """The amounts of the groups, the factors, and the new values of the parameters."""
    amounts = zip(choice.groups, moves[choice.first_group :].tolist(), strict=False)
    found.groups = {name: amount for name, amount in amounts if amount}
    factors = 1 + moves[choice.first_factor : choice.first_parameter]
    found.factors = dict(zip(choice.scaled, factors.tolist(), strict=True))
    start = choice.first_parameter
    for parameter in choice.parameters:
        steps = moves[start : start + len(parameter.names)]
        start += steps.size
        for k in np.flatnonzero(steps).tolist():
            before = float(parameter.values[k])
            after = before + steps.item(k)
            found._settings.append(Setting(parameter.source, k, parameter.names[k], before, after))
    found.parameters = {setting.name: setting.after for setting in found._settings}
    found._own_moves = on_sides
    if found._settings:
        is_parameter = np.arange(moves.size) >= choice.first_parameter
        found._own_moves = on_sides - slacks.on_sides(moves * is_parameter)
