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
        self._template = None
        if not mx.is_dense(blocks[0]):
            # Each column has the first block's entries, then the second's, and so on.
            indptr = np.add.reduce([block.indptr.astype(np.intp) for block in blocks])
            starts, first_row, places, rows = indptr[:-1], 0, [], []
            for block in blocks:
                counts = np.diff(block.indptr)
                offsets = np.repeat(starts - block.indptr[:-1], counts)
                places.append(offsets + np.arange(offsets.size))
                rows.append(block.indices + first_row)
                starts, first_row = starts + counts, first_row + block.shape[0]
            self._order = np.empty(indptr[-1], dtype=np.intp)
            self._order[np.concatenate(places)] = np.arange(indptr[-1])
            parts = np.zeros(indptr[-1]), np.concatenate(rows)[self._order], indptr
            self._template = mx.compressed(*parts, first_row)
            self._transposed = mx.transposed(self._template)

    def filled(self, blocks: Sequence[Matrix]) -> Matrix:
        if self._template is None:
            return np.concatenate(blocks)
        values = np.concatenate([block.data for block in blocks])
        return mx.with_values(self._template, values[self._order])

    def transposed(self, filled: Matrix) -> Matrix:
        return filled.T if self._template is None else mx.with_values(self._transposed, filled.data)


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
