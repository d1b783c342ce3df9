"""Putting parameters and a solution into a cvxpy model. New limits make a new model."""

from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import cvxpy
import numpy as np

from ...errors import ProblemError
from ...linalg.matrices import Mask, Vector
from ...model.origin import Origin
from ...problem import Problem, as_written
from ..edit import Edit, Solved
from .compiling import Compiled, limits_of, reads_at_least, stored_places
from .reading import SIGNED, cost_of, distinct, flips_of


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    ours = {parameter.id: parameter for parameter in model.parameters()}
    values: dict[int, Vector] = {}
    for parameter, place, _, value in edit.settings:
        if parameter.id not in ours:
            raise ProblemError(f"the model has no parameter {parameter.name()}")
        if parameter.id not in values:
            values[parameter.id] = np.ravel(parameter.value, "F").astype(float)
        values[parameter.id][place] = value
    for key, new in values.items():
        undo.callback(setattr, ours[key], "value", ours[key].value)
        ours[key].value = new.reshape(ours[key].shape, order="F")
    replaced: dict[int, Any] = {}
    mended, bound_rows = model, list[Any]()
    if edit.rows or edit.variables or edit.cones.any():
        replaced, bound_rows = _with_new_bounds(origin, edit)
        compilation = as_written(problem).compilation
        assert compilation is not None
        moves = _by_source(origin.row, np.append(edit.sides, edit.cones), compilation.is_auxiliary)
        constraints = [_moved(c, moves.get(id(c)), replaced) for c in distinct(model).values()]
        goal = model.objective.tree_copy(replaced) if replaced else model.objective
        mended = cvxpy.Problem(goal, constraints + bound_rows)
    edit.confirm(mended)
    if edit.solved and model.variables():
        _write_solution(mended, edit.solved._replace(row_duals=None) if bound_rows else edit.solved)
        for variable in model.variables():
            if id(variable) in replaced:
                variable.save_value(replaced[id(variable)].value)
    return mended


def _by_source(source: Any, moves: Vector, is_skipped: Mask | None = None) -> dict[int, Vector]:
    """The moves of each of the tool's objects that has any."""
    found: dict[int, list[float]] = {}
    for k, move in enumerate(moves.tolist()):
        if is_skipped is None or not is_skipped[k]:
            found.setdefault(id(source(k)), []).append(move)
    return {key: np.array(part) for key, part in found.items() if any(part)}


def _with_new_bounds(origin: Origin, edit: Edit) -> tuple[dict[int, Any], list[Any]]:
    """A variable's attributes cannot be changed, so a new one takes its name and its place.

    One that is stored in part, as a symmetric one is, can have unequal bounds only as constraints.
    """
    down, up = (_by_source(origin.variable, moves) for moves in (edit.lb, edit.ub))
    replaced, rows = {}, []
    for key, old in {id(v): v for v in map(origin.variable, edit.variables)}.items():
        kept = {name: value for name, value in old.attributes.items() if name not in SIGNED}
        kept["bounds"] = []
        for side, moves in zip(limits_of(old), (down, up), strict=True):
            by = np.zeros(old.size)
            by[stored_places(old)] = moves.get(key, 0.0)
            by = by.reshape(old.shape, order="F")
            by = by + np.triu(by, 1).T if old.attributes["symmetric"] else by
            kept["bounds"].append(side.reshape(old.shape, order="F") + by)
        low, high = kept["bounds"]
        if is_in_part := stored_places(old).size < old.size:
            kept["bounds"] = None
        new = replaced[key] = cvxpy.Variable(old.shape, old.name(), **kept)
        if is_in_part:
            below, above = np.isfinite(low), np.isfinite(high)
            rows += [new[below] >= low[below]] if below.any() else []
            rows += [new[above] <= high[above]] if above.any() else []
    return replaced, rows


def _moved(constraint: Any, moves: Vector | None, replaced: dict[int, Any]) -> Any:
    if moves is None and not any(id(variable) in replaced for variable in constraint.variables()):
        return constraint
    sides = [side.tree_copy(replaced) for side in constraint.args]
    if isinstance(constraint, cvxpy.SOC):
        sides[0] = sides[0] if moves is None else sides[0] + moves.reshape(sides[0].shape)
        sides.append(constraint.axis)
    elif moves is not None:
        by = moves.reshape(constraint.shape, order="F")
        place = 0 if reads_at_least(constraint) else -1
        limit, by = sides[place], by if sides[1:] else -by
        is_number = limit.is_constant() and not limit.parameters()
        sides[place] = cvxpy.Constant(limit.value + by) if is_number else limit + by
    new = type(constraint)(*sides)
    return new.set_label(constraint.label) if getattr(constraint, "label", None) else new


def _write_solution(model: Any, solved: Solved) -> None:
    constraints = list(distinct(model).values())
    compiled = Compiled(cost_of(model), constraints)
    sign = -1.0 if isinstance(model.objective, cvxpy.Maximize) else 1.0
    found = SimpleNamespace(
        objective=sign * solved.objective - compiled.constant,
        x=solved.x,
        y=None,
        z_cone=solved.z_cone,
    )
    if solved.row_duals is not None:
        multipliers = 0.0 - sign * solved.row_duals * flips_of(compiled, constraints)
        found.y, found.z = np.split(multipliers, [compiled.blocks.b.size])
    solution = compiled.solution(found)
    solution.opt_val = solved.objective
    solution.status = cvxpy.OPTIMAL if solved.is_optimal else cvxpy.OPTIMAL_INACCURATE
    for constraint in constraints:  # `unpack` leaves those of an earlier solve
        for dual in constraint.dual_variables:
            dual.save_value(None)
    model.unpack(solution)
