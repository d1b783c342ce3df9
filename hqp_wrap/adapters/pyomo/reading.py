"""Pyomo's ConcreteModel, or any of its blocks, or a block of pyomo.kernel."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from ...deadline import Deadline
from ...errors import ProblemError
from ...model.cones import Form
from ...model.origin import Expressions, Fixed
from ...model.quadratic_rows import NOT_CONVEX, Products, Root, curved
from ...problem import Problem
from ...stopping.factoring import factoriser
from ..assembly import Columns, Objective, Rows, Unread, assembled, bounds_of, by_identity, warn
from .components import (
    active,
    first_used,
    is_kernel,
    names_of,
    parts_of,
    unfinished_expressions,
    unknown_components,
)
from .parameters import parameters
from .values import Limit, sides_at

_NUMBERS = (int, float)
_SUMS = (nodes.LinearExpression, nodes.SumExpression)
_FIXED_WITHIN = 1e-6


class _NotLinear(ProblemError):
    def __init__(self, owner: Any) -> None:
        super().__init__(f"{owner.name} is not linear or quadratic, so the model is not a QP")


def _is_square_root(expression: Any) -> bool:
    if isinstance(expression, nodes.UnaryFunctionExpression):
        return bool(expression.getname() == "sqrt")
    if not isinstance(expression, nodes.PowExpression):
        return False
    power = expression.args[1]
    return not pyo.is_potentially_variable(power) and pyo.value(power) == 0.5


class _Terms:
    """Collects expressions' entries. Pyomo's own forms would turn fixed variables into numbers."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables, self.column_of = variables, {id(v): j for j, v in enumerate(variables)}
        self.columns, self.values = list[int](), list[float]()
        self.frozen = set[int]()  # fixed ones that became numbers, so that no mend may move them
        self.products: list[tuple[int, int, float]] = []
        self.roots: list[Root] = []  # of the expression that is being added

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
        if kind is nodes.DivisionExpression and not pyo.is_potentially_variable(expression.args[1]):
            return self.add(expression.args[0], factor / pyo.value(expression.args[1]), owner)
        self.frozen.update(self._column(v) for v in identify_variables(expression) if v.fixed)
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            self.roots.append(self._root(expression, factor, owner))
            return 0.0
        self.columns += map(self._column, form.linear_vars)
        self.values += [factor * value for value in form.linear_coefs]
        for (first, second), value in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self.products.append((self._column(first), self._column(second), factor * value))
        return factor * float(form.constant)

    def _root(self, expression: Any, factor: float, owner: Any) -> Root:
        """The square root of a quadratic is the only other term that a row may have."""
        if not _is_square_root(expression):
            raise _NotLinear(owner)
        under = generate_standard_repn(expression.args[0], quadratic=True)
        if under.nonlinear_expr is not None or not under.quadratic_vars:
            raise _NotLinear(owner)
        pairs = np.sort([list(map(self._column, pair)) for pair in under.quadratic_vars], axis=1)
        pairs, places = np.unique(pairs, axis=0, return_inverse=True)
        values = np.bincount(places.ravel(), np.array(under.quadratic_coefs, dtype=float))
        columns = np.array(list(map(self._column, under.linear_vars)), dtype=np.intp)
        slopes = np.array(under.linear_coefs, dtype=float)
        form = Form(pairs[:, 0], pairs[:, 1], values.astype(float), columns, slopes, 0.0)
        return Root(factor, form, float(under.constant))

    def _column(self, variable: Any) -> int:
        """It may be declared outside the block, or in one that is deactivated."""
        if (column := self.column_of.get(id(variable))) is None:
            column = self.column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column


