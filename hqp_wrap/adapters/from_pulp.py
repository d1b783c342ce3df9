"""PuLP's LpProblem."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..problem import Problem
from .assembly import assembled, bounds_of, by_identity, check_continuous

_MAXIMIZE = -1


def convert(model: Any, relax_integers: bool) -> Problem:
    if sets := [*model.sos1, *model.sos2]:
        raise ProblemError(f"the special ordered set {sets[0]} has no place in a QP")
    variables = list(model.variables())
    check_continuous([v.name for v in variables if v.cat != "Continuous"], relax_integers)
    named = model._constraints if hasattr(model, "_constraints") else model.constraints
    rows, column_of = list(named.values()), {id(v): j for j, v in enumerate(variables)}
    columns = [column_of[id(v)] for row in rows for v in row.keys()]  # noqa: SIM118
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    starts = np.cumsum([0, *map(len, rows)])
    senses = np.array([row.sense for row in rows])  # −1 for ≤, and 1 for ≥
    sides = 0.0 - np.array([row.constant for row in rows], dtype=float)
    costs, objective = np.zeros(len(variables)), model.objective
    for variable, cost in objective.items() if objective is not None else ():
        costs[column_of[id(variable)]] = cost
    return assembled(
        (None, costs, getattr(objective, "constant", 0.0)),
        model.sense == _MAXIMIZE,
        (
            sp.csr_matrix((values, columns, starts), shape=(len(rows), len(variables))),
            np.where(senses < 0, -np.inf, sides),
            np.where(senses > 0, np.inf, sides),
        ),
        (
            bounds_of([v.lowBound for v in variables], -np.inf),
            bounds_of([v.upBound for v in variables], np.inf),
        ),
        ([v.name for v in variables], list(named)),
        by_identity(rows, variables),
    )
