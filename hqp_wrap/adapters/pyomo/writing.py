"""Putting limits, parameters and a solution into a Pyomo model."""

from contextlib import ExitStack
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...errors import ProblemError
from ...linalg import matrices as mx
from ...model.origin import Origin
from ...problem import Problem, as_written
from ..edit import Edit, Solved
from .components import is_kernel
from .parameters import elements_of

_WHOLE_WITHIN = 1e-9


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    elements: dict[int, dict[str, Any]] = {}
    for parameter, _, name, value in edit.settings:
        if id(parameter) not in elements:  # the mend may have been made on a clone
            found = elements_of(_in(model, parameter))
            elements[id(parameter)] = {element.name: element for element in found}
        element = elements[id(parameter)][name]  # reading a default adds one, so places shift
        undo.callback(setattr, element, "value", element.value)
        element.value = round(value) if abs(value - round(value)) < _WHOLE_WITHIN else value
    for i in edit.rows:
        _move_row(origin.row(i), edit.lower.item(i), edit.upper.item(i), undo)
    for k in np.flatnonzero(edit.cones).tolist():
        _move_cone(origin.row(edit.lower.size + k), problem, k, edit.cones.item(k), undo)
    for j in edit.variables:
        _move_bounds(origin.variable(j), problem, j, edit, undo)
    edit.confirm(model)
    if edit.solved:
        _write_solution(model, problem, origin, edit.solved, undo)
    return model


def _in(model: Any, parameter: Any) -> Any:
    return parameter if is_kernel(model) else model.model().find_component(parameter)


def _move_cone(row: Any, problem: Problem, k: int, by: float, undo: ExitStack) -> None:
    """‖u‖² − t² ≤ 0 becomes ‖u‖² − (t + by)² ≤ 0."""
    cones, origin = problem.cones, as_written(problem).origin
    form = cones.forms[k]
    assert form is not None and origin is not None
    if is_kernel(row) and type(row).body.fset is None:
        raise ProblemError(f"{row.name} is one of pyomo.kernel's cones, which has no limit to move")
    if cones.moves_as_written(k):
        _move_row(row, *((0.0, by) if form.sign > 0 else (-by, 0.0)), undo)
        return
    head = cones.by_rows[cones.heads[k]]
    terms = zip(head.indices.tolist(), head.data.tolist(), strict=True)
    t = cones.limits.item(k) - sum(value * origin.variable(j) for j, value in terms)
    low, body, high = row.to_bounded_expression()
    body = body - form.sign * (2 * by * t + by * by)
    if is_kernel(row):
        undo.callback(setattr, row, "body", row.body)
        row.body = body
    else:
        undo.callback(row.set_value, row.expr)
        row.set_value((low, body, high))


def _move_row(row: Any, down: float, up: float, undo: ExitStack) -> None:
    """A side that holds parameters keeps them."""
    low, body, high = row.to_bounded_expression()
    if is_kernel(row):
        for side, old, by in (
            [("rhs", high, up)] if row.equality else [("lb", low, down), ("ub", high, up)]
        ):
            undo.callback(setattr, row, side, old)
            setattr(row, side, old + by if by else old)
        return
    undo.callback(row.set_value, row.expr)
    if row.equality:
        row.set_value((body, high + up))
    else:
        row.set_value((low + down if down else low, body, high + up if up else high))


def _move_bounds(variable: Any, problem: Problem, j: int, edit: Edit, undo: ExitStack) -> None:
    """A domain such as NonNegativeReals is a bound too, so it may have to give way."""
    old_low, old_high = variable.bounds
    low, high = problem.lb.item(j) + edit.lb.item(j), problem.ub.item(j) + edit.ub.item(j)
    if variable.fixed and edit.point is not None:
        low = high = edit.point.item(j)
    elif variable.fixed:
        low = high = low if edit.lb[j] else high
    for name in ("lower", "upper") if is_kernel(variable) else ("domain", "lower", "upper"):
        undo.callback(setattr, variable, name, getattr(variable, name))
    least, most = (None, None) if is_kernel(variable) else variable.domain.bounds()
    if (least is not None and low < least) or (most is not None and high > most):
        kept = variable.lower, variable.upper
        variable.domain = pyo.Reals if variable.is_continuous() else pyo.Integers
        variable.lower, variable.upper = kept
    # A fixed variable is moved by its value, and keeps any bound that still has room for it.
    if variable.fixed:
        undo.callback(variable.set_value, variable.value, skip_validation=True)
        variable.set_value(low, skip_validation=True)
        moves_low, moves_high = (
            old_low is not None and low < old_low,
            old_high is not None and high > old_high,
        )
    else:
        moves_low, moves_high = bool(edit.lb[j]), bool(edit.ub[j])
    if moves_low:
        variable.lower = low
    if moves_high:
        variable.upper = high


def _write_solution(
    model: Any, problem: Problem, origin: Origin, solved: Solved, undo: ExitStack
) -> None:
    """As in Pyomo's own solve, a variable that nothing uses keeps its value."""
    uses = sum(np.ravel(abs(M).sum(axis=0)) for M in (problem.P, problem.G, problem.A))
    is_used = (uses > 0) | (problem.q != 0)
    is_used |= problem.cones.uses(np.ones(len(problem.cones), bool)) if problem.cones else False
    for j, value in enumerate(solved.x.tolist()):
        if (variable := origin.variable(j)) is not None and is_used[j] and not variable.fixed:
            undo.callback(variable.set_value, variable.value, skip_validation=True)
            variable.set_value(value, skip_validation=True)
    duals = solved.row_duals
    if duals is not None and solved.z_cone is not None:
        duals = np.append(duals, _cone_duals(problem, solved.x, solved.z_cone))
    places = {"dual": (origin.row, duals), "rc": (origin.variable, solved.reduced_costs)}
    for name, (source, values) in places.items():
        suffix: Any = getattr(model, name, None)
        if _imports(suffix):
            suffix.clear()
            for k, value in enumerate([] if values is None else values.tolist()):
                if source(k) is not None:
                    suffix[source(k)] = value


def _imports(suffix: Any) -> bool:
    if is_kernel(suffix):
        return bool(getattr(suffix, "import_enabled", False))
    return isinstance(suffix, pyo.Suffix) and suffix.import_enabled()


def _cone_duals(problem: Problem, x: mx.Vector, z_cone: mx.Vector) -> mx.Vector:
    """The objective's slopes by the sides as written. That of ‖u‖² − t² moves t by 1/2t."""
    cones = problem.cones
    heads = mx.or_one((cones.sides - cones.rows @ x)[cones.heads])
    is_as_written = list(map(cones.moves_as_written, range(len(cones))))
    slopes = z_cone[cones.heads] / np.where(is_as_written, 1.0, 2 * heads)
    signs = np.array([form.sign for form in cones.forms if form])
    return (1.0 if problem.maximize else -1.0) * signs * slopes
