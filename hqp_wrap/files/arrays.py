"""The named arrays of a .mat or .npz file as a problem."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..errors import ProblemError
from ..linalg import matrices as mx
from ..model import inputs
from ..problem import BLOCKS, Problem, from_two_sided
from .contents import check_size

_OSQP = ("P", "q", "A", "l", "u")
_PIQP = ("P", "c", "A", "b", "G", "h_l", "h_u", "x_l", "x_u")
_CONSTANT = "r"
_MATRICES = ("P", "G", "A")
_PER_ENTRY, _PER_LINE = 12, 32  # a row or a column gets two limits, and indices for them
_SIZES = ("n", "m")


def to_problem(arrays: dict[str, Any], max_bytes: int, notes: list[str]) -> Problem:
    """Recognises the layouts of qpsolvers, OSQP and PIQP. An empty array is an absent one."""
    if "q" not in arrays and "c" not in arrays:
        raise ProblemError(
            f"no model in the arrays ({', '.join(arrays) or 'there are none'}); expected "
            + ", or ".join(" ".join(layout) for layout in (BLOCKS, _OSQP, _PIQP))
        )
    given = {key: value for key, value in arrays.items() if 0 not in np.shape(value)}
    layout: tuple[str, ...]
    build: Callable[..., Problem]
    if "q" not in arrays:
        layout, build = _PIQP, _from_piqp
    elif "l" in arrays or "u" in arrays:
        layout, build = _OSQP, _from_osqp
    else:
        layout, build = BLOCKS, Problem
    check_size(
        sum(_size(key, given[key]) for key in (*layout, _CONSTANT) if key in given), max_bytes
    )
    if "P" in given:
        given["P"] = _in_full(given["P"], notes)
    problem = build(*map(given.get, layout))
    problem.constant = float(inputs.finite_vector("r", given.get(_CONSTANT, 0), 1, "constants")[0])
    if unused := sorted(set(given) - {*layout, _CONSTANT, *_SIZES}):
        notes.append(f"ignored {', '.join(unused)}, which the layout {' '.join(layout)} lacks")
    return problem


def _size(key: str, values: Any) -> int:
    """In bytes, once it is part of a problem. A short file can hold a huge, empty sparse array."""
    if key in _MATRICES and sp.issparse(values):
        return _PER_ENTRY * int(values.nnz) + _PER_LINE * sum(map(int, values.shape))
    return 8 * math.prod(map(int, np.shape(values)))


def _in_full(values: Any, notes: list[str]) -> Any:
    """PIQP and OSQP save only P's upper triangle."""
    if np.ndim(values) != 2:
        return values
    n, dense = np.shape(values)[1], not sp.issparse(values)
    P = inputs.matrix("P", values, n, dense)
    if not inputs.is_upper_triangle(P) or inputs.is_upper_triangle(mx.to_sparse(P).T.tocsc()):
        return values
    notes.append("P has only its upper triangle, and is read as the symmetric matrix")
    return inputs.mirrored(values, n, dense)


def _from_osqp(*blocks: Any) -> Problem:
    """If A ends in an identity matrix, those rows are the bounds."""
    P, q, A, l, u = blocks
    problem = Problem.from_osqp(P, q, A, l, u)
    n = problem.q.size
    rows = inputs.matrix("A", A, n, dense=False)
    m = rows.shape[0] - n
    if m < 0 or (rows[m:] != sp.identity(n)).nnz:
        return problem
    l = inputs.limit_vector("l", l, m + n, "rows", -np.inf)
    u = inputs.limit_vector("u", u, m + n, "rows", np.inf)
    return from_two_sided(problem.P, q, rows[:m], l[:m], u[:m], lb=l[m:], ub=u[m:])


def _from_piqp(*blocks: Any) -> Problem:
    P, c, A, b, G, h_l, h_u, x_l, x_u = blocks
    if G is not None and h_l is None and h_u is None:
        raise ProblemError("G is given without h_l or h_u")
    n = inputs.finite_vector("c", c).size
    equalities, G = Problem(None, c, A=A, b=b), inputs.matrix("G", G, n, dense=False)
    h_l = inputs.limit_vector("h_l", h_l, G.shape[0], "rows in G", -np.inf)
    h_u = inputs.limit_vector("h_u", h_u, G.shape[0], "rows in G", np.inf)
    l, u = np.concatenate([equalities.b, h_l]), np.concatenate([equalities.b, h_u])
    return from_two_sided(P, c, mx.stack([mx.to_sparse(equalities.A), G]), l, u, lb=x_l, ub=x_u)
