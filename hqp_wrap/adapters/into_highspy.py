"""Putting limits and a solution into a Highs, or limits alone into a HighsModel or HighsLp."""

from contextlib import ExitStack
from typing import Any

import highspy
import numpy as np

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .edit import Edit, Solved


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    is_solver = hasattr(model, "getLp")
    if not (is_solver or edit.rows or edit.variables):
        raise ProblemError(f"a {type(model).__name__} has no place for a solution; a Highs has")
    lp = model.getLp() if is_solver else getattr(model, "lp_", model)
    moves = {
        "row_lower_": edit.lower,
        "row_upper_": edit.upper,
        "col_lower_": edit.lb[: lp.num_col_],
        "col_upper_": edit.ub[: lp.num_col_],
    }
    new = {name: np.array(getattr(lp, name)) + by for name, by in moves.items()}
    if not is_solver:
        for name, values in new.items():
            undo.callback(setattr, lp, name, getattr(lp, name))
            setattr(lp, name, values)
        edit.confirm(model)
        return model
    for change, kind, places in (
        (model.changeRowBounds, "row", edit.rows),
        (model.changeColBounds, "col", edit.variables),
    ):
        low, high = getattr(lp, f"{kind}_lower_"), getattr(lp, f"{kind}_upper_")
        for k in places:
            undo.callback(change, k, low[k], high[k])
            _check(change(k, new[f"{kind}_lower_"][k], new[f"{kind}_upper_"][k]))
    edit.confirm(model)
    if edit.solved is not None and lp.num_col_:
        _write_solution(model, edit.solved)
    return model


def _write_solution(model: Any, solved: Solved) -> None:
    """HiGHS works the reduced costs out anew. Where it gets them wrong, it is given no duals."""
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = solved.x, True
    if solved.row_duals is not None and solved.reduced_costs is not None:
        solution.row_dual, solution.col_dual = solved.row_duals, solved.reduced_costs
        solution.dual_valid = True
        _check(model.setSolution(solution))
        if np.allclose(model.getSolution().col_dual, solved.reduced_costs, 1e-6, 1e-7):
            return
        solution.row_dual, solution.col_dual, solution.dual_valid = [], [], False
    _check(model.setSolution(solution))


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise ProblemError("HiGHS refused a change")
