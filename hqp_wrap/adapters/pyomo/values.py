"""Pyomo's own expressions at a point of ours. The values of its variables are not touched."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import ExpressionValueVisitor

from ...check.agreement import Sides
from ...linalg.matrices import Vector


class Limit(NamedTuple):
    """low ≤ body ≤ high, where an absent side is infinite."""

    low: float
    body: Any
    high: float


class _AtPoint(ExpressionValueVisitor):
    def __init__(self, x: Vector, column_of: Mapping[int, int]) -> None:
        self._x = x.tolist()
        self._column_of = column_of

    def visit(self, node: Any, values: list[Any]) -> Any:
        return node._apply_operation(values)

    def visiting_potential_leaf(self, node: Any) -> tuple[bool, Any]:
        if id(node) in self._column_of:
            return True, self._x[self._column_of[id(node)]]
        if not hasattr(node, "is_expression_type"):
            return True, node
        if node.is_expression_type():
            return False, None
        # A variable whose terms cancel is no column, and any value will do for it.
        return True, 0.0 if node.is_variable_type() and not node.fixed else pyo.value(node)

    def value(self, expression: Any) -> float:
        try:
            return float(self.dfs_postorder_stack(expression))
        except (ValueError, TypeError, ArithmeticError):
            return np.nan


def sides_at(limits: Sequence[Limit], cost: Any, column_of: Mapping[int, int], x: Vector) -> Sides:
    """The lower sides of the limits, and then their upper sides. `cost` may be None."""
    at_point = _AtPoint(x, column_of)
    bodies = np.array([at_point.value(limit.body) for limit in limits])
    left = np.append([limit.low for limit in limits], bodies)
    right = np.append(bodies, [limit.high for limit in limits])
    return Sides(left, right, False, None if cost is None else at_point.value(cost))
