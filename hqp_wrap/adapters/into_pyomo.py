"""Putting limits, parameters and a solution into a Pyomo model."""

from contextlib import ExitStack
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..model.origin import Origin
from ..problem import Problem
from .edit import Edit, Solved
from .pyomo_parameters import elements_of

_WHOLE_WITHIN = 1e-9


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    elements: dict[int, dict[str, Any]] = {}
    for parameter, _, name, value in edit.settings:
        if id(parameter) not in elements:  # the mend may have been made on a clone
            found = elements_of(model.model().find_component(parameter))
            elements[id(parameter)] = {element.name: element for element in found}
        element = elements[id(parameter)][name]  # reading a default adds one, so places shift
        undo.callback(element.set_value, element.value)
        element.set_value(round(value) if abs(value - round(value)) < _WHOLE_WITHIN else value)
    for i in edit.rows:
        _move_row(origin.row(i), edit.lower.item(i), edit.upper.item(i), undo)
    for j in edit.variables:
        _move_bounds(origin.variable(j), problem, j, edit, undo)
    edit.confirm(model)
    if edit.solved:
        _write_solution(model, problem, origin, edit.solved, undo)
    return model


def _move_row(row: Any, down: float, up: float, undo: ExitStack) -> None:
    """A side that holds parameters keeps them."""
    low, body, high = row.to_bounded_expression()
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
    for name in ("domain", "lower", "upper"):
        undo.callback(setattr, variable, name, getattr(variable, name))
    least, most = variable.domain.bounds()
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
    for j, value in enumerate(solved.x.tolist()):
        if (variable := origin.variable(j)) is not None and is_used[j] and not variable.fixed:
            undo.callback(variable.set_value, variable.value, skip_validation=True)
            variable.set_value(value, skip_validation=True)
    places = {"dual": (origin.row, solved.row_duals), "rc": (origin.variable, solved.reduced_costs)}
    for name, (source, values) in places.items():
        suffix = model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear_all_values()
            for k, value in enumerate([] if values is None else values.tolist()):
                if source(k) is not None:
                    suffix[source(k)] = value
