"""Trees as arrays: from the search's nested form, and from a part of a problem to the whole."""

from math import floor, inf
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..check import tolerances
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Matrix, Vector
from ..problem import Problem
from ..result import Certificate, Tree
from .leaves import EMPTY, Leaf

# A subtree is a Leaf, or (j, k, the subtree with x_j ≤ k, the subtree with x_j ≥ k + 1).
Subtree = Any


def packed(root: Subtree, problem: Problem, sums: Matrix | None = None) -> Tree:
    """Its cutoff is the least of its leaves' bounds. Sums that it never splits on are dropped."""
    n, m, p = problem.q.size, problem.b.size, problem.h.size
    sums = sp.csr_matrix((0, n)) if sums is None else sums
    nodes, leaves, waiting = list[tuple[int, int]](), list[Leaf](), [root]
    while waiting:
        if isinstance(subtree := waiting.pop(), Leaf):
            nodes.append((Tree.FARKAS if subtree.x is None else Tree.TANGENT, 0))
            leaves.append(subtree)
        else:
            nodes.append(subtree[:2])
            waiting += (subtree[3], subtree[2])
    k, splits = sums.shape[0], np.array(nodes, np.int64)
    on_cost = sp.csr_matrix([[float(leaf.x is None and leaf.bound < inf)] for leaf in leaves])
    on_rows = _stacked([(leaf.rows, leaf.weights) for leaf in leaves], m + k + p)
    everything, nothing = np.arange(n + k), (EMPTY.rows, EMPTY.weights)
    points = _stacked(
        [nothing if leaf.x is None else (everything, leaf.x) for leaf in leaves], n + k
    )
    weights = sp.hstack([on_rows, on_cost], "csr")
    if k:
        used = np.unique(splits[splits[:, 0] >= n, 0]) - n
        splits[:, 0] = np.where(
            splits[:, 0] < n, splits[:, 0], n + used.searchsorted(splits[:, 0] - n)
        )
        weights = weights[:, np.concatenate([np.arange(m), m + used, m + k + np.arange(p + 1)])]
        sums, points = sums[used], points[:, np.append(np.arange(n), n + used)]
    return Tree(min(leaf.bound for leaf in leaves), sums, splits, weights, points)


def of_certificate(proof: Certificate, problem: Problem) -> Tree:
    weights = np.append(proof.y, proof.z)
    return packed(Leaf(inf, np.flatnonzero(weights), weights[weights != 0]), problem)


def lifted(tree: Tree, problem: Problem, rows: Indices, variables: Indices) -> Tree:
    """A tree for these rows and variables of the problem, as one for all of it."""
    n, m, k = problem.q.size, problem.b.size, tree.sums.shape[0]
    last = m + k + problem.h.size
    to_rows = np.concatenate([rows[rows < m], m + np.arange(k), rows[rows >= m] + k, [last]])
    to_columns, nodes = np.append(variables, n + np.arange(k)), tree.nodes.copy()
    nodes[:, 0] = np.where(nodes[:, 0] < 0, nodes[:, 0], to_columns[np.maximum(nodes[:, 0], 0)])
    weights = _spread(tree.weights, to_rows, last + 1)
    points = _spread(tree.points, to_columns, n + k)
    return Tree(tree.cutoff, _spread(tree.sums, variables, n), nodes, weights, points)


def rounded_up(tree: Tree, problem: Problem, step: float) -> Tree:
    """For an LP whose objective is `step` times a whole sum: the cutoff rises to the next value.

    The root splits on that sum. The old tree closes the lower side, with the split for its cutoff.
    """
    if Tree.TANGENT in tree.nodes[:, 0] or not abs(tree.cutoff) < 2**40 * step:
        return tree
    whole, at = np.round(problem.q / step), floor(tree.cutoff / step)
    error = mx.largest((problem.q - step * whole) / mx.or_one(np.abs(problem.q)))
    doubt = 8 * max(tolerances.ROUNDING, tolerances.MARGIN_OVER_ERROR * error)
    if (cutoff := step * (at + 1 - doubt * (abs(at) + 2))) <= tree.cutoff:
        return tree
    place, (leaves, width) = problem.b.size + tree.sums.shape[0], tree.weights.shape
    old = tree.weights.tocsc()
    parts = [old[:, :place], step * old[:, -1], old[:, place:-1], sp.csc_matrix((leaves, 1))]
    upper_side = sp.csr_matrix(([-step, 1.0], [place, width], [0, 2]), (1, width + 1))
    j = tree.points.shape[1]
    return Tree(
        cutoff,
        sp.vstack([tree.sums, sp.csr_matrix(whole)], "csr"),
        np.vstack([[j, at], tree.nodes, [Tree.FARKAS, 0]]),
        sp.vstack([sp.hstack(parts), upper_side], "csr"),
        sp.csr_matrix((leaves + 1, j + 1)),
    )


def _stacked(rows: list[tuple[Indices, Vector]], width: int) -> Matrix:
    columns, values = (np.concatenate(part) for part in zip(*rows, strict=True))
    starts = np.cumsum([0, *(places.size for places, _ in rows)])
    return sp.csr_matrix((values, columns, starts), (len(rows), width))


def _spread(matrix: Matrix, places: Indices, width: int) -> Matrix:
    return sp.csr_matrix(
        (matrix.data, places[matrix.indices], matrix.indptr), (matrix.shape[0], width)
    )
