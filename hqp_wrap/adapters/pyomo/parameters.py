"""How a Pyomo parameter moves the limits, found by putting variables in its place."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from ...errors import ProblemError
from ...model.origin import Parameters
from ...model.quadratic_rows import Curved
from ..assembly import bounds_of
from .components import is_kernel, parts_of


def elements_of(parameter: Any) -> list[Any]:
    if is_kernel(parameter):
        return list(parts_of(parameter))
    return list(parameter.sparse_values()) if parameter.is_indexed() else [parameter]


def parameters(
    rows: list[Any], variables: list[Any], goals: list[Any], curved: Curved, item: Any
) -> Parameters | None:
    if getattr(getattr(item, "ctype", None), "__name__", "") not in ("Param", "IParameter"):
        return None
    if not (is_kernel(item) or item.parent_component().mutable):
        raise ProblemError(f"the Param {item.name} is not mutable; declare it with mutable=True")
    slopes = _Slopes(item)
    for goal in goals:
        if slopes.enters(goal.expr):
            raise ProblemError(f"{item.name} enters the objective {goal.name}, not only limits")
    entries, m, n = list[tuple[int, int, float]](), len(rows), len(variables)
    for i, row in enumerate(rows):
        low, body, high = row.to_bounded_expression()
        on_body = [(k, -slope) for k, slope in slopes.of(body, row)]
        for place, side in ((i, low), (m + i, high)):
            if side is not None:
                entries += [(place, k, slope) for k, slope in (*slopes.of(side, row), *on_body)]
    for j, variable in enumerate(variables):
        of_kind = (None, None) if is_kernel(variable) else variable.domain.bounds()
        sides = zip((variable._lb, variable._ub), of_kind, strict=True)
        for is_upper, (bound, of_domain) in enumerate(() if variable.fixed else sides):
            found = slopes.of_bound(bound, of_domain, 1 if is_upper else -1, variable)
            entries += [(2 * m + is_upper * n + j, k, slope) for k, slope in found]
    if not entries:
        raise ProblemError(f"{item.name} enters no constraint and no bound")
    places, columns, values = zip(*entries, strict=True)
    effects = sp.csc_matrix((values, (places, columns)), (2 * (m + n), slopes.values.size))
    is_whole = (_domain(item).get_interval() or (0, 0, 0))[2] == 1
    names = [element.name for element in elements_of(item)]
    on_cones = _on_cones(item.name, effects.tocsr(), curved) if curved.cones else None
    limits = slopes.least, slopes.most
    return Parameters(item, names, slopes.values, *limits, effects, is_whole, on_cones)


def _domain(parameter: Any) -> Any:
    return pyo.Reals if is_kernel(parameter) else parameter.parent_component().domain


def _on_cones(name: str, effects: Any, curved: Curved) -> Any:
    signs, rows = (
        np.array([form.sign for form in curved.cones.forms if form]),
        np.array(curved.rows),
    )
    on_cones = sp.diags(signs * 1.0) @ effects[rows + curved.lower.size * (signs > 0)]
    is_as_written = np.array(list(map(curved.cones.moves_as_written, range(rows.size))))
    if on_cones[~is_as_written].count_nonzero():
        raise ProblemError(f"{name} is inside a cone, and a mend moves only limits")
    return on_cones


class _Slopes:
    def __init__(self, parameter: Any) -> None:
        self._name, elements = parameter.name, elements_of(parameter)
        self.values = np.array([element.value for element in elements], dtype=float)
        low, high = _domain(parameter).bounds()
        self.least = np.array(bounds_of([low] * len(elements), -np.inf), dtype=float)
        self.most = np.array(bounds_of([high] * len(elements), np.inf), dtype=float)
        self._stand_ins = {id(element): pyo.Var() for element in elements}
        for stand_in in self._stand_ins.values():
            stand_in.construct()
        self._places = {id(stand_in): k for k, stand_in in enumerate(self._stand_ins.values())}

    def enters(self, expression: Any) -> bool:
        return any(
            id(found) in self._stand_ins for found in identify_mutable_parameters(expression)
        )

    def of(self, expression: Any, owner: Any) -> list[tuple[int, float]]:
        if expression is None or not self.enters(expression):
            return []
        replaced = replace_expressions(expression, self._stand_ins)
        form = generate_standard_repn(replaced, quadratic=True)
        factors = (id(factor) for pair in form.quadratic_vars for factor in pair)
        inside = () if form.nonlinear_expr is None else identify_variables(form.nonlinear_expr)
        if any(key in self._places for key in (*factors, *map(id, inside))):
            raise ProblemError(
                f"{self._name} multiplies a variable in {owner.name}, or is not linear there. "
                "Only a parameter that is added to limits can be mended"
            )
        terms = zip(map(id, form.linear_vars), form.linear_coefs, strict=True)
        return [(self._places[key], slope) for key, slope in terms if key in self._places]

    def of_bound(
        self, bound: Any, of_domain: float | None, sign: int, owner: Any
    ) -> Iterator[tuple[int, float]]:
        """The tighter of a bound and its domain's counts, and it must stay the tighter one."""
        found = self.of(bound, owner)
        gap = sign * np.inf if of_domain is None or not found else of_domain - pyo.value(bound)
        counts = sign * gap >= 0
        for k, slope in found:
            reach = self.values[k] + gap / slope / len(found)
            if (sign * slope > 0) == counts:
                self.most[k] = min(self.most[k], reach)
            else:
                self.least[k] = max(self.least[k], reach)
            if counts:
                yield k, slope
