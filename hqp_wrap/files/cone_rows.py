"""Cones as the quadratic rows that LP and MPS files have."""

import numpy as np
import scipy.sparse as sp

from ..constraints import Constraints
from ..linalg import matrices as mx
from ..model.cones import NO_CONES, Form
from ..model.two_sided import TwoSidedRows
from ..model.written import Written
from ..problem import Problem, changed


def with_quadratic_rows(problem: Problem) -> tuple[Problem, list[tuple[str, Form]]]:
    """The problem without its cones, and those by name.

    Any but a quadratic limit gets new variables for its rows, u and t ≥ 0, and reads u'u − t² ≤ 0.
    """
    cones, n = problem.cones, problem.q.size
    forms, defined, names = list[tuple[str, Form]](), list[int](), list[str]()
    lower = list[float]()
    for k, name in enumerate(cones.names):
        head, end = cones.starts[k : k + 2].tolist()
        if (form := cones.forms[k]) is None or not cones.is_squared[k]:
            columns = n + len(defined) + np.arange(end - head)
            defined += range(head, end)
            names += [f"{name}_t", *(f"{name}_u{i}" for i in range(end - head - 1))]
            lower += [0.0, *[-np.inf] * (end - head - 1)]
            values, cut = np.append(-1.0, np.ones(columns.size - 1)), int(cones.is_squared[k])
            form = Form(
                columns[cut:], columns[cut:], values[cut:], columns[:cut], values[:cut], 0.0
            )
        forms.append((name, form))
    constraints, more = Constraints(problem), len(defined)
    if not more:
        return changed(problem, cones=NO_CONES), forms

    def wider(M: mx.Matrix) -> mx.Matrix:
        return sp.hstack([mx.to_sparse(M), sp.csc_matrix((M.shape[0], more))], "csc")

    definitions = sp.hstack([cones.by_rows[defined], sp.identity(more)])
    rows = list(map(constraints.name, range(constraints.first_cone)))
    signs = [constraints.written_sign(k) for k in range(problem.b.size, constraints.first_cone)]
    written, m = TwoSidedRows.of(*_sides(problem.b.size + more, signs)), problem.b.size
    linear = changed(
        problem,
        cones=NO_CONES,
        P=sp.block_diag([problem.P, sp.csc_matrix((more, more))], "csc"),
        q=np.append(problem.q, np.zeros(more)),
        G=wider(problem.G),
        A=sp.vstack([wider(problem.A), definitions], "csc"),
        b=np.append(problem.b, cones.sides[defined]),
        lb=np.append(problem.lb, lower),
        ub=np.append(problem.ub, np.full(more, np.inf)),
        _integers=np.append(problem.integers, np.zeros(more, dtype=bool)),
        variable_names=(*map(constraints.variable_name, range(n)), *names),
        equality_names=(*rows[:m], *(f"{name}_is" for name in names)),
        inequality_names=tuple(rows[m:]),
        _written=Written(written),
    )
    return linear, forms


def _sides(equalities: int, signs: list[int]) -> tuple[mx.Vector, mx.Vector]:
    """Of rows that are written with =, and with ≤ or ≥ by their signs."""
    is_upper, zeros = np.array(signs) > 0, np.zeros(equalities)
    lower, upper = np.where(is_upper, -np.inf, 0.0), np.where(is_upper, 0.0, np.inf)
    return np.append(zeros, lower), np.append(zeros, upper)
