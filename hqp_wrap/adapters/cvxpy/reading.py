"""cvxpy's Problem. It is solved as the rows and cones that cvxpy compiles it to."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from ...errors import ProblemError
from ...linalg.matrices import Indices, Vector
from ...model.origin import Expressions, Parameters
from ...model.written import Compilation
from ...problem import NO_VARIABLE, Problem, rewritten
from ..assembly import Columns, Objective, Rows, assembled, by_identity, element_names
from .compiling import Compiled, elements_shape, limits_of, reads_at_least, with_numbers
from .values import Values

_TAKEN = ("Inequality", "Equality", "Zero", "NonNeg", "NonPos", "SOC")
_NOR = "nor one of second-order cones"
SIGNED = ("nonneg", "nonpos", "pos", "neg")
_KNOWN_ATTRIBUTES = {*SIGNED, "bounds", "boolean", "integer", "symmetric", "diag", "sparsity"}


def convert(model: Any, linear_part: bool = False, as_in_0_3: bool = False) -> Problem:
    for parameter in (p for p in model.parameters() if p.value is None):
        if not linear_part or any(
            parameter is p for c in model.constraints for p in c.parameters()
        ):
            raise ProblemError(f"the parameter {parameter.name()} has no value")
    constraints, labels, set_aside = [], [], []
    for k, constraint in distinct(model).items():
        label = getattr(constraint, "label", None) or f"constraints[{k}]"
        if not (fault := _fault(constraint)):
            constraints.append(constraint)
            labels.append(label)
        elif linear_part:
            set_aside.append(label)
        else:
            raise ProblemError(f"{label}, {constraint}, {fault}")
    if not linear_part and (fault := _fault(model.objective)):
        raise ProblemError(f"the objective, {model.objective.expr}, {fault}")
    count = len(constraints)
    for constraint in _domain_of(model.objective.expr) if linear_part else ():
        if _fault(constraint):
            set_aside.append("the objective's domain")
        else:
            constraints.append(constraint)
            labels.append("objective")
    cost = _idle(model) if linear_part else cost_of(model)
    compiled = Compiled(cost, constraints, as_in_0_3)
    rows: list[Any] = []
    row_names: list[str] = []
    own_rows: dict[int, Indices] = {}
    for index, is_own, size in compiled.pieces:
        source = model.objective if index is None else constraints[index]
        label = "objective" if index is None else labels[index]
        shape = () if index is None else elements_shape(source)
        fits = index is not None and prod(shape) == size
        row_names += element_names(label, shape) if fits else [label] * size
        if is_own and index is not None:
            own_rows[index] = np.arange(len(rows), len(rows) + size)
        rows += [source if index is None or index < count else model.objective] * size
    P, q, _, h, _, b, lb, ub = compiled.blocks
    cones = compiled.conic.cones and replace(
        compiled.conic.cones, names=row_names[b.size + h.size :]
    )
    variables, names = compiled.columns()
    flips = flips_of(compiled, constraints)
    low, high = np.append(b, np.full(h.size, -np.inf)), np.append(b, h)
    maximize = isinstance(model.objective, cvxpy.Maximize) and not linear_part
    sign = -1.0 if maximize else 1.0
    values = Values(cost, constraints, own_rows, variables, len(rows))
    expressions = Expressions(
        "cvxpy",
        values.sides_at,
        values.places,
        partial(values.name, labels, names),
        partial(convert, model, linear_part, as_in_0_3),
        partial(convert, model, linear_part, True) if model.parameters() else None,
    )
    compilation = _compilation(compiled, variables)
    origin = by_identity(rows, variables)._replace(
        parameters=partial(_parameters, cost, constraints, compiled.pieces, flips, q.size),
        auxiliary_variables=compilation.added_variables.tolist(),
        text=str,
        expressions=expressions,
        migrated_z_cone=compiled.conic.migrated,
    )
    problem = assembled(
        Objective(sign * P, sign * q, sign * compiled.constant, maximize),
        Rows(
            row_names[: flips.size],
            sp.diags(flips, shape=(flips.size,) * 2) @ compiled.matrix,
            np.where(flips > 0, low, -high),
            np.where(flips > 0, high, -low),
        ),
        Columns(names, lb, ub, np.isin(np.arange(q.size), compiled.integers)),
        origin,
        list(dict.fromkeys(set_aside)),
        cones,
    )
    return rewritten(problem, compilation=compilation)


def _compilation(compiled: Compiled, variables: list[Any]) -> Compilation:
    """The objective's rows have the source 0."""
    sizes = np.array([size for _, _, size in compiled.pieces], dtype=np.intp)
    sources = [0 if index is None else index + 1 for index, _, _ in compiled.pieces]
    is_auxiliary = [not is_own for _, is_own, _ in compiled.pieces]
    return Compilation(
        np.repeat(np.array(sources, dtype=np.intp), sizes),
        np.repeat(np.array(is_auxiliary, dtype=bool), sizes),
        np.flatnonzero([variable is None for variable in variables]),
    )


def distinct(model: Any) -> dict[int, Any]:
    """The constraints by their places. One that is listed twice counts once."""
    first = {c.id: k for k, c in reversed(list(enumerate(model.constraints)))}
    return {k: c for k, c in enumerate(model.constraints) if first[c.id] == k}


def cost_of(model: Any) -> Any:
    goal = model.objective.expr
    cost = -goal if isinstance(model.objective, cvxpy.Maximize) else goal
    return cost if model.variables() else cost + _idle(model)


