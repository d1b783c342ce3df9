"""highspy's Highs, HighsModel and HighsLp, read and written back."""

from contextlib import ExitStack
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import Columns, Objective, Rows, Unread, assembled
from .edit import Edit, Solved

_IS_INTEGER = {"kContinuous": False, "kInteger": True, "kImplicitInteger": True}


def convert(model: Any, linear_part: bool = False) -> Problem:
    whole = model.getModel() if hasattr(model, "getModel") else model
    lp = getattr(whole, "lp_", whole)
    m, n = lp.num_row_, lp.num_col_
    names, row_names = _named(lp.col_names_, "c", n), _named(lp.row_names_, "r", m)
    integers, unread = np.zeros(n, dtype=bool), Unread(linear_part)
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    for j, kind in enumerate(lp.integrality_[:n]):
        if kind.name.startswith("kSemi"):
            unread.add("semi-continuous variable", names[j])
            lower[j], upper[j] = min(lower[j], 0.0), max(upper[j], 0.0)
        elif kind.name not in _IS_INTEGER:
            raise ProblemError(f"the {kind.name} variable {names[j]} has no place in a QP")
        integers[j] = _IS_INTEGER.get(kind.name, kind.name == "kSemiInteger")
    stored = sp.csc_matrix if lp.a_matrix_.format_.name == "kColwise" else sp.csr_matrix
    C = stored(_arrays(lp.a_matrix_), shape=(m, n)) if m and n else sp.csc_matrix((m, n))

    def locate(item: Any) -> tuple[Any, Any] | None:
        if isinstance(item, highspy.highs_cons):
            return [item.index], []
        return ([], [item.index]) if isinstance(item, highspy.highs_var) else None

    def handle(kind: Any) -> Any:
        return lambda k: kind(k, model) if isinstance(model, highspy.Highs) else None

    return assembled(
        Objective() if linear_part else _objective(model, whole, lp),
        Rows(row_names, C, lp.row_lower_, lp.row_upper_),
        Columns(names, lower, upper, integers),
        Origin(handle(highspy.highs_cons), handle(highspy.highs_var), locate),
        unread.names,
    )


def _objective(model: Any, whole: Any, lp: Any) -> Objective:
    if getattr(model, "getNumLinearObjectives", int)():
        raise ProblemError("the model has several objectives, and a QP has one")
    P = None
    if lp is not whole and (size := whole.hessian_.dim_):
        P = sp.csc_matrix(_arrays(whole.hessian_), shape=(size, size))
        P.resize((lp.num_col_, lp.num_col_))
        if whole.hessian_.format_.name == "kTriangular":  # an entry stands for its mirror too
            P = P + P.T - sp.diags(P.diagonal())
    return Objective(P, np.array(lp.col_cost_), lp.offset_, lp.sense_.name == "kMaximize")


def _named(given: list[str], letter: str, count: int) -> list[str]:
    """HiGHS's own names for what has none."""
    return [name or f"{letter}{k}" for k, name in enumerate(given + [""] * (count - len(given)))]


def _arrays(matrix: Any) -> tuple[Any, Any, Any]:
    starts = np.array(matrix.start_, np.int32)
    return (
        np.array(matrix.value_, float)[: starts[-1]],
        np.array(matrix.index_, np.int32)[: starts[-1]],
        starts,
    )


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
