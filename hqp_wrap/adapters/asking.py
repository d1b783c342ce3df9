"""Asking a modelling tool whether its own expressions accept an answer to our copy of its model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import check
from ..backends.silence import silently
from ..causes import Cause, Reason
from ..check.agreement import OBJECTIVE, Accuracy, Claim, Objection, objection, objection_to_ray
from ..check.tolerances import CANCELLED
from ..constraints import Constraints
from ..errors import ProblemError
from ..files.answers import problem_hash
from ..linalg import matrices as mx
from ..linalg.matrices import Vector
from ..model.origin import Expressions
from ..problem import Problem, as_written, restated
from ..result import Result, Status, with_reason

_WITH_A_POINT = (Status.OPTIMAL, Status.FEASIBLE, Status.UNBOUNDED)


class Moved(NamedTuple):
    """How far a mend moves each constraint of a problem, and the problem that this gives."""

    moves: Vector
    mended: Problem


def confirmed(problem: Problem, result: Result, tol: float) -> Result:
    """The result; or an undecided one that says why, if the problem's tool rejects it."""
    reason = rejection(problem, result, tol)
    if not reason:
        return _with_tools_value(problem, result, tol)
    cause = f"{Cause.NO_PROOF}: {reason}. It passed only on the model as it was converted"
    withdrawn = replace(result, status=Status.UNDECIDED, firm=False, ray=None)
    return with_reason(withdrawn, Reason(cause))


def rejection(problem: Problem, result: Result, tol: float, moved: Moved | None = None) -> str:
    """Why the tool rejects the result's point or ray. It is empty if it does not, or has no say."""
    expressions = expressions_of(problem)
    if expressions is None or result.status not in _WITH_A_POINT or result.x is None:
        return ""
    return _rejection(problem, expressions, result, tol, moved)


def expressions_of(problem: Problem) -> Expressions | None:
    origin = as_written(problem).origin
    return origin.expressions if origin else None


@mx.without_float_warnings
def _rejection(
    problem: Problem, expressions: Expressions, result: Result, tol: float, moved: Moved | None
) -> str:
    x = np.asarray(result.x, dtype=float).ravel()
    room = 0.0 if moved is None else _room(problem, moved.moves)[expressions.places]
    value = None if result.status == Status.UNBOUNDED else _minimised(problem, x)
    claim = Claim(x, value, result.status == Status.OPTIMAL, room, _rounding(problem, x))
    accuracy = partial(_accuracy, problem if moved is None else moved.mended, x, tol)
    found = objection(expressions.sides_at, claim, accuracy, tol)
    subject = "the point"
    if found is None and result.ray is not None and moved is None:
        ray = np.asarray(result.ray, dtype=float).ravel()
        found = objection_to_ray(expressions.sides_at, x, ray, accuracy().units.x, tol)
        subject = "a point far along the ray"
    if found is None or _has_changed(problem, expressions):
        return ""
    return f"{expressions.tool}'s own expressions reject {subject}, {_fault(expressions, found)}"


@mx.without_float_warnings
def _with_tools_value(problem: Problem, result: Result, tol: float) -> Result:
    """Far from the origin, (x − c)² loses its digits once it is multiplied out."""
    expressions = expressions_of(problem)
    if expressions is None or result.status != Status.OPTIMAL:
        return result
    assert result.x is not None and result.objective is not None
    rounding = _rounding(problem, result.x)
    if rounding <= tol * abs(result.objective):
        return result
    value = expressions.sides_at(result.x).objective
    if value is None or not abs(value - _minimised(problem, result.x)) <= rounding:
        return result
    return replace(result, objective=0.0 - value if problem.maximize else value)


def _rounding(problem: Problem, x: Vector) -> float:
    """How far rounding may move the objective of our copy."""
    sizes = np.abs(x)
    terms = sizes.dot(mx.absolute(problem.P) @ sizes + np.abs(problem.q)) + abs(problem.constant)
    return CANCELLED * float(terms)


def _fault(expressions: Expressions, found: Objection) -> str:
    name = "the objective" if found.number == OBJECTIVE else expressions.name(found.number)
    if np.isnan(found.amount):
        return f"where {name} has no value"
    return f"where {name} is off by {abs(found.amount):.3g}"


def _minimised(problem: Problem, x: Vector) -> float:
    return -problem.objective(x) if problem.maximize else problem.objective(x)


def _accuracy(problem: Problem, x: Vector, tol: float) -> Accuracy:
    checked = restated(problem)
    data = checked.data()
    units = data.units._replace(x=checked.given_zeros(data.units.x))
    if (x < problem.lb).any() or (x > problem.ub).any():
        return Accuracy(units, tol)
    try:
        error = check.feasible_point(data, checked.variables(x), tol)
    except check.Refuted:
        return Accuracy(units, tol)
    if data.cones and data.cones.rounding is not None:
        # That error is relative to a disc's radius, and the tool's test takes it times the size of
        # x. Far from the origin it would forgive far too much, so the rows as given have a say.
        with suppress(check.Refuted):
            error = min(error, check.feasible_point(checked.given_data(), x, tol))
    return Accuracy(units, error)


def _room(problem: Problem, moves: Vector) -> Vector:
    """How far a mend moves each row as it was written, each cone, and each variable's bounds."""
    rows = as_written(problem).rows
    assert rows is not None
    on_b, on_h, on_lb, on_ub = Constraints(problem).split(np.abs(moves))
    on_h, on_cones = np.split(on_h, [problem.h.size])
    lower, upper = (
        np.where(np.isfinite(side), np.abs(side), 0.0) for side in rows.sides(on_h, on_b)
    )
    # In ‖u‖² ≤ t² a mend adds to t, which is no change of the side that was written.
    for k in np.flatnonzero(on_cones).tolist():
        if problem.cones.forms[k] and not problem.cones.moves_as_written(k):
            on_cones[k] = np.inf
    for_no_place = [0.0]
    on_rows = np.maximum(lower, upper)
    return np.concatenate([on_rows, on_cones, np.maximum(on_lb, on_ub), for_no_place])


def _has_changed(problem: Problem, expressions: Expressions) -> bool:
    """A Solver keeps its copy, and a model that has changed since has no say about that."""
    try:
        now = silently(expressions.converted, native=False)
    except ProblemError:
        return True
    return problem_hash(now) != problem_hash(problem)
