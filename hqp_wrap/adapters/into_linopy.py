"""Putting limits and a solution into a linopy model."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..model.origin import Origin
from ..problem import Problem
from .edit import Edit
from .from_linopy import flat, present_rows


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
