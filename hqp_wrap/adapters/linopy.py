"""linopy's Model, read and written back. It numbers each element, and a masked one has −1."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import compress, product
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..model.origin import Origin
from ..problem import Problem
from .assembly import Columns, Objective, Rows, Unread, assembled, warn
from .edit import Edit

_KNOWN_ATTRIBUTES = {"name", "label_range", "binary", "integer", "sos_dim"}
_NOT_IN_A_QP = {
    "semi_continuous": "semi-continuous variable",
    "sos_type": "special ordered set on",
}
_SIGNS = ("<=", ">=", "=", "==")


class _Elements:
    """The elements of several labelled arrays, one after another."""

    def __init__(self) -> None:
        self.names, self.owners, self.labels = list[str](), list[Any](), [np.zeros(0, int)]

    def add(self, name: str, owner: Any, present: Any) -> None:
        self.names += _names(name, owner, present)
        self.labels.append(owner.labels.values.ravel()[present])
        self.owners += [owner] * self.labels[-1].size

    def places(self, labels: Any) -> Any:
        return np.flatnonzero(np.isin(np.concatenate(self.labels), labels))


def convert(model: Any, linear_part: bool = False) -> Problem:
    variables, rows, unread = _Elements(), _Elements(), Unread(linear_part)
    columns = _columns(model, variables, unread)
    labels, n = np.concatenate(variables.labels), len(variables.names)
    column_of = np.full(labels.max(initial=-1) + 2, -1)
    column_of[labels] = np.arange(n)

    def numbered(of: Any) -> Any:
        return column_of[np.minimum(of, column_of.size - 1)]

    def locate(item: Any) -> tuple[Any, Any] | None:
        key = "labels" if hasattr(item, "data") else "label"
        if not (type(item).__module__.startswith("linopy") and hasattr(item, key)):
            return None
        found = np.ravel(getattr(item, key))
        return (rows.places(found), []) if hasattr(item, "rhs") else ([], variables.places(found))

    goal = Objective() if linear_part else _objective(model.objective, numbered, n)
    written = _rows(model, rows, numbered, n, unread)
    origin = Origin(rows.owners.__getitem__, variables.owners.__getitem__, locate)
    return assembled(goal, written, columns, origin, unread.names)


def present_rows(constraint: Any) -> Any:
    """Which of its elements become rows."""
    is_labelled = constraint.labels.values.ravel() != -1
    return is_labelled & ~np.isnan(flat(constraint.rhs, constraint))


def _columns(model: Any, variables: _Elements, unread: Unread) -> Columns:
    parts = [np.zeros((3, 0))]
    for name, variable in model.variables.items():
        marks = {key: value for key, value in variable.attrs.items() if value is not False}
        for key in marks.keys() & _NOT_IN_A_QP:
            unread.add(_NOT_IN_A_QP[key], name)
        for key in sorted(marks.keys() - _KNOWN_ATTRIBUTES - _NOT_IN_A_QP.keys()):
            warn([name], f"its attribute {key} is not understood, and is ignored")
        present = variable.labels.values.ravel() != -1
        variables.add(name, variable, present)
        lower, upper = (flat(side, variable)[present] for side in (variable.lower, variable.upper))
        if "semi_continuous" in marks:
            lower, upper = np.minimum(lower, 0.0), np.maximum(upper, 0.0)
        is_whole = bool(marks.get("binary") or marks.get("integer"))
        parts.append(np.array([lower, upper, np.full(lower.size, is_whole)]))
    return Columns(variables.names, *np.hstack(parts))


def _rows(model: Any, rows: _Elements, numbered: Any, n: int, unread: Unread) -> Rows:
    blocks, sides = [sp.csr_matrix((0, n))], [np.zeros((2, 0))]
    for name, owner in model.constraints.items():
        constraint = (
            owner.mutable() if hasattr(owner, "mutable") else owner
        )  # a frozen one's arrays
        if getattr(constraint, "is_indicator", False):
            unread.add("indicator constraint", name)
            continue
        shape = (constraint.labels.size, constraint.vars.sizes["_term"])
        at = numbered(flat(constraint.vars, constraint).reshape(shape))
        values = flat(constraint.coeffs, constraint).reshape(shape)
        sign, side = flat(constraint.sign, constraint), flat(constraint.rhs, constraint)
        present, has_terms = present_rows(constraint), (at >= 0).any(axis=1)
        if not np.isin(sign[present], _SIGNS).all():
            raise ProblemError(f"{name} has a sign that is none of {', '.join(_SIGNS)}")
        low, high = np.where(sign == "<=", -np.inf, side), np.where(sign == ">=", np.inf, side)
        doubts = {
            "the right-hand side is NaN, so the row is left out": (
                (constraint.labels.values.ravel() != -1) & has_terms & ~present
            ),
            "a coefficient is NaN, so its term is left out": (
                present & ((at >= 0) & np.isnan(values)).any(axis=1)
            ),
            "all its terms are masked, so it cannot hold. linopy's own solve drops it": (
                present & ~has_terms & ((low > 0) | (high < 0))
            ),
        }
        for what, where in doubts.items():
            warn(_names(name, constraint, where) if where.any() else [], what)
        rows.add(name, owner, present)
        at, values = at[present], values[present]
        real = (at >= 0) & ~np.isnan(values)
        blocks.append(sp.csr_matrix((values[real], (np.nonzero(real)[0], at[real])), (len(at), n)))
        sides.append(np.array([low, high])[:, present])
    return Rows(rows.names, sp.vstack(blocks), *np.hstack(sides))


def _objective(objective: Any, columns: Any, n: int) -> Objective:
    expression = objective.expression
    values, at = np.nan_to_num(expression.coeffs.values.ravel()), expression.vars
    if "_factor" in at.dims:
        first, second = np.sort(
            columns(at.transpose("_factor", ...).values.reshape(2, -1)), axis=0
        )[::-1]
    else:
        first, second = columns(at.values.ravel()), np.full(values.size, -1)
    linear, curved = (first >= 0) & (second < 0), second >= 0
    half = sp.csc_matrix((values[curved], (first[curved], second[curved])), (n, n))
    return Objective(
        half + half.T,
        np.bincount(first[linear], values[linear], n),
        float(np.nansum(expression.const.values)),
        objective.sense == "max",
    )


def _names(name: str, owner: Any, chosen: Any) -> list[str]:
    labels = owner.labels
    axes = [list(map(_coordinate, labels.get_index(dim))) for dim in labels.dims]
    places = compress(product(*axes), chosen.tolist())
    return [f"{name}[{', '.join(place)}]" if place else name for place in places]


def flat(array: Any, owner: Any) -> Any:
    dims = owner.labels.dims
    return array.broadcast_like(owner.labels).transpose(*dims, ...).values.ravel()


def _coordinate(value: Any) -> str:
    return f"({', '.join(map(str, value))})" if isinstance(value, tuple) else str(value)


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    rows = list(_spans(model.constraints, present_rows))
    variables = list(_spans(model.variables, lambda variable: variable.labels.values.ravel() != -1))
    moves = edit.sides
    for name, present, span in rows:
        if moves[span].any():
            if hasattr(frozen := model.constraints[name], "mutable"):
                undo.callback(model.constraints.data.__setitem__, name, frozen)
                model.constraints.data[name] = frozen.mutable()
            _move(model.constraints[name], "rhs", present, moves[span], undo)
    for name, present, span in variables:
        for side, by in (("lower", edit.lb[span]), ("upper", edit.ub[span])):
            if by.any():
                _move(model.variables[name], side, present, by, undo)
    edit.confirm(model)
    if (solved := edit.solved) is None:
        return model
    model.status = "ok"
    model.termination_condition = "optimal" if solved.is_optimal else "suboptimal"
    model.objective._value = solved.objective
    for name, present, span in variables:
        model.variables[name].solution = _shaped(model.variables[name], present, solved.x[span])
    for name, present, span in rows:
        constraint = model.constraints[name]
        if solved.row_duals is not None:
            constraint.dual = _shaped(constraint, present, solved.row_duals[span])
        elif "dual" in constraint.data:  # from an earlier solve
            constraint.dual = _shaped(constraint, present, np.nan)
    return model


def _spans(container: Any, presence: Any) -> Iterator[tuple[str, Any, slice]]:
    """Each array's name, which of its elements are in the problem, and where."""
    start = 0
    for name, owner in container.items():
        present = presence(owner)
        yield name, present, slice(start, start := start + int(present.sum()))


def _move(owner: Any, key: str, present: Any, by: Any, undo: ExitStack) -> None:
    def put(values: Any) -> None:
        array = owner.labels.copy(data=values.reshape(owner.labels.shape))
        if hasattr(type(owner), "update"):
            owner.update(**{key: array})
        else:
            setattr(owner, key, array)

    old = flat(getattr(owner, key), owner).astype(float)
    new = old.copy()
    new[present] += by
    undo.callback(put, old)
    put(new)


def _shaped(owner: Any, present: Any, values: Any) -> Any:
    whole = np.full(present.size, np.nan)
    whole[present] = values
    return owner.labels.copy(data=whole.reshape(owner.labels.shape))
