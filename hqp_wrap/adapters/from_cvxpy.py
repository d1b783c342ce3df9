"""cvxpy's Problem, through its own reductions, with each row traced back to its constraint."""

from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from ..errors import ProblemError
from ..problem import BLOCKS, Problem
from .assembly import assembled, by_identity, check_continuous

_LINEAR = ("Inequality", "Equality", "Zero", "NonNeg", "NonPos")


class Compiler(QpSolver):
    """The least that cvxpy needs to compile a QP for us."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True

    def name(self) -> str:
        return "HQP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return (
            "@inproceedings{raghunathan2021homogeneous, author={Raghunathan, Arvind U.}, "
            "title={Homogeneous Formulation of Convex Quadratic Programs for Infeasibility "
            "Detection}, booktitle={CDC}, year={2021}, doi={10.1109/CDC45484.2021.9682847}}"
        )

    def solve_via_data(self, *arguments: Any, **keywords: Any) -> Any:
        raise cvxpy.SolverError("this only compiles; hqp_wrap.integrations.cvxpy.HQP solves")

    invert = solve_via_data


def blocks_of(data: Any) -> dict[str, Any]:
    n, P = data[keys.Q].size, data[keys.P]
    lb, ub = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
    values = (
        *((P + P.T) / 2, data[keys.Q], data[keys.F], data[keys.G], data[keys.A], data[keys.B]),
        *(np.full(n, -np.inf) if lb is None else lb, np.full(n, np.inf) if ub is None else ub),
    )
    return {block: value.copy() for block, value in zip(BLOCKS, values, strict=True)}


def convert(model: Any, relax_integers: bool) -> Problem:
    labels = [
        getattr(c, "label", None) or f"constraints[{k}]" for k, c in enumerate(model.constraints)
    ]
    _refuse_what_is_no_qp(model, labels)
    maximize = isinstance(model.objective, cvxpy.Maximize)
    goal = cvxpy.Minimize(-model.objective.expr if maximize else model.objective.expr)
    # Atoms become rows here. Those of each constraint come just before it, the objective's first.
    plain, inverse = Dcp2Cone(quad_obj=True).apply(cvxpy.Problem(goal, model.constraints))
    of_objective = len(Dcp2Cone(quad_obj=True).apply(cvxpy.Problem(goal))[0].constraints)
    try:
        data, _, steps = plain.get_problem_data(solver=Compiler(), ignore_dpp=True)
    except (cvxpy.SolverError, ValueError) as error:
        raise ProblemError(f"cvxpy cannot compile the model to a QP: {error}") from error
    owners, k = dict[int, tuple[int | None, bool]](), 0
    for place, constraint in enumerate(plain.constraints):
        is_own = (
            place >= of_objective and constraint.id == inverse.cons_id_map[model.constraints[k].id]
        )
        identity = constraint.id
        for step in steps[:-1]:  # each reduction may give it a new id
            identity = getattr(step, "cons_id_map", {}).get(identity, identity)
        owners.setdefault(identity, (k if place >= of_objective else None, is_own))
        k += is_own

    rows, row_names, signs, auxiliary = list[Any](), list[str](), list[float](), list[int]()
    for compiled in (*steps[-1][Compiler.EQ_CONSTR], *steps[-1][Compiler.NEQ_CONSTR]):
        index, is_own = owners.get(compiled.id, (None, False))
        source, label = (
            (model.objective, "objective")
            if index is None
            else (model.constraints[index], labels[index])
        )
        fits = index is not None and source.size == compiled.size
        auxiliary += [] if is_own else range(len(rows), len(rows) + compiled.size)
        row_names += _elements(label, source.shape) if fits else [label] * compiled.size
        rows += [source] * compiled.size
        signs += [-1.0 if is_own and _reads_at_least(source) else 1.0] * compiled.size
    P, q, G, h, A, b, lb, ub = blocks_of(data).values()
    variables, names = _variables(model, data[keys.PARAM_PROB], steps, q.size)
    binary = [int(np.ravel(j)[0]) for j in data.get(keys.BOOL_IDX, ())]
    check_continuous(
        [names[int(np.ravel(j)[0])] for j in (*binary, *data.get(keys.INT_IDX, ()))], relax_integers
    )
    lb[binary], ub[binary] = np.maximum(lb[binary], 0), np.minimum(ub[binary], 1)
    flips, low, high = np.array(signs), np.append(b, np.full(h.size, -np.inf)), np.append(b, h)
    sign = -1.0 if maximize else 1.0
    return assembled(
        (sign * P, sign * q, sign * float(steps[-1][keys.OFFSET])),
        maximize,
        (
            sp.diags(flips, shape=(flips.size,) * 2) @ sp.vstack([A, G]),
            np.where(flips > 0, low, -high),
            np.where(flips > 0, high, -low),
        ),
        (lb, ub),
        (names, row_names),
        by_identity(rows, variables)._replace(auxiliary=auxiliary),
    )


def _refuse_what_is_no_qp(model: Any, labels: list[str]) -> None:
    for leaf in (*model.variables(), *model.parameters()):
        if leaf.is_complex() or (
            isinstance(leaf, cvxpy.Variable) and (leaf.attributes["PSD"] or leaf.attributes["NSD"])
        ):
            raise ProblemError(
                f"{leaf.name()} is complex or semidefinite, so the model is not a QP"
            )
        if isinstance(leaf, cvxpy.Parameter) and leaf.value is None:
            raise ProblemError(f"the parameter {leaf.name()} has no value")
    if not model.variables():
        raise ProblemError("the model has no variables")
    if not (model.objective.is_dcp() and model.objective.expr.is_qpwa()):
        raise ProblemError(f"the objective, {model.objective.expr}, is not a convex quadratic")
    for label, constraint in zip(labels, model.constraints, strict=True):
        is_linear = type(constraint).__name__ in _LINEAR and all(
            side.is_pwl() for side in constraint.args
        )
        if not (is_linear and constraint.is_dcp()):
            raise ProblemError(
                f"{label}, {constraint}, is not a linear constraint, so the model is not a QP"
            )


def _variables(model: Any, compiled: Any, steps: list[Any], n: int) -> tuple[list[Any], list[str]]:
    """Each column's variable and name. Those that cvxpy added have no source."""
    own = {variable.id: variable for variable in model.variables()}
    for step in steps:  # a variable with attributes may have been replaced
        if isinstance(step, tuple) and step and isinstance(step[0], dict):
            own |= {new.id: own[old] for old, new in step[0].items() if old in own}
    sources, names = list[Any]([None] * n), [""] * n
    for variable in compiled.variables:
        start, source = compiled.var_id_to_col[variable.id], own.get(variable.id)
        like = source if source is not None and source.size == variable.size else variable
        sources[start : start + variable.size] = [source] * variable.size
        label = f"auxiliary{start}" if source is None else source.name()
        names[start : start + variable.size] = _elements(label, like.shape)
    return sources, names


def _elements(label: str, shape: tuple[int, ...]) -> list[str]:
    """cvxpy flattens by columns."""
    if len(shape) < 2:
        return [f"{label}[{k}]" for k in range(shape[0])] if shape else [label]
    names = [f"{label}[{k}" for k in range(shape[0])]
    for axis, size in enumerate(shape[1:], 2):
        ends = [f", {k}{']' * (axis == len(shape))}" for k in range(size)]
        names = [name + end for end in ends for name in names]
    return names


def _reads_at_least(constraint: Any) -> bool:
    """cvxpy turns `x >= 1` into `1 <= x`."""
    kind = type(constraint).__name__
    return kind == "NonNeg" or (kind == "Inequality" and constraint.args[0].is_constant())
