"""Which rows of a CasADi expression are linear, or quadratic, by the operations in them.

Derivatives alone cannot tell: `fabs`, `floor` and `if_else` have no curvature.
"""

from math import inf
from typing import Any

import casadi as ca
import numpy as np

from ...linalg.matrices import Mask


def _codes(names: str) -> set[int]:
    return {getattr(ca, f"OP_{name}") for name in names.split()}


_SUMS = _codes("ASSIGN ADD SUB NEG TWICE")
# What is made of these alone is what its derivatives say that it is.
_SMOOTH = _SUMS | _codes(
    "INPUT OUTPUT CONST PARAMETER CALL MUL DIV SQ INV MTIMES DOT BILIN TRANSPOSE RESHAPE PROJECT "
    "HORZCAT VERTCAT DIAGCAT HORZSPLIT VERTSPLIT DIAGSPLIT GETNONZEROS ADDNONZEROS SETNONZEROS "
    "HORZREPMAT HORZREPSUM SPARSITY_CAST"
)


def within_degree(degree: int, rows: Any, unknowns: Any, others: Any) -> Mask:
    """For each of the dense `rows`, whether it is a polynomial of at most this degree, 1 or 2."""
    function = ca.Function("rows", [unknowns, others], [rows])
    if all(map(_is_smooth, [function, *function.find_functions()])):
        slopes = rows if degree == 1 else ca.gradient(rows, unknowns)
        if not any(ca.which_depends(slopes, unknowns, 2, True)):
            return np.ones(rows.numel(), dtype=bool)
    # A step that has no scalar form, such as a linear solve, does no harm among parameters.
    rows, symbols, _ = ca.extract_parametric(rows, others)
    function = ca.Function("rows", [unknowns, others, *symbols], [rows])
    return _degrees(function.expand()) <= degree


def _is_smooth(function: Any) -> bool:
    if not (all(function.is_diff_in()) and all(function.is_diff_out())):
        return False
    if not (function.is_a("MXFunction") or function.is_a("SXFunction")):
        return bool(function.is_a("Map"))
    return _SMOOTH.issuperset(map(function.instruction_id, range(function.n_instructions())))


def _degrees(function: Any) -> Any:
    """In its first input, one scalar operation after another."""
    work, found = dict[int, float](), np.zeros(function.nnz_out(0))
    for k in range(function.n_instructions()):
        code, inputs = function.instruction_id(k), function.instruction_input(k)
        outputs = function.instruction_output(k)
        if code == ca.OP_OUTPUT:
            found[outputs[1]] = work[inputs[0]]
        elif code == ca.OP_INPUT:
            work[outputs[0]] = float(inputs[0] == 0)
        else:
            work.update(dict.fromkeys(outputs, _degree(code, [work[i] for i in inputs])))
    return found


def _degree(code: int, operands: list[float]) -> float:
    if code in _SUMS or not any(operands):
        return max(operands, default=0.0)
    if code in (ca.OP_MUL, ca.OP_SQ):
        return operands[0] + operands[-1]
    if code == ca.OP_DIV and not operands[1]:
        return operands[0]
    return operands[1] if code == ca.OP_IF_ELSE_ZERO and not operands[0] else inf
