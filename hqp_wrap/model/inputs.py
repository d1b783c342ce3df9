"""The caller's arguments as checked float arrays. Everything returned is a copy."""

import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..check.tolerances import INFINITY
from ..errors import ProblemError, ReadWarning
from ..linalg import matrices as mx
from ..linalg.matrices import Matrix, Vector
from .blocks import Blocks

USUAL_INFINITIES = (1e20, 1e30, np.inf)
_MEANT_AS_INFINITE = 9.99e19  # solvers take 1e20 for it, and some files round that
DOUBLE, SINGLE = 2.0**-52, 2.0**-23
_BEYOND_SINGLE = 2**29 - 1  # the bits of a double that a single does not have
# Products such as M'WM are symmetric only to rounding: this much, or so many of their roundings.
_SYMMETRY, _ROUNDINGS = 1e-7, 64
_OBJECT, _FLOAT = np.dtype(object), np.dtype(float)
_LIMITS = {"h": ("rows in G", np.inf), "lb": ("variables", -np.inf), "ub": ("variables", np.inf)}


def plain_blocks(given: tuple[Any, ...]) -> Blocks | None:
    """Copies of eight blocks that need no conversion, as control loops pass them; or None."""
    P, q, _, h, _, b, lb, ub = given
    if type(P) is not np.ndarray or type(q) is not np.ndarray or not (n := q.size):
        return None
    p, m = 0 if h is None else getattr(h, "size", -1), 0 if b is None else getattr(b, "size", -1)
    blocks, numbers = [], []
    for values, shape in zip(given[:6], ((n, n), (n,), (p, n), (p,), (m, n), (m,)), strict=True):
        if values is None and not shape[0]:
            blocks.append(np.zeros(shape))
        elif type(values) is np.ndarray and values.shape == shape and values.dtype is _FLOAT:
            blocks.append(values.copy())
            numbers.append(values)
        else:
            return None
    if not mx.largest(np.concatenate(numbers, None)) < INFINITY:
        return None
    if P.tobytes() != P.T.tobytes():
        blocks[0] = hessian(P, n, dense=True)[0]
    blocks.append(limit_vector("lb", lb, n, "variables", -np.inf))
    blocks.append(limit_vector("ub", ub, n, "variables", np.inf))
    return Blocks._make(blocks)


def converted_blocks(given: tuple[Any, ...]) -> tuple[Blocks, float]:
    """Any eight blocks, and the `precision` of P."""
    P, q, G, h, A, b, lb, ub = given
    q = finite_vector("q", q)
    if not (n := q.size):
        raise ProblemError("q is empty: the problem has no variables")
    # An absent P must not cost n² zeros.
    dense = not any(map(is_sparse, (P, G, A))) and (P is not None or n <= mx.SMALL)
    (P, unit), rows = hessian(P, n, dense), []
    for left, values, right, side in (("G", G, "h", h), ("A", A, "b", b)):
        block = matrix(left, values, n, dense)
        if block.shape[0] and side is None:
            raise ProblemError(f"{left} is given without its right-hand side {right}")
        if values is None and side is not None and vector(right, side).size:
            raise ProblemError(f"{right} is given without its matrix {left}")
        rows += [block, block_vector(right, side, block.shape[0])]
    return Blocks._make([P, q, *rows, block_vector("lb", lb, n), block_vector("ub", ub, n)]), unit


def replacement(block: str, values: Any, old: Any) -> Any:
    """New values for one block other than P, checked against the shape of the old ones."""
    # Control loops pass arrays that need no conversion.
    if type(values) is type(old) and values.shape == old.shape and values.dtype == old.dtype:
        if type(old) is np.ndarray:
            if mx.largest(values if old.ndim == 1 else values.ravel("K")) < INFINITY:
                return values.copy("K")
        elif mx.same_pattern(values, old) and mx.largest(values.data) < INFINITY:
            return mx.with_values(old, values.data.copy())
    if old.ndim == 1:
        return block_vector(block, values, old.size)
    new = matrix(block, values, old.shape[1], mx.is_dense(old))
    if new.shape != old.shape:
        raise ProblemError(f"{block} has {new.shape[0]} rows, but the problem's has {old.shape[0]}")
    return new


def block_vector(block: str, values: Any, size: int) -> Vector:
    if block in _LIMITS:
        return limit_vector(block, values, size, *_LIMITS[block])
    of = "variables" if block == "q" else "rows in A"
    return np.zeros(0) if values is None else finite_vector(block, values, size, of)


def precision(values: Any, P: Matrix) -> float:
    """The rounding unit of P, which was made from `values`.

    Singles that are stored as doubles are told by their last bits, which are all zero.
    """
    bits = mx.stored(P).view(np.int64)
    if (bits.size and bits.item(0) & _BEYOND_SINGLE) or np.count_nonzero(bits & _BEYOND_SINGLE):
        return DOUBLE
    is_half = getattr(values, "dtype", None) == np.dtype(np.float16)
    return float(np.finfo(np.float16).eps) if is_half else SINGLE


