"""Pyomo's ConcreteModel, or any of its blocks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from ..errors import ProblemError
from ..problem import Problem
from .assembly import assembled, bounds_of, by_identity, check_continuous

_NUMBERS = (int, float)
_SUMS = (nodes.LinearExpression, nodes.SumExpression)
_NOT_IN_A_QP = (
    "SOSConstraint",
    "LogicalConstraint",
    "Disjunction",
    "Disjunct",
    "Complementarity",
    "ContinuousSet",
)


class _Terms:
    """Collects expressions' entries. Pyomo's own forms would turn fixed variables into numbers."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables, self._column_of = variables, {id(v): j for j, v in enumerate(variables)}
        self.columns, self.values = list[int](), list[float]()
        self.products: list[tuple[int, int, float]] = []

    def add(self, expression: Any, factor: float, owner: Any) -> float:
        """Adds factor times the expression, and returns its constant."""
        kind = type(expression)
        if kind in _SUMS:
            return sum(self.add(term, factor, owner) for term in expression.args)
        if (
            kind in _NUMBERS
            or not hasattr(expression, "is_potentially_variable")
            or not expression.is_potentially_variable()
        ):
            return factor * float(pyo.value(expression))
        if expression.is_variable_type():
            self.columns.append(self._column(expression))
            self.values.append(factor)
            return 0.0
        if kind is nodes.NegationExpression or expression.is_named_expression_type():
            return self.add(
                expression.args[0], -factor if kind is nodes.NegationExpression else factor, owner
            )
        if kind in (nodes.MonomialTermExpression, nodes.ProductExpression):
            for number, rest in (expression.args, expression.args[::-1]):
                if type(number) in _NUMBERS or not pyo.is_potentially_variable(number):
                    return self.add(rest, factor * pyo.value(number), owner)
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None or (
            form.quadratic_vars and owner.ctype is not pyo.Objective
        ):
            wanted = "quadratic" if owner.ctype is pyo.Objective else "linear"
            raise ProblemError(f"{owner.name} is not {wanted}, so the model is not a QP")
        self.columns += map(self._column, form.linear_vars)
        self.values += [factor * value for value in form.linear_coefs]
        for (first, second), value in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self.products.append((self._column(first), self._column(second), factor * value))
        return factor * float(form.constant)

    def _column(self, variable: Any) -> int:
        if (
            column := self._column_of.get(id(variable))
        ) is None:  # it is declared outside the block
            column = self._column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column


def convert(model: Any, relax_integers: bool) -> Problem:
    if not model.parent_component().is_constructed():
        raise ProblemError("the model is abstract; pass the result of its create_instance")
    for kind in (
        kind for kind in model.collect_ctypes(active=True) if kind.__name__ in _NOT_IN_A_QP
    ):
        for component in model.component_objects(kind, active=True):
            if not getattr(component, "get_discretization_info", dict)():
                raise ProblemError(f"{component.name}, a {kind.__name__}, has no place in a QP")
    goals = list(model.component_data_objects(pyo.Objective, active=True))
    if goals[1:]:
        raise ProblemError(
            f"{goals[0].name} and {goals[1].name} are both active, and a QP has one objective"
        )
    terms = _Terms(list(model.component_data_objects(pyo.Var)))
    rows, sides, starts = list(model.component_data_objects(pyo.Constraint, active=True)), [], [0]
    try:
        for owner in rows:
            low, body, high = owner.to_bounded_expression(True)
            constant = terms.add(body, 1.0, owner)
            sides.append(
                (
                    -np.inf if low is None else low - constant,
                    np.inf if high is None else high - constant,
                )
            )
            starts.append(len(terms.columns))
        constant = sum(terms.add((owner := goal).expr, 1.0, goal) for goal in goals)
        variables, end = terms.variables, starts[-1]
        bounds = [(pyo.value(owner := v),) * 2 if v.fixed else v.bounds for v in variables]
    except (ValueError, TypeError, ArithmeticError) as error:
        if isinstance(error, ProblemError):
            raise
        raise ProblemError(f"{owner.name} cannot be evaluated: {error}") from error
    n, columns, values = (
        len(variables),
        np.array(terms.columns, dtype=int),
        np.array(terms.values, dtype=float),
    )
    first, second, products = np.array(terms.products).reshape(-1, 3).T
    half = sp.csc_matrix((products, (first.astype(int), second.astype(int))), (n, n))
    used = np.unique(np.concatenate([columns, first, second]).astype(int)).tolist()
    names = list(_names(variables))
    check_continuous(
        [names[j] for j in used if not (variables[j].is_continuous() or variables[j].fixed)],
        relax_integers,
    )
    l, u = np.array(sides, dtype=float).reshape(-1, 2).T
    return assembled(
        (half + half.T, np.bincount(columns[end:], values[end:], n), constant),
        bool(goals) and goals[0].sense == pyo.maximize,
        (sp.csr_matrix((values[:end], columns[:end], starts), (len(rows), n)), l, u),
        (
            bounds_of([low for low, _ in bounds], -np.inf),
            bounds_of([high for _, high in bounds], np.inf),
        ),
        (names, list(_names(rows))),
        by_identity(rows, variables, _parts),
    )


def _names(elements: list[Any]) -> Iterator[str]:
    """What `name` gives, without its search up the blocks for each element."""
    parent, prefix = None, ""
    for element in elements:
        if element.parent_component() is not parent:
            parent = element.parent_component()
            prefix = parent.name
        index = element.index()
        yield (
            f"{prefix}[{index}]"
            if type(index) is int
            else element.name
            if index is None
            else prefix + index_repr(index)
        )


def _parts(item: Any) -> Any:
    """The elements of an indexed component, or of a block."""
    if not type(item).__module__.startswith("pyomo") and not isinstance(item, pyo.Block):
        return None
    if hasattr(item, "component_data_objects"):
        return item.component_data_objects((pyo.Constraint, pyo.Var))
    return item.values() if hasattr(item, "values") else [item] if hasattr(item, "ctype") else None
