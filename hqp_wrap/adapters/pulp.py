"""PuLP's LpProblem, read and written back.

From version 4, its variables and constraints are handles, made anew on use.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pulp
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import Columns, Objective, Rows, Unread, assembled, bounds_of, by_identity, warn
from .edit import Edit, finite

_IS_INTEGER = {pulp.LpContinuous: False, pulp.LpInteger: True, pulp.LpBinary: True}


class _Parts(NamedTuple):
    """`column_key` tells variables apart, and `key` any of the user's objects."""

    variables: list[Any]
    rows: list[Any]
    row_names: list[str]
    ordered_sets: list[Any]
    column_key: Callable[[Any], Hashable] = id
    key: Callable[[Any], Hashable] = id


def convert(model: Any, linear_part: bool = False) -> Problem:
    parts = _objects(model) if hasattr(model, "sos1") else _handles(model)
    variables, rows, row_names, ordered_sets, column_key, key = parts
    unread = Unread(linear_part)
    for name in ordered_sets:
        unread.add("special ordered set", str(name))
    for v in (v for v in variables if v.cat not in _IS_INTEGER):
        raise ProblemError(f"the variable {v.name}, of category {v.cat!r}, has no place in a QP")
    names = [v.name for v in variables]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    warn(repeated, "variables of one name are kept apart here, and PuLP's solvers cannot do that")
    column_of = {column_key(v): j for j, v in enumerate(variables)}
    columns, values, starts = [], [], [0]
    for row in rows:
        for variable, value in row.items():
            columns.append(column_of[column_key(variable)])
            values.append(value)
        starts.append(len(values))
    senses = np.array([row.sense for row in rows])  # −1 for ≤, and 1 for ≥
    sides = 0.0 - np.array([row.constant for row in rows], dtype=float)
    costs, objective = np.zeros(len(variables)), model.objective
    for variable, cost in objective.items() if objective is not None else ():
        costs[column_of[column_key(variable)]] = cost
    goal = Objective(
        None, costs, getattr(objective, "constant", 0.0), model.sense == pulp.LpMaximize
    )
    return assembled(
        Objective() if linear_part else goal,
        Rows(
            row_names,
            sp.csr_matrix((values, columns, starts), (len(rows), len(variables)), dtype=float),
            np.where(senses < 0, -np.inf, sides),
            np.where(senses > 0, np.inf, sides),
        ),
        Columns(
            names,
            bounds_of([v.lowBound for v in variables], -np.inf),
            bounds_of([v.upBound for v in variables], np.inf),
            [_IS_INTEGER[v.cat] for v in variables],
        ),
        by_identity(rows, variables, key=key),
        unread.names,
    )


def _objects(model: Any) -> _Parts:
    named = model._constraints if hasattr(model, "_constraints") else model.constraints
    sets = [*model.sos1, *model.sos2]
    return _Parts(list(model.variables()), list(named.values()), list(named), sets)


def _handles(model: Any) -> _Parts:
    rows = model.constraints()
    names, sets = [row.name for row in rows], [name for _, name, _ in model._model.sos_export()]
    return _Parts(model.variables(), rows, names, sets, attrgetter("id"), _Names(model))


@dataclass
class _Names:
    """It holds the model, without which a handle is dead."""

    model: Any

    def __call__(self, item: Any) -> Hashable:
        if isinstance(item, pulp.LpVariable):
            return "variable", item.name
        # The user holds the expression that was added, and the model a copy with its name.
        is_row = isinstance(item, pulp.LpConstraint | pulp.LpAffineExpression)
        return ("row", item.name) if is_row and item.sense is not None else None


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    def put(target: Any, name: str, value: Any) -> None:
        undo.callback(setattr, target, name, getattr(target, name))
        setattr(target, name, value)

    moves = edit.sides
    for i in edit.rows:
        put(origin.row(i), "constant", origin.row(i).constant - moves.item(i))
    for j in edit.variables:
        put(origin.variable(j), "lowBound", finite(problem.lb[j] + edit.lb[j]))
        put(origin.variable(j), "upBound", finite(problem.ub[j] + edit.ub[j]))
    edit.confirm(model)
    if (solved := edit.solved) is None:
        return model
    for j, value in enumerate(solved.x.tolist()):
        if (variable := origin.variable(j)) is not None:
            put(variable, "varValue", value)
            put(
                variable,
                "dj",
                None if solved.reduced_costs is None else solved.reduced_costs.item(j),
            )
    for i in range(moves.size):
        put(origin.row(i), "pi", None if solved.row_duals is None else solved.row_duals.item(i))
        put(origin.row(i), "slack", 0.0 - origin.row(i).value())  # the side less the terms
    if hasattr(model, "assignStatus"):
        kind = pulp.LpSolutionOptimal if solved.is_optimal else pulp.LpSolutionIntegerFeasible
        model.assignStatus(pulp.LpStatusOptimal, kind)
    return model
