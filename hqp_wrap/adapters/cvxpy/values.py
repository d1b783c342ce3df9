"""A cvxpy model's own expressions at a point of ours. Its variables keep their values."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom

from ...check.agreement import Sides
from ...linalg.matrices import Indices, Vector
from ...model.origin import NO_PLACE
from ..assembly import element_names
from .compiling import elements_shape, limits_of, stored_places

# These find their value by a solve, or by setting that of their variables.
_NOT_PURE = ("perspective", "SuppFuncAtom")


class _NoValue(Exception):
    """The expression cannot be evaluated on its own."""


class Values:
    """The `cost`, the constraints, and the bounds of the variables.

    `rows` has the written rows of the constraints, by their places in the list.
    `columns` has each column's variable, and `first_bound` is the place of the first one's bounds.
    """

    def __init__(
        self,
        cost: Any,
        constraints: Sequence[Any],
        rows: Mapping[int, Indices],
        columns: Sequence[Any],
        first_bound: int,
    ) -> None:
        self._cost = cost
        self._constraints = constraints
        self._columns: dict[int, list[int]] = {}
        self._variables: dict[int, Any] = {}
        for j, variable in enumerate(columns):
            if variable is not None:
                self._columns.setdefault(variable.id, []).append(j)
                self._variables[variable.id] = variable
        self._lower, self._upper = self._bounds(len(columns))
        self._below = np.flatnonzero(self._lower > -np.inf)
        self._above = np.flatnonzero(self._upper < np.inf)
        self._sizes = [prod(elements_shape(constraint)) for constraint in constraints]
        # One that has no rows is evaluated all the same: it may have been lost.
        places = [rows.get(k, np.full(size, NO_PLACE)) for k, size in enumerate(self._sizes)]
        places += [first_bound + self._below, first_bound + self._above]
        self.places = np.concatenate(places)

    def name(self, labels: Sequence[str], column_names: Sequence[str], number: int) -> str:
        """Of an element of `sides_at`, from the labels of the constraints."""
        for label, constraint, size in zip(labels, self._constraints, self._sizes, strict=True):
            if number < size:
                return element_names(label, elements_shape(constraint))[number]
            number -= size
        return f"the bound of {column_names[np.append(self._below, self._above)[number]]}"

    def _bounds(self, n: int) -> tuple[Vector, Vector]:
        lower = np.full(n, -np.inf)
        upper = np.full(n, np.inf)
        for key, variable in self._variables.items():
            columns = self._columns[key]
            has_limits = variable.bounds is not None or variable.is_nonneg() or variable.is_nonpos()
            if has_limits and len(columns) == variable.size and variable.sparse_idx is None:
                low, high = limits_of(variable)
                lower[columns] = low[stored_places(variable)]
                upper[columns] = high[stored_places(variable)]
        return lower, upper

    def sides_at(self, x: Vector) -> Sides:
        known: dict[int, Any] = {}
        left = []
        right = []
        for constraint, size in zip(self._constraints, self._sizes, strict=True):
            try:
                sides = self._sides(constraint, x, known)
            except _NoValue:
                sides = np.zeros(size), np.zeros(size)
            left.append(sides[0])
            right.append(sides[1])
        left += [self._lower[self._below], x[self._above]]
        right += [x[self._below], self._upper[self._above]]
        is_equality = np.zeros(self.places.size, dtype=bool)
        kinds = [
            type(constraint).__name__ in ("Equality", "Zero") for constraint in self._constraints
        ]
        is_equality[: sum(self._sizes)] = np.repeat(kinds, self._sizes)
        try:
            objective = self._dense(self._cost, x, known).item()
        except _NoValue:
            objective = None
        return Sides(np.concatenate(left), np.concatenate(right), is_equality, objective)

    def _sides(self, constraint: Any, x: Vector, known: dict[int, Any]) -> tuple[Vector, Vector]:
        values = [self._dense(side, x, known) for side in constraint.args]
        if isinstance(constraint, cvxpy.SOC):
            limits, vectors = values
            axis = constraint.axis if vectors.ndim == 2 else None
            values = [np.ravel(np.linalg.norm(vectors, axis=axis)), np.ravel(limits)]
        elif type(constraint).__name__ == "NonNeg":
            values.insert(0, np.zeros(()))
        elif len(values) == 1:
            values.append(np.zeros(()))
        left, right = np.broadcast_arrays(*values)
        return left.ravel("F"), right.ravel("F")

    def _dense(self, expression: Any, x: Vector, known: dict[int, Any]) -> Any:
        value = self._value(expression, x, known)
        value = value.toarray() if sp.issparse(value) else np.asarray(value)
        return value.astype(float).reshape(expression.shape)

    def _value(self, expression: Any, x: Vector, known: dict[int, Any]) -> Any:
        if id(expression) not in known:
            if isinstance(expression, cvxpy.Variable):
                known[id(expression)] = self._of_variable(expression, x)
            elif isinstance(expression, cvxpy.Constant | cvxpy.Parameter):
                known[id(expression)] = _of_leaf(expression)
            else:
                known[id(expression)] = self._of_atom(expression, x, known)
        return known[id(expression)]

    def _of_atom(self, atom: Any, x: Vector, known: dict[int, Any]) -> Any:
        if not isinstance(atom, Atom) or type(atom).__name__ in _NOT_PURE:
            raise _NoValue
        if not atom.size:
            return np.zeros(atom.shape)
        arguments = [self._value(argument, x, known) for argument in atom.args]
        try:
            return _numeric(atom, arguments)
        except (ValueError, TypeError, AttributeError, NotImplementedError) as error:
            raise _NoValue from error

    def _of_variable(self, variable: Any, x: Vector) -> Any:
        values = np.zeros(variable.size)
        columns = self._columns.get(variable.id, [])
        places = stored_places(variable)
        if len(columns) != places.size:
            raise _NoValue
        values[places] = x[columns]
        values = values.reshape(variable.shape, order="F")
        if variable.attributes["symmetric"] and places.size < variable.size:
            return values + np.triu(values, 1).T
        return values


def _numeric(atom: Any, arguments: list[Any]) -> Any:
    """Its value, also at the edge of its domain, which x may have passed by its tolerance."""
    if isinstance(atom, cvxpy.quad_over_lin) and np.all(arguments[1] <= 0):
        # The cone of ‖u‖²/y then holds u to zero, so ‖u‖ is what is amiss.
        return np.sqrt(atom.numeric([arguments[0], np.ones(())]))
    value = atom.numeric(arguments)
    if sp.issparse(value) or np.isfinite(value).all() or atom.is_atom_affine():
        return value
    return atom.numeric([np.maximum(argument, 0.0) for argument in arguments])


def _of_leaf(leaf: Any) -> Any:
    is_sparse = getattr(leaf, "sparse_idx", None) is not None
    value = leaf.value_sparse if is_sparse else leaf.value
    if value is None:
        raise _NoValue
    return value
