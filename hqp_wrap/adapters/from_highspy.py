"""highspy's Highs, HighsModel and HighsLp."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import Columns, Objective, Rows, Unread, assembled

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