def is_sparse(values: Any) -> bool:
    return sp.issparse(values) or type(values).__name__ == "spmatrix"


def is_upper_triangle(P: Matrix) -> bool:
    rows, columns, values = mx.triplets(P)
    return P.shape[0] == P.shape[1] and not values[rows > columns].any()


def mirrored(values: Any, n: int, dense: bool) -> Matrix | None:
    """P in full, if it is only its upper triangle."""
    if values is None:
        return None
    if is_upper_triangle(P := matrix("P", values, n, dense)):
        P = P + (np.triu(P, 1) if dense else sp.triu(P, 1)).T
    return P


def vector(name: str, values: Any, size: int | None = None, of: str = "") -> Vector:
    """A row, a column or a flat array, with `size` entries, one for each of `of`."""
    array = _floats(name, values)
    if array.ndim != 1:
        if sum(extent > 1 for extent in array.shape) > 1:
            raise ProblemError(f"{name} must be a vector, but has shape {array.shape}")
        array = array.ravel()
    if size is not None and array.size != size:
        raise ProblemError(f"{name} has {array.size} entries, but there are {size} {of}")
    return array


def finite_vector(name: str, values: Any, size: int | None = None, of: str = "") -> Vector:
    array = vector(name, values, size, of)
    if not mx.is_finite(array):
        index = np.flatnonzero(~np.isfinite(array))[0]
        raise ProblemError(f"{name}[{index}] is {_spelt(array[index])}; it must be finite")
    return array


def limit_vector(name: str, values: Any, size: int, of: str, absent: float) -> Vector:
    """One side of inequalities, where the infinity `absent` stands for no limit."""
    if values is None:
        return mx.full(size, absent)
    if isinstance(values, (list, tuple)) or getattr(values, "dtype", None) == _OBJECT:
        values = (
            [absent if item is None else item for item in values] if np.iterable(values) else values
        )
    array = vector(name, values, None)
    if array.size != size:
        if np.ndim(values) > 0:
            raise ProblemError(f"{name} has {array.size} entries, but there are {size} {of}")
        array = np.full(size, array[0])
    if not mx.largest(array) < INFINITY:
        sizes = np.sign(absent) * array
        for k in np.flatnonzero((sizes >= INFINITY) & (sizes < _MEANT_AS_INFINITE))[:1]:
            said = f"{name}[{k}] is {array[k]:g}, and a limit this large is read as infinite"
            warnings.warn(said, ReadWarning, stacklevel=2)
        array[sizes >= INFINITY] = absent
        wrong = np.flatnonzero(~(np.abs(array) < INFINITY) & (array != absent))
        if wrong.size:
            raise ProblemError(
                f"{name}[{wrong[0]}] is {_spelt(array[wrong[0]])}; it must be a number below "
                f"{INFINITY:g} in size, or {absent} for no limit"
            )
    return array


def matrix(name: str, values: Any, n: int, dense: bool) -> Matrix:
    """A matrix with n columns; a flat array is one row."""
    if values is None:
        return mx.zeros((0, n), dense)
    if type(values) is not np.ndarray and is_sparse(values):
        result = _sparse_floats(name, values)
    else:
        result = _floats(name, values)
        if result.ndim > 2:
            raise ProblemError(f"{name} must be a matrix, but has shape {result.shape}")
        if result.ndim < 2 or not result.size:
            result = np.atleast_2d(result) if result.size else np.zeros((0, n))
    if result.shape[1] != n:
        raise ProblemError(f"{name} has {result.shape[1]} columns, but q has {n} entries")
    if not mx.is_finite(mx.stored(result)):
        rows, columns, entries = mx.triplets(result)
        at = np.flatnonzero(~np.isfinite(entries))[0]
        raise ProblemError(
            f"{name}[{rows[at]}, {columns[at]}] is {_spelt(entries[at])}; it must be finite"
        )
    return mx.to_dense(result) if dense else mx.to_sparse(result)


def hessian(values: Any, n: int, dense: bool) -> tuple[Matrix, float]:
    """P, made exactly symmetric if it is so up to rounding; and its `precision`."""
    if values is None:
        return mx.zeros((n, n), dense), DOUBLE
    P = matrix("P", values, n, dense)
    if P.shape[0] != n:
        raise ProblemError(f"P has shape {P.shape}, but q has {n} entries")
    if not dense and P.nnz <= n and np.array_equal(*mx.triplets(P)[:2]):  # it is diagonal
        return P, precision(values, P)
    flipped, unit = P.T if dense else P.T.tocsc(), precision(values, P)
    if dense:
        is_symmetric = not np.count_nonzero(flipped != P)
    else:
        is_symmetric = mx.same_pattern(P, flipped) and np.array_equal(P.data, flipped.data)
    if is_symmetric:
        return P, unit
    _refuse_asymmetry(P, P - flipped, unit)
    return (P + flipped) / 2, unit


