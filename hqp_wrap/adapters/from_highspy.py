"""highspy's Highs, HighsModel and HighsLp."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import assembled, check_continuous


def convert(model: Any, relax_integers: bool) -> Problem:
    if getattr(model, "getNumLinearObjectives", int)():
        raise ProblemError("the model has several objectives, and a QP has one")
    whole = model.getModel() if hasattr(model, "getModel") else model
    lp = getattr(whole, "lp_", whole)
    m, n = lp.num_row_, lp.num_col_
    names, row_names = _named(lp.col_names_, "c", n), _named(lp.row_names_, "r", m)
    kinds = {name: kind.name for name, kind in zip(names, lp.integrality_, strict=False)}
    for name in (name for name, kind in kinds.items() if kind.startswith("kSemi")):
        raise ProblemError(f"the semi-continuous variable {name} has no place in a QP")
    check_continuous(
        [name for name, kind in kinds.items() if kind != "kContinuous"], relax_integers
    )
    P = None
    if lp is not whole and (size := whole.hessian_.dim_):
        P = sp.csc_matrix(_arrays(whole.hessian_), shape=(size, size))
        P.resize((n, n))
        P = P + sp.tril(P, -1).T if whole.hessian_.format_.name == "kTriangular" else P
    stored = sp.csc_matrix if lp.a_matrix_.format_.name == "kColwise" else sp.csr_matrix
    C = stored(_arrays(lp.a_matrix_), shape=(m, n)) if m and n else sp.csc_matrix((m, n))

    def locate(item: Any) -> tuple[Any, Any] | None:
        if isinstance(item, highspy.highs_cons):
            return [item.index], []
        return ([], [item.index]) if isinstance(item, highspy.highs_var) else None

    def handle(kind: Any) -> Any:
        return lambda k: kind(k, model) if isinstance(model, highspy.Highs) else None

    return assembled(
        (P, np.array(lp.col_cost_), lp.offset_),
        lp.sense_.name == "kMaximize",
        (C, np.array(lp.row_lower_), np.array(lp.row_upper_)),
        (np.array(lp.col_lower_), np.array(lp.col_upper_)),
        (names, row_names),
        Origin(handle(highspy.highs_cons), handle(highspy.highs_var), locate),
    )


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
