"""The shapes in which solvers want a problem."""

import os
from math import inf
from typing import Any

import numpy as np

from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from ..model.blocks import Blocks

_DENSE_COPIES = 8  # solvers and their wrappers hold about this many arrays of the problem's size
_MEMORY_SHARE = 0.25
_ASSUMED_MEMORY = 8 * 2**30


def has_bounds(problem: Blocks) -> bool:
    lb, ub = problem.lb, problem.ub
    return lb.item(lb.argmax()) > -inf or ub.item(ub.argmin()) < inf


def two_sided(problem: Blocks) -> tuple[Vector, Vector]:
    """l and u of l ≤ [A; G]x ≤ u."""
    no_limit = np.full(problem.h.size, -np.inf)
    return np.concatenate([problem.b, no_limit]), np.concatenate([problem.b, problem.h])


def sparse_rows(problem: Blocks) -> Matrix:
    """A above G, without the stored zeros that keep an HQP's pattern fixed and slow MUMPS down."""
    rows = mx.stack([problem.A, problem.G])
    return _of_sorted(*mx.triplets(rows), rows.shape)


def triangle(P: Matrix, upper: bool) -> Matrix:
    rows, columns, values = mx.triplets(P)
    return _of_sorted(
        rows, columns, values * (rows <= columns if upper else rows >= columns), P.shape
    )


def _of_sorted(rows: Any, columns: Any, values: Vector, shape: tuple[int, int]) -> Matrix:
    """From entries that come column by column, without those that are zero."""
    keep = values != 0
    starts = np.searchsorted(columns[keep], np.arange(shape[1] + 1))
    matrix = mx.compressed(values[keep], rows[keep], starts, shape[0])
    matrix.sort_indices()
    return matrix


def bounds_as_rows(problem: Blocks) -> tuple[Blocks, Matrix]:
    """The problem with its finite bounds at the end of G, and B with z_box = B'(their z)."""
    lower, upper = (problem.lb > -inf).nonzero()[0], (problem.ub < inf).nonzero()[0]
    n, signs = problem.q.size, mx.full(lower.size + upper.size, 1.0)
    signs[: lower.size] = -1.0
    B = mx.unit_rows(np.concatenate([lower, upper]), signs, n, mx.is_dense(problem.P))
    G = mx.stack([problem.G, B])
    h = np.concatenate([problem.h, -problem.lb[lower], problem.ub[upper]])
    free = mx.full(n, inf)
    return Blocks(problem.P, problem.q, G, h, problem.A, problem.b, -free, free), B


def as_dense(problem: Blocks) -> Blocks:
    """For a dense-only solver. Refuses, before allocating, a problem that would not fit."""
    if mx.is_dense(problem.P):
        return problem
    n = problem.q.size
    needed = 8 * _DENSE_COPIES * n * (3 * n + problem.b.size + problem.h.size)
    if needed > _MEMORY_SHARE * _memory():
        raise MemoryError(
            f"a dense-only solver would need about {needed / 2**30:.0f} GiB for this problem; "
            "use a sparse one such as piqp"
        )
    return _converted(problem, mx.to_dense)


def as_sparse(problem: Blocks) -> Blocks:
    return _converted(problem, mx.to_sparse)


def _converted(problem: Blocks, convert: Any) -> Blocks:
    P, G, A = map(convert, (problem.P, problem.G, problem.A))
    return Blocks(P, problem.q, G, problem.h, A, problem.b, problem.lb, problem.ub)


def _memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return _ASSUMED_MEMORY