def mask(argument: str, values: Any, size: int) -> mx.Mask:
    """From a mask, or from indices."""
    try:
        given = np.array(sorted(values) if isinstance(values, set | frozenset) else values, ndmin=1)
    except Exception as error:
        raise ProblemError(f"{argument} must be indices or a mask: {error}") from error
    if given.dtype == bool:
        if given.shape != (size,):
            raise ProblemError(
                f"{argument} has {given.size} entries, but there are {size} variables"
            )
        return given
    if given.size and (given.dtype.kind not in "iu" or given.ndim > 1):
        raise ProblemError(f"{argument} must be indices, or a mask of True and False")
    if (outside := given[(given < -size) | (given >= size)]).size:
        raise ProblemError(f"{argument} has the index {outside[0]}, but there are {size} variables")
    if given.size == size > 2 and np.isin(given, (0, 1)).all():
        raise ProblemError(f"{argument} looks like a mask of 0 and 1; give it as True and False")
    chosen = np.zeros(size, dtype=bool)
    chosen[given.astype(np.intp)] = True
    return chosen


def names(argument: str, values: Iterable[Any] | None, size: int) -> tuple[str, ...] | None:
    """From a list, or from the names of blocks with their sizes."""
    if values is None:
        return None
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ProblemError(f"{argument} must be a list of names")
    if isinstance(values, Mapping) and _are_sizes(list(values.values()), size):
        values = [f"{block}[{k}]" for block, count in values.items() for k in range(count)]
    result = tuple(values)
    if not {str}.issuperset(map(type, result)):
        result = tuple(map(str, result))
    if len(result) != size:
        raise ProblemError(f"{argument} has {len(result)} names, but {size} are needed")
    return result


def _are_sizes(values: list[Any], size: int) -> bool:
    """A dict with one key for each name is a list of names, unless its values add up too."""
    is_counts = all(isinstance(value, Integral) and int(value) >= 0 for value in values)
    return is_counts and (sum(values) == size or len(values) != size)


def _refuse_asymmetry(P: Matrix, difference: Matrix, unit: float) -> None:
    noise = 8 * unit * mx.largest(mx.stored(P))
    if mx.largest(mx.stored(difference)) <= noise:
        return
    rows, columns, gaps = mx.triplets(difference)
    root = np.sqrt(np.abs(P.diagonal()))
    entries = np.abs(np.asarray(P[rows, columns]).ravel()) if rows.size else gaps
    allowed = max(_SYMMETRY, _ROUNDINGS * unit) * np.maximum(root[rows] * root[columns], entries)
    wrong = np.flatnonzero(np.abs(gaps) > allowed + noise)
    if not wrong.size:
        return
    i, j = sorted((rows[wrong[0]], columns[wrong[0]]))
    message = f"P is not symmetric: P[{i}, {j}] = {P[i, j]:.9g} but P[{j}, {i}] = {P[j, i]:.9g}"
    rows, columns, values = mx.triplets(P)
    for triangle, other_side in (("upper", rows > columns), ("lower", rows < columns)):
        if not values[other_side].any():
            message += f". It looks like the {triangle} triangle alone: pass the full matrix"
    raise ProblemError(message)


def _floats(name: str, values: Any) -> Vector:
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values.copy()
    try:
        array = np.asarray(_as_scipy(values).toarray() if is_sparse(values) else values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return np.array(array, dtype=float, order="C")
    except Exception as error:  # another library's array may refuse with an error of any kind
        raise ProblemError(f"{name} is not an array of real numbers: {error}") from error


def _sparse_floats(name: str, values: Any) -> Matrix:
    if type(values) is sp.csc_matrix and values.dtype is _FLOAT and values.has_canonical_format:
        return mx.copy(values)
    values = _as_scipy(values)
    if values.dtype.kind not in "biuf":
        raise ProblemError(f"{name} is not an array of real numbers: its type is {values.dtype}")
    if values.ndim == 1:
        values = values.reshape((1, -1))
    if values.dtype != np.float64:
        values = values.astype(float)  # before duplicates are summed, which could overflow
    result = sp.csc_matrix(values, copy=True)
    result.sum_duplicates()
    return result


def _as_scipy(values: Any) -> Any:
    """cvxopt's spmatrix has the three arrays of the CSC form."""
    if sp.issparse(values):
        return values
    starts, rows, entries = (np.array(part).ravel() for part in values.CCS)
    return sp.csc_matrix((entries, rows, starts), shape=values.size)


def _spelt(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"