def flips_of(compiled: Compiled, constraints: list[Any]) -> Vector:
    """−1 for each row that the user wrote with ≥."""
    signs = [
        -1.0 if own and reads_at_least(constraints[k or 0]) else 1.0
        for k, own, _ in compiled.pieces
    ]
    sizes = np.array([size for _, _, size in compiled.pieces], dtype=int)
    return np.repeat(signs, sizes)[: compiled.matrix.shape[0]]


def _idle(model: Any) -> Any:
    """An objective of zero that keeps the variables, and so their bounds, in the problem."""
    variables = [v for v in model.variables() if not _unknown_attributes(v)]
    return sum(0 * cvxpy.sum(v) for v in variables or [cvxpy.Variable(name=NO_VARIABLE)])


def _domain_of(goal: Any) -> list[Any]:
    """What the atoms of an objective ask of their arguments. A conflict keeps that much of it."""
    domain, seen, pending = list[Any](), set[int](), [goal]
    while pending:
        node = pending.pop()
        if isinstance(node, Atom) and id(node) not in seen and node.variables():
            seen.add(id(node))
            domain += node._domain()  # `domain` has the variables' own attributes too
            pending += node.args
    known = [part for part in domain if all(p.value is not None for p in part.parameters())]
    return [part for part in known if part.variables() and not _always_holds(part)]


def _always_holds(constraint: Any) -> bool:
    return type(constraint).__name__ == "Inequality" and bool(constraint.expr.is_nonpos())


def _fault(part: Any) -> str:
    """Why a constraint or an objective is no part of a Problem, if it is not."""
    for leaf in (*part.variables(), *part.parameters(), *part.constants()):
        if leaf.is_complex():
            return f"has the complex {type(leaf).__name__.lower()} {_shortly(leaf)}"
    for variable in part.variables():
        for attribute in _unknown_attributes(variable):
            what = "semidefinite" if attribute in ("PSD", "NSD") else attribute
            return f"has the {what} variable {variable.name()}"
    if isinstance(part, cvxpy.Minimize | cvxpy.Maximize):
        least = cvxpy.Problem(part if isinstance(part, cvxpy.Minimize) else -part)
        is_taken = part.is_dcp() and (part.expr.is_qpwa() or _is_conic(least))
        return "" if is_taken else f"is not a convex quadratic, {_NOR}"
    if part.is_dcp() and type(part).__name__ in _TAKEN:
        alone = cvxpy.Problem(cvxpy.Minimize(0), [part])
        if all(side.is_pwl() for side in part.args) or _is_conic(alone):
            return ""
    return (
        f"is not a linear constraint, {_NOR}" if part.is_dcp() else "is not convex by cvxpy's rules"
    )


def _is_conic(model: Any) -> bool:
    try:
        with np.errstate(invalid="ignore"):
            parts = Dcp2Cone(quad_obj=True).apply(with_numbers(model))[0].constraints
    except (ValueError, NotImplementedError):
        return False
    return all(type(part).__name__ in _TAKEN for part in parts)


def _unknown_attributes(variable: Any) -> list[str]:
    others = (item for item in variable.attributes.items() if item[0] not in _KNOWN_ATTRIBUTES)
    return [key for key, value in others if value is not None and value is not False]


def _shortly(leaf: Any) -> str:
    return " ".join(leaf.name().split())[:40]


def _parameters(
    cost: Any, constraints: list[Any], pieces: list[Any], flips: Vector, n: int, item: Any
) -> Parameters | None:
    """With a variable in the parameter's place, its columns say how it moves the rows."""
    if not isinstance(item, cvxpy.Parameter):
        return None
    name, stand_in = item.name(), cvxpy.Variable(item.shape)
    if any(item is found for found in cost.parameters()):
        raise ProblemError(f"{name} enters the objective or a variable's bounds, not only limits")
    if any(item.attributes[key] for key in item.attributes.keys() - {*SIGNED, "bounds"}):
        raise ProblemError(f"{name} has attributes that a mend cannot keep, beyond sign and bounds")
    replaced = [constraint.tree_copy({id(item): stand_in}) for constraint in constraints]
    is_kept = any(item is found for c in replaced for found in c.parameters())
    compiled = None if is_kept or any(map(_fault, replaced)) else Compiled(cost, replaced)
    if compiled is None or compiled.pieces != pieces:
        raise ProblemError(
            f"{name} multiplies a variable, is in an attribute, or is not linear where it enters. "
            "Only a parameter that is added to the sides of constraints can be mended"
        )
    if not (places := [j for j, v in enumerate(compiled.columns()[0]) if v is stand_in]):
        raise ProblemError(f"{name} enters no constraint")
    on_rows = sp.diags(-flips) @ compiled.matrix[:, places]
    effects = sp.vstack([on_rows, on_rows, sp.csc_matrix((2 * n, item.size))], "csc")
    values, on_cones = np.ravel(item.value, "F").astype(float), None
    if cones := compiled.conic.cones:
        on_cones = -cones.by_rows[cones.heads][:, places]
        if on_cones.count_nonzero() < cones.rows[:, places].count_nonzero():
            raise ProblemError(f"{name} is inside a norm or a square, and a mend moves only limits")
    names = element_names(name, item.shape)
    return Parameters(item, names, values, *limits_of(item), effects, on_cones=on_cones)
