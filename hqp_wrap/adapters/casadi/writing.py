"""Putting parameters and initial values into an Opti. New limits make a new one."""

from contextlib import ExitStack
from typing import Any

import casadi as ca
import numpy as np

from ...model.origin import Origin
from ...problem import Problem
from ..edit import Edit


def write(model: Any, problem: Problem, origin: Origin, edit: Edit, undo: ExitStack) -> Any:
    opti = _with_new_limits(model, edit) if edit.rows else model
    changes: dict[int, tuple[Any, dict[int, float]]] = {}
    for parameter, place, _, value in edit.settings:
        changes.setdefault(hash(parameter), (parameter, {}))[1][place] = value
    for parameter, new in changes.values():
        old = ca.DM(opti.value(parameter, opti.value_parameters())).reshape(parameter.shape)
        values = old.full().ravel("F")
        values[list(new)] = list(new.values())
        undo.callback(opti.set_value, parameter, old)
        opti.set_value(parameter, values.reshape(parameter.shape, order="F"))
    edit.confirm(opti)
    if edit.point is not None and opti.nx:
        opti.set_initial(opti.x, edit.point)
    if edit.solved and edit.solved.row_duals is not None and opti.ng:
        opti.set_initial(opti.lam_g, 0.0 - edit.solved.row_duals)
    return opti


def _with_new_limits(model: Any, edit: Edit) -> Any:
    """A copy has the same symbols and the same solver. Its constraints keep their lines."""
    baked, opti = model.advanced, model.copy()
    baked.bake()
    opti.subject_to()
    for constraint in baked.constraints():
        note = baked.get_meta_con(constraint)
        down, up = edit.lower[note.start : note.stop], edit.upper[note.start : note.stop]
        if np.any(down) or np.any(up):
            low, body, high = ca.vec(note.lb) + down, ca.vec(note.canon), ca.vec(note.ub) + up
            is_equality = note.type in (ca.OPTI_EQUALITY, ca.OPTI_GENERIC_EQUALITY)
            constraint = body == high if is_equality else opti.bounded(low, body, high)
        opti.subject_to(constraint, getattr(note, "linear_scale", 1), note.extra)
    return opti
