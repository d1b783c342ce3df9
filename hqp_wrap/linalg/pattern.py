"""Matrices whose layout is worked out once, so that new values cost an index and no more."""

from collections.abc import Sequence

import numpy as np

from . import matrices as mx
from .matrices import Indices, Matrix, Vector


class Pattern:
    """Distinct places in a sparse matrix."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._template = mx.from_triplets(rows, columns, np.arange(1.0, rows.size + 1), shape)
        self._order = self._template.data.astype(np.intp) - 1

    def values(self, given: Vector) -> Vector:
        """Values in the order of the places, put in the order of storage."""
        return given[self._order]

    def filled(self, given: Vector) -> Matrix:
        return mx.with_values(self._template, given[self._order])


class Stack:
    """Blocks one above the other, for any blocks with the same patterns as these."""

    def __init__(self, blocks: Sequence[Matrix]) -> None:
        self._pattern = None
        if not mx.is_dense(blocks[0]):
            rows, columns, _ = zip(*map(mx.triplets, blocks), strict=True)
            starts = np.cumsum([0, *(block.shape[0] for block in blocks)])
            rows = tuple(part + start for part, start in zip(rows, starts, strict=False))
            shape = (int(starts[-1]), blocks[0].shape[1])
            self._pattern = Pattern(np.concatenate(rows), np.concatenate(columns), shape)
            self._transposed = self.filled(blocks).T

    def filled(self, blocks: Sequence[Matrix]) -> Matrix:
        if self._pattern is None:
            return np.concatenate(blocks)
        return self._pattern.filled(np.concatenate([block.data for block in blocks]))

    def transposed(self, filled: Matrix) -> Matrix:
        return filled.T if self._pattern is None else mx.with_values(self._transposed, filled.data)


class RowChoice:
    """Some ascending rows, of any matrix with the same pattern as this one."""

    def __init__(self, matrix: Matrix, rows: Indices) -> None:
        self._rows = None if rows.size == matrix.shape[0] else rows
        if self._rows is not None and not mx.is_dense(matrix):
            self._template = mx.with_values(matrix, np.arange(1.0, matrix.data.size + 1))[rows]
            self._entries = self._template.data.astype(np.intp) - 1

    def of(self, matrix: Matrix) -> Matrix:
        if self._rows is None:
            return matrix
        if mx.is_dense(matrix):
            return matrix.T.take(self._rows, axis=1).T  # by columns, as solvers want it
        return mx.with_values(self._template, matrix.data[self._entries])
