"""Operations that keep a dense matrix dense and a sparse one in CSC form.

Constructors in scipy.sparse cost more than a small solve, so most of these work on the arrays.
"""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any  # a 2-D ndarray or a csc_matrix
Arguments = ParamSpec("Arguments")
T = TypeVar("T")

SMALL = 200  # variables; up to here, dense storage is quicker whatever the zeros

_FEW = 3000  # stored entries; with more, SciPy's own loops make up for its checks
_BY_COLUMNS, _BY_ROWS = sp.csc_matrix((0, 0)), sp.csr_matrix((0, 0))


def without_float_warnings(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
    """Wild iterates overflow, and then fail the checks.

    NumPy keeps its setting in the context. That is a copy here, so Ctrl-C cannot leave it changed.
    """

    def ignoring(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    @wraps(function)
    def in_a_copy(*arguments: Any, **keywords: Any) -> Any:
        return copy_context().run(ignoring, *arguments, **keywords)

    return in_a_copy


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def to_sparse(matrix: Matrix) -> Matrix:
    return sp.csc_matrix(matrix) if is_dense(matrix) else matrix


def to_dense(matrix: Matrix) -> Matrix:
    return matrix if is_dense(matrix) else matrix.toarray()


def largest(values: Vector) -> float:
    """The infinity norm; zero for an empty array, NaN if there is one."""
    if not values.size:
        return 0.0
    sizes = np.abs(values)
    return sizes.item(sizes.argmax())


def is_finite(values: Vector) -> bool:
    return np.count_nonzero(np.isfinite(values)) == values.size


def full(size: int, value: float) -> Vector:
    """np.full, in half its time on short arrays."""
    values = np.empty(size)
    values.fill(value)
    return values


def maximum(values: Vector) -> float:
    """values.max(), in a fraction of its time on short arrays."""
    return values.item(values.argmax())


def stored(matrix: Matrix) -> Vector:
    """The stored entries."""
    return matrix.ravel("K") if isinstance(matrix, np.ndarray) else matrix.data


def compressed(values: Vector, rows: Any, starts: Any, height: int) -> Matrix:
    """The CSC matrix with these arrays, which are taken as valid."""
    kind = np.int32 if max(values.size, height, starts.size) < 2**31 else np.int64
    arrays = values, rows.astype(kind, copy=False), starts.astype(kind, copy=False)
    return _like(_BY_COLUMNS, *arrays, (height, starts.size - 1))


def transposed(matrix: Matrix) -> Matrix:
    """matrix.T, which shares its arrays."""
    if is_dense(matrix):
        return matrix.T
    return _like(_BY_ROWS, matrix.data, matrix.indices, matrix.indptr, matrix.shape[::-1])


def _like(empty: Matrix, values: Vector, indices: Any, starts: Any, shape: Any) -> Matrix:
    matrix = with_values(empty, values)
    matrix.indices, matrix.indptr, matrix._shape = indices, starts, shape
    return matrix


def zeros(shape: tuple[int, int], dense: bool) -> Matrix:
    return np.zeros(shape) if dense else sp.csc_matrix(shape)


def diagonal(values: Vector, dense: bool) -> Matrix:
    if dense:
        return np.diag(values)
    places = np.arange(values.size + 1, dtype=np.int32)
    return compressed(values, places[:-1], places, values.size)


def unit_rows(columns: Indices, signs: Vector | float, n: int, dense: bool) -> Matrix:
    """The matrix whose row i is signs[i] in column columns[i], and zero elsewhere."""
    rows = np.arange(columns.size)
    return from_triplets(rows, columns, np.zeros(rows.size) + signs, (rows.size, n), dense)


def triplets(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """Rows, columns and values: the nonzeros of a dense matrix, the stored ones of a sparse."""
    if is_dense(matrix):
        columns, rows = np.nonzero(matrix.T)
        return rows, columns, matrix[rows, columns]
    columns = np.repeat(np.arange(matrix.shape[1]), matrix.indptr[1:] - matrix.indptr[:-1])
    return matrix.indices.astype(np.intp), columns, matrix.data


def from_triplets(
    rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int], dense: bool = False
) -> Matrix:
    """The inverse of `triplets`. No place may be given twice."""
    if not dense:
        return sp.csc_matrix((values, (rows, columns)), shape=shape)
    matrix = np.zeros(shape)
    matrix[rows, columns] = values
    return matrix


def with_values(matrix: Matrix, values: Vector) -> Matrix:
    """A sparse matrix that shares this one's pattern."""
    other = object.__new__(type(matrix))
    other.__dict__.update(matrix.__dict__, data=values)
    return other


def copy(matrix: Matrix) -> Matrix:
    """Of a vector too."""
    if is_dense(matrix):
        return matrix.copy()
    other = with_values(matrix, matrix.data.copy())
    other.indices, other.indptr = matrix.indices.copy(), matrix.indptr.copy()
    return other


def absolute(matrix: Matrix) -> Matrix:
    return np.abs(matrix) if is_dense(matrix) else with_values(matrix, np.abs(matrix.data))


def row_sums(matrix: Matrix) -> Vector:
    """The 1-norm of each row."""
    return absolute(matrix) @ np.ones(matrix.shape[1])


def scale(matrix: Matrix, rows: Vector | None = None, columns: Vector | None = None) -> Matrix:
    """diag(rows) · matrix · diag(columns)."""
    if is_dense(matrix):
        scaled = matrix if rows is None else matrix * rows[:, None]
        return scaled if columns is None else scaled * columns
    values = matrix.data if rows is None else matrix.data * rows[matrix.indices]
    if columns is not None:
        values = values * np.repeat(columns, matrix.indptr[1:] - matrix.indptr[:-1])
    return with_values(matrix, values)


def stack(blocks: Sequence[Matrix]) -> Matrix:
    """The blocks one above the other. May return a block itself."""
    filled = [block for block in blocks if block.shape[0]] or [blocks[0]]
    if len(filled) == 1:
        return filled[0]
    if is_dense(filled[0]):
        return np.concatenate(filled)
    if any(type(block) is not sp.csc_matrix or block.data.size > _FEW for block in filled):
        return sp.vstack(filled, format="csc")
    ends = np.cumsum([0, *(block.shape[0] for block in filled)]).tolist()
    rows, columns, values = zip(*map(triplets, filled), strict=True)
    order = np.argsort(np.concatenate(columns), kind="stable")
    places = np.concatenate([part + end for part, end in zip(rows, ends, strict=False)])
    starts = np.sum([block.indptr for block in filled], axis=0)
    return compressed(np.concatenate(values)[order], places[order], starts, ends[-1])


def take_rows(matrix: Matrix, rows: Indices) -> Matrix:
    """The given rows, which must be ascending. May return the matrix itself."""
    return matrix if rows.size == matrix.shape[0] else matrix[rows]


def part(matrix: Matrix, rows: Mask, columns: Mask) -> Matrix:
    """The rows and columns that the masks select."""
    if is_dense(matrix):
        return matrix[rows][:, columns]
    counts = matrix.indptr[1:] - matrix.indptr[:-1]
    kept = rows[matrix.indices] & np.repeat(columns, counts)
    ends = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr[1:][columns]]
    parts = matrix.data[kept], (np.cumsum(rows) - 1)[matrix.indices[kept]], np.append(0, ends)
    return compressed(*parts, int(np.count_nonzero(rows)))


def filled_rows(matrix: Matrix) -> Mask:
    """Which rows have a nonzero entry."""
    if is_dense(matrix):
        return np.logical_or.reduce(matrix != 0, 1) if matrix.size else np.zeros(len(matrix), bool)
    filled = np.zeros(matrix.shape[0], dtype=bool)
    filled[matrix.indices[matrix.data != 0]] = True
    return filled


def same_pattern(first: Matrix, second: Matrix) -> bool:
    """Whether a solver that stored the first matrix can take the second's values in place."""
    if first is second:
        return True
    if type(first) is not type(second) or first.shape != second.shape:
        return False
    if is_dense(first) or (first.indices is second.indices and first.indptr is second.indptr):
        return True
    return _equal(first.indptr, second.indptr) and _equal(first.indices, second.indices)


def equal(first: Matrix, second: Matrix) -> bool:
    """Of vectors too."""
    return same_pattern(first, second) and np.array_equal(
        *(block if is_dense(block) else block.data for block in (first, second))
    )


def _equal(first: Indices, second: Indices) -> bool:
    return first.size == second.size and not np.count_nonzero(first != second)


def raise_at(target: Vector, places: Indices, values: Vector) -> None:
    """NumPy is ten times slower with a dtype that is equal but not the same, as files give."""
    np.maximum.at(target, places, values.view(target.dtype))


def group_max(groups: Indices, values: Vector, count: int) -> Vector:
    """The largest of the non-negative values in each of `count` groups."""
    result = np.zeros(count)
    raise_at(result, groups, values)
    return result


def probe(n: int) -> Vector:
    """A fixed vector with no pattern, so that rows with equal products are almost surely equal."""
    return 1.5 + np.sin(np.arange(1.0, n + 1) ** 2) / 2


def or_one(sizes: Vector) -> Vector:
    """Sizes made safe to divide by."""
    return np.where(sizes > 0, sizes, 1.0)
