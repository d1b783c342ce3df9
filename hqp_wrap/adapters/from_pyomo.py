"""Pyomo's ConcreteModel, or any of its blocks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from ..errors import ProblemError
from ..model.origin import Fixed
from ..problem import Problem
from .assembly import Columns, Objective, Rows, assembled, bounds_of, by_identity, warn
from .pyomo_parameters import parameters

_NUMBERS = (int, float)
_SUMS = (nodes.LinearExpression, nodes.SumExpression)
_CONVERTED = {"Block", "Var", "Constraint", "Objective"}
# These restrict nothing by themselves.
_HARMLESS = {
    *("Set", "SetOf", "RangeSet", "Param", "Expression", "Suffix", "BuildAction", "BuildCheck"),
    *("Port", "Connector", "ExternalFunction", "BooleanVar"),
}
_FIXED_WITHIN = 1e-6
_ORDERED_SETS = "sosno"  # a suffix of this name declares them


class _NotLinear(ProblemError):
    pass


class _Terms:
    """Collects expressions' entries. Pyomo's own forms would turn fixed variables into numbers."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables, self._column_of = variables, {id(v): j for j, v in enumerate(variables)}
        self.columns, self.values = list[int](), list[float]()
        self.frozen: set[int] = (
            set()
        )  # fixed ones that became numbers, so that no mend may move them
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
        if kind is nodes.DivisionExpression and not pyo.is_potentially_variable(expression.args[1]):
            return self.add(expression.args[0], factor / pyo.value(expression.args[1]), owner)
        self.frozen.update(self._column(v) for v in identify_variables(expression) if v.fixed)
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None or (
            form.quadratic_vars and owner.ctype is not pyo.Objective
        ):
            wanted = "quadratic" if owner.ctype is pyo.Objective else "linear"
            raise _NotLinear(f"{owner.name} is not {wanted}, so the model is not a QP")
        self.columns += map(self._column, form.linear_vars)
        self.values += [factor * value for value in form.linear_coefs]
        for (first, second), value in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            self.products.append((self._column(first), self._column(second), factor * value))
        return factor * float(form.constant)

    def _column(self, variable: Any) -> int:
        """It may be declared outside the block, or in one that is deactivated."""
        if (column := self._column_of.get(id(variable))) is None:
            column = self._column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column


def convert(model: Any, linear_part: bool = False) -> Problem:
    if not model.parent_component().is_constructed():
        raise ProblemError("the model is abstract; pass the result of its create_instance")
    _refuse_unknown_components(model)
    goals = [] if linear_part else list(model.component_data_objects(pyo.Objective, active=True))
    if goals[1:]:
        raise ProblemError(
            f"{goals[0].name} and {goals[1].name} are both active, and a QP has one objective"
        )
    terms = _Terms(list(model.component_data_objects(pyo.Var, active=True)))
    rows, set_aside, sides, starts = [], [], [], [0]
    try:
        for owner in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = owner.to_bounded_expression(True)
            try:
                constant = terms.add(body, 1.0, owner)
            except _NotLinear:
                if not linear_part:
                    raise
                set_aside.append(owner.name)
                del terms.columns[starts[-1] :], terms.values[starts[-1] :]
                continue
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            rows.append(owner)
            sides.append((low - constant, high - constant))
            starts.append(len(terms.columns))
        constant = sum(terms.add((owner := goal).expr, 1.0, goal) for goal in goals)
        variables, end = terms.variables, starts[-1]
        limits = [(*(owner := v).bounds, pyo.value(v) if v.fixed else None) for v in variables]
    except ProblemError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ProblemError(f"{owner.name} cannot be evaluated: {error}") from error
    n, columns = len(variables), np.array(terms.columns, dtype=int)
    values = np.array(terms.values, dtype=float)
    first, second, products = np.array(terms.products).reshape(-1, 3).T
    half = sp.csc_matrix((products, (first.astype(int), second.astype(int))), (n, n))
    is_used = np.bincount(np.concatenate([columns, first, second]).astype(int), minlength=n) > 0
    maximize = bool(goals) and goals[0].sense == pyo.maximize
    C = sp.csr_matrix((values[:end], columns[:end], starts), (len(rows), n))
    fixed = {j: Fixed(v.is_integer(), v.is_binary()) for j, v in enumerate(variables) if v.fixed}
    origin = by_identity(rows, variables, _parts)
    origin = origin._replace(fixed=fixed, auxiliary_variables=sorted(terms.frozen))
    return assembled(
        Objective(half + half.T, np.bincount(columns[end:], values[end:], n), constant, maximize),
        Rows(list(_names(rows)), C, *np.array(sides, dtype=float).reshape(-1, 2).T),
        _columns(variables, limits, is_used),
        origin._replace(parameters=partial(parameters, rows, variables, goals)),
        set_aside,
    )


def _refuse_unknown_components(model: Any) -> None:
    kinds = sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__)
    for kind in (kind for kind in kinds if kind.__name__ not in _CONVERTED | _HARMLESS):
        for component in model.component_objects(kind, active=True):
            is_discretised = bool(getattr(component, "get_discretization_info", dict)())
            is_empty = component.is_indexed() and not any(
                getattr(element, "active", True) for element in component.values()
            )
            if not (is_discretised or is_empty):
                raise ProblemError(
                    f"the {kind.__name__} {component.name} has no place in a QP; deactivate it, or "
                    "apply the Pyomo transformation that turns it into constraints"
                )
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == _ORDERED_SETS and len(suffix):
            raise ProblemError(f"the special ordered sets of {suffix.name} have no place in a QP")


def _columns(variables: list[Any], limits: list[tuple[Any, ...]], is_used: Any) -> Columns:
    """A fixed variable keeps its bounds and its domain, which Pyomo's solvers never see."""
    names, integers = list(_names(variables)), np.zeros(len(variables), dtype=bool)
    lower = np.array(bounds_of([low for low, _, _ in limits], -np.inf), dtype=float)
    upper = np.array(bounds_of([high for _, high, _ in limits], np.inf), dtype=float)
    fixed = np.array([value for _, _, value in limits], dtype=float)
    is_fixed = np.array([value is not None for _, _, value in limits], dtype=bool)
    for j, variable in enumerate(variables):
        if not variable.is_continuous():
            if not (is_interval := variable.is_integer()) and not is_fixed[j]:
                raise ProblemError(f"the domain of {names[j]} is no interval of reals or integers")
            if not is_interval and fixed[j] not in variable.domain:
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