def convert(model: Any, linear_part: bool = False, deadline: Deadline | None = None) -> Problem:
    if not (is_kernel(model) or model.parent_component().is_constructed()):
        raise ProblemError("the model is abstract; pass the result of its create_instance")
    unknown_components(model, unread := Unread(linear_part))
    goals = [] if linear_part else active(model, pyo.Objective)
    if goals[1:]:
        raise ProblemError(
            f"{goals[0].name} and {goals[1].name} are both active, and a QP has one objective"
        )
    terms = _Terms(active(model, pyo.Var))
    rows, sides, starts, of_products = list[Any](), [], [0], list[int]()
    roots: dict[int, Root] = {}
    quadratics: dict[int, Limit] = {}  # as Pyomo has them
    unfinished = unfinished_expressions(model)
    try:
        for owner in active(model, pyo.Constraint):
            low, body, high = owner.to_bounded_expression(True)
            if unfinished and (used := first_used(owner.expr, unfinished)) is not None:
                unread.add("constraint", owner.name, f", since it uses the Integral {used.name}")
                continue
            try:
                constant = terms.add(body, 1.0, owner)
                has_products = len(terms.products) > len(of_products)
                if len(terms.roots) + has_products > 1:
                    raise _NotLinear(owner)
            except _NotLinear:
                if not linear_part:
                    raise
                unread.names.append(owner.name)
                terms.roots.clear()
                del terms.products[len(of_products) :]
                del terms.columns[starts[-1] :], terms.values[starts[-1] :]
                continue
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            if has_products or terms.roots:
                quadratics[len(rows)] = Limit(low, body, high)
            if terms.roots:
                roots[len(rows)] = terms.roots.pop()
            of_products += [len(rows)] * (len(terms.products) - len(of_products))
            rows.append(owner)
            sides.append((low - constant, high - constant))
            starts.append(len(terms.columns))
        constant = sum(terms.add((owner := goal).expr, 1.0, goal) for goal in goals)
        if terms.roots:
            raise _NotLinear(owner)
        variables, end = terms.variables, starts[-1]
        limits = [(*(owner := v).bounds, pyo.value(v) if v.fixed else None) for v in variables]
    except ProblemError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ProblemError(f"{owner.name} cannot be evaluated: {error}") from error
    n, columns = len(variables), np.array(terms.columns, dtype=int)
    values = np.array(terms.values, dtype=float)
    *factors, products = np.array(terms.products).reshape(-1, 3).T
    (first, second), count = np.array(factors, dtype=int), len(of_products)
    half = sp.csc_matrix((products[count:], (first[count:], second[count:])), (n, n))
    is_used = np.bincount(np.concatenate([columns, first, second]), minlength=n) > 0
    for _, under, _ in roots.values():
        is_used[np.concatenate([under.first, under.second, under.columns])] = True
    maximize = bool(goals) and goals[0].sense == pyo.maximize
    C, names = (
        sp.csr_matrix((values[:end], columns[:end], starts), (len(rows), n)),
        list(names_of(rows)),
    )
    C.sum_duplicates()
    written, (lower, upper) = (
        _columns(variables, limits, is_used, unread),
        np.array(sides, dtype=float).reshape(-1, 2).T,
    )
    in_rows = Products(
        np.array(of_products, dtype=int), first[:count], second[:count], products[:count]
    )
    bounds = written.lower, written.upper
    found = curved(in_rows, C, (lower, upper), bounds, names, factoriser(deadline), roots)
    for i in found.not_convex:
        unread.add(NOT_CONVEX, names[i])
    fixed = {j: Fixed(v.is_integer(), v.is_binary()) for j, v in enumerate(variables) if v.fixed}
    origin = by_identity([*rows, *(rows[i] for i in found.rows)], variables, parts_of)
    origin = origin._replace(fixed=fixed, auxiliary_variables=sorted(terms.frozen))
    if found.rows or half.nnz:
        sign = -1 if maximize else 1
        cost = sign * goals[0].expr if half.nnz else None
        expressions = Expressions(
            "Pyomo",
            partial(sides_at, [quadratics[i] for i in found.rows], cost, terms.column_of),
            np.tile(len(rows) + np.arange(len(found.rows)), 2),
            ([names[i] for i in found.rows] * 2).__getitem__,
            partial(convert, model, linear_part),
        )
        origin = origin._replace(expressions=expressions)
    return assembled(
        Objective(half + half.T, np.bincount(columns[end:], values[end:], n), constant, maximize),
        Rows(names, C, found.lower, found.upper),
        written,
        origin._replace(parameters=partial(parameters, rows, variables, goals, found)),
        unread.names,
        found.cones,
    )


def _columns(
    variables: list[Any], limits: list[tuple[Any, ...]], is_used: Any, unread: Unread
) -> Columns:
    """A fixed variable keeps its bounds and its domain, which Pyomo's solvers never see."""
    names, integers = list(names_of(variables)), np.zeros(len(variables), dtype=bool)
    lower = np.array(bounds_of([low for low, _, _ in limits], -np.inf), dtype=float)
    upper = np.array(bounds_of([high for _, high, _ in limits], np.inf), dtype=float)
    fixed = np.array([value for _, _, value in limits], dtype=float)
    is_fixed = np.array([value is not None for _, _, value in limits], dtype=bool)
    for j, variable in enumerate(variables):
        if not variable.is_continuous():
            if not (is_interval := variable.is_integer()) and not is_fixed[j]:
                unread.add("domain of", names[j], ", since it is no interval of reals or integers")
            if not is_interval and is_fixed[j] and fixed[j] not in variable.domain:
                warn([names[j]], "it is fixed outside its domain, and is taken at that value")
            integers[j] = is_interval and (fixed[j] % 1 != 0 if is_fixed[j] else is_used[j])
    # A value that came from a solver may miss by that solver's tolerance.
    room = _FIXED_WITHIN * (1 + np.abs(fixed))
    integers &= ~(np.abs(fixed - np.round(fixed)) <= room)
    is_low, is_high = fixed < lower - room, fixed > upper + room
    doubts = {
        "it is fixed outside its bounds or its domain": is_low | is_high | (is_fixed & integers),
        "it is unused, but its bounds cross": ~is_used & ~is_fixed & (lower > upper),
    }
    for what, where in doubts.items():
        said = f"{what}, so the model is infeasible. Pyomo's own solve may not notice"
        warn([names[j] for j in np.flatnonzero(where)], said)
    lower = np.where(is_fixed & ~is_low, fixed, lower)
    return Columns(names, lower, np.where(is_fixed & ~is_high, fixed, upper), integers)
